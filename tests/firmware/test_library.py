"""skynode.simple, with only the files that package.json lists."""

import json
import os
import subprocess
import sys

import pytest

import skynode
from skynode import simple, ticks
from skynode.detectors import sums
from skynode.sensors import base
from skynode.simple import Detector
from skynode.tracking import verdict
from skysift import classify_file
from skysift.desktop import runtimes
from skysift.files.tracks import read_file
from skysift.models import BUILT_IN, BUILT_IN_NAMES
from skysift.text import write_files
from tests.rigs import library
from tests.rigs.library import EXAMPLES, TABLE_I
from tests.rigs.records import passes
from tests.rigs.shared import ROOT

# A Pico's UART and LED. The lines come a second apart, and the program ends when they do.
BOARD = """
import sys, time
lines = open("lines", "rb").read().split(b"\\n")
class clock:
    ticks_diff = time.ticks_diff
    def ticks_ms(): return -1000 * len(lines)
class machine:
    class Pin:
        OUT, level = 1, 0
        def __init__(self, number, mode=None): pass
        def value(self, level=None):
            if level is None: return self.level
            self.level = int(level)
            print("led", self.level)
    class UART:
        def __init__(self, number, baud, *, tx, rx, timeout, timeout_char): pass
        def readline(self):
            if not lines: raise SystemExit
            line = lines.pop(0)
            return line + b"\\r\\n" if line else None
sys.modules.update(machine=machine, time=clock)
exec(open(sys.argv[1]).read())
"""


@pytest.fixture(params=["cpython", "micropython"])
def installed(request, tmp_path):
    """Runs a program in a folder that has the package, and nothing else of skysift."""
    command = [sys.executable, "-S"]
    if request.param == "micropython":
        if not runtimes.has_viper():
            pytest.skip("there is no MicroPython unix port with viper")
        command = [sys.executable, "-m", "micropython_unix"]
    write_files(tmp_path / "lib", library.package_files())
    paths = (
        {"MICROPYPATH": ".frozen:lib"} if request.param == "micropython" else {"PYTHONPATH": "lib"}
    )

    def run(*words):
        options = {"cwd": tmp_path, "env": os.environ | paths, "text": True}
        printed = subprocess.check_output([*command, *words], **options)
        assert "Traceback" not in printed, printed
        return printed.splitlines()

    return run


def run_jobs(installed, folder, jobs):
    (folder / "job.json").write_text(json.dumps(jobs))
    return library.results(installed(library.SCRIPT, "."))


def test_its_margins_are_the_dense_oracles(installed, tmp_path):
    jobs, files, margins = library.oracle_cases(20)
    write_files(tmp_path, files)
    library.hold_to(run_jobs(installed, tmp_path, jobs), margins)


@pytest.mark.parametrize("model", BUILT_IN_NAMES)
def test_an_exported_model_gives_what_classify_gives(cli, installed, tmp_path, model):
    cli("export", model, "-o", "detector.json")
    cli("simulate", "--tracks", 3, "--samples", 50, "-o", "tracks.csv")
    rows = [line.split(",") for line in (tmp_path / "tracks.csv").read_text().split()[1:]]
    for row in rows if model == "paper" else ():
        row[1] = str(float(row[1]) / 2)
    lines = ["track,t,speed,course,range,bearing", *map(",".join, rows)]
    (tmp_path / "tracks.csv").write_text("\n".join(lines))
    tracks = [track[:, [1, 0, 2, 4]].tolist() for track in read_file("tracks.csv").values()]
    found = run_jobs(installed, tmp_path, [["detector.json", tracks]])
    records = classify_file("tracks.csv", model)
    assert any(record["decided"] for record in records) or model == "field"
    for (ours, errors), record in zip(found, records, strict=True):
        close = {key: pytest.approx(record[key], rel=1e-5) for key in ("margin", "p_error")}
        assert not errors and ours == {key: record.get(key) for key in ours} | close


@pytest.mark.parametrize("made_from", [TABLE_I, "detector.json"], ids=["constants", "exported"])
def test_a_bad_sample_names_the_cure_and_changes_nothing(cli, installed, tmp_path, made_from):
    cli("export", "paper", "-o", "detector.json")
    library.hold_to_the_cures(run_jobs(installed, tmp_path, [library.bad_job(made_from)]))


def test_milliseconds_are_refused_but_a_later_gap_is_not(cli):
    cli("export", "radar", "-o", "detector.json")
    detector = Detector.load("detector.json")
    detector.add(12, t=5000)
    with pytest.raises(ValueError, match="Divide milliseconds"):
        detector.add(12.1, t=5050)
    with pytest.raises(ValueError, match="Divide milliseconds"):
        detector.add(12.1, t=5100)
    for t in (5101, 5200):
        detector.add(12.1, t=t)
    assert detector.n == 3


def test_speeds_in_place_of_deviations_decide_nothing():
    forgetful, told = Detector(**TABLE_I), Detector(**TABLE_I, mean=12)
    for speed in (12.1, 11.8, 12.2) * 10:
        forgetful.add(speed)
        told.add(speed)
    assert (forgetful.decided, forgetful.warning) == (False, "off_mean")
    assert (told.label, told.decided, told.warning) == ("drone", True, None)


@pytest.mark.parametrize(
    "text",
    [
        *((BUILT_IN / f"{name}.json").read_text() for name in BUILT_IN_NAMES),
        "",
        "[]",
        "3",
        '{"model": 1}',
    ],
    ids=[*BUILT_IN_NAMES, "empty", "list", "number", "no model"],
)
def test_a_file_that_is_not_an_export_is_sent_to_export(tmp_path, text):
    (path := tmp_path / "model.json").write_text(text)
    with pytest.raises(ValueError, match="skysift export"):
        Detector.load(str(path))


@pytest.mark.parametrize(
    "change", [{"a": float("nan")}, {"z1": "1"}, {"mean": 1200}, {"confidence": 99}]
)
def test_a_bad_argument_is_refused(change):
    with pytest.raises(ValueError, match=r"numbers|m/s|0\.99"):
        Detector(**TABLE_I | change)


def test_a_stuck_speed_is_not_decided_and_a_full_track_starts_afresh(monkeypatch):
    monkeypatch.setattr(simple, "_MAX_SAMPLES", 50)
    detector = Detector(**TABLE_I)
    assert (detector.n, detector.p_error, detector.decided) == (0, 0.5, False)
    for _ in range(48):
        detector.add(0)
    assert detector.margin > 20 and (detector.decided, detector.warning) == (False, "stuck")
    detector.add(0.1)
    assert detector.decided
    detector.add(0)
    assert detector.n == 0


def test_export_keeps_a_confidence_and_never_overwrites_the_model(cli, tmp_path):
    cli("constants", "-o", "model.json")
    assert "model itself" in cli("export", "model.json", "-o", "model.json", ok=False).err
    cli("export", "model.json", "--confidence", 0.6, "-o", "detector.json")
    assert "export for a board" in cli("export", "detector.json", ok=False).err
    detectors = Detector.load("detector.json"), Detector.load("detector.json", confidence=0.99)
    for detector in detectors:
        for speed in (12, 12.1, 12, 12.1, 12):
            detector.add(speed)
    assert [detector.decided for detector in detectors] == [True, False]


def test_what_it_repeats_of_the_node_agrees():
    assert json.loads(library.PACKAGE.read_text())["version"] == skynode.VERSION
    assert (simple._SPEED_SCALE, simple._MAX_SPEED) == (skynode.SPEED_SCALE, skynode.MAX_SPEED)
    assert (simple._SPEED_BIAS, simple._MAX_SAMPLES) == (sums.BIAS, sums.MAX_SAMPLES)
    assert (simple._NO_COURSE, simple._NO_BEARING) == (base.NO_COURSE, base.NO_BEARING)
    assert (simple._TICKS_MASK, simple._FULL) == (ticks.TICKS_MASK, verdict.FULL)


def test_the_example_with_the_papers_constants(installed):
    assert installed(EXAMPLES / "paper_constants.py")[-1].startswith("10 drone")


def test_the_readmes_five_lines(cli, installed, tmp_path):
    cli("constants", "-o", "model.json")
    cli("export", "model.json", "-o", "detector.json")
    program = (ROOT / "README.md").read_text().split("```python\n")[1].partition("```")[0]
    assert installed("-c", program)[0].startswith("drone 0.0")


def on_a_board(installed, folder, example, lines):
    write_files(folder, {"board.py": BOARD.encode(), "lines": b"\n".join(lines)})
    return installed("board.py", EXAMPLES / example)


@pytest.mark.parametrize("installed", ["micropython"], indirect=True)
def test_the_example_with_a_uart(cli, installed, tmp_path):
    cli("export", "radar", "-o", "detector.json")
    drone = [b",".join(line.split(b",")[2:4]) for line in passes("drone", [1])]
    printed = on_a_board(installed, tmp_path, "uart_sensor.py", [b"\xff", *drone, b"", drone[0]])
    assert printed[0].startswith("skipped") and printed[-2] == "no target, or no sensor"
    assert printed[-3].startswith("20 drone") and printed[-1].startswith("1 ")


@pytest.mark.parametrize("installed", ["micropython"], indirect=True)
def test_the_example_with_an_led(cli, installed, tmp_path):
    cli("export", "paper", "-o", "detector.json")
    bird, drone = ([b"%.1f" % (12 + i % 5 * size) for i in range(30)] for size in (1, 0.1))
    printed = on_a_board(installed, tmp_path, "drone_led.py", [*bird, b"", b"", b"x", *drone])
    levels = [int(line[-1]) for line in printed]
    assert not any(levels[:30]) and levels[30:34] == [1, 0, 1, 0] and levels[-1] == 1


def test_the_manuals_programs_run(cli, installed):
    cli("export", "radar", "-o", "detector.json")
    blocks = (ROOT / "docs/library.md").read_text().split("```python\n")[1:]
    printed = [installed("-c", block.partition("```")[0])[0] for block in blocks]
    assert printed[0] == "drone True" and printed[1].startswith("drone 4.")


def test_a_missing_file_is_named(installed):
    program = "from skynode.simple import Detector\ntry: Detector.load('absent.json')\n"
    assert "absent.json" in installed("-c", program + "except OSError as error: print(error)")[0]

"""The linked firmware does what its modules do, and a board can afford it."""

import ast
import re

import pytest

from skynode.sensors import SENSORS
from skysift.installing import image
from skysift.installing.bundle import firmware_files
from skysift.installing.linking import link
from skysift.installing.trimming import trimmed
from skysift.models import BUILT_IN_NAMES
from skysift.settings.boards import load_board
from skysift.settings.config import load_config
from tests.rigs.frames import ENCODERS, nmea
from tests.rigs.records import passes
from tests.rigs.strict import live, typed, unix_target
from tests.rigs.virtual import VirtualBoard

RULES = {"zones": [{"polygon": [[-900, 0], [900, 0], [900, 900], [-900, 900]], "ignore": True}]}
SKY = b"\n" + b"".join([*passes("drone", range(4)), *passes("bird", range(4, 8))])


def verdicts(records):
    finals = (record for record in records if record.get("final"))
    return {
        r["track"]: {k: v for k, v in r.items() if k not in ("node", "boot", "seq")} for r in finals
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [*({"model": name} for name in BUILT_IN_NAMES), {"model": "radar", "alerts": RULES}],
    ids=[*BUILT_IN_NAMES, "rules"],
)
def test_it_gives_the_verdicts_that_the_modules_give(tmp_path, settings):
    modules = VirtualBoard(tmp_path, **settings).start()
    modules.send(SKY.decode(), then=60)
    events = [(500 + at / 20, "radar", SKY[at : at + 200]) for at in range(0, len(SKY), 200)]
    _, records = live(tmp_path, "pico", 60_000, events, **settings)
    expected = verdicts(modules.records("detection"))
    assert len(expected) == 8 and verdicts(records("detection")) == expected


@pytest.mark.slow
@pytest.mark.parametrize("sensor", SENSORS)
def test_every_decoder_is_linked_whole(tmp_path, sensor):
    events = [(1000, "radar", bytes(range(256))), *typed(1500, {"cmd": "status"})]
    _, records = live(tmp_path, "pico", 7000, events, sensor=sensor)
    assert records("health")[-1]["counters"]["bytes"] == 256
    assert (
        records("result", ok=True) and not records("crash") and not records("health", mode="safe")
    )


def frames_of(sensor):
    """A target for 15 s, after whatever else leads into code that the decoder seldom runs."""
    frames = [ENCODERS[sensor](43 + i % 2) for i in range(60)]
    if sensor == "ttm":
        relative = nmea("RATTM,08,0.4,12.5,R,20.0,90.0,R,,,K,,T,,,A")
        frames[:0] = nmea("RATLL,1"), nmea("HEHDT,10.0,T"), b"12:00:01 " + relative
    return [(2000 + 250 * i, "radar", frame) for i, frame in enumerate(frames)]


@pytest.mark.slow
@pytest.mark.parametrize("sensor", SENSORS)
def test_every_decoder_gives_the_records_that_its_modules_give(tmp_path, sensor):
    config, told = load_config(None, sensor=sensor, model="paper"), []
    for link_it in (True, False):
        firmware = firmware_files(config, load_board("pico"), unix_target(), link_it), {}
        settings = {"firmware": firmware, "sensor": sensor, "model": "paper"}
        _, records = live(tmp_path, "pico", 25_000, frames_of(sensor), **settings)
        assert not records("crash") and records("detection", final=True)[-1]["n"] > 25
        told.append([record | {"boot": 0} for record in records("detection") + records("health")])
    assert told[0] == told[1]


@pytest.mark.slow
def test_a_crash_names_its_functions_as_the_source_does(tmp_path):
    _, records = live(tmp_path, "esp32", 150_000, [(2000, "leak", b"45000")])
    assert re.search(r"in (_attempt|_nap) .*MemoryError", records("crash")[0]["error"])


def linked_alone(source):
    program = link({"skynode.__init__": "", "script": source}, "none", (), scripts=["script"])
    return program.units["sky_script"]


def test_a_name_that_a_foreign_module_shares_with_ours_is_kept():
    source = "import math\nclass Own:\n def gcd(self): return 7\n"
    source += "def run(): return Own().gcd(), getattr(math, 'gcd', max)(4, 6)"
    exec(linked_alone(source), names := {})
    assert names["run"]() == (7, 2)


@pytest.mark.slow
def test_assignments_in_pairs_stay_as_micropython_needs_them_not_to_allocate():
    units = image.linked(False, "text", ()).units
    lines = (line for text in units.values() for line in ast.walk(ast.parse(text)))
    pairs = [n for n in lines if isinstance(n, ast.Assign) and isinstance(n.targets[0], ast.Tuple)]
    values = [pair.value for pair in pairs if isinstance(pair.value, ast.Tuple)]
    bare = [v for v in values if v.elts[0].col_offset == v.col_offset]
    assert len(bare) > 0.9 * len(values) > 20  # The rest start with a bracket of their own.


def test_a_library_that_no_longer_has_a_settled_test_is_refused():
    library = {"a.py": "def f(x):\n if x > 2: return 1"}
    assert "return" not in trimmed(library, ["f()"], set(), {"f": {"x > 2": False}})["a.py"]
    with pytest.raises(ValueError, match="x > 1"):
        trimmed(library, ["f()"], set(), {"f": {"x > 1": False}})

"""trace gives each step, and agrees with classify. classify --plot draws it."""

import csv
import io
import json
import subprocess
import sys
from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import skysift
from skynode.simple import Detector
from skysift import SkysiftError, classify, trace
from skysift.classification.trace import COLUMNS, traced
from skysift.figures.style import fonts_for, png
from skysift.figures.why import why
from skysift.tracks import TIME, widened
from tests.rigs import flying

TITLES = ["t", "speed", "course", "range", "bearing", "height", "rcs_db"]


def table(tracks):
    parts = (pd.DataFrame(widened(t), columns=TITLES).assign(track=n) for n, t in tracks.items())
    return pd.concat(parts, ignore_index=True).dropna(axis=1, how="all")


def by_track(rows):
    return {name: list(own) for name, own in groupby(rows, lambda row: row["track"])}


STEADY = flying.straight(70)
SKY = table(
    {
        "steady": flying.straight(40, origin=3000),
        "bird": flying.straight(40, origin=-3000, wobble=2, seed=1),
        "hover": flying.at_rest(45, place=(400, 200)),
        "first": STEADY[:40],
        "second": STEADY[43:],
        "resumed": flying.straight(70, origin=3000j)[np.r_[:40, 47:70]],
        "silent": flying.straight(90, origin=-3000j)[np.r_[:40, 70:90]],
        "one": flying.straight(1, origin=6000),
    }
)
SPEEDS = pd.DataFrame(
    skysift.simulate("paper", tracks=2, samples=150), columns=["track", "t", "speed"]
)
CASES = {
    "places": (SKY, {}),
    "courses": (SKY[["track", "t", "speed", "course"]], {}),
    "speeds": (SKY[["track", "t", "speed"]], {}),
    "repeated rows": (pd.concat([SKY, SKY[::7]]), {"model": "radar1", "confidence": 0.9}),
    "fast rows": (SKY.assign(t=SKY.t / 4), {}),
    "paper": (SPEEDS, {"model": "paper"}),
    "field": (SPEEDS, {"model": "field"}),
    "deviations": (SPEEDS.assign(speed=SPEEDS.speed - 15), {"deviations": True}),
    "slow deviations": (SPEEDS[::2].assign(speed=SPEEDS.speed - 15), {"deviations": True}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_steps_end_at_the_verdict_and_hold_its_warnings(case, runtime):
    tracks, settings = CASES[case]
    records = classify(tracks, **settings)
    found = by_track(trace(tracks, runtime=runtime, **settings))
    assert list(found) == [record["track"] for record in records]
    assert len({record["margin"] for record in records}) > 2
    for record in records:
        rows = found[record["track"]]
        assert all(rows[-1][key] == record.get(key) for key in ("margin", "n", "warning"))
        assert any(row["alert"] for row in rows) == record["alerted"]
        assert any(row["suspect"] for row in rows) == record["suspected"]
        assert all(rows[-1][key] == record.get(key) for key in ("continues", "rule"))


def test_each_step_is_the_librarys_margin(cli, tmp_path):
    cli("export", "radar", "-o", "node.json")
    detector, track = Detector.load(str(tmp_path / "node.json")), STEADY[:30].round(2)
    rows = trace(table({"a": track}))
    for row, (t, speed, course, _, bearing, *_) in zip(rows, track.tolist(), strict=True):
        detector.add(speed, t=t, course=course, bearing=bearing)
        assert (row["t"], row["margin"]) == (t, pytest.approx(detector.margin, abs=1e-5))
    assert rows[-1]["margin"] > 5


def test_the_runtimes_agree_and_pandas_takes_the_rows(runtime):
    rows = trace(SKY, runtime="cpython")
    assert rows == trace(SKY, runtime=runtime)
    frame = pd.DataFrame(rows)
    assert list(frame) == list(COLUMNS) and len(frame) == len(SKY)
    assert (frame.margin.dtype, frame.t.dtype, frame.alert.dtype) == (float, float, bool)


def test_each_warning_has_its_cause():
    found = {each.name: each for each in traced(SKY)}
    causes = {n: [(w.alert, w.rule, w.earlier) for w in t.warnings()] for n, t in found.items()}
    by_the_model = [(False, None, None), (True, None, None)]
    assert causes["steady"] == by_the_model and causes["bird"] == []
    assert causes["hover"] == [(False, "hover", None), (True, "hover", None)]
    assert causes["second"] == [(True, None, "first")]
    assert causes["resumed"] == [*by_the_model, (True, None, "resumed")]
    assert causes["silent"][:3] == [*by_the_model, (False, None, None)]
    assert [row["t"] for row in found["silent"].rows if row["restart"]] == [70]

    steady = found["steady"]
    for warning, threshold in zip(steady.warnings(), steady.thresholds()[::-1], strict=True):
        assert warning.t == next(row["t"] for row in steady.rows if row["margin"] >= threshold)


def test_only_some_tracks_are_as_they_are_among_all():
    assert trace(SKY, only="second") == by_track(trace(SKY))["second"]
    numbered = SKY.assign(track=pd.factorize(SKY.track)[0])
    assert list(by_track(trace(numbered, only=np.array([2, 7])))) == ["2", "7"]
    with pytest.raises(SkysiftError, match=r"no track is called 'hovr'\. Did you mean 'hover'"):
        trace(SKY, only=["bird", "hovr"])
    accented = SKY.assign(track=SKY.track.replace("one", "mo\u0308we"))
    assert [row["track"] for row in trace(accented, only="mo\u0308we")] == ["möwe"]
    with pytest.raises(SkysiftError, match="confidence must be"):
        trace(SKY, confidence=2)


def words(figure):
    png(figure)
    texts = figure.findobj(lambda part: hasattr(part, "get_text"))
    return "\n".join(text.get_text() for text in texts)


def test_the_picture_has_both_thresholds_and_what_raised_each_warning():
    found = traced(SKY, only=["steady", "hover", "second"], confidence=0.98)
    figure = why(found)
    said = words(figure)
    assert "Track hover: alert at 30 s, raised by the hover rule" in said
    assert "suspect at 15 s, raised by the hover rule" in said and "hovering" in said
    assert "raised by the model" in said and "taken over from track first" in said
    lines = {line.get_label(): line for axes in figure.subfigs[0].axes for line in axes.lines}
    assert list(lines["margin"].get_ydata()) == [row["margin"] for row in found[0].rows]
    assert lines["alert threshold, 7.8"].get_ydata()[0] == pytest.approx(2 * np.log(49))
    suspect = skysift.load_model("radar").suspect
    assert lines[f"suspect threshold, {suspect:.1f}"].get_ydata()[0] == suspect


def test_the_picture_says_what_a_track_lacks():
    said = words(why(traced(CASES["courses"][0], only=["steady", "one"])))
    assert "worked out from speed and course" in said and "No course" not in said
    said = words(why(traced(SPEEDS, "paper", only="drone-1")))
    assert "No path can be drawn" in said and "No course is known" in said
    assert "alert threshold" in said and "suspect threshold" not in said


def test_a_character_that_the_usual_font_lacks_comes_from_another():
    assert set(fonts_for("möwe")) == {"DejaVu Sans"}
    assert len(set(fonts_for("\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}"))) == 2


@pytest.fixture
def sky(tmp_path):
    SKY.to_csv(tmp_path / "sky.csv", index=False)
    return "sky.csv"


def test_plot_draws_alerts_first_says_what_it_left_out_and_prints_as_ever(cli, sky, monkeypatch):
    drawn = []
    monkeypatch.setattr("skysift.figures.why.why", lambda t: drawn.extend(t) or why(t[:1]))
    plain, plotted = cli("classify", sky), cli("classify", sky, "--plot", "why.png")
    assert plotted.out == plain.out and plotted.err.count("warning") == plain.err.count("warning")
    assert "drawing 4 of 8 tracks" in plotted.err and len(drawn) == 4
    assert all(any(row["alert"] for row in each.rows) for each in drawn)


def test_a_folder_gets_a_picture_for_each_track_whatever_its_name(cli, tmp_path):
    names = ["../a", "..\\a", "$\\frac{ 无人机\n" + "x" * 90]
    tracks = {name: STEADY[:5] + 100 * i * (np.arange(7) == TIME) for i, name in enumerate(names)}
    table(tracks).to_csv(tmp_path / "odd.csv", index=False)
    cli("classify", "odd.csv", "--plot", "why/")
    pictures = sorted(tmp_path.rglob("*.png"))
    assert [path.parent.name for path in pictures] == ["why"] * 3 and "无人机" in pictures[2].name
    assert all(path.read_bytes()[1:4] == b"PNG" for path in pictures)


def test_standard_input_is_drawn_traced_and_narrowed_to_a_track(cli, sky, tmp_path, monkeypatch):
    data = io.BytesIO((tmp_path / sky).read_bytes())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(data))
    done = cli("classify", "-", "--track", "hover", "--trace", "--json", "--plot", "why.svg")
    assert list(map(json.loads, done.lines)) == trace(SKY, only="hover")
    assert "raised by the hover rule" in (tmp_path / "why.svg").read_text(encoding="utf-8")
    rows = list(csv.DictReader(cli("classify", sky, "--track", "one", "--trace").lines))
    assert [(row["track"], row["alert"], row["rule"]) for row in rows] == [("one", "false", "")]
    assert len(cli("classify", sky, "--track", "bird", "--track", "one").lines) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--plot", "sky.csv"), "takes a .png"),
        (("--plot", ""), "takes a .png"),
        (("--plot", "absent/why.png"), "its folder does not exist"),
        (("--plot", "why.png", "--track", "hovr"), "sky.csv: no track is called 'hovr'"),
        (("--plot", "why.png", *(f"--track={n}" for n in range(21))), "Give --plot a folder"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(cli, sky, tmp_path, flags, message):
    before = (tmp_path / sky).read_bytes()
    assert message in cli("classify", sky, *flags, ok=False).err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_without_matplotlib_or_pandas_only_the_picture_is_refused(sky, tmp_path):
    program = """if True:
        import sys
        sys.modules.update(matplotlib=None, pandas=None, polars=None)
        import skysift, skysift.cli
        columns = {"t": [0, 1, 2], "speed": [9, 8, 9]}
        print(len(skysift.classify(columns)), len(skysift.trace(columns)))
        skysift.cli.main(["classify", "sky.csv", "--plot", "why.png"])
    """
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (1, "1 3\n")
    assert done.stderr.endswith("Run: pip install matplotlib\n") and "Traceback" not in done.stderr

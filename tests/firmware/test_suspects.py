"""The second level of warning, and a table that is full of birds."""

import json

import numpy as np
import pytest

from skysift import classify_file, classify_speeds, load_model, save_model
from skysift.classification import engine
from skysift.models import revised
from skysift.simulation import flights, sky
from skysift.simulation.radars import load_radar
from skysift.tracks import COURSE, RANGE, TIME, as_track, from_velocity
from tests.rigs import scene
from tests.rigs.virtual import VirtualBoard

MODEL = load_model("radar")


def seen(label, count, radar="rotating", scans=45, seed=3):
    return [t for _, t in sky.made_up(load_radar(radar), count, scans, label, 12.0, seed)]


def fly(board, tracks):
    """All at once, and at their own pace."""
    rows = sorted((row, name) for name, track in tracks.items() for row in track.tolist())
    start = board.time / 1000
    for row, name in rows:
        board.run(start + row[TIME] - board.time / 1000)
        board.uart.incoming += sky.text_line(name, row).encode()
    board.run(12)


def story(board, name):
    return [
        (r["reason"], r.get("suspect", False), r.get("alert")) for r in board.records(track=name)
    ]


@pytest.fixture(scope="module")
def doubtful():
    """Drones that are suspected, but never alert."""
    tracks = seen("drone", 40, scans=25)
    outcomes = engine.outcomes(MODEL, tracks)
    return [t for t, o in zip(tracks, outcomes, strict=True) if o.suspected and not o.alerted]


def test_a_suspect_is_told_at_once_stays_one_and_sounds_nothing(tmp_path, doubtful):
    board = VirtualBoard(tmp_path, model="radar", alarm={"pin": 21})
    siren = []
    board.switch = lambda pin, active_low: siren.append
    fly(board.start(), dict(enumerate(doubtful)))
    dips = 0
    for name, outcome in enumerate(engine.outcomes(MODEL, doubtful)):
        records = board.records(track=str(name))
        first = next(i for i, record in enumerate(records) if record.get("suspect"))
        assert (records[first]["reason"], records[first]["n"]) == (
            "suspect",
            outcome.suspected_at + 1,
        )
        assert all(
            record["suspect"] is True and "alert" not in record for record in records[first:]
        )
        dips += any(record["margin"] < MODEL.suspect for record in records[first:])
    assert dips and not any(siren) and board.health()["counters"]["alerts"] == 0


def test_a_suspect_obeys_the_zones(tmp_path, doubtful):
    board = VirtualBoard(tmp_path, model="radar", alerts={"zones": [{"range": [0, 100]}]}).start()
    steady = seen("drone", 1, "noise,noise=0.1", 14)[0]
    tracks = {name: steady.copy() for name in ("in", "out", "enters")}
    tracks["in"][:, RANGE], tracks["out"][:, RANGE] = 50, 500
    tracks["enters"][:, RANGE] = [500] * 12 + [50] * 2
    fly(board, tracks)
    first = {name: [r["n"] for r in board.records(track=name, suspect=True)][:1] for name in tracks}
    assert first["in"][0] < 12 and (first["out"], first["enters"]) == ([], [13])


def test_a_suspect_that_is_decided_to_be_a_bird_is_let_go(tmp_path):
    steady, bird = seen("drone", 1, "noise,noise=0.1", 9)[0], seen("bird", 1, "clean", 150)[0]
    bird[:, TIME] += 9
    bird[:, COURSE] = (bird[:, COURSE] + steady[-1, COURSE] - bird[0, COURSE]) % 360
    board = VirtualBoard(tmp_path, model="radar", interval=0).start()
    fly(board, {"a": np.r_[steady, bird]})
    assert [told[:2] for told in story(board, "a")] == [
        ("suspect", True),
        ("decided", False),
        ("timeout", False),
    ]


@pytest.mark.parametrize("model", ["radar", "radar1", "field"])
def test_classify_says_what_a_node_would_have_said(tmp_path, model):
    """A node starts a track afresh after a silence, which some of these have."""
    tracks = seen("drone", 7) + seen("drone", 5, "noise,noise=0.05") + seen("bird", 3)
    tracks[-5:-3] = [t[t[:, TIME] % 14 < 7] for t in tracks[-5:-3]]
    scene.write(tmp_path / "t.csv", tracks := {str(i): track for i, track in enumerate(tracks)})
    board = VirtualBoard(tmp_path, model=model).start()
    fly(board, tracks)
    told = {
        name: (any(alert for *_, alert in said), any(suspect for _, suspect, _ in said))
        for name in tracks
        for said in [story(board, name)]
    }
    records = classify_file(tmp_path / "t.csv", model)
    assert {r["track"]: (r["alerted"], r["suspected"]) for r in records} == told
    assert {(True, True), (False, False)} <= set(told.values())


def test_a_slow_drone_with_a_noisy_course_is_suspected_but_clutter_never_alerts():
    rng, times = np.random.default_rng(0), np.arange(0, 60, 0.25)
    radar = load_radar("rotating,bearing_noise=1.2,spread=0,inbound=1")
    slow = [radar.watch(from_velocity(times, np.full(240, 2.6 + 0j)), rng) for _ in range(60)]
    records = engine.finals(MODEL, slow)[0]
    unflown = [r for r, last in zip(records, stages(slow), strict=True) if last < 2]
    assert any(r["suspected"] for r in unflown) and not any(r["alerted"] for r in unflown)
    clutter = [radar.watch(flights.thing_at_rest(times, rng), rng) for _ in range(200)]
    outcomes = engine.outcomes(MODEL, clutter)
    assert sum(o.suspected for o in outcomes) <= 10 and not any(o.alerted for o in outcomes)


def stages(tracks):
    looks = engine.looks(MODEL, tracks)
    return looks.stage[np.diff(looks.track, append=-1) != 0]


@pytest.mark.slow
@pytest.mark.parametrize("birds", [49, 110])
def test_birds_never_keep_a_drone_out_of_the_default_table(tmp_path, birds):
    tracks = {f"b{i}": t for i, t in enumerate(seen("bird", birds, "noise", 75))}
    tracks["drone"] = seen("drone", 1, "noise,noise=0.1", 50)[0]
    tracks["drone"][:, TIME] += 20.5
    board = VirtualBoard(tmp_path, model="radar").start()
    fly(board, tracks)
    assert [r["track"] for r in board.records("detection") if r.get("alert")] == ["drone"]
    assert board.records(track="drone", final=True)[-1]["n"] >= 40
    assert (board.health()["counters"]["refused"] == 0) == (birds < 64)


def test_a_retuned_table_takes_the_size_of_its_new_model(tmp_path):
    board = VirtualBoard(tmp_path, model="paper").start()
    assert board.command({"cmd": "tune", "model": MODEL.for_node()})["ok"]
    board.send("".join(f"{name},0,12\n" for name in range(70)))
    assert board.health()["tracks"] == 64


def test_the_suspect_margin_is_the_models(tmp_path, cli, doubtful):
    scene.write(tmp_path / "t.csv", dict(enumerate(doubtful)))
    save_model(revised(MODEL, suspect=9.3), tmp_path / "m.json")
    for model, suspected in (("radar", True), ("m.json", False)):
        records = map(json.loads, cli("classify", "t.csv", "--model", model, "--json").lines)
        assert {(r["alerted"], r["suspected"]) for r in records} == {(False, suspected)}


def test_a_track_without_a_course_says_so(tmp_path):
    track = seen("bird", 1, "noise")[0]
    board = VirtualBoard(tmp_path, model="radar").start()
    fly(board, {"with": track, "without": as_track(*track[:, :COURSE].T)})
    warnings = [{r.get("warning") for r in board.records(track=n)} for n in ("with", "without")]
    assert warnings == [{None}, {"no_course"}]
    assert classify_speeds(track[:, 1], courses=[0] * len(track))["warning"] == "no_course"

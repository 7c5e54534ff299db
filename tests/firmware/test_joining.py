"""A track that breaks goes on, and a number that jumps does not."""

import numpy as np
import pytest

from skysift import classify_file, load_model
from skysift.classification.told import warnings_by_scene
from skysift.simulation import sky
from skysift.simulation.scenes import renumbered
from skysift.tracks import HEIGHT, RANGE, TIME
from tests.rigs import crowds
from tests.rigs.flying import KALMAN, alerts, at_rest, fly, node, straight, suspects

MODEL = load_model("radar")


def pieces(track, **breaks):
    return {f"p{i}": piece for i, piece in enumerate(renumbered(track, **breaks))}


@pytest.mark.parametrize("lost", [0.5, 3, 8])
def test_a_renumbered_drone_alerts_once_and_names_its_earlier_track(tmp_path, lost):
    tracks = pieces(straight(120), every=7 + lost, lost=lost)
    board = fly(node(tmp_path), tracks)
    (alert,), finals = alerts(board), board.records(final=True)
    assert alert["track"] != "p0" and alert["n"] > len(tracks[alert["track"]])
    assert [record.get("continues") for record in finals] == [None, *list(tracks)[:-1]]
    assert finals[-1]["raised"] and board.node.table.alerting == 0
    assert board.health()["counters"]["samples"] == sum(map(len, tracks.values()))


@pytest.mark.parametrize(("settings", "lost"), [({"rejoin": 0}, 3), ({}, 13)])
def test_none_is_joined_beyond_the_setting(tmp_path, settings, lost):
    board = fly(node(tmp_path, **settings), pieces(straight(60), every=7 + lost, lost=lost))
    assert not any("continues" in record for record in board.records())


def test_a_renumbered_hover_keeps_its_time(tmp_path):
    (alert,) = alerts(fly(node(tmp_path), pieces(at_rest(50), every=12)))
    assert alert["rule"] == "hover" and 30 <= alert["doing_for"] <= 33


@pytest.mark.parametrize(
    "change",
    [{"origin": 500 + 236j}, {"velocity": -12j}, {"height": 140}, {"start": 46}],
    ids=["elsewhere", "the other way", "far above", "beside it all along"],
)
def test_another_target_takes_over_nothing(tmp_path, change):
    drone, same = straight(50), {"origin": 300 + 236j, "start": 53}
    board = fly(node(tmp_path), {"drone": drone, "new": straight(8, **same | change)})
    assert not any("continues" in record for record in board.records())
    board = fly(node(tmp_path / "same"), {"drone": drone, "new": straight(8, **same)})
    assert board.records(track="new")[0]["reason"] == "continued"


def test_of_two_that_fit_alike_neither_takes_the_alert(tmp_path):
    twins = {name: straight(6, north + 236j, start=53) for name, north in (("a", 290), ("b", 310))}
    board = fly(node(tmp_path), {"drone": straight(50)} | twins)
    assert [r["track"] for r in alerts(board)] == ["drone"] and not board.records(continues="drone")


@pytest.mark.slow
@pytest.mark.parametrize(("make", "most"), [(crowds.crossing, 0.05), (crowds.flock, 0.1)])
def test_an_alert_seldom_passes_to_a_bird_in_a_crowd(make, most):
    rng = np.random.default_rng(0)
    made = [make(KALMAN, rng) for _ in range(40)]
    first, passed = 0, []
    for found in warnings_by_scene(MODEL, (drone + birds for drone, birds in made)):
        if found[0].suspected:
            passed.append(any(bird.continues == first for bird in found[2:]))
        first += len(found)
    assert len(passed) > 30 and np.mean(passed) <= most


def test_a_number_that_jumps_is_a_new_target_but_one_wild_report_is_not(tmp_path):
    drone, bird = straight(50), straight(30, -600 + 0j, 9, start=50, wobble=2)
    drone[20, RANGE] += 400
    board = fly(node(tmp_path), [("a", drone), ("a", bird)])
    first, second = board.records(final=True)
    assert (first["reason"], first["raised"], "range" in first) == ("jumped", True, False)
    assert "suspect" not in second and second["n"] == 29 and len(alerts(board)) == 1
    assert board.health()["counters"]["samples"] == 80


def test_a_cars_number_does_not_alert_when_it_is_given_to_a_bird_outside_the_road(tmp_path):
    road = {"polygon": [[-500, 250], [500, 250], [500, 350], [-500, 350]], "ignore": True}
    car, bird = straight(50), straight(20, -600 + 0j, 9, start=50, wobble=2)
    board = fly(node(tmp_path, alerts={"zones": [road]}), [("a", car), ("a", bird)])
    assert board.records(decided=True, label="drone") and not suspects(board)


@pytest.mark.parametrize("renamed", [False, True])
def test_one_drone_raises_one_alert_across_a_retune(tmp_path, renamed):
    drone = straight(110)
    board = fly(node(tmp_path), {"a": drone[:50]}, then=0.1)
    assert board.command({"cmd": "tune", "model": load_model("radar2").for_node()})["ok"]
    fly(board, {"b" if renamed else "a": drone[52:]}, then=0.1)
    last = board.records("detection")[-1]
    assert last["raised"] and last["decided"] and last["model"] != alerts(board)[0]["model"]
    assert len(alerts(board)) == board.node.table.alerting == 1


def test_without_a_place_an_alert_still_outlasts_a_retune_but_not_a_silence(tmp_path):
    speeds = 15 + np.random.default_rng(0).normal(0, 0.2, 60)
    board = node(tmp_path, model="paper")
    for start, silence, expected in ((0, 0, 1), (30, 0, 1), (60, 20, 2)):
        board.run(silence)
        board.fly("a", speeds, start=start)
        assert len(alerts(board)) == expected
        assert board.command({"cmd": "tune", "confidence": 0.98})["ok"]


def test_classify_joins_as_the_node_does(tmp_path):
    tracks = pieces(straight(90)) | {"far": straight(20, -900 + 0j, start=31, wobble=2)}
    tracks["p3"][:, HEIGHT] = np.nan
    rows = (sky.text_line(name, row) for name in reversed(tracks) for row in tracks[name].tolist())
    (tmp_path / "t.csv").write_text(
        "track,t,speed,course,range,bearing,height,rcs_db\n" + "".join(rows)
    )
    board = fly(node(tmp_path), tracks)
    said = {r["track"]: r.get("continues") for r in board.records(final=True)}
    for runtime in ("cpython", None):
        records = classify_file(tmp_path / "t.csv", runtime=runtime)
        assert {r["track"]: r.get("continues") for r in records} == said
        assert [r["track"] for r in records if r["alerted"]] == [r["track"] for r in alerts(board)]
        assert {r["track"] for r in records if r["suspected"]} == suspects(board)
    assert said["p5"] == "p4" and tracks["p5"][0, TIME] == 75


def test_a_hovering_drone_is_told_of_again_as_soon_as_it_is_heard_after_a_retune(tmp_path):
    hover = at_rest(42)
    board = fly(node(tmp_path, interval=0), {"a": hover[:40]}, then=0.1)
    assert board.command({"cmd": "tune", "confidence": 0.98})["ok"]
    last = fly(board, {"a": hover[40:]}, then=0.1).records("detection")[-1]
    assert (last["reason"], last["raised"], last["doing"]) == ("continued", True, "hovering")


def test_a_track_from_before_the_radars_clock_started_again_is_not_continued(tmp_path):
    board = fly(node(tmp_path), {"old": straight(50)}, then=60)
    fly(board, {"new": straight(50, 300 + 236j, start=53)})
    assert [r["track"] for r in alerts(board)] == ["old", "new"]

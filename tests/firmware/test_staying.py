"""Hovers, orbits, loitering and fixed echoes, on a node with default settings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode.detectors.posterior import p_error
from skynode.tracking import path
from skysift import SkysiftError, load_model
from skysift.classification.told import warnings
from skysift.settings.config import load_config
from skysift.tracks import BEARING, HEIGHT, RANGE, SPEED, TIME, places_of
from tests.rigs.flying import alerts, at_rest, fly, node, scene, straight, suspects

MODEL = load_model("radar")
YARD = {"range": [300, 500], "bearing": [0, 60]}


def then_rests(flight, seconds, height):
    place = flight[-1, [RANGE, BEARING]]
    return np.r_[flight, at_rest(seconds, place, height, flight[-1, TIME] + 1)]


@pytest.mark.parametrize("model", ["radar", "field"])
def test_a_hover_is_suspected_and_then_alerts_and_says_that_a_rule_did(tmp_path, model):
    board = fly(node(tmp_path, model=model), {"a": at_rest(45)})
    (suspect,), (alert,) = board.records(reason="suspect"), alerts(board)
    for record, seconds in ((suspect, 15), (alert, 30)):
        assert (record["doing"], record["doing_for"], record["rule"]) == (
            "hovering",
            seconds,
            "hover",
        )
        assert record["p_error"] == pytest.approx(p_error(record["margin"]), rel=1e-5)
    assert (
        "raised" not in suspect
        and alert["raised"]
        and not (alert["decided"] and alert["margin"] > 0)
    )
    assert alert["height"] == pytest.approx(30, abs=8) and alert["rcs_db"] == -12.5
    assert board.node.alarm.on and board.records(final=True)[0]["raised"]


@pytest.mark.parametrize(("seconds", "warned"), [(15, suspects), (30, alerts)])
def test_a_target_that_is_leaving_does_not_complete_its_stay(tmp_path, seconds, warned):
    leaving = straight(6, 420 * np.exp(1j * np.radians(30)), 20, seconds, wobble=2, height=30)
    assert not warned(fly(node(tmp_path), {"a": np.r_[at_rest(seconds), leaving]}))


def test_a_hover_whose_speeds_are_noisy_still_alerts(tmp_path):
    hover = at_rest(45)
    hover[:, SPEED] = np.resize([3.5, 6], len(hover))
    assert [alert["rule"] for alert in alerts(fly(node(tmp_path), {"a": hover}))] == ["hover"]


def test_a_hover_alerts_on_time_though_it_has_drifted_out_of_its_place(tmp_path):
    hover = at_rest(32)
    hover[30:, RANGE] += 25
    assert [alert["doing_for"] for alert in alerts(fly(node(tmp_path), {"a": hover}))] == [30]


def test_a_drone_that_has_alerted_says_when_it_hovers_and_alerts_no_more(tmp_path):
    board = fly(node(tmp_path), {"a": then_rests(straight(45), 50, 40)})
    (alert,) = alerts(board)
    assert "rule" not in alert and board.records(final=True)[0]["doing"] == "hovering"


@pytest.mark.parametrize(("name", "doing"), [("orbit", "circling"), ("creep", "creeping")])
def test_what_lingers_aloft_is_suspected_by_a_model_that_cannot_see_it(tmp_path, name, doing):
    track = scene(name, 100, seed=2)
    board = node(tmp_path, model="paper")  # Its period is too short for these reports.
    fly(board, {"a": track})
    (suspect,) = board.records(reason="suspect")
    assert (suspect["doing"], suspect["rule"]) in ((doing, "linger"), ("hovering", "hover"))


@pytest.mark.parametrize("height", [3, np.nan], ids=["low", "no height"])
def test_what_rests_on_the_ground_or_at_no_known_height_raises_nothing(tmp_path, height):
    bird = straight(25, wobble=2, height=10 * height)
    tracks = {"buoy": at_rest(90, height=height), "bird": then_rests(bird, 65, height)}
    board = fly(node(tmp_path), tracks)
    assert not suspects(board)
    assert [record["doing"] for record in board.records(final=True)] == ["still"] * 2


def test_a_perched_bird_and_a_dead_still_mast_are_only_suspected(tmp_path):
    perched = then_rests(straight(40, wobble=2), 60, 20)
    board = fly(node(tmp_path), {"bird": perched, "mast": at_rest(100, noise=0.05)})
    assert suspects(board) == {"bird", "mast"} and not alerts(board)


@pytest.mark.parametrize("rules", [{"staying": False}, {"aloft": 50}, {"min_rcs": 0.2}])
def test_settings_that_quieten_a_hover(tmp_path, rules):
    assert not suspects(fly(node(tmp_path, alerts=rules), {"a": at_rest(45)}))


def test_a_listed_echo_is_quiet_but_not_a_drone_above_it_or_one_that_flies_there(tmp_path):
    visit = then_rests(straight(25, wobble=0.6), 45, 30)
    reach, bearing = visit[-1, [RANGE, BEARING]].tolist()
    fixed = [{"range": reach, "bearing": bearing, "height": 30}]
    tracks = {name: at_rest(70, (reach, bearing), up) for name, up in (("mast", 30), ("above", 70))}
    board = fly(node(tmp_path, alerts={"fixed": fixed}), tracks | {"visit": visit})
    assert suspects(board) == {"above", "visit"}
    assert board.records(track="mast", final=True)[0]["doing"] == "fixed"


@pytest.mark.slow
def test_an_echo_that_outlasts_any_battery_is_let_go_and_its_place_remembered(tmp_path):
    board = node(tmp_path, interval=0)
    mast = at_rest(3700)
    for minute in np.array_split(mast, 60):  # Faster than time passes: the radar's clock counts.
        board.send("".join(f"a,{','.join(f'{v:.2f}' for v in row)}\n" for row in minute), 0.2)
    fly(board, {"b": at_rest(60, start=4000, seed=1)}, then=40)
    said = [(r["track"], r["reason"], "suspect" in r) for r in board.records("detection")]
    assert [told for told in said if told[2]] == [
        ("a", "suspect", True),
        ("a", "stayed", True),
        ("a", "fixed", True),
    ]
    assert not board.node.alarm.on and board.records(track="b")[-1]["doing"] == "fixed"


def test_anything_that_loiters_alerts_whatever_its_looks_and_the_limits(tmp_path):
    zones = [YARD | {"loiter": 20}, {"range": [440, 460], "ignore": True}]
    board = node(tmp_path, alerts={"zones": zones, "min_speed": 5, "min_rcs": 1})
    tracks = {
        "walker": at_rest(40, height=np.nan),
        "brief": at_rest(18, (350, 10), 0),
        "outside": at_rest(40, (400, 90), 0),
        "ignored": at_rest(40, (450, 50), 0),
    }
    tracks["walker"][9, BEARING] = 61  # One stray report does not start the time again.
    (alert,) = alerts(fly(board, tracks))
    assert (alert["track"], alert["rule"], alert["reason"]) == ("walker", "loiter", "stayed")
    assert 20 < alert["n"] <= 26


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"zones": [YARD | {"loiter": 20, "ignore": True}]}, "cannot have a loiter"),
        ({"zones": [YARD | {"loiter": 0}]}, "loiter"),
        ({"fixed": [{"range": 400}]}, "bearing"),
    ],
)
def test_a_wrong_setting_is_refused(rules, words):
    with pytest.raises(SkysiftError, match=words):
        load_config(None, alerts=rules)


def test_the_laptop_says_what_the_node_does(tmp_path):
    names = "hover", "drop", "creep", "orbit", "weave", "landing", "fixed"
    tracks = {name: scene(name, 90, seed) for seed, name in enumerate(names)}
    tracks["unsure"] = scene("hover", 60, 9)
    tracks["unsure"][::2, HEIGHT] = np.nan
    board = fly(node(tmp_path), tracks)
    told = dict(zip(tracks, warnings(MODEL, tracks.values()), strict=True))
    assert {r["track"] for r in alerts(board)} == {name for name in told if told[name].alerted}
    assert suspects(board) == {name for name in told if told[name].suspected}
    assert (
        {"hover", "drop", "creep", "orbit", "unsure"} <= suspects(board) <= {*names[:5], "unsure"}
    )


@given(st.integers(0, 10**7), st.integers(-36000, 36000), st.integers(0, 2 * 10**6))
def test_a_fix_is_where_the_target_is_and_every_word_fits_a_board(reach, bearing, speed):
    words = [0] * path.WORDS
    for second in range(3):
        path.fix(words, 1000 * second, speed, reach, bearing, 36000, path.ZERO + 10**7, 1)
    (place,) = places_of(np.array([[0, 0, 0, reach, bearing / 100]]))
    found = complex(words[path.Y] - path.ZERO, words[path.X] - path.ZERO)
    assert abs(found - place) <= 30 + reach / 400 and all(0 <= word < 2**30 for word in words)


@pytest.mark.parametrize("wild", [200, 99_999])
def test_one_wild_height_does_not_lift_an_echo_off_the_ground(tmp_path, wild):
    echo = at_rest(90, height=2)
    echo[50, HEIGHT] = wild
    assert not suspects(fly(node(tmp_path), {"a": echo}))


def test_time_on_the_ground_is_no_part_of_a_hover(tmp_path):
    board = fly(node(tmp_path), {"a": np.r_[at_rest(100, height=1), at_rest(40, start=100)]})
    (alert,) = alerts(board)
    assert alert["doing_for"] == 30 and 130 <= alert["n"] <= 133


def test_a_report_that_is_out_of_order_adds_no_time(tmp_path):
    rows = at_rest(12)
    rows[5, TIME] = rows[4, TIME] - 0.05
    board = node(tmp_path)
    board.send("".join(f"a,{','.join(f'{v:.2f}' for v in row)}\n" for row in rows), 7)
    assert board.records(final=True) and not suspects(board)


def test_a_slow_drone_without_a_height_is_not_taken_to_stand_still(tmp_path):
    zone = {"polygon": [[100, 900], [300, 900], [300, 1100], [100, 1100]]}
    drone = straight(100, 1000 + 0j, 2j, height=np.nan)
    assert alerts(fly(node(tmp_path, alerts={"zones": [zone]}), {"a": drone}))


def test_an_echo_hides_neither_a_short_flight_to_it_nor_a_fast_one_past_it(tmp_path):
    visit = then_rests(straight(20, 150j, 8j, wobble=0.3, height=30), 45, 30)
    fixed = [{"range": 310, "bearing": 90}, {"range": 0, "bearing": 0, "radius": 100}]
    tracks = {"visit": visit, "past": straight(14, 10 - 40j, 6j)}
    board = fly(node(tmp_path, alerts={"fixed": fixed}), tracks)
    assert suspects(board) == set(tracks) and "visit" in {r["track"] for r in alerts(board)}


def test_a_flight_that_is_seldom_reported_is_no_hover(tmp_path):
    board = fly(node(tmp_path), {"a": straight(120)[::10]})
    records = board.records("detection")
    assert records[-1]["n"] > 9 and not any("doing" in record for record in records)

"""The default model: any rate, with or without course, and undecided where it should be."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skynode.detectors.radar import KNOTS

from skysift import classify_speeds, load_model
from skysift.classification import engine
from skysift.desktop.runtimes import has_micropython
from skysift.learning.radar import network
from skysift.learning.radar.examples import Examples
from skysift.learning.radar1.network import Network
from skysift.simulation import flights, sky
from skysift.simulation.radars import load_radar
from skysift.tracks import COURSE, SPEED, TIME, as_track, from_velocity
from tests.rigs.virtual import VirtualBoard

MODEL = load_model("radar")


def seen(label, radar="noise,noise=0.1", seconds=60, count=20):
    seer = load_radar(radar)
    return [t for _, t in sky.made_up(seer, count, round(seconds / seer.period), label, 12.0, 3)]


def finals(tracks, **options):
    return engine.finals(MODEL, tracks, **options)[0]


def fly(board, name, track):
    board.send("".join(sky.text_line(name, row) for row in track.tolist()))


def joined(first, second):
    second = second.copy()
    second[:, TIME] += first[-1, TIME] + 1 - second[0, TIME]
    return np.r_[first, second]


def test_simulate_then_classify_gives_right_answers(cli):
    cli("simulate", "-o", "t.csv")
    records = [json.loads(line) for line in cli("classify", "t.csv", "--json").lines]
    assert len(records) == 20 and all(r["track"].startswith(r["label"]) for r in records)


@pytest.mark.slow
@pytest.mark.parametrize("period", [0.05, 0.3, 0.7, 1, 2.5, 4])
def test_any_report_rate_with_jitter_and_missed_scans(period):
    radar = f"noise,noise=0.1,period={period},jitter=0.2,missed=0.1"
    for label in ("bird", "drone"):
        records = finals(seen(label, radar, max(60, 25 * period)))
        assert np.mean([r["label"] == label for r in records]) >= 0.85
        assert not any(r["decided"] and r["label"] != label for r in records)


def test_fast_reports_are_averaged_not_thinned():
    noisy = seen("drone", "noise,noise=1.2,period=0.05", 35)
    averaged, thinned = ([r["margin"] for r in finals(t[::k] for t in noisy)] for k in (1, 20))
    assert np.mean(averaged) > np.mean(thinned) + 3


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.2])
@pytest.mark.parametrize("speed", [5, 12, 25])
def test_a_long_straight_steady_flight_raises_an_alert(speed, noise):
    errors = np.random.default_rng(0).normal(0, noise, (10, 2, 60))
    tracks = [
        from_velocity(np.arange(60.0), speed + along + 1j * across) for along, across in errors
    ]
    assert sum(o.decided and o.margin > 0 for o in engine.outcomes(MODEL, tracks)) >= 9


def test_things_at_rest_stay_undecided():
    rng, times = np.random.default_rng(0), np.arange(300.0)
    tracks = [flights.thing_at_rest(times, rng) for _ in range(50)]
    tracks += [as_track(times, abs(rng.normal(0, 0.05, 300))) for _ in range(5)]
    tracks += [
        as_track(times, rng.uniform(0.5, 3, 300), rng.uniform(0, 360, 300)) for _ in range(5)
    ]
    assert not any(outcome.decisions for outcome in engine.outcomes(MODEL, tracks))


@pytest.mark.parametrize(
    ("speeds", "courses", "warning"),
    [
        ([12.0] * 90, None, "stuck"),
        ([12.0] * 90, [45.0] * 90, "stuck"),
        (120 + np.random.default_rng(0).normal(0, 0.05, 90), None, "unfamiliar"),
    ],
)
def test_a_repeated_value_or_a_stranger_stays_undecided(speeds, courses, warning):
    record = classify_speeds(speeds, courses=courses)
    assert (record["decided"], record["warning"]) == (False, warning) and record["p_error"] > 0.2


def test_a_course_that_never_changes_is_no_course():
    speeds = seen("bird", count=1)[0][:, SPEED]
    assert classify_speeds(speeds, courses=[0] * 60)["margin"] == classify_speeds(speeds)["margin"]


def test_by_speed_alone_nothing_is_sure_to_be_a_bird():
    assert KNOTS[2] < min(r["margin"] for r in finals(seen("bird", "noise,course=false"))) < -4


def test_a_drone_that_hovers_after_it_has_flown_stays_a_drone():
    rng = np.random.default_rng(0)
    tracks = []
    for track in seen("drone", seconds=35):
        braking = as_track(np.arange(4.0), [10, 7.5, 5, 2.5], track[-1, COURSE])
        hover = as_track(np.arange(600.0), rng.uniform(0.5, 3, 600), rng.uniform(0, 360, 600))
        tracks.append(joined(joined(track, braking), hover))
    assert min(record["margin"] for record in finals(tracks)) >= KNOTS[4]


def test_a_track_first_called_a_bird_can_still_raise_its_one_alert(tmp_path):
    board = VirtualBoard(tmp_path, model="radar", confidence=0.95).start()
    bird = max(seen("bird"), key=lambda track: -finals([track])[0]["margin"])
    rng = np.random.default_rng(0)
    steady = as_track(
        np.arange(200.0),
        rng.normal(bird[-1, SPEED], 0.1, 200),
        rng.normal(bird[-1, COURSE], 0.5, 200) % 360,
    )
    fly(board, "a", joined(bird, steady))
    board.run(6)
    news = [(r["label"], r.get("alert")) for r in board.records("detection", reason="decided")]
    assert news == [("bird", None), ("drone", 1)]
    assert board.records("detection", final=True)[0]["alert"] == 0


def test_north_and_mirrors_change_nothing_much():
    tracks = seen("drone") + seen("bird")
    turned = [track * [1, 1, -1, 1, -1] + [0, 0, 173, 0, 173] for track in tracks]
    one, two = ([r["margin"] for r in finals(group)] for group in (tracks, turned))
    assert one == pytest.approx(two, abs=0.5)


def test_a_slow_radar_keeps_its_track_through_two_missed_scans(tmp_path):
    board = VirtualBoard(tmp_path, model="radar").start()
    for i in (0, 1, 2, 5, 6):
        board.run(4 * i + 1 - board.time / 1000)
        board.send(f"a,12.{i}\n")
    board.run(20)
    assert [r["n"] for r in board.records("detection", final=True)] == [5]


def test_the_fits_floats_agree_with_the_nodes_integers():
    tracks = seen("drone", "rotating") + seen("bird", "marine")
    looks = engine.looks(MODEL, tracks)
    examples = Examples(looks, *np.zeros((3, len(tracks)), int))
    evidence = network.evidence(network.weights_of(MODEL), examples, slice(None))
    expected = np.interp(evidence[np.diff(looks.track, append=-1) != 0], MODEL.knots, KNOTS)
    assert [r["margin"] for r in finals(tracks)] == pytest.approx(expected, abs=0.25)


def test_so_do_those_of_format_1():
    tracks, model = seen("drone", "rotating") + seen("bird", "marine"), load_model("radar1")
    looks = engine.looks(model, tracks)
    last = looks.features[np.diff(looks.track, append=-1) != 0]
    expected = np.interp(Network.of(model).evidence(last), model.knots, KNOTS)
    assert [r["margin"] for r in engine.finals(model, tracks)[0]] == pytest.approx(
        expected, abs=0.25
    )


ANY_REPORT = st.tuples(
    st.sampled_from([0.001, 0.05, 0.5, 1, 1, 1, 4, 12.9, 500]),
    st.sampled_from([0, 200, -200]) | st.floats(0, 30),
    st.sampled_from([np.nan, 0, 180, 359.99]) | st.floats(0, 360),
    st.just(400),
    st.sampled_from([np.nan, 0, 90]) | st.floats(-360, 360),
)


@pytest.mark.slow
@pytest.mark.skipif(not has_micropython(), reason="the unix port has no wheel here")
@settings(max_examples=25)
@given(st.lists(st.lists(ANY_REPORT, min_size=1, max_size=60), min_size=1, max_size=6))
def test_machine_code_gives_what_python_gives_on_any_track(reports):
    """CPython's arrays refuse a word beyond 32 bits, so this also finds any overflow of a sum."""
    tracks = [as_track(np.cumsum(r[0]), *r[1:]) for r in (np.array(rows * 3).T for rows in reports)]
    for model in (MODEL, load_model("radar1")):
        one, two = (engine.finals(model, tracks, runtime=r) for r in ("micropython", "cpython"))
        assert one == two


def test_every_runtime_gives_the_same_margins(probe):
    rng, times = np.random.default_rng(0), np.arange(80.0)
    tracks = seen("drone", "rotating", count=4) + seen("bird", "noise,period=0.2", 30, 4)
    tracks += [as_track(times, rng.choice([0, 200], 80), rng.uniform(0, 360, 80), 9, 45)]
    tracks += [as_track(times, 200 * (times % 20 > 9), times * 179 % 360, 9, times * 4)]
    rows = [
        np.c_[t[:, 0] * 1000, t[:, 1] * 1e4, t[:, 2::2] * 100].round().astype(int).tolist()
        for t in tracks
    ]
    found = probe.call("courses", {"model": MODEL.for_node(), "tracks": rows})
    assert found == pytest.approx([r["margin"] for r in finals(tracks)], abs=1e-4)

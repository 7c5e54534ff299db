"""Leaving tracks out of the table's replay changes no record."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import load_model
from skysift.classification import batch, finishing, kin, told
from skysift.classification.batch import Batch
from skysift.classification.classify import _classify
from skysift.classification.twin import finals
from skysift.classification.twin.lookout import Lookout
from skysift.desktop import runtimes
from skysift.tracks import RANGE, TIME, as_track, with_measures

MODEL = load_model("radar")
QUICKEST = "micropython" if runtimes.has_viper() else "cpython"


def flight(times, velocity, start, height=np.nan):
    """`velocity` and `start` are north + 1j * east."""
    places = start + (velocity * np.diff(times, prepend=times[0])).cumsum()
    speed, course = np.abs(velocity), np.angle(velocity, deg=True)
    return with_measures(
        as_track(times, speed, course, abs(places), np.angle(places, deg=True)), height
    )


def straight(start_time, start, count=40, velocity=12):
    return flight(start_time + np.arange(count), np.full(count, velocity + 0j), start)


def some_tracks(rng, origin):
    """One target. It may hover, circle, jump, go unseen, or go on under another number."""
    count = rng.choice((1, 4, 17, 30, 100))
    steps = rng.choice((0.3, 1, 1, 1, 2.5, 6)) * rng.normal(1, rng.choice((0, 0.05)), count)
    speed = rng.choice((0, 1, 3.9, 5, 12, 12, 20), 2)[(np.arange(count) > count * rng.random()) * 1]
    turns = rng.normal(rng.choice((0, 0, 0.05, 0.2)), rng.choice((0.005, 0.1)), count)
    velocity = rng.normal(speed, rng.choice((0.05, 1))) * np.exp(
        1j * (rng.uniform(0, 7) + turns.cumsum())
    )
    times = origin + rng.uniform(0, 150) + steps.cumsum()
    track = flight(times, velocity, complex(*rng.normal(0, 400, 2)), rng.choice((np.nan, 2, 60)))
    at, fault = rng.integers(count), rng.integers(25)
    if fault == 0:
        track[at : at + rng.choice((1, 99)), 3] += rng.choice((90, 150, 900))
    elif fault == 1:
        track = np.delete(track, np.s_[at + 1 : at + rng.choice((3, 5, 9, 30))], axis=0)
    elif fault in (2, 3):
        track[rng.random(count) < rng.choice((0.3, 1)), rng.integers(2, 5)] = np.nan
    elif fault == 4:
        track = np.insert(track, at, track[at], axis=0)
    elif fault in (5, 6):
        old, young = track[: at + 1], track[at + rng.choice((1, 3, 9)) :].copy()
        young[:, 3] += rng.choice((0, 30, 60))
        back = track[at + 5 :] if fault == 5 else track[:0]
        return [part for part in (np.r_[old, back], young) if len(part)]
    return [track]


def sky(seed, targets):
    rng = np.random.default_rng(seed)
    origin = rng.choice((0, 1.7e9, 2**29 / 1000 - 70, 2**30 / 1000 - 70))
    return [track for _ in range(targets) for track in some_tracks(rng, origin)]


def assert_same_records(tracks):
    named = [(f"t{number}", track) for number, track in enumerate(tracks)]
    ours, theirs = (_classify(MODEL, named, 0.99, False, runtime) for runtime in (None, QUICKEST))
    assert list(map(json.dumps, ours)) == list(map(json.dumps, theirs))
    return ours


def played(tracks):
    with told.Stage() as stage:
        lookout = Lookout()
        lookout.add(Batch(tracks), stage.add_batch(Batch(tracks)))
        return stage.scenes(), lookout.to_play(stage.scenes())


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from((1, 12, 50)))
def test_any_sky_gets_the_records_that_the_firmware_gives(seed, targets):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "_MOST_ROWS", 400)
        patch.setattr(finishing, "_WORTH_THE_TWIN", 0)
        assert_same_records(sky(seed, targets))


def test_such_a_sky_has_stays_and_joins_and_tracks_that_are_left_out():
    tracks = sky(1, 120)
    records = assert_same_records(tracks)
    assert {"hovering", "circling", "still"} <= {record.get("doing") for record in records}
    assert any("continues" in record for record in records)
    assert 0 < sum(map(len, played(tracks)[1])) < len(tracks) - 20


def test_only_the_track_that_stays_is_played_from_a_scene_without_a_join():
    tracks = [straight(0, 500), straight(42, 1000 + 120j), straight(84, 1500, velocity=0)]
    assert played(tracks) == ([[0, 1, 2]], [[2]])


def test_a_scene_with_a_join_is_played_whole():
    tracks = [straight(0, 500), straight(42, 1004), straight(84, 1500 + 120j)]
    assert played(tracks) == ([[0, 1, 2]], [[0, 1, 2]])
    assert assert_same_records(tracks)[1]["continues"] == "t0"


@pytest.mark.parametrize(("count", "whole"), [(1999, False), (2000, True)])
def test_a_scene_that_may_fill_the_table_is_played_whole(count, whole):
    tracks = [straight(0, 500, 3), *[straight(4, 548 + 120j, 3)] * count]
    scenes, found = played(tracks)
    assert len(scenes) == 1 and found == (scenes if whole else [])


@pytest.mark.parametrize("runtime", ["cpython", QUICKEST])
def test_a_named_runtime_gets_the_firmwares_own_code(monkeypatch, runtime):
    named = [("a", straight(0, 500, finishing._WORTH_THE_TWIN))]
    monkeypatch.delattr(finals.Twin, "finals")
    monkeypatch.delattr(Lookout, "to_play")
    assert _classify(MODEL, named, 0.99, False, runtime)[0]["n"] == len(named[0][1])
    with pytest.raises(AttributeError, match="finals"):
        _classify(MODEL, named, 0.99, False, None)


def test_a_track_that_steps_back_in_time_is_judged_beside_the_others(monkeypatch):
    monkeypatch.setattr(batch, "_MOST_ROWS", 600)
    tracks = [straight(0, 500 + 900j * number, 300) for number in range(5)]
    tracks[2][100, TIME] -= 1.5
    assert [record["seq"] for record in assert_same_records(tracks)] == [0, 1, 2, 3, 4]


def test_pairs_come_in_order_however_they_are_parted(monkeypatch):
    monkeypatch.setattr(kin, "_PAIRS", 3)
    firsts, lasts = np.array([0, 4, 2, 9, 1]), np.array([2, 4, 9, 10, 3])
    found = [pair for part in kin.pairs(firsts, lasts) for pair in zip(*part, strict=True)]
    assert found == [(i, j) for i in range(5) for j in range(firsts[i], lasts[i])]


@pytest.mark.parametrize("reach", [-5, 2e5])
def test_ranges_that_a_node_takes_no_fix_from(reach):
    tracks = [straight(0, 500, 300), straight(302, 4100, 300)]
    for track in tracks:
        track[:, RANGE] = reach
    assert not any("continues" in record for record in assert_same_records(tracks))

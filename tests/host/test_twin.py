"""The numpy twin gives exactly what the firmware's own code gives."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import load_model
from skysift.classification import engine
from skysift.classification.batch import Batch
from skysift.classification.twin.finals import Twin
from skysift.classification.twin.runs import leaky
from skysift.desktop import runtimes
from skysift.models import revised
from skysift.tracks import as_track

MODEL = load_model("radar")
SEEDS = st.integers(0, 2**32)
QUICKEST = "micropython" if runtimes.has_viper() else "cpython"


def stretches(rng, count, choices):
    """One of the choices for each row, which changes now and then."""
    changes = rng.random(count) < rng.choice((0, 0.03, 0.2))
    return rng.choice(choices, count + 1)[changes.cumsum()]


def awkward_track(rng):
    """It changes its rate and its manner, falls silent, sticks, and loses its course."""
    count = rng.choice((1, 2, 3, 6, 12, 40, 150))
    steps = stretches(rng, count, (0.05, 0.3, 0.634, 0.95, 1, 1, 1, 1, 2.5, 5, 5.2, 9))
    steps = steps * rng.normal(1, rng.choice((0, 0.1)), count)
    odd = rng.random(count) < rng.choice((0, 0.02, 0.2))
    steps[odd] = rng.choice((0, 0, 0.949, 3.5, 4.999, 5, 8, 13, 17, 60, 7e5, -3), odd.sum())
    noise = stretches(rng, count, (0, 0.01, 0.1, 0.1, 0.5, 3, 30))
    speed = stretches(rng, count, (0, 1, 1.6, 2.7, 5, 12, 12, 20, -15, 61, 190))
    swerve = stretches(rng, count, (0, 0.3, 1, 1, 8, 30, 120))
    course = rng.choice((0, 359.999, 77)) + rng.normal(0, swerve).cumsum()
    bearing = rng.uniform(-360, 360) + rng.normal(0, 2, count).cumsum()
    for column in (course, bearing):
        column[rng.random(count) < stretches(rng, count, (0, 0, 0, 0.3, 1))] = np.nan
    times = rng.choice((0, -20, 1.7e9, 2**30 / 1000 - 20)) + steps.cumsum()
    return as_track(times, rng.normal(speed, noise), course, np.nan, bearing)


def bird(rng):
    beats = np.sin(np.arange(80) * rng.uniform(0.3, 1))
    speed, course = rng.normal(14 + 2 * beats, 0.7), rng.normal(0, 9, 80).cumsum()
    return as_track(np.arange(80), speed, course, np.nan, rng.uniform(0, 360))


def other_model(rng):
    """Of any size that a node takes, with weights that saturate its rows."""
    cells, units, most = rng.choice((2, 16)), rng.choice((1, 7, 32)), rng.choice((10, 127))

    def rows(count, width):
        weights = rng.integers(-most, most + 1, (count, width))
        return np.c_[rng.integers(-30_000, 30_000, count), weights].tolist()

    layers = {"gates": rows(cells, units), "targets": rows(cells, units)}
    layers |= {"units": rows(units, 17 + cells), "output": [2**18, *rows(1, cells)[0][1:]]}
    return revised(MODEL, **layers)


def assert_same_finals(model, tracks, confidence=0.99, runtime=QUICKEST):
    records, counters = engine.finals(model, tracks, confidence=confidence, runtime=runtime)
    found, counted = Twin(model, confidence).finals(Batch(tracks))
    assert list(map(json.dumps, found)) == list(map(json.dumps, records))
    assert counted == counters
    return records


@settings(max_examples=20, deadline=None)
@given(SEEDS, st.sampled_from((0.501, 0.8, 0.99, 0.999999)), st.booleans())
def test_awkward_tracks_get_the_firmwares_records(seed, confidence, other):
    rng = np.random.default_rng(seed)
    model = other_model(rng) if other else MODEL
    model = revised(model, bias=rng.choice((0, 0, -3.3, 4, 40)).item())
    assert_same_finals(
        model, [make(rng) for make in [awkward_track] * 100 + [bird] * 3], confidence
    )


def test_the_awkward_tracks_reach_every_kind_of_record():
    rng = np.random.default_rng(0)
    records = assert_same_finals(MODEL, [make(rng) for make in [awkward_track] * 600 + [bird] * 20])
    warnings = {None, "stuck", "slow", "unfamiliar", "at_rest", "no_course"}
    assert {record.get("warning") for record in records} == warnings
    assert len({(r["alerted"], r["suspected"]) for r in records}) == 3
    assert len({(r["label"], r["decided"]) for r in records}) == 4


@pytest.mark.parametrize("seed", range(30))
def test_a_track_alone_gets_the_firmwares_record(seed):
    assert_same_finals(MODEL, [awkward_track(np.random.default_rng(seed))], runtime="cpython")


def test_long_tracks_get_the_firmwares_records():
    rng = np.random.default_rng(0)
    flights = (rng.normal((15, 90), (s, 4 * s), (3000, 2)).T for s in (0.1, 0.5, 1.5))
    assert_same_finals(MODEL, [as_track(np.arange(3000), *f, 500, 30) for f in flights])


@pytest.mark.parametrize("noise", [0, 1, 900])
def test_a_leaky_average_is_exact_even_where_it_never_forgets(noise):
    """Under steady values it stops short of them, by an amount that depends on its past."""
    values = np.random.default_rng(0).integers(1000, 1001 + noise, 3000)
    firsts, expected = np.isin(range(3000), (0, 1, 1200)), []
    for value, first in zip(values, firsts, strict=True):
        mean = 2000 if first else expected[-1]
        expected.append(mean + ((value - mean) >> 2))
    assert leaky(values, 2000, firsts).tolist() == expected


def test_a_small_step_back_in_time_is_left_to_the_firmware():
    assert Twin(MODEL, 0.99).finals(Batch([as_track(np.array([0, 1, 0.5, 2]), 9)])) is None


def test_a_confidence_may_be_numpys():
    assert Twin(MODEL, np.float64(0.99)).finals(Batch([bird(np.random.default_rng(0))]))

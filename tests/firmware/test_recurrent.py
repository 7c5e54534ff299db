"""The default detector against floats, its use of the line of sight, and the format before it."""

import json
from pathlib import Path

import numpy as np
import pytest

from skynode.detectors import sight
from skynode.reporting.serial import MAX_COMMAND
from skynode.tracking import averager, follower_for
from skysift import SkysiftError, classify_file, load_model, save_model
from skysift.classification import engine
from skysift.links.serial_link import command_text
from skysift.links.tuning import tune_command
from skysift.models import revised
from skysift.tracks import BEARING, as_track
from tests.rigs import real

MODEL = load_model("radar")
DATA = Path(__file__).parents[1] / "data"


def test_the_sine_is_true_to_a_part_in_two_thousand():
    angles = np.arange(-18000, 63000, 7)
    found = np.array([sight._sine(int(angle)) for angle in angles]) / 16384
    assert found == pytest.approx(np.sin(np.radians(angles / 100)), abs=5e-4)


def noisy(along, across, aspect, count=30):
    """Steady flights at `aspect` degrees from the line of sight, with errors of these sizes."""
    rng, tracks = np.random.default_rng(0), []
    for bearing in rng.uniform(0, 360, count):
        errors = rng.normal(0, along, 40) + 1j * rng.normal(0, across, 40)
        velocity = (13 * np.exp(1j * np.radians(aspect)) + errors) * np.exp(
            1j * np.radians(bearing)
        )
        course = np.angle(velocity, deg=True) % 360
        tracks.append(as_track(1.3 * np.arange(40), abs(velocity), course, 400, bearing))
    return tracks


def test_errors_across_the_line_of_sight_leave_the_axis_along_it_clean():
    inputs = engine.looks(MODEL, noisy(0, 1.5, 45)).features
    along, across = (np.exp2(inputs[:, axis] / 128) for axis in (2, 3))  # cm/s.
    assert along.max() < 7 and np.median(across) > 100
    assert np.median(inputs[:, sight.HEAD_ON]) == pytest.approx(256 * np.sqrt(0.5), abs=4)


def test_a_bearing_lets_the_model_see_a_drone_through_errors_across_it():
    tracks = noisy(0.08, 1.2, 45)
    blind = [np.c_[track[:, :BEARING], np.full(40, np.nan)] for track in tracks]
    sighted, unsighted = (engine.outcomes(MODEL, group) for group in (tracks, blind))
    assert np.mean([o.margin for o in sighted]) > np.mean([o.margin for o in unsighted]) + 3
    assert np.mean([o.suspected for o in sighted]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("confidence", "bias"), [(0.99, 0), (0.7, 1), (0.9995, -3), (0.9, 6)])
def test_steps_that_are_not_weighed_hide_no_news(confidence, bias):
    quick, thorough = (follower_for(revised(MODEL, bias=bias).for_node(), confidence) for _ in "12")
    thorough.words[averager._QUIET_TO] = 0
    tracks = noisy(0.3, 0.8, 30, 6) + noisy(0.8, 1, 60, 6) + noisy(1.5, 1.5, 0, 6)
    one, two = ([engine.outcome(each, track) for track in tracks] for each in (quick, thorough))
    assert one == two and any(outcome.suspected for outcome in one)


def test_most_real_drones_are_warned_of_and_few_other_tracks():
    """A guard against regressions: these tracks helped to choose the design."""
    drones, others = (engine.outcomes(MODEL, t.values()) for t in (real.drones(), real.others()))
    assert np.mean([o.alerted for o in drones]) >= 0.35
    assert np.mean([o.suspected for o in drones]) >= 0.75
    assert not any(o.decisions[0][1] < 0 for o in drones if o.decisions)
    assert np.mean([o.alerted for o in others]) <= 0.01
    assert np.mean([o.suspected for o in others]) <= 0.1


@pytest.mark.parametrize("model", [DATA / "format-1-radar.json", "radar1"])
def test_a_format_1_radar_model_gives_its_released_margins(model):
    """The expected file is what 7dff524 printed."""
    expected = json.loads((DATA / "format-1-radar-margins.json").read_text())
    records = classify_file(DATA / "format-1-radar-tracks.csv", model)
    assert {r["track"]: [r["model"], r["margin"]] for r in records} == expected


def test_the_model_fits_a_signed_command_with_the_longest_names():
    named = revised(MODEL, name="n" * 32, classes=("a" * 32, "b" * 32), bias=-1.2345678901234567)
    stamp = {"id": "f" * 8, "node": "n" * 32, "boot": 2**30, "serial": 2**62}
    assert len(command_text(tune_command(named, 0.987654) | stamp)) + 65 <= MAX_COMMAND


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 3}, "newer"),
        ({"kind": "Radar"}, "unknown kind"),
        ({"gates": MODEL.gates[1:]}, "do not fit together"),
        ({"output": []}, "do not fit together"),
        ({"output": [0, *[128] * len(MODEL.gates)]}, "within ±127"),
        ({"output": [1 << 23, *MODEL.output[1:]]}, "bias is too large"),
        ({"suspect": 0}, "suspect should be"),
    ],
)
def test_a_damaged_model_file_is_refused(tmp_path, change, words):
    save_model(MODEL, path := tmp_path / "m.json")
    assert load_model(path) == MODEL
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(SkysiftError, match=words):
        load_model(path)


@pytest.mark.parametrize(
    "change", [{"cells": 11}, {"cells": 99}, {"units": 23}, {"weights": "AAAA"}, {"suspect": "x"}]
)
def test_a_node_refuses_a_damaged_model(change):
    with pytest.raises(ValueError):
        follower_for(MODEL.for_node() | change, 0.99)

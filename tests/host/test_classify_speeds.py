"""`classify_speeds` gives one track the verdict that its file gives."""

import numpy as np
import pytest

from skysift import SkysiftError, classify_file, classify_speeds
from skysift.files.tracks import read_file
from tests.rigs.shared import shared

VERDICT = "n", "label", "margin", "decided", "alerted", "suspected", "range", "bearing"


def verdict(record):
    return [record.get(key) for key in VERDICT]


def test_with_bearings_the_real_drones_get_the_files_verdicts(tmp_path):
    tracks, path = read_file(shared("radar/real_drones.csv")), tmp_path / "drones.csv"
    rows = (f"{name},{str(row)[1:-1]}\n" for name in tracks for row in tracks[name].tolist())
    path.write_text("track,t,speed,course,range,bearing\n" + "".join(rows).replace(" ", ""))
    sighted, unsighted = [], []
    for times, speeds, courses, ranges, bearings in (track.T for track in tracks.values()):
        known = {"times": times, "courses": courses}
        sighted.append(classify_speeds(speeds, **known, ranges=ranges, bearings=bearings))
        unsighted.append(classify_speeds(speeds, **known))
    assert list(map(verdict, sighted)) == list(map(verdict, classify_file(path)))
    assert sum(r["alerted"] for r in sighted) > sum(r["alerted"] for r in unsighted)


def test_bearings_count_without_ranges():
    speeds, courses = np.random.default_rng(0).normal((15, 90), (0.5, 3), (40, 2)).T
    margins = [
        classify_speeds(speeds, courses=courses, **places)["margin"]
        for places in ({}, {"bearings": [10] * 40}, {"bearings": [10] * 40, "ranges": [500] * 40})
    ]
    assert margins[0] != margins[1] == margins[2]


@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_times_may_be_numpys_dates_or_durations(unit):
    speeds, seconds = np.random.default_rng(0).normal(15, 0.5, 20), 2 * np.arange(20)
    durations = seconds.astype("m8[s]").astype(f"m8[{unit}]")
    for times in (durations, np.datetime64("2026-03-05T10:00") + durations):
        given = classify_speeds(speeds, times=times)
        assert verdict(given) == verdict(classify_speeds(speeds, times=seconds))


@pytest.mark.parametrize("key", ["ranges", "bearings"])
@pytest.mark.parametrize("values", [[1, 2], ["north"] * 3, [1, 2, np.inf]])
def test_bad_places_are_refused(key, values):
    with pytest.raises(SkysiftError, match="ranges and bearings"):
        classify_speeds([10, 11, 12], **{key: values})

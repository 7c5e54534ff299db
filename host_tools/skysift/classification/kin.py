"""Sort tracks into scenes, so that any two which a node might join are played to it together.

The test here is far looser than the node's own, which has the last word.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..tracks import SPEED, TIME, Floats, places_of
from .batch import Batch, Ints

_REACH, _REACH_A_METRE = 150.0, 0.1  # Beyond what the target could have flown. It grows with range.
_LEAP = 30.0  # Metres beyond twice what it could have flown, at which a number may have jumped.
_SLACK = 1.0  # Seconds. A node takes a place about this often.
_NUMBER = 4  # The column that holds an edge's track.
_PAIRS = 50_000  # About so many are looked at together.


def edges(track: Floats, timeout: float) -> tuple[Floats, Floats]:
    """Where a node may start the track afresh, and where it may take it for lost.

    Each is rows of time, speed, north and east.
    """
    starts, ends = numbered_edges(Batch([track]), timeout)
    return starts[:, :_NUMBER], ends[:, :_NUMBER]


def numbered_edges(batch: Batch, timeout: float, first: int = 0) -> tuple[Floats, Floats]:
    """The `edges` of many tracks, and in a last column their numbers, from `first`."""
    places = places_of(batch.rows)
    known = np.isfinite(places)
    known &= np.bincount(batch.owners, known)[batch.owners] >= 2
    places, owners = places[known], batch.owners[known]
    times, speeds = batch.rows[known, TIME], np.abs(batch.rows[known, SPEED])
    steps, another = np.diff(times), np.diff(owners) != 0
    leaps = another | (np.abs(np.diff(places)) > _LEAP + 2 * steps * speeds[1:])
    usual = np.zeros(len(steps))
    usual[~another] = _medians(steps[~another], owners[1:][~another])
    starts, ends = np.ones((2, len(times)), bool)
    starts[1:], ends[:-1] = (
        leaps | (steps >= timeout),
        leaps | (steps > np.fmin(timeout, 2 * usual)),
    )
    columns = times, speeds, places.real, places.imag, owners + first
    return np.c_[*(c[starts] for c in columns)], np.c_[*(c[ends] for c in columns)]


def _medians(values: Floats, owners: Ints) -> Floats:
    """For each value, the median of its owner's. The owners are in order."""
    ordered, counts = values[np.lexsort((values, owners))], np.bincount(owners)
    first, count = (counts.cumsum() - counts)[owners], counts[owners]
    return np.asarray((ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2)


def scenes(every: Sequence[tuple[Floats, Floats]], gap: float) -> list[list[int]]:
    """From each track's `edges`, the numbers of the tracks in each scene."""
    if not every:
        return []
    starts, ends = (
        np.concatenate(
            [np.c_[own[side], np.full(len(own[side]), i)] for i, own in enumerate(every)]
        )
        for side in (0, 1)
    )
    return scenes_of(starts, ends, len(every), gap)


def scenes_of(starts: Floats, ends: Floats, count: int, gap: float) -> list[list[int]]:
    """The same, from the `numbered_edges` of so many tracks."""
    ends = ends[np.argsort(ends[:, TIME])]
    firsts = np.searchsorted(ends[:, TIME], starts[:, TIME] - gap - _SLACK)
    lasts = np.searchsorted(ends[:, TIME], starts[:, TIME] + _SLACK)
    scene_of = {number: [number] for number in range(count)}
    for young, old in pairs(firsts, lasts) if gap else ():
        time, speed, north, east, numbers = starts.take(young, axis=0).T
        times, speeds, norths, easts, others = ends.take(old, axis=0).T
        flown = np.maximum(speed, speeds) * (time - times + _SLACK)
        reach = _REACH + _REACH_A_METRE * np.hypot(north, east) + flown
        near = np.hypot(norths - north, easts - east) < reach
        for number, other in zip(numbers[near].tolist(), others[near].tolist(), strict=True):
            _merge(scene_of, int(number), int(other))
    return [sorted(scene) for number, scene in scene_of.items() if scene[0] == number]


def pairs(firsts: Ints, lasts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each i with each j in `range(firsts[i], lasts[i])`, a part at a time."""
    counts = lasts - firsts
    cuts = np.flatnonzero(np.diff(counts.cumsum() // _PAIRS)) + 1
    for some in np.split(np.arange(len(counts)), cuts):
        ones = np.repeat(some, counts[some])
        yield (
            ones,
            np.arange(len(ones)) + np.repeat(lasts[some] - counts[some].cumsum(), counts[some]),
        )


def _merge(scene_of: dict[int, list[int]], one: int, other: int) -> None:
    smaller, larger = scene_of[one], scene_of[other]
    if smaller is not larger:
        smaller, larger = sorted((smaller, larger), key=len)
        larger += smaller
        scene_of.update(dict.fromkeys(smaller, larger))

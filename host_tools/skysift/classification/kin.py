"""Sort tracks into scenes, so that any two which a node might join are played to it together.

The test here is far looser than the node's own, which has the last word.
"""

from collections.abc import Sequence

import numpy as np

from ..tracks import SPEED, TIME, Floats, places_of

_REACH, _REACH_A_METRE = 150.0, 0.1  # Beyond what the target could have flown. It grows with range.
_LEAP = 30.0  # Metres beyond twice what it could have flown, at which a number may have jumped.
_SLACK = 1.0  # Seconds. A node takes a place about this often.


def edges(track: Floats, timeout: float) -> tuple[Floats, Floats]:
    """Where a node may start the track afresh, and where it may take it for lost.

    Each is rows of time, speed, north and east.
    """
    places = places_of(track)
    rows = np.c_[track[:, TIME], np.abs(track[:, SPEED]), places.real, places.imag]
    rows, places = rows[np.isfinite(places)], places[np.isfinite(places)]
    if len(rows) < 2:
        return rows[:0], rows[:0]
    steps = np.diff(rows[:, TIME])
    leaps = np.abs(np.diff(places)) > _LEAP + 2 * steps * rows[1:, SPEED]
    missed = steps > min(timeout, 2 * np.median(steps))
    return rows[np.r_[True, leaps | (steps >= timeout)]], rows[np.r_[leaps | missed, True]]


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
    ends = ends[np.argsort(ends[:, TIME])]
    firsts = np.searchsorted(ends[:, TIME], starts[:, TIME] - gap - _SLACK)
    lasts = np.searchsorted(ends[:, TIME], starts[:, TIME] + _SLACK)
    scene_of = {number: [number] for number in range(len(every))}
    for at in np.flatnonzero(lasts > firsts).tolist() if gap else ():
        time, speed, north, east, number = starts[at]
        times, speeds, norths, easts, others = ends[firsts[at] : lasts[at]].T
        flown = np.maximum(speed, speeds) * (time - times + _SLACK)
        reach = _REACH + _REACH_A_METRE * np.hypot(north, east) + flown
        for other in others[np.hypot(norths - north, easts - east) < reach].tolist():
            _merge(scene_of, int(number), int(other))
    return [sorted(scene) for number, scene in scene_of.items() if scene[0] == number]


def _merge(scene_of: dict[int, list[int]], one: int, other: int) -> None:
    smaller, larger = sorted((scene_of[one], scene_of[other]), key=len)
    if smaller is not larger:
        larger += smaller
        scene_of.update(dict.fromkeys(smaller, larger))

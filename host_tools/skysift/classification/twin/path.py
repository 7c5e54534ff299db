"""The twin of `skynode.tracking.path`, as far as it shows whether a track stays or jumps."""

from dataclasses import dataclass

import numpy as np

from skynode.sensors.base import NO_BEARING
from skynode.tracking import path
from skynode.tracking.slots import _FARTHEST_FIX, _FIX_MS

from ..batch import Flags, Ints
from ..replay_table import _BEARING, _COURSE, _HEIGHT, _RANGE, _RCS, _SPEED, SAMPLE_ZEROS
from .network import sines
from .runs import Columns, chain, firsts_of, latest, leaky, streak


@dataclass(frozen=True)
class Fixes(Columns):
    """In ms, cm and cm/s. The course is -1 if unknown."""

    owner: Ints
    at: Ints
    x: Ints
    y: Ints
    reach: Ints
    speed: Ints
    course: Ints


def length(x: Ints, y: Ints) -> Ints:
    x, y = abs(x), abs(y)
    return np.asarray(np.maximum(x, y) + (3 * np.minimum(x, y) >> 3))


def fixes_of(words: Ints, owners: Ints, times: Ints) -> Fixes:
    """From samples as `replay_table` takes them. They are wrong for a track that is broken."""
    given = np.flatnonzero(words[:, _RANGE] | words[:, _HEIGHT] | words[:, _RCS])
    steps = np.diff(times[given], prepend=0).clip(0, _FIX_MS)
    clock = np.where(firsts_of(owners[given]), _FIX_MS, steps).cumsum()
    rows = given[chain(np.searchsorted(clock, clock + _FIX_MS))]
    reach, bearing, speed, course = (
        words[rows, column] - SAMPLE_ZEROS[column] for column in (_RANGE, _BEARING, _SPEED, _COURSE)
    )
    x, y = ((reach >> 4) * (sines(bearing + turn) >> 4) >> 6 for turn in (0, path._QUARTER))
    fixes = Fixes(owners[rows], times[rows], x, y, reach, abs(speed) // 100, course)
    return fixes[(reach >= 0) & (reach <= _FARTHEST_FIX) & (bearing != NO_BEARING)]


def _steps(fixes: Fixes) -> Ints:
    """The milliseconds since each track's fix before."""
    steps = np.diff(fixes.at, prepend=0).clip(0, path._LONGEST_STEP_MS)
    return np.where(firsts_of(fixes.owner), 0, steps)


def astray(fixes: Fixes) -> Flags:
    """Whether each fix is so far from the last that a node may take it for another target's."""
    flown = np.maximum(fixes.speed, np.roll(fixes.speed, 1)) * _steps(fixes) // 1000
    moved = length(fixes.x - np.roll(fixes.x, 1), fixes.y - np.roll(fixes.y, 1))
    return ~firsts_of(fixes.owner) & (moved > path._JUMP + 2 * flown + (fixes.reach >> 4))


def stayers(fixes: Fixes, may_linger: Flags) -> set[int]:
    """The tracks that ever stay at an anchor for long enough to be judged for it.

    The wide anchor is followed only for the tracks that `may_linger`.
    """
    firsts, clock = firsts_of(fixes.owner), _steps(fixes).cumsum()
    brisk = np.minimum(leaky(fixes.speed, 0, firsts), fixes.speed) > path.HOVER_SPEED
    near = np.where(brisk, 0, np.minimum(path.NEAR_RADIUS + fixes.reach // 50, path.NEAR_AT_MOST))
    wide = np.full(len(firsts), path._WIDE_RADIUS)
    # A track has left its near anchor at one of any three brisk fixes in a row.
    left = latest(streak(brisk & ~firsts, firsts) >= path._TO_LEAVE) + 1 - path._TO_LEAVE
    born = latest(firsts)
    may_hover = clock - clock[np.maximum(left, born)] >= path.HOVER_MS
    long_enough = clock - clock[born] >= path.LINGER_MS
    found = set()
    for radii, doubtful, enough in (
        (near, may_hover, path.HOVER_MS),
        (wide, long_enough & may_linger[fixes.owner], path.LINGER_MS),
    ):
        rows = np.isin(fixes.owner, fixes.owner[doubtful])
        found |= _anchored(fixes[rows], radii[rows], enough)
    return found


def _anchored(fixes: Fixes, radii: Ints, enough: int) -> set[int]:
    """The tracks that hold an anchor for `enough` ms, as `path._hold` moves it."""
    steps = _steps(fixes)
    steps[(radii == 0) & (steps > path._LONG_STEP_MS)] = 0
    columns = fixes.owner, fixes.x, fixes.y, radii, steps
    found, track = set(), -1
    anchor_x = anchor_y = count = stayed = outside = 0
    for owner, x, y, radius, ms in zip(*(column.tolist() for column in columns), strict=True):
        east, north = abs(x - anchor_x), abs(y - anchor_y)
        away = east + (3 * north >> 3) if east > north else north + (3 * east >> 3)
        outside = outside + 1 if away >= radius else 0
        stayed += ms
        if outside == path._TO_LEAVE or owner != track:
            track, count, stayed, outside = owner, 0, 0, 0
        if not outside:
            count += count < path._MEMORY
            anchor_x += (x - anchor_x) // count
            anchor_y += (y - anchor_y) // count
        if stayed >= enough:
            found.add(owner)
    return found

"""Let a new track go on from the lost one that it continues, by place, velocity and height.

The gates are wide, because a drone may turn while it is lost. In a crowd that would not be safe,
so two tracks are joined only if neither has another partner that fits nearly as well.
A node loads this when a track first starts soon after another was last seen.
"""

from ..compat import TYPE_CHECKING, const, ptr32
from ..detectors.angles import sine
from ..sensors.base import NO_BEARING
from ..ticks import ticks_diff
from .path import (
    ALOFT,
    ASTRAY,
    AT,
    BORN,
    COURSE,
    FIXES,
    FLAGS,
    LEVEL,
    NEAR,
    SPEED,
    STAYED,
    WIDE,
    YOUNG,
    ZERO,
    X,
    Y,
    length,
)
from .slots import BEARING, FIRST_ROW, RAISED, RETUNED, ROW_WORDS, SUSPECTED, TOLD
from .verdict import SAMPLES

if TYPE_CHECKING:
    from typing import Any

    from .table import Table

# The gates, in cm and cm/s. Each grows with the seconds between the two fixes.
_PLACE_GATE = const(1500)  # It also grows by a thirty-second of the range.
_PLACE_A_SECOND = const(500)
_VELOCITY_GATE = const(200)  # It also grows by half of the speed.
_VELOCITY_A_SECOND = const(170)
_HEIGHT_GATE = const(1500)
_HEIGHT_A_SECOND = const(300)
_AT_REST = const(150)  # A target that is slower than this needs no course.
_GATE = const(100)  # A misfit is in hundredths of the gates.
_NO_FIT = const(1000)
_CLEAR_LEAD = const(20)  # A rival's misfit must be twice the best, and this much more.
_QUARTER = const(9000)


def join(table: "Table", slot: int) -> None:
    """If the young track in `slot` continues another, give it that one's evidence and warnings."""
    paths, states, young = table.paths, table.states, table.paths[slot]
    old = _predecessor(paths, young, table.gap_ms)
    if old < 0:
        return
    path, lost_ms = paths[old], ticks_diff(young[AT], paths[old][AT])
    if old in table.in_use():
        if 2 * lost_ms <= 5 * table.follower.pace(states[old]):
            return  # It has not missed two reports yet.
        table.close(old, b"renumbered")

    table.earlier[slot] = table.names[old]  # First, since it may want for memory.

    follower, speed = table.follower, table.follower.speed(states[slot])
    words, before, now = table.words, FIRST_ROW + old * ROW_WORDS, FIRST_ROW + slot * ROW_WORDS
    follower.carry_on(states[old], states[slot])
    states[slot], states[old] = states[old], states[slot]
    bearing = words[now + BEARING] + NO_BEARING
    news = follower.offer(states[slot], young[AT], speed, young[COURSE] - 1, bearing)
    follower.words[SAMPLES] -= 1  # The young track has counted it.

    path[:FIXES] = young[:FIXES]  # The last fix is the young track's, and the anchors the old's.
    path[FIXES] = YOUNG + 1
    path[FLAGS] &= ~ASTRAY
    for clock in (NEAR + STAYED, NEAR + ALOFT, WIDE + STAYED, WIDE + ALOFT):
        if path[clock] > lost_ms:  # A shorter stay says little of what it did meanwhile.
            path[clock] += lost_ms
    paths[slot], paths[old] = path, None

    told = words[before + TOLD] & ~RETUNED | words[now + TOLD] & SUSPECTED
    words[now + TOLD], words[before + TOLD] = told, 0
    if told & RAISED:
        table.alerting += 1
    if told & SUSPECTED:
        table.report(slot, b"continued", None)
    if news:
        table.consider(slot, news)


def _predecessor(paths: "list[Any]", young: ptr32, gap_ms: int) -> int:
    """The index of the path that `young` continues, or -1. A path may be None."""
    best, least, second = -1, _NO_FIT, _NO_FIT
    for i, old in enumerate(paths):
        misfit = _misfit(old, young, gap_ms) if old else _NO_FIT
        if misfit < least:
            best, least, second = i, misfit, least
        else:
            second = min(second, misfit)
    if least > _GATE:
        return -1
    for rival in paths:
        if rival and rival is not young and 0 < rival[FIXES] <= YOUNG:
            second = min(second, _misfit(paths[best], rival, gap_ms))
    return best if second > 2 * least + _CLEAR_LEAD else -1


def _misfit(old: ptr32, young: ptr32, gap_ms: int) -> int:
    if old[FIXES] < 2 or not 0 < ticks_diff(young[BORN], old[AT]) <= gap_ms:
        return _NO_FIT
    for path in (old, young):
        if path[SPEED] > _AT_REST and not path[COURSE]:
            return _NO_FIT
    tenths = ticks_diff(young[AT], old[AT]) // 100  # Of a second.
    old_x, old_y = _part(old, 0), _part(old, _QUARTER)
    new_x, new_y = _part(young, 0), _part(young, _QUARTER)
    miss = length(  # From where the mean of the two velocities would have taken the old one.
        young[X] - old[X] - (old_x + new_x) * tenths // 20,
        young[Y] - old[Y] - (old_y + new_y) * tenths // 20,
    )
    reach = length(young[X] - ZERO, young[Y] - ZERO)
    velocity_gate = _VELOCITY_GATE + max(old[SPEED], young[SPEED]) // 2
    misfit = max(
        _share(miss, _PLACE_GATE + reach // 32, _PLACE_A_SECOND, tenths),
        _share(length(new_x - old_x, new_y - old_y), velocity_gate, _VELOCITY_A_SECOND, tenths),
    )
    if old[LEVEL] and young[LEVEL]:
        climb = abs(young[LEVEL] - old[LEVEL])
        misfit = max(misfit, _share(climb, _HEIGHT_GATE, _HEIGHT_A_SECOND, tenths))
    return misfit


def _part(path: ptr32, turn: int) -> int:
    """Of the velocity: along x with no turn, and along y with a quarter."""
    return path[SPEED] * sine(path[COURSE] - 1 + turn) >> 14 if path[COURSE] else 0


def _share(error: int, gate: int, a_second: int, tenths: int) -> int:
    return error // ((gate + a_second * tenths // 10) // _GATE)

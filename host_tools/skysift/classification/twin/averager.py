"""The twin of `skynode.tracking.averager`: from reports to averages, and from those to steps."""

from dataclasses import dataclass

import numpy as np

from skynode.detectors.stages import NO_TURN
from skynode.sensors.base import NO_BEARING
from skynode.ticks import HALF_TICKS
from skynode.tracking.averager import _CIRCLE, _GAP_MS, _MAX_REPEATS, _REVISIT_MS, _STEP_MS

from ..batch import Flags, Ints
from .runs import Columns, chain, ever, firsts_of, streak

_HALF = _CIRCLE // 2


@dataclass(frozen=True)
class Reports(Columns):
    """In the firmware's units. None repeats a time."""

    owner: Ints
    silence: Ints  # The ticks since the report before. It means nothing in a track's first.
    speed: Ints
    course: Ints
    bearing: Ints


@dataclass(frozen=True)
class Averages(Columns):
    owner: Ints
    report: Ints  # The one that closed it.
    afresh: Flags  # It is a track's first, or follows a gap.
    ms: Ints
    speed: Ints
    course: Ints
    bearing: Ints


@dataclass(frozen=True)
class Steps(Columns):
    """From one average to the next. The last four are what the averager then knows."""

    owner: Ints
    before: Ints
    speed: Ints
    turn: Ints
    ms: Ints
    aspect: Ints
    repeats: Ints
    stuck: Flags
    moved: Flags
    turned: Flags


def _closings(owners: Ints, silences: Ints) -> tuple[Ints, Ints, Ints]:
    """Each report's interval, its time on one clock for all, and those that close averages."""
    intervals = np.where(firsts_of(owners), _GAP_MS, np.minimum(silences, _GAP_MS))
    clock = intervals.cumsum(dtype=np.int64)
    # An average is closed by the first report that is over a step on, with half of its interval.
    reach = np.maximum.accumulate(clock + (np.minimum(intervals, _STEP_MS) >> 1))
    return intervals, clock, chain(np.searchsorted(reach, clock + _STEP_MS, "right"))


def averages_of(reports: Reports) -> Averages:
    intervals, clock, closers = _closings(reports.owner, reports.silence)
    opens = intervals >= _STEP_MS  # What was open before such a hole is dropped.
    opens[closers[closers + 1 < len(opens)] + 1] = True
    groups = opens.cumsum() - 1
    closed = groups[closers]
    speeds = np.bincount(groups, reports.speed >> 3).astype(np.int64) // np.bincount(groups)
    return Averages(
        reports.owner[closers],
        closers,
        intervals[closers] >= _GAP_MS,
        np.diff(clock[closers], prepend=0).astype(np.int32),
        ((speeds[closed] * 2 + 12) // 25).astype(np.int32),
        _mean_courses(reports.course, groups)[closed],
        reports.bearing[closers],
    )


def _mean_courses(courses: Ints, groups: Ints) -> Ints:
    """For each group, or -1. The mean is taken round the group's first course."""
    means, known = np.full(groups[-1] + 1, -1, np.int32), courses >= 0
    courses, groups = courses[known], groups[known]
    starts = np.flatnonzero(firsts_of(groups))
    counts = np.diff(starts, append=len(groups))
    swings = (courses - np.repeat(courses[starts], counts) + _HALF) % _CIRCLE
    mean_swings = np.add.reduceat(swings, starts, dtype=np.int64) // counts
    means[groups[starts]] = (courses[starts] + mean_swings + _HALF) % _CIRCLE
    return means


def steps_of(averages: Averages) -> Steps:
    ends = np.flatnonzero(~averages.afresh)
    now, before, last_course = averages[ends], averages.speed[ends - 1], averages.course[ends - 1]
    firsts, known = firsts_of(now.owner), (now.course >= 0) & (last_course >= 0)
    turn = np.where(known, (now.course - last_course + _HALF) % _CIRCLE - _HALF, 0)
    moves, turned = (turn != 0) | (now.speed != before), ever(turn != 0, firsts)
    repeats = streak(~moves, firsts)
    return Steps(
        now.owner,
        before,
        now.speed,
        np.where(known & turned, turn, NO_TURN),
        now.ms,
        np.where(now.bearing == NO_BEARING, -1, (now.course - now.bearing) % _CIRCLE),
        repeats,
        repeats > _MAX_REPEATS,
        ever(moves, firsts),
        turned,
    )


def rhythm(owners: Ints, silences: Ints, timeout: int | None) -> tuple[Ints, Flags]:
    """At each report, the recent time between reports, and whether the track starts there.

    With a `timeout`, a track starts afresh after a silence that would end it on a node.
    """
    starts, closes = firsts_of(owners).tolist(), np.zeros(len(owners), bool)
    closes[_closings(owners, silences)[-1]] = True
    usuals: list[int] = []
    usual = n = 0
    for silence, closing in zip(silences.tolist(), closes.tolist(), strict=True):
        if timeout and silence >= timeout:
            patience = 7 * min(usual, _REVISIT_MS) // 2 if usual else _REVISIT_MS
            starts[len(usuals)] |= silence >= patience
        if starts[len(usuals)]:
            usual = n = 0
        elif silence < HALF_TICKS:
            anew = not usual or (n == 2 and silence < usual)
            usual = silence if anew else usual + ((silence - usual) >> 2)
        n += closing
        usuals.append(usual)
    return np.array(usuals), np.array(starts)

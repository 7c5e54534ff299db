"""Time for a watch. Durations are on a clock that nobody can set, and the wall clock is a label."""

import time
from typing import NamedTuple


class Moment(NamedTuple):
    steady: float
    wall: float

    def label(self, steady: float) -> float:
        """What the wall clock, as it is set now, read at another steady time."""
        return steady + self.wall - self.steady


def elapsed() -> float:
    """Seconds since some fixed time, counting those for which the computer slept."""
    for name in ("CLOCK_BOOTTIME", "CLOCK_MONOTONIC"):  # For Linux, and for macOS.
        if hasattr(time, name):
            return time.clock_gettime(getattr(time, name))
    return time.monotonic()


class WallClock:
    """It goes wherever the wall clock is set. A program that hands in no clock gets this one."""

    def now(self) -> Moment:
        wall = time.time()
        return Moment(wall, wall)

    def resume(self, last: Moment) -> None:
        """Carry on from the last moment of an earlier run."""


class Clock(WallClock):
    """Its steady time starts at the wall clock's, and from then on only counts seconds."""

    def __init__(self) -> None:
        self._offset = time.time() - elapsed()

    def now(self) -> Moment:
        return Moment(self._offset + elapsed(), time.time())

    def resume(self, last: Moment) -> None:
        """Only the wall clock can tell for how long no watch ran, but time never goes back."""
        now = self.now()
        self._offset += last.steady + max(0, now.wall - last.wall) - now.steady

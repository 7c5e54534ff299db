"""Keep time for a radar that gives the time of day, and that may send its targets in turn."""

from ..compat import const
from ..ticks import ticks_add, ticks_diff

DAY_MS = const(86400000)
_HOUR_MS = const(3600000)
_TURN_MS = const(4000)  # A longer pause is no part of a round.
_MOST_TARGETS = const(128)


class Days:
    """Makes a time of day into a sensor's clock, which runs on through midnight."""

    def __init__(self) -> None:
        self.last = -1
        self._midnight = 0

    def ticks(self, of_day: int) -> int:
        """Reports from either side of midnight may come out of order."""
        if self.last - of_day > DAY_MS // 2:
            self._midnight = ticks_add(self._midnight, DAY_MS)
        elif self.last >= 0 and of_day - self.last > DAY_MS - _HOUR_MS:
            self._midnight = ticks_add(self._midnight, -DAY_MS)
        self.last = of_day
        return ticks_add(self._midnight, of_day)


class Round:
    """Measures how long the radar takes to come back to a target."""

    def __init__(self) -> None:
        self._heard: dict[int, int] = {}
        self._began = self._last = self._took = 0

    def hear(self, target: int, now: int) -> int:
        """A round that is still going on counts by half: its first target may have gone."""
        heard = self._heard
        paused = not heard or abs(ticks_diff(now, self._last)) > _TURN_MS
        if paused or target in heard or len(heard) >= _MOST_TARGETS:
            self._took = 0 if paused else ticks_diff(now, heard.get(target, self._began))
            self._began = now
            heard.clear()
        heard[target] = self._last = now
        return max(0, self._took, ticks_diff(now, self._began) // 2)

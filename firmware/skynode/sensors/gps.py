"""The time of day that a GPS receiver's sentences give. Loaded only once one has come."""

from ..compat import const
from ..ticks import ticks_diff
from .base import NO_TIME
from .clocks import DAY_MS

_OUTVOTED = const(5)  # Sentences of one other kind, while the chosen kind gives no new time.
_MOST_KINDS = const(8)


class GpsClock:
    """Receivers can disagree, so it keeps to one talker's one kind of sentence while that runs."""

    def __init__(self) -> None:
        self._chosen = b""
        self._others: dict[bytes, int] = {}  # How often each has come since the chosen one's news.
        self._of_day = NO_TIME
        self._passed = self._arrival = 0  # The ms since then, as counted up to this arrival.

    def hear(self, kind: bytes, of_day: int, arrival: int) -> None:
        """`kind` is such as GPRMC."""
        if of_day in (NO_TIME, self._of_day):
            return
        if self._chosen and kind != self._chosen:
            if len(self._others) >= _MOST_KINDS:
                self._others.clear()
            self._others[kind] = self._others.get(kind, 0) + 1
            if self._others[kind] < _OUTVOTED:
                return
        self._chosen, self._of_day = kind, of_day
        self._passed, self._arrival = 0, arrival
        self._others.clear()

    def of_day(self, arrival: int) -> int:
        """The last time that was heard, and what has passed since then, if that is known."""
        if self._of_day == NO_TIME:
            return NO_TIME
        self._passed = (self._passed + ticks_diff(arrival, self._arrival)) % DAY_MS
        self._arrival = arrival
        return (self._of_day + self._passed) % DAY_MS

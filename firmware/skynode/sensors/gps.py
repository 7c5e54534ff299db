"""Time a recording's reports by the GPS sentences between them. A live line needs none of this."""

from ..compat import const
from .base import NO_TIME
from .clocks import DAY_MS

_OUTVOTED = const(5)  # Sentences of one other source, while the chosen one gives no new time.
_MOST_KINDS = const(8)
_MOST_TARGETS = const(128)
_LONGEST_PERIOD_MS = const(20000)
_AGREEING_MS = const(10000)


class GpsClock:
    """Receivers can disagree, so it follows one kind of sentence, and only forwards.

    It changes to another kind, or to an earlier time, once that has outvoted the chosen one.
    """

    def __init__(self) -> None:
        self.of_day = NO_TIME
        self._chosen = b""
        self._others: dict[bytes, int] = {}  # How often each has come since the chosen one's news.
        self._step = self._period = 0  # The ms between two GPS times, and between two reports.
        self._latest = 0  # The last period seen. It counts once the GPS proves not to have stopped.
        # Of each target: its last GPS time, its reports under that time, and the last one's offset.
        self._reports: dict[int, tuple[int, int, int]] = {}
        self._ahead = 0  # The largest offset from `of_day` that has been given.

    def hear(self, kind: bytes, of_day: int) -> None:
        """`kind` is such as GPRMC."""
        if of_day in (NO_TIME, self.of_day):
            return
        step = (of_day - self.of_day) % DAY_MS
        if kind == self._chosen and step < DAY_MS // 2:
            self._step = step
            self._period += (self._latest - self._period) // 4
        elif self._chosen:
            if len(self._others) >= _MOST_KINDS:
                self._others.clear()
            self._others[kind] = self._others.get(kind, 0) + 1
            if self._others[kind] < _OUTVOTED:
                return
        self._chosen, self.of_day, self._ahead = kind, of_day, 0
        self._others.clear()

    def contradicts(self, of_day: int) -> bool:
        """Whether another clock's time is far from this one's. Either may be unknown."""
        apart = (of_day - self.of_day) % DAY_MS
        return min(of_day, self.of_day) >= 0 and _AGREEING_MS < apart < DAY_MS - _AGREEING_MS

    def later(self, target: int) -> int:
        """How many ms after `of_day` this report of a target came.

        Where GPS sentences are rare, or have stopped, a target comes again under one time. Its
        reports are then taken to keep the period that they had before. A target that appears
        meanwhile starts as far ahead as the others have come.
        """
        then, count, offset = self._reports.get(target, (self.of_day, 0, 0))
        if then != self.of_day:
            period = (self.of_day - then) % DAY_MS // count
            if period <= _LONGEST_PERIOD_MS:
                self._latest, self._period = period, self._period or period
            count = 0
        if target not in self._reports and len(self._reports) >= _MOST_TARGETS:
            self._reports.clear()
        offset = max(offset + self._period, self._ahead) if count else self._ahead
        self._reports[target] = self.of_day, count + 1, offset
        if count == 1 and self._period >= self._step and not self._ahead:
            return 0  # The GPS is as quick as the radar, so this is a copy, which keeps the time.
        self._ahead = offset
        return offset

"""Time a recording's reports by the GPS sentences between them. A live line needs none of this."""

from ..compat import const
from .base import NO_TIME
from .clocks import DAY_MS

_OUTVOTED = const(5)  # Sentences of one other source, while the chosen one gives no new time.
_MOST_KINDS = const(8)
_MOST_TARGETS = const(128)
_LONGEST_PERIOD_MS = const(20000)


class GpsClock:
    """Receivers can disagree, so a time that is earlier, or of another kind, must come often."""

    def __init__(self) -> None:
        self.of_day = NO_TIME
        self._chosen = b""
        self._others: dict[bytes, int] = {}  # How often each has come since the chosen one's news.
        self._step = self._period = 0  # The ms between two GPS times, and between two reports.
        self._latest = 0  # The last period seen. It counts once the GPS proves not to have stopped.
        self._reports: dict[int, tuple[int, int]] = {}  # A target's last GPS time, and its count.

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
        self._chosen, self.of_day = kind, of_day
        self._others.clear()

    def later(self, target: int) -> int:
        """How many ms after `of_day` this report of a target came.

        Where GPS sentences are rare, or have stopped, a target comes again under one time. Its
        reports are then taken to keep the period that they had before.
        """
        then, count = self._reports.get(target, (self.of_day, 0))
        if then != self.of_day:
            period = (self.of_day - then) % DAY_MS // count
            if period <= _LONGEST_PERIOD_MS:
                self._latest, self._period = period, self._period or period
            count = 0
        if target not in self._reports and len(self._reports) >= _MOST_TARGETS:
            self._reports.clear()
        self._reports[target] = self.of_day, count + 1
        # If the GPS is as quick as the radar, a second report is a copy, so it keeps the time.
        return 0 if count == 1 and self._period >= self._step else count * self._period

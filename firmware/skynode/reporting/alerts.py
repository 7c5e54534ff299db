"""The node's recent alerts, kept until they have surely been seen, and for a while after.

`net.mqtt` keeps them for a broker, and `unseen` for a serial port. A broker's acknowledgement does
not mean that a watcher has the alert: the broker may die with it, or the watcher may not be back
yet. So each alert is also published, retained, in a slot of its own, and all of them again on every
new connection. An alert is *settled* once a connection has outlived its acknowledgement by
`_SETTLE_MS`.

Memory holds only the newest few. They go to flash at once when the broker is away, and otherwise
when there are `_BATCH` of them.
"""

from array import array

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff
from .log import Log

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SETTLE_MS = const(15000)
_LATE_MS = const(1500)  # An acknowledgement that takes longer may never come.
_OLD_S = const(5)
_BATCH = const(8)
_BURST = const(120)  # To spare the flash, small writes have a budget of this many.
_WRITE_S = const(60)  # The budget regains one write after this many seconds.
_ENOSPC = const(28)


class Alerts:
    """Alerts are counted from 0 as they come, and each stage is a count of how many it has done."""

    def __init__(
        self, path: str, room: int, spelt: "Callable[[Any], Any]" = bytes, slots: int = 0
    ) -> None:
        """Of the `room` that may wait, only the last `slots` are retained, if that is fewer."""
        self._slots = slots or room
        self._log, self._room, self._spelt = Log(path, room), room, spelt
        self._newest: list[Any] = []  # Those that are not on flash.
        self._born = array("i", bytes(4 * room))  # In `_seconds`, or 0 if in an earlier boot.
        self.count = self._stored = self._log.found
        self.announced = self.retained = self.dropped = 0
        self._settled = self._settling = 0
        self._marked = 0  # The flash's own count of those that are settled.
        self._ms = self._settling_ms = self._waited_ms = 0
        self._seconds, self._writes = 1, _BURST
        self._now: int | None = None
        self.failed = False  # The flash refused the last write.
        self.full = False  # The reason for that was want of room.

    def add(self, line: "Any", born: "int | None" = None) -> None:
        self._newest.append(line)
        self._log.forget(self.count)
        self._born[self.count % self._room] = self._seconds if born is None else born + 1
        self.count += 1
        del self._newest[: -self._room]
        first = self.oldest()
        if self.announced < first:
            self.dropped += 1
        self.announced = max(self.announced, first)
        self.retained = max(self.retained, self.count - self._slots)
        self._settled = max(self._settled, first)

    def oldest(self) -> int:
        return self.count - self._room

    def shed(self) -> None:
        """Give up those that a failing flash has left in memory, but for the newest."""
        while self.failed and len(self._newest) > _BATCH:
            self._log.forget(self.count - len(self._newest))
            del self._newest[0]

    def line(self, number: int) -> bytes:
        """Nothing, if a failing flash has lost it."""
        if self.count - number > len(self._newest):
            return self._log.read(number)
        return bytes(self._spelt(self._newest[number - self.count]))

    def for_slot(self, number: int) -> "tuple[int, bytes]":
        """Its slot, and the record with its age, and the node's uptime then, where known."""
        line, born = self.line(number), self._born[number % self._room]
        if line and born:
            line = line[:-1] + b',"age":%d,"uptime":%d}' % (self._seconds - born, born - 1)
        return number % self._slots, line

    def for_watchers(self, number: int) -> bytes:
        """The record, with its age if it is late."""
        line, born = self.line(number), self._born[number % self._room]
        if line and born and self._seconds - born >= _OLD_S:
            return line[:-1] + b',"age":%d}' % (self._seconds - born)
        return line

    def announce_from(self, number: int) -> None:
        self.announced = min(self.announced, max(number, self.oldest()))

    def reconnected(self) -> None:
        self.retained = max(0, self.count - self._slots)
        self._settling = self._settling_ms = 0

    def poll(self, now: int, connected: bool) -> None:
        elapsed = 0 if self._now is None else ticks_diff(now, self._now)
        self._now, self._ms = now, self._ms + elapsed
        while self._ms >= 1000:
            self._ms -= 1000
            self._seconds += 1
            if self._seconds % _WRITE_S == 0:
                self._writes = min(_BURST, self._writes + 1)
        if len(self._newest) >= _BATCH and (not self.failed or self._may_write()):
            self._write(self._newest)
        self._waited_ms = self._waited_ms + elapsed if self.announced < self.count else 0
        if not connected or self._waited_ms > _LATE_MS:
            self._waited_ms = min(self._waited_ms, 2 * _LATE_MS)
            self.store()
            return
        self._settling_ms += elapsed
        if self._settling_ms >= _SETTLE_MS:
            self._settled = max(self._settled, self._settling)
            self._settling, self._settling_ms = min(self.announced, self.retained), 0
            if self._marked < self._stored <= self._settled:
                self._write([])

    def store(self, urgent: bool = False) -> None:
        """Put every unsettled alert on flash, if the limit on its wear allows."""
        if self._newest and self._settled < self.count and (urgent or self._may_write()):
            self._write(self._newest)

    def _may_write(self) -> bool:
        if not self._writes:
            return False
        self._writes -= 1
        return True

    def _write(self, records: "list[Any]") -> None:
        """The newest, or only a mark for those that are on flash already."""
        end = self.count if records else self._stored
        try:
            waiting = max(0, end - self._settled)
            self._log.append(end - len(records), map(self._spelt, records), waiting)
        except OSError as error:
            self.failed, self.full = True, error.errno == _ENOSPC
        else:
            records.clear()
            self._stored, self._marked, self.failed = end, self._settled, False

"""Play a recording through a node as fast as it can be read, and yet at its own pace."""

from typing import Any

from skynode.feed import Feed
from skynode.sensors.base import NO_COURSE
from skynode.sensors.clocks import DAY_MS, Days
from skynode.ticks import ticks_add, ticks_diff
from skynode.tracking.table import NOW

from ..files.captures.targets import remember

_LOOK_MS = 250


class Pacer:
    """Stands before the track table, and moves the table's clock on with the samples' times.

    Samples without times are taken to be `period_ms` apart in each track, if they come in a rush.
    """

    def __init__(self, feed: Feed, period_ms: int, rushed: bool) -> None:
        self._feed, self._table = feed, feed.table
        self._period_ms, self._rushed = period_ms, rushed
        self._anchor: tuple[int, int] | None = None  # The latest time, and the table's clock then.
        self._looked = 0
        self._last: dict[bytes, tuple[int, int]] = {}  # Untimed tracks: time given, and which read.
        self._days, self._arrival = Days(), -1
        feed.sink = self
        feed.sensor.deliver_to(self)

    def arrive(self, seconds: float) -> None:
        """A packet capture says when the next bytes came."""
        self._arrival = self._days.ticks(round(1000 * seconds) % DAY_MS)

    def take(self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        return self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    def take_course(self, name: Any, size: int, time: int, *rest: int) -> int:
        time = self._stamp(bytes(name[:size])) if time < 0 else time
        words = self._table.words
        latest, then = self._anchor or (time, words[NOW])
        ahead = ticks_diff(time, latest)
        if ahead >= 0 or ahead < -60_000:
            behind = max(0, ahead - ticks_diff(words[NOW], then))
            self._feed.skew = ticks_add(self._feed.skew, behind)
            words[NOW] = self._feed.sensor.now = ticks_add(words[NOW], behind)
            self._anchor = time, words[NOW]
        if not 0 <= ticks_diff(words[NOW], self._looked) < _LOOK_MS:
            self._looked = words[NOW]
            while self._table.poll():
                pass
        return self._table.take_course(name, size, time, *rest)

    def end(self, name: Any, size: int) -> None:
        self._table.end(name, size)

    def expect(self, round_ms: int) -> None:
        self._table.expect(round_ms)

    def _stamp(self, name: bytes) -> int:
        if self._arrival >= 0:
            return self._arrival
        now, read = self._table.words[NOW], self._feed.sensor.received
        last, last_read = self._last.pop(name, (None, None))
        self._rushed = self._rushed or last_read == read
        if self._rushed and last is not None and ticks_diff(now, last) < 5 * self._period_ms:
            now = ticks_add(last, self._period_ms)
        remember(self._last, name, (now, read))
        return now

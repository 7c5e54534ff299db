"""Play a recording through a node as fast as it can be read, and yet at its own pace."""

from cmath import rect
from math import radians
from typing import Any

from skynode.feed import Feed
from skynode.sensors.base import NO_COURSE, NO_MEASURE
from skynode.sensors.clocks import DAY_MS, Days
from skynode.ticks import ticks_add, ticks_diff
from skynode.tracking.slots import NEXT_HEIGHT, NEXT_RCS
from skynode.tracking.table import NOW, TIMEOUT_MS

from ..errors import log
from ..files.captures.decoders import EMPTY_FRAMES
from ..files.captures.senders import Senders
from ..files.captures.targets import remember

_LOOK_MS = 250
_FAR, _MOST_REPEATS = 60, 200  # Metres, and reports.


class Pacer:
    """Stands before the track table, and moves the table's clock on with the samples' times.

    Samples without times are taken to be `period_ms` apart in each track, if they come in a rush.
    The user is told if that period is `guessed`.
    """

    def __init__(self, feed: Feed, period_ms: int, rushed: bool, guessed: bool = False) -> None:
        self._feed, self._table = feed, feed.table
        self._period_ms, self._rushed = period_ms, rushed
        self._must_tell = guessed
        self._most_empty = EMPTY_FRAMES if guessed else max(EMPTY_FRAMES, TIMEOUT_MS // period_ms)
        self._anchor: tuple[int, int] | None = None  # The latest time, and the table's clock then.
        self._looked = 0
        # Of each untimed track: its last time, and the sensor's bytes and empty frames by then.
        self._last: dict[bytes, tuple[int, int, int]] = {}
        self._firsts: dict[bytes, tuple[int, complex, int]] = {}  # A track's time, place, repeats.
        self._stuck_at: int | None = None
        self._days, self._arrival = Days(), -1
        self.senders = Senders(str(feed.sensor.name))
        self._gauged: tuple[int, int] | None = None  # The next sample's height and size.
        feed.sink = self
        feed.sensor.by_gps = guessed  # A period that the user has given comes before the GPS.
        feed.sensor.deliver_to(self)
        feed.sensor.arrival = self._came_at  # type: ignore[method-assign]

    def arrive(self, seconds: float) -> None:
        """A packet capture says when the next bytes came."""
        self._arrival = self._days.ticks(round(1000 * seconds) % DAY_MS)
        self._feed.sensor.by_gps = False

    def gauge(self, name: Any, size: int, height: int, rcs_db: int) -> None:
        """The site's rules get these with their sample, which decides the track's name.

        A tap that records the sample looks for them in the table's words before that.
        """
        self._gauged, words = (height, rcs_db), self._table.words
        words[NEXT_HEIGHT], words[NEXT_RCS] = height - NO_MEASURE, rcs_db - NO_MEASURE

    def take(self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        return self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    def take_course(self, name: Any, size: int, time: int, *rest: int) -> int:
        name = self.senders.name(name, size, rest)
        if time < 0 or self._is_stuck(name, time, *rest):
            time = self._stamp(name)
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
            self._table.check_radar()
        if self._gauged:
            self._table.gauge(name, len(name), *self._gauged)
            self._gauged = None
        return self._table.take_course(name, len(name), time, *rest)

    def end(self, name: Any, size: int) -> None:
        if (given := self.senders.ended(name, size)) is not None:
            self._table.end(given, len(given))

    def expect(self, round_ms: int) -> None:
        self._table.expect(round_ms)

    def _came_at(self) -> int:
        """How fast a file is read says nothing of when its bytes once came."""
        if self._arrival >= 0:
            return self._arrival
        return 0 if self._rushed else ticks_add(self._feed.sensor.now, -self._feed.skew)

    def _is_stuck(
        self, name: bytes, time: int, speed: int, reach: int, bearing: int, *_: int
    ) -> bool:
        """A recording's clock has stuck if a target goes far, or comes very often, at one time."""
        if time == self._stuck_at:
            return True
        place = rect(reach / 100, radians(bearing / 100))
        then, first, repeats = self._firsts.get(name, (None, place, 0))
        if time != then:
            first, repeats = place, 0
        remember(self._firsts, name, (time, first, repeats + 1))
        went_far = repeats > 2 and abs(place - first) > _FAR + abs(place) / 50
        if went_far or repeats > _MOST_REPEATS:
            self._stuck_at, self._anchor = time, None
            log.warning("the recording's clock has stuck, so it is read as if it had no times")
        return time == self._stuck_at

    def _stamp(self, name: bytes) -> int:
        if self._arrival >= 0:
            return self._arrival
        now, sensor = self._table.words[NOW], self._feed.sensor
        last, last_read, last_empty = self._last.pop(name, (None, None, 0))
        self._rushed = self._rushed or last_read == sensor.received
        if self._rushed and last is not None:
            self._tell_of_guess()
            if sensor.empty - last_empty >= self._most_empty:
                self._table.end(name, len(name))
            elif ticks_diff(now, last) < 5 * self._period_ms:
                now = ticks_add(last, self._period_ms)
        remember(self._last, name, (now, sensor.received, sensor.empty))
        return now

    def _tell_of_guess(self) -> None:
        if self._must_tell:
            self._must_tell = False
            log.warning(
                "the recording has no times, so each track's reports are guessed to be %g s apart. "
                "A wrong period gives wrong verdicts: give --frame-period",
                self._period_ms / 1000,
            )

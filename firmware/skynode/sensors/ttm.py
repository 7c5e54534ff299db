"""NMEA 0183 TTM sentences: the tracked targets of a marine or surveillance radar."""

from .. import MAX_SPEED
from ..compat import TYPE_CHECKING
from ..ticks import ticks_add
from . import nmea
from .base import NO_BEARING, NO_COURSE, NO_RANGE, NO_TIME
from .clocks import DAY_MS, Days, Round
from .conditions import RELATIVE_BEARINGS, RELATIVE_COURSES
from .copies import Copies
from .lines import Lines
from .nmea import METRES, angle, read, speed_in

if TYPE_CHECKING:
    from typing import Any

    from .base import Take
    from .gps import GpsClock
    from .ship import Ship

_OWN_SHIP = (b"OSD", b"HDT", b"THS", b"HDG", b"VHW", b"VTG", b"RMC")
_TIMED = (b"RMC", b"ZDA", b"GGA")  # Their first field is the time.


class Ttm(Lines):
    baud = 4800
    buffer = 512
    longest = 256  # With a logger's time and a tag block.
    mild = RELATIVE_BEARINGS, RELATIVE_COURSES
    _heard_ttm = _tracking = False

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self._days, self._round, self._copies = Days(), Round(), Copies()
        self._heading: int | None = options.get("heading")
        self._said: dict[bytes, list[Any]] = {}
        self._ship: Ship | None = None
        self._gps: GpsClock | None = None

    def deliver_to(self, tracks: "Any") -> None:
        """Tracks get no copy of a sentence, and nothing of a target that is still being acquired.

        Without them, a bare `take` gets any speed that a sentence states, other than 0.
        """
        super().deliver_to(tracks)
        self._tracking = True

    def parse(self, size: int) -> int:
        line = bytes(self.line[:size])
        start, star = line.rfind(b"$" if b"$" in line else b"!"), line.rfind(b"*")
        body = line[start + 1 : star]
        checksum = 0
        for byte in body:
            checksum ^= byte
        if not 0 <= start < star or line[star + 1 : star + 3].upper() != b"%02X" % checksum:
            if star < start and b"TTM," in line and line.count(b",") >= 13:
                self.note = "the TTM sentences have no checksum: turn it on at the radar"
            return 0
        fields = [field.strip() for field in body.split(b",")]
        kind = fields[0][2:]
        if kind == b"TTM":
            beside = line[:start] or line[star + 3 :]  # A logger may have written the time there.
            return len(fields) > nmea.STATUS and self._target(fields, beside)
        if kind in _TIMED and len(fields) > 2 and self.by_gps:
            self._hear_time(fields)
        if kind in _OWN_SHIP:
            self._said[kind] = [fields, -1]
        elif kind in (b"TTD", b"TLL") and not self._heard_ttm:
            self.note = "targets come as TTD or TLL: turn on TTM"
        return 1

    def _target(self, fields: "list[bytes]", beside: bytes) -> int:
        target, unit, status = read(fields[nmea.TARGET], 0), fields[nmea.UNIT], fields[nmea.STATUS]
        if target < 0 or (unit not in METRES and status not in (b"L", b"Q")):
            return 0
        name = b"%d" % target
        of_day = self._stated_time(fields[nmea.TIME] if len(fields) > nmea.TIME else b"", beside)
        self._compare_gps_with(of_day)
        gps = self._gps if of_day == NO_TIME else None
        if gps:
            of_day = gps.of_day
        time = NO_TIME if of_day == NO_TIME else self._days.ticks(of_day)
        report = b",".join(fields[1:])  # Whatever forwards a sentence may change its talker.
        if self._tracking and self._copies.is_copy(target, report, time, self.arrival()):
            return 1
        self._heard_ttm, self.note = True, None
        if gps and time != NO_TIME:
            time = ticks_add(time, gps.later(target))
        now = self.now if time == NO_TIME else time
        self.expect(self._round.hear(target, now))
        if status == b"L":
            self.end(name, len(name))
            return 1
        if not fields[nmea.SPEED] or unit not in METRES:
            return 1
        speed = speed_in(unit, fields[nmea.SPEED])
        if status == b"Q" and (self._tracking or not speed):
            return 1
        if speed < 0:
            return 0

        over, under = METRES[unit]
        reach = read(fields[nmea.DISTANCE], 5) * over // (1000 * under)
        reach = reach if 0 <= reach < 1000000000 else NO_RANGE
        bearing = angle(fields[nmea.BEARING], NO_BEARING)
        course = angle(fields[nmea.COURSE], NO_COURSE)
        if fields[nmea.BEARING_IS] == b"R" or fields[nmea.COURSE_IS] == b"R":
            if self._ship is None:
                from .ship import Ship

                self._ship = Ship(self._said, self._heading)
            speed, bearing, course = self._ship.make_true(
                fields, now, speed, reach, bearing, course
            )
            self.note = self._ship.note
        if speed > MAX_SPEED:
            return 0
        self.take_course(name, len(name), time, speed, reach, bearing, course)
        return 1

    def _hear_time(self, fields: "list[bytes]") -> None:
        if self._gps is None:
            from .gps import GpsClock

            self._gps = GpsClock()
        first = self._gps.of_day == NO_TIME
        without_fix = b"V" if fields[2] == b"V" else b""  # This may be another receiver.
        self._gps.hear(fields[0] + without_fix, nmea.of_day(fields[1]))
        if first:
            self._compare_gps_with(self._days.last)

    def _compare_gps_with(self, stated: int) -> None:
        """A radar's or a logger's clock need not agree with the GPS. If not, the GPS is left."""
        if self._gps and self._gps.contradicts(stated):
            self.by_gps, self._gps = False, None

    def _stated_time(self, field: bytes, beside: bytes) -> int:
        """The sentence's own time of day, or else a logger's."""
        own, last = nmea.of_day(field), self._days.last
        of_day = own or NO_TIME  # Some senders leave the field at zero all day.
        if of_day == NO_TIME and beside.strip():
            from . import stamps

            of_day = stamps.of_day(beside)
        if of_day == NO_TIME and own == 0 and not self._gps:
            near_midnight = last >= 0 and (last + 60000) % DAY_MS < 65000
            return 0 if near_midnight else NO_TIME  # Only then is the zero real.
        return of_day

"""NMEA 0183 TTM sentences: the tracked targets of a marine or surveillance radar."""

from .. import MAX_SPEED
from ..compat import TYPE_CHECKING
from .base import NO_BEARING, NO_COURSE, NO_RANGE, NO_TIME
from .clocks import DAY_MS, Days, Round
from .lines import Lines
from .nmea import METRES, angle, read, speed_in

if TYPE_CHECKING:
    from typing import Any

    from .base import Take
    from .ship import Ship

_OWN_SHIP = (b"OSD", b"HDT", b"THS", b"HDG", b"VHW", b"VTG", b"RMC")


class Ttm(Lines):
    baud = 4800
    buffer = 512
    longest = 256  # With a logger's time and a tag block.
    _heard_ttm = _tracking = False

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self._days, self._round = Days(), Round()
        self._heading: int | None = options.get("heading")
        self._said: dict[bytes, list[Any]] = {}
        self._ship: Ship | None = None

    def deliver_to(self, tracks: "Any") -> None:
        """Tracks get nothing of a target that is still being acquired.

        Without them, a bare `take` gets any speed that such a sentence states, other than 0.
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
            return len(fields) >= 13 and self._target(fields, line[:start] or line[star + 3 :])
        if kind in _OWN_SHIP:
            self._said[kind] = [fields, -1]
        elif kind in (b"TTD", b"TLL") and not self._heard_ttm:
            self.note = "targets come as TTD or TLL: turn on TTM"
        return 1

    def _target(self, fields: "list[bytes]", beside: bytes) -> int:
        target, unit, status = read(fields[1], 0), fields[10], fields[12]
        if target < 0 or (unit not in METRES and status not in (b"L", b"Q")):
            return 0
        self._heard_ttm, self.note = True, None
        name, time = b"%d" % target, self._time(fields[14] if len(fields) > 14 else b"", beside)
        now = self.now if time == NO_TIME else time
        self.expect(self._round.hear(target, now))
        if status == b"L":
            self.end(name, len(name))
            return 1
        if not fields[5] or unit not in METRES:
            return 1
        speed = speed_in(unit, fields[5])
        if status == b"Q" and (self._tracking or not speed):
            return 1
        if speed < 0:
            return 0

        over, under = METRES[unit]
        reach = read(fields[2], 5) * over // (1000 * under)
        reach = reach if 0 <= reach < 1000000000 else NO_RANGE
        bearing, course = angle(fields[3], NO_BEARING), angle(fields[6], NO_COURSE)
        if fields[4] == b"R" or fields[7] == b"R":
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

    def _time(self, field: bytes, beside: bytes) -> int:
        """From hhmmss.ss, else from a logger. Some senders leave the field at zero all day."""
        packed, of_day, last = read(field, 3), NO_TIME, self._days.last
        if 0 < packed < 240000000:
            of_day = (packed // 10000000 * 60 + packed // 100000 % 100) * 60000 + packed % 100000
        elif beside.strip():
            from . import stamps

            of_day = stamps.of_day(beside)
        if of_day == NO_TIME and packed == 0 and last >= 0 and (last + 60000) % DAY_MS < 65000:
            of_day = 0
        return NO_TIME if of_day == NO_TIME else self._days.ticks(of_day)

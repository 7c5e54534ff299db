"""NMEA 0183 TTM sentences: the tracked targets of a marine or surveillance radar."""

from .. import MAX_SPEED
from .base import NO_BEARING, NO_COURSE, NO_RANGE, NO_TIME
from .lines import Lines, number

# The length in metres of each distance unit. Speeds are in that unit an hour.
_METRES = {b"K": (1000, 1), b"N": (1852, 1), b"S": (201168, 125)}


class Ttm(Lines):
    baud = 4800
    buffer = 512
    longest = 160
    _heard_ttm = False

    def parse(self, size: int) -> int:
        line = bytes(self.line[:size]).rstrip()
        start = max(line.rfind(b"$"), 0 if line[:1] == b"!" else -1)
        body = line[start + 1 : -3]
        checksum = 0
        for byte in body:
            checksum ^= byte
        if start < 0 or line[-3:].upper() != b"*%02X" % checksum:
            if line[3:7] == b"TTM," and b"*" not in line and line.count(b",") >= 13:
                self.note = "the TTM sentences have no checksum: turn it on at the radar"
            return 0
        fields = [field.strip() for field in body.split(b",")]
        if fields[0][2:] != b"TTM":
            if fields[0][2:] in (b"TTD", b"TLL") and not self._heard_ttm:
                self.note = "targets come as TTD or TLL: turn on TTM"
            return 1
        if len(fields) < 13 or fields[10] not in _METRES:
            return 0
        self._heard_ttm, self.note = True, None
        target = _read(fields[1], 0)
        name = b"%d" % target
        if fields[12] == b"L":
            self.end(name, len(name))
            return 1
        if not fields[5]:  # No speed yet.
            return 1

        over, under = _METRES[fields[10]]
        speed = _read(fields[5], 4) * over
        speed = (speed + 1800 * under) // (3600 * under)
        if target < 0 or not 0 <= speed <= MAX_SPEED:
            return 0
        reach = _read(fields[2], 5) * over // (1000 * under)
        bearing, course = _read(fields[3], 2), _read(fields[6], 2)
        self.take_course(
            name,
            len(name),
            _time(fields[14]) if len(fields) > 14 else NO_TIME,
            speed,
            reach if 0 <= reach < 1000000000 else NO_RANGE,
            bearing if 0 <= bearing <= 36000 else NO_BEARING,
            course if 0 <= course <= 36000 else NO_COURSE,
        )
        return 1


def _read(field: bytes, decimals: int) -> int:
    return number(field, 0, len(field), decimals, 0)


def _time(field: bytes) -> int:
    """Milliseconds of the day, from hhmmss.ss. Some senders leave it at zero."""
    packed = _read(field, 3)
    if not 0 < packed < 240000000:
        return NO_TIME
    return (packed // 10000000 * 60 + packed // 100000 % 100) * 60000 + packed % 100000

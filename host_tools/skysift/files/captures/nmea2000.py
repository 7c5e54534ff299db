"""NMEA 2000's tracked targets, PGN 128520, from the text that gateways and loggers write."""

import re
import struct
from math import degrees, nan
from typing import Any

from skynode.sensors import stamps
from skynode.sensors.base import NO_TIME
from skynode.sensors.clocks import Round
from skynode.sensors.copies import Copies
from skynode.sensors.lines import Lines

from . import gateways
from .targets import Targets

_PGN = 128520
# Number, status, bearing, distance, course and speed. The time of the fix follows at _FIXED_AT.
_TARGET, _FIXED_AT = struct.Struct("<xHBHiHH"), 22
_CANCELLED, _ACQUIRING, _TRACKING, _LOST = range(4)
_UNKNOWN = 0xFFFD  # This and the two above it stand for a missing value.


class Nmea2000(Targets, Lines):
    longest = buffer = 4096

    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self._round, self._copies = Round(), Copies()
        self._first_source: int | None = None
        self._packets: dict[int, tuple[int, int, bytes]] = {}  # Next frame, size, and bytes so far.

    def parse(self, size: int) -> int:
        line = bytes(self.line[:size])
        found = gateways.message(line)
        if not found:
            if re.search(rb'"pgn" *: *\d', line):
                self.remark("this is canboat's JSON: give the lines that go into its analyzer")
            return line.startswith((b"#", b"$PDGY,"))  # A comment, or a gateway's own status.
        if found.pgn == _PGN:
            data = self._gathered(found.source, found.data) if len(found.data) <= 8 else found.data
            if len(data) >= _TARGET.size:
                self._target(found.source, data, found.beside)
        return True

    def _gathered(self, source: int, frame: bytes) -> bytes:
        """Some gateways log each frame of a fast packet. Its first byte counts them."""
        expected, size, data = self._packets.pop(source, (None, 0, b""))
        if len(frame) < 2:
            return b""
        if frame[0] & 31 == 0:
            size, data = frame[1], frame[2:]
        elif frame[0] == expected:
            data += frame[1:]
        elif frame[0] + 1 == expected:  # This frame has been logged twice.
            pass
        else:
            return b""
        if len(data) >= size:
            return data[:size]
        self._packets[source] = frame[0] + 1, size, data
        return b""

    def _target(self, source: int, data: bytes, logged: bytes) -> None:
        number, flags, bearing, distance, course, speed = _TARGET.unpack_from(data)
        self._first_source = source if self._first_source is None else self._first_source
        name = b"%d" % number if source == self._first_source else b"%d.%d" % (source, number)
        ms, fixed = stamps.of_day(logged), int.from_bytes(data[_FIXED_AT:][:4], "little")
        time = self.clock(ms / 1e3 if ms != NO_TIME else fixed / 1e4 if 0 < fixed < 864e6 else None)
        if self._copies.is_copy(source << 16 | number, data, time, self.arrival()):
            return
        self.expect(self._round.hear(source << 16 | number, self.now if time == NO_TIME else time))
        if flags >> 4 & 3 == 1:
            self.hints["bearings are magnetic: set position.heading to the variation"] = None
        if flags & 3 in (_CANCELLED, _LOST):
            self.lose(name)
        elif flags & 3 == _TRACKING and speed < _UNKNOWN:
            self.offer(name, time, (speed / 100, _angle(course)), (distance / 100, _angle(bearing)))


def _angle(steps: int) -> float:
    return degrees(steps / 1e4) if steps < _UNKNOWN else nan

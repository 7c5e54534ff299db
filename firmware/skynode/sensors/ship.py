"""Make a marine radar's relative bearings and courses true. Loaded only once one has come.

A relative bearing is from the bow. A relative course and speed are the target's motion less the
ship's. Senders differ on whether that course is from north or from the bow, so the way that the
targets are seen to move settles it.
"""

from math import atan2, cos, pi, sin, sqrt

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff
from .base import NO_BEARING, NO_COURSE, NO_RANGE
from .nmea import METRES, angle, read, speed_in

if TYPE_CHECKING:
    from typing import Any

    Vector = tuple[float, float]  # North and east.

_CIRCLE = const(36000)
_FRESH_MS = const(20000)
_MOVED_CM = const(2000)
_RADIANS = pi / 18000
_NO_HEADING = "bearings are relative: send HDT or OSD too, or set position.heading if it is fixed"
_NO_MOTION = "courses are relative: send OSD or VTG too, or set position.heading if it is fixed"


class Ship:
    def __init__(self, said: "dict[bytes, list[Any]]", stated: "int | None") -> None:
        """`said` has the latest fields of each own-ship sentence, and their time or -1.

        A `stated` heading says that the radar is fixed, and where its bow points.
        """
        self._said, self._stated = said, stated
        self._watched: tuple[int, int, Vector] | None = None  # A target, when, and where.
        self._from_bow = 0.0  # Above 0 if relative courses have proved to be.
        self.note: str | None = None

    def make_true(
        self, fields: "list[bytes]", now: int, speed: int, reach: int, bearing: int, course: int
    ) -> "tuple[int, int, int]":
        """A TTM sentence's speed, bearing and course. What cannot be made true stays as it is."""
        heading, motion = self._own(now)
        bow = self._stated if heading is None else heading
        zero, self.note = 0, None  # Where bearing 0 points, in the feed's own north.
        if fields[4] == b"R" and bow is None:
            self.note = _NO_HEADING
        elif fields[4] == b"R":
            zero = self._stated or 0
            bearing += 0 if bearing == NO_BEARING else bow or 0
        if fields[7] == b"R":
            if bow and course != NO_COURSE:
                if reach != NO_RANGE and bearing != NO_BEARING:
                    self._watch(read(fields[1], 0), now, _vector(reach, bearing), course, bow)
                course += bow if self._from_bow > 0 else 0
            if motion is None and self._stated is None:
                self.note = _NO_MOTION
            elif motion and (course != NO_COURSE or not speed):
                north, east = _vector(speed, course)
                north, east = north + motion[0], east + motion[1]
                speed = round(sqrt(north * north + east * east))
                course = round(atan2(east, north) / _RADIANS) % _CIRCLE
        return (
            speed,
            bearing if bearing == NO_BEARING else (bearing - zero) % _CIRCLE,
            course if course == NO_COURSE else (course - zero) % _CIRCLE,
        )

    def _own(self, now: int) -> "tuple[int | None, Vector | None]":
        """The ship's heading and velocity, each from the best sentence that is still fresh."""
        heading = motion = None
        for kind in (b"HDG", b"VHW", b"RMC", b"VTG", b"THS", b"HDT", b"OSD"):  # The best last.
            entry = self._said.get(kind)
            if entry and entry[1] < 0:
                entry[1] = now
            if entry and abs(ticks_diff(now, entry[1])) < _FRESH_MS:
                bow, course, speed = _own_ship(kind, entry[0] + [b""] * 9)
                heading = bow if bow >= 0 else heading
                if speed == 0 or (speed > 0 and course >= 0):
                    motion = _vector(speed, course)
        return heading, motion

    def _watch(self, target: int, now: int, place: "Vector", course: int, bow: int) -> None:
        watched = self._watched
        if watched and 0 <= ticks_diff(now, watched[1]) < _FRESH_MS:
            north, east = place[0] - watched[2][0], place[1] - watched[2][1]
            if target != watched[0] or abs(north) + abs(east) < _MOVED_CM:
                return
            off = atan2(east, north) - course * _RADIANS
            self._from_bow = 0.9 * self._from_bow + cos(off - bow * _RADIANS) - cos(off)
        self._watched = target, now, place


def _own_ship(kind: bytes, fields: "list[bytes]") -> "tuple[int, int, int]":
    """The true heading, the course and the speed that a sentence gives. Unknown is negative."""
    first = angle(fields[1], -1)
    if kind == b"OSD":
        speed = speed_in(fields[9], fields[5]) if fields[9] in METRES else -1
        heading = first if fields[2] == b"A" else -1
        return heading, angle(fields[3], heading), speed
    if kind == b"RMC":
        return -1, angle(fields[8], -1), speed_in(b"N", fields[7]) if fields[2] == b"A" else -1
    if kind == b"VTG":
        return -1, first, -1 if fields[9] == b"N" else speed_in(b"N", fields[5])
    if kind == b"VHW":
        return first, first, speed_in(b"N", fields[5])
    if kind == b"HDG":  # It is magnetic, so it needs its variation.
        if first < 0 or not fields[4]:
            return -1, -1, -1
        for at in (2, 4):
            first += angle(fields[at], 0) * (-1 if fields[at + 1] == b"W" else 1)
        return first % _CIRCLE, -1, -1
    return -1 if fields[2] == b"V" else first, -1, -1


def _vector(size: int, way: int) -> "Vector":
    return size * cos(way * _RADIANS), size * sin(way * _RADIANS)

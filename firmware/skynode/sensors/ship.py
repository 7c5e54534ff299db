"""Make a marine radar's relative bearings and courses true. Loaded only once one has come.

A relative bearing is from the bow. A relative course and speed are the target's motion less the
ship's. Senders differ on whether that course is from north or from the bow, so the way that the
targets are seen to move settles it.
"""

from math import atan2, cos, pi, sin, sqrt

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff
from .base import NO_BEARING, NO_COURSE, NO_RANGE
from .conditions import RELATIVE_BEARINGS, RELATIVE_COURSES, text_of
from .nmea import BEARING_IS, COURSE_IS, METRES, TARGET, angle, read, speed_in

if TYPE_CHECKING:
    from typing import Any

    Vector = tuple[float, float]  # North and east.

_CIRCLE = const(36000)
_FRESH_MS = const(20000)
_MOVED_CM = const(2000)
_RADIANS = pi / 18000


class Ship:
    def __init__(self, said: "dict[bytes, list[Any]]", stated: "int | None") -> None:
        """`said` has the latest fields of each own-ship sentence, and their time or -1.

        A `stated` heading says that the radar is fixed, and where its bow points.
        """
        self._said, self._stated = said, stated
        self._watched: tuple[int, Vector] | None = None  # A target, and where it was.
        self._watched_at = 0
        self._from_bow = 0.0  # Above 0 if relative courses have proved to be.
        self.note: str | None = None

    def make_true(
        self, fields: "list[bytes]", now: int, speed: int, reach: int, bearing: int, course: int
    ) -> "tuple[int, int, int]":
        """A TTM sentence's speed, bearing and course. What cannot be made true stays as it is."""
        heading, motion = self._own(now)
        bow = self._stated if heading is None else heading
        zero, self.note = 0, None  # Where bearing 0 points, in the feed's own north.
        if fields[BEARING_IS] == b"R" and bow is None:
            self.note = text_of(RELATIVE_BEARINGS)
        elif fields[BEARING_IS] == b"R":
            zero = self._stated or 0
            bearing += 0 if bearing == NO_BEARING else bow or 0
        if fields[COURSE_IS] == b"R":
            if bow and course != NO_COURSE:
                if reach != NO_RANGE and bearing != NO_BEARING:
                    target = read(fields[TARGET], 0)
                    self._watch(target, now, _vector(reach, bearing), course, bow)
                course += bow if self._from_bow > 0 else 0
            if motion is None and self._stated is None:
                self.note = text_of(RELATIVE_COURSES)
            elif motion and (course != NO_COURSE or not speed):
                north, east = _vector(speed, course)
                own_north, own_east = motion
                north, east = north + own_north, east + own_east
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
            if kind not in self._said:
                continue
            fields, heard = self._said[kind]
            if heard < 0:  # The sentence has no time of its own, so it gets the next target's.
                heard = now
                self._said[kind] = [fields, heard]
            if abs(ticks_diff(now, heard)) < _FRESH_MS:
                bow, course, speed = _own_ship(kind, fields + [b""] * 9)
                heading = bow if bow >= 0 else heading
                if speed == 0 or (speed > 0 and course >= 0):
                    motion = _vector(speed, course)
        return heading, motion

    def _watch(self, target: int, now: int, place: "Vector", course: int, bow: int) -> None:
        if self._watched and 0 <= ticks_diff(now, self._watched_at) < _FRESH_MS:
            watched, (was_north, was_east) = self._watched
            north, east = place
            north, east = north - was_north, east - was_east
            if target != watched or abs(north) + abs(east) < _MOVED_CM:
                return
            off = atan2(east, north) - course * _RADIANS
            self._from_bow = 0.9 * self._from_bow + cos(off - bow * _RADIANS) - cos(off)
        self._watched, self._watched_at = (target, place), now


def _own_ship(kind: bytes, fields: "list[bytes]") -> "tuple[int, int, int]":
    """The true heading, the course and the speed that a sentence gives. Unknown is negative."""
    if kind == b"OSD":
        heading, status, course, _, speed, _, _, _, unit = fields[1:10]
        bow = angle(heading, -1) if status == b"A" else -1
        return bow, angle(course, bow), speed_in(unit, speed) if unit in METRES else -1
    if kind == b"RMC":
        status, knots, course = fields[2], fields[7], fields[8]
        return -1, angle(course, -1), speed_in(b"N", knots) if status == b"A" else -1
    if kind == b"VTG":
        course, knots, mode = fields[1], fields[5], fields[9]
        return -1, angle(course, -1), -1 if mode == b"N" else speed_in(b"N", knots)
    bow = angle(fields[1], -1)
    if kind == b"VHW":
        knots = fields[5]
        return bow, bow, speed_in(b"N", knots)
    if kind == b"HDG":  # It is magnetic, so it needs its variation.
        deviation, deviation_side, variation, variation_side = fields[2:6]
        if bow < 0 or not variation:
            return -1, -1, -1
        for size, side in ((deviation, deviation_side), (variation, variation_side)):
            bow += -angle(size, 0) if side == b"W" else angle(size, 0)
        return bow % _CIRCLE, -1, -1
    mode = fields[2]
    return -1 if mode == b"V" else bow, -1, -1


def _vector(size: int, way: int) -> "Vector":
    return size * cos(way * _RADIANS), size * sin(way * _RADIANS)

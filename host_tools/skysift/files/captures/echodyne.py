"""The track packets of an Echodyne radar. Its y is up, and its z is along the boresight."""

import struct
from math import copysign
from typing import Any

from skynode.sensors.frames import INVALID, MORE, Frames

from .targets import Targets, polar

_HEADER = struct.Struct("<12x4I12x")  # The packet's size, its tracks, a day, and ms of that day.
_TRACK = struct.Struct("<2I9f")  # Id, state, azimuth, elevation, range, x, y, z, vx, vy and vz.
_TRACK_SIZES = (248, 424)
_RCS_AT = 116  # In dBsm.
_CONFIRMED = 2


class Echodyne(Targets, Frames):
    magic = b"<tracktrack>"
    longest = buffer = 1 << 17

    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self._sense = 1.0  # Of x, so that a course turns the same way as the azimuth.

    def frame(self, at: int, have: int) -> int:
        if have < _HEADER.size:
            return MORE
        size, count, _, ms = _HEADER.unpack_from(self.data, at)
        stride = next((n for n in _TRACK_SIZES if size == _HEADER.size + n * count), None)
        if stride is None or size > self.longest:
            self.remark("its Echodyne tracks are not of 248 or 424 bytes: export them as CSV")
            return INVALID
        if have < size:
            return MORE
        if self.data.find(self.magic, at + 1, at + size) >= 0:
            return INVALID
        for start in range(at + _HEADER.size, at + size, stride):
            self._track(start, self.clock(ms / 1000))
        return int(size)

    def _track(self, at: int, time: int) -> None:
        number, state, azimuth, _, reach, x, y, _, vx, _, vz = _TRACK.unpack_from(self.data, at)
        if state != _CONFIRMED:
            return
        if abs(azimuth) > 1:
            self._sense = copysign(1, azimuth * x)
        (decibels,) = struct.unpack_from("<f", self.data, at + _RCS_AT)
        rcs = 10 ** (decibels / 10) if 0 < abs(decibels) < 90 else None
        velocity = polar(complex(vz, self._sense * vx))
        self.offer(b"%d" % number, time, velocity, (reach, azimuth), y, rcs)

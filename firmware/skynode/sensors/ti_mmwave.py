"""TI IWR6843 and IWR1843 running a tracker demo from the Radar Toolbox."""

from math import atan2, sqrt
from struct import unpack_from

from .. import MAX_SPEED
from ..compat import TYPE_CHECKING, const
from .base import NO_TIME
from .frames import INVALID, MORE, Frames

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

_HEADER = const(40)
_TARGET_LIST = const(1010)
_TARGET = const(112)
_MAX_TLVS = const(32)
_PADDING = const(32)


class TiMmwave(Frames):
    baud = 921600
    buffer = 4096
    magic = b"\x02\x01\x04\x03\x06\x05\x08\x07"
    longest = 4096

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        self.longest = options.get("max_frame") or self.longest
        super().__init__(take, options)
        self.script = tuple(line.encode() + b"\n" for line in options.get("setup", ()))
        self.needs_spare_uart = bool(self.script)
        self.lost = 0
        self._number = 0

    def poll(self, now: int) -> None:
        super().poll(now)
        if self.script and self.uart and self.uart.any():
            reply = bytearray(min(self.uart.any(), 256))
            self.uart.readinto(reply, len(reply))
            if b"Error" in bytes(reply):
                self.note = "the sensor refused a line of its configuration"

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        super().describe(health, counters)
        counters["frames_lost"] = self.lost

    def frame(self, at: int, have: int) -> int:
        if have < _HEADER:
            return MORE
        total, _, number, _, _, count = unpack_from("<6I", self.data, at + 12)
        if not _HEADER <= total <= self.longest:
            return self._diagnose(at, have, total) if have >= 52 else MORE
        if have < total:
            return MORE
        tlvs = self._tlvs(at + _HEADER, at + total, count)
        if tlvs is None:
            return self._diagnose(at, total, total)
        if self._number and 1 < number - self._number < 10000:
            self.lost += number - self._number - 1
        self._number = number
        for kind, start, length in tlvs:
            if kind == _TARGET_LIST:
                self._targets(start, length)
            elif kind == 1:
                self.note = "this demo sends points, not tracks: flash a tracker demo"
        return total

    def _tlvs(self, at: int, end: int, count: int) -> "list[tuple[int, int, int]] | None":
        """The frame's parts, if they fill it and no other frame starts among them."""
        tlvs, first = [], at
        for _ in range(min(count, _MAX_TLVS)):
            if at + 8 > end:
                return None
            kind, length = unpack_from("<II", self.data, at)
            tlvs.append((kind, at + 8, length))
            at += 8 + length
        if count > _MAX_TLVS or not 0 <= end - at < _PADDING:
            return None
        return tlvs if self.data.find(self.magic, first - 32, at) < 0 else None

    def _targets(self, start: int, length: int) -> None:
        if length % _TARGET:
            self.note = "target records are not 112 bytes: flash a Radar Toolbox 3-D tracker"
            return
        for at in range(start, start + length, _TARGET):
            target, x, y, z, vx, vy, vz = unpack_from("<I6f", self.data, at)
            speed = (vx * vx + vy * vy + vz * vz) * 1e8
            reach = (x * x + y * y + z * z) * 1e4
            if not (speed <= 4e12 and reach <= 1e14):  # NaN fails too.
                self.garbage += 1
                continue
            name = b"%d" % target
            self.take(
                name,
                len(name),
                NO_TIME,
                min(round(sqrt(speed)), MAX_SPEED),
                round(sqrt(reach)),
                round(atan2(x, y) * 5729.578),
            )

    def _diagnose(self, at: int, have: int, total: int) -> int:
        """Name an older layout that shares the magic word, so that it is never misread."""
        for size in (48, 52):
            if have >= size:
                checksum = sum(unpack_from("<%dH" % (size // 2), self.data, at))
                if checksum % 0xFFFF == 0:
                    self.note = "older %d-byte header (Industrial Toolbox): flash a %s" % (
                        size,
                        "Radar Toolbox tracker",
                    )
                    return INVALID
        if have == total and self._tlvs(at + 44, at + total, self.data[at + 32]) is not None:
            self.note = "older 44-byte header (Area Scanner): flash a Radar Toolbox tracker"
        elif self.longest < total < 65536:
            self.note = "a frame of %d bytes is over max_frame" % total
        return INVALID

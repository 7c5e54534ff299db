"""TI IWR6843 and IWR1843 running a tracker demo from the Radar Toolbox."""

from struct import unpack_from

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .fixed import OUT_OF_RANGE, polar, read_float, workspace
from .frames import INVALID, MORE, Frames

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

_HEADER = const(40)
_TARGET_LISTS = (1010, 308)  # The IWRL6432 has the same records under another number.
_POINT_LISTS = (1, 301)
_LARGEST = const(32768)
_MAX_SPEED = const(2000000)
_ANGLE = const(0)  # As in `fixed`: viper folds only this module's constants.
_STILL = const(53)  # In 2**-20 m/s. Less rounds to no speed, which has no course.
_TARGET = const(112)
_MAX_TLVS = const(32)
_PADDING = const(32)
_DIGIT_0 = const(0x30)

# The offsets in a target's record, which starts with its id. The sensor looks along y.
_X = const(4)
_Y = const(8)
_Z = const(12)
_VX = const(16)
_VY = const(20)
_VZ = const(24)
_PLACE_BITS = const(11)  # Places are read in 2**-11 m.
_SPEED_BITS = const(20)  # Speeds are read in 2**-20 m/s.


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
        self.lost, self._climb = 0, int(options.get("with_climb", 0))
        self._work, self._name = workspace(), bytearray(10)
        self._number = 0
        self._tracker = False
        self._most = options.get("max_frame") or _LARGEST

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
        if self.longest < total <= self._most and count <= _MAX_TLVS:
            self.grow(total)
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
        has_targets = False
        for kind, start, length in tlvs:
            if kind in _TARGET_LISTS:
                self._tracker, self.note = True, None
                self._targets(start, length)
                has_targets = has_targets or length > 0
            elif kind < 1000 and not self._tracker and (kind in _POINT_LISTS or not self.note):
                self.note = "frames hold no target list (type 1010)%s: flash a tracker demo" % (
                    ", only points" if kind in _POINT_LISTS else ""
                )
        if not has_targets:
            self.empty += 1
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
            if not self._target(at):
                self.garbage += 1

    @micropython.viper
    def _target(self, at: int) -> int:
        """Deliver the target whose record starts here. Return 0 if it is out of range."""
        data = ptr8(self.data)
        work = ptr32(self._work)
        read = read_float
        x = int(read(data, at + _X, _PLACE_BITS))
        y = int(read(data, at + _Y, _PLACE_BITS))
        z = int(read(data, at + _Z, _PLACE_BITS))
        vx = int(read(data, at + _VX, _SPEED_BITS))
        vy = int(read(data, at + _VY, _SPEED_BITS))
        bad = int(OUT_OF_RANGE)
        if x == bad or y == bad or z == bad or vx == bad or vy == bad:
            return 0
        if data[at + 3] > 63:  # The id does not fit 30 bits.
            return 0
        speed = int(polar(vy, vx, work))
        course = work[_ANGLE] if speed >= _STILL else -1
        if int(self._climb):
            vz = int(read(data, at + _VZ, _SPEED_BITS))
            if vz == bad:
                return 0
            speed = int(polar(speed, vz, work))
        speed = ((speed >> 12) * 625 + (((speed & 4095) * 625) >> 12) + 8) >> 4  # To 0.1 mm/s.
        if speed > _MAX_SPEED:
            return 0
        reach = int(polar(y, x, work))
        bearing = work[_ANGLE] if work[_ANGLE] <= 18000 else work[_ANGLE] - 36000
        reach = ((int(polar(reach, z, work)) >> 3) * 25 + 32) >> 6  # To cm.

        # The track's name is the id's digits.
        number = data[at] | (data[at + 1] << 8) | (data[at + 2] << 16) | (data[at + 3] << 24)
        name = ptr8(self._name)
        size = 1
        rest = number
        while rest > 9:
            rest //= 10
            size += 1
        i = size
        while i > 1:
            i -= 1
            name[i] = _DIGIT_0 + number % 10
            number //= 10
        name[0] = _DIGIT_0 + number
        if self.measure:
            self.measure(self._name, size, ((z >> 3) * 25 + 32) >> 6, None)
        self.delivered_to.take_course(self._name, size, -1, speed, reach, bearing, course)
        return 1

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
        elif have == total and self._tlvs(at + 36, at + total, self.data[at + 32]) is not None:
            self.note = "older 36-byte header, points only (SDK 1 to 2.1): flash a tracker demo"
        elif self.longest < total < 65536:
            self.note = "a frame of %d bytes is over max_frame" % total
        return INVALID

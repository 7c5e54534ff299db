"""The base of sensors that send lines of text, and a number parser that allocates nothing."""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .base import Sensor

if TYPE_CHECKING:
    from typing import Any

    from ..hardware import Uart
    from .base import Take

BAD = const(-0x3FFFFFFF)
_MASK = const(0x3FFFFFFF)
_FILLED = const(0)
_LONGEST = const(1)
_MIDWAY = const(1 << 20)  # In _FILLED: this line began before we listened.

_LF = const(0x0A)
_CR = const(0x0D)
_SPACE = const(0x20)
_PLUS = const(0x2B)
_MINUS = const(0x2D)
_POINT = const(0x2E)
_DIGIT_0 = const(0x30)


@micropython.viper
def number(text: ptr8, at: int, end: int, decimals: int, wrap: int) -> int:
    """Read text[at:end] as a whole number of 10**-decimals, rounded, or return BAD.

    With `wrap` it is taken modulo 2**30, as a clock is. Without, it must be below 10**9.
    """
    while at < end and text[at] == _SPACE:
        at += 1
    while at < end and text[end - 1] == _SPACE:
        end -= 1
    negative = 0
    if at < end and (text[at] == _MINUS or text[at] == _PLUS):
        negative = int(text[at] == _MINUS)
        at += 1
    value = 0
    most = _MASK if wrap else 99999999
    places = -1  # How many digits have come after the point.
    digits = end - at
    while at < end:
        digit = text[at] - _DIGIT_0
        at += 1
        if digit < 0 or digit > 9:
            if digit != _POINT - _DIGIT_0 or places >= 0:
                return BAD
            places = 0
            digits -= 1
        elif places < decimals:
            if value > most:
                return BAD
            # Times ten, in steps that never leave 32 bits.
            value = ((((value << 2) & _MASK) + value & 0x1FFFFFFF) << 1) + digit & _MASK
            if places >= 0:
                places += 1
        elif places == decimals:
            places += 1
            if digit >= 5:
                value += 1
    if digits == 0:
        return BAD
    if places > 0:
        decimals -= places
    while decimals > 0:
        if value > most:
            return BAD
        value = (((value << 2) & _MASK) + value & 0x1FFFFFFF) << 1
        decimals -= 1
    if negative:
        value = 0 - value
    return value & _MASK if wrap else value


class Lines(Sensor):
    """Calls `parse` for each line. CR, LF or both end one. Overlong lines count as garbage."""

    longest = 96

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.line = bytearray(self.longest)
        self._words = array("i", (0, self.longest))
        self._bound_parse = self.parse  # MicroPython finds an attribute sooner than a method.

    def parse(self, size: int) -> int:
        """Decode `self.line[:size]`. Return whether it was valid."""
        raise NotImplementedError

    @micropython.viper
    def feed(self, data: ptr8, size: int) -> int:
        line = ptr8(self.line)
        words = ptr32(self._words)
        filled = words[_FILLED]
        longest = words[_LONGEST]
        valid = 0
        i = 0
        while i < size:
            byte = data[i]
            i += 1
            if byte > _CR or (byte != _LF and byte != _CR):  # The first test is only for speed.
                if filled < longest:
                    line[filled] = byte
                    filled += 1
                elif filled == longest:
                    filled += 1
            elif filled:
                if filled <= longest and int(self._bound_parse(filled)):
                    valid += 1
                else:
                    self.garbage = int(self.garbage) + 1 & _MASK
                filled = 0
        words[_FILLED] = filled
        self.frames = int(self.frames) + valid & _MASK
        return 0

    def attach(self, uart: "Uart") -> None:
        """The tail of a line can look like a whole one, so wait for a line end or for silence."""
        super().attach(uart)
        self._words[_FILLED] = _MIDWAY

    def poll(self, now: int) -> None:
        super().poll(now)
        if self._words[_FILLED] == _MIDWAY and not self.received:
            self._words[_FILLED] = 0

    def finish(self) -> None:
        self.feed(b"\n", 1)

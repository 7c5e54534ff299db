"""A line with blanks, filled in without allocating: `%` takes a board milliseconds."""

from array import array

from ..compat import const, micropython, ptr8, ptr32

# A blank's kind is a number's count of decimals, or one of these.
TEXT = const(10)
ABSENT = const(11)  # The key before it goes too.
_ZERO = const(1 << 29)  # Numbers are kept above this, and must be smaller.
_BLANK = const(63)  # A question mark.
_COMMA = const(44)
_DIGITS = const(12)


class Form:
    def __init__(self, template: bytes) -> None:
        count = template.count(b"?")
        self._template, self._line = template, bytearray(512)
        self._view = memoryview(self._line)
        self.texts = [b""] * count
        self.kinds = bytearray(bytes((TEXT,)) * count)
        self._numbers = array("i", bytes(4 * count))

    @micropython.viper
    def number(self, blank: int, value: int, kind: int) -> int:
        """`value` is in units of 10**-kind."""
        ptr32(self._numbers)[blank] = value + _ZERO
        ptr8(self.kinds)[blank] = kind
        return 0

    def real(self, blank: int, value: float, digits: int) -> None:
        """With so many significant digits, six or seven."""
        size, decimals = abs(value), digits
        if not (0.01 if digits == 7 else 0.001) <= size < 1000:
            self.texts[blank], self.kinds[blank] = (
                (b"%.7g" if digits == 7 else b"%.6g") % value,
                TEXT,
            )
            return
        for edge in (100, 10, 1, 0.1, 0.01, 0.001):
            if size >= edge:
                break
            decimals += 1
        self.number(blank, round(value * 10 ** (decimals - 3)), decimals - 3)

    def filled(self) -> bytes:
        size = self._fill()
        while size < 0:
            self._line = bytearray(2 * len(self._line))
            self._view, size = memoryview(self._line), self._fill()
        return bytes(self._view[:size])

    @micropython.viper
    def _fill(self) -> int:
        """Return the line's length, or -1 if it does not fit."""
        template = ptr8(self._template)
        line = ptr8(self._line)
        left = int(len(self._template))
        room = int(len(self._line)) - left - _DIGITS * int(len(self.texts))
        at = 0
        blank = 0
        i = -1
        while left:
            left -= 1
            i += 1
            line[at] = template[i]
            at += 1
            if template[i] != _BLANK:
                continue
            at -= 1
            kind = ptr8(self.kinds)[blank]
            if kind == ABSENT:
                while line[at] != _COMMA:
                    at -= 1
            elif kind == TEXT:
                text = self.texts[blank]
                size = int(len(text))
                room -= size
                if room < 0:
                    return -1
                source = ptr8(text)
                j = 0
                while j < size:
                    line[at + j] = source[j]
                    j += 1
                at += size
            else:
                at = int(_write(line, at, ptr32(self._numbers)[blank] - _ZERO, kind))
            blank += 1
        return at


@micropython.viper
def _write(line: ptr8, at: int, value: int, decimals: int) -> int:
    if value < 0:
        line[at] = 45
        at += 1
        value = 0 - value
    digits = 1
    power = 10
    while digits <= decimals or (digits < 9 and value >= power):
        digits += 1
        power = power * 10 if digits < 10 else power
    end = at + digits + (1 if decimals else 0)
    i = end
    while i > at:
        i -= 1
        if decimals > 0 and i == end - 1 - decimals:
            line[i] = 46
        else:
            rest = value // 10
            line[i] = 48 + value - 10 * rest
            value = rest
    return end

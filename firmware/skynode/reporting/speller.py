"""Spell a tuple of values out as a line, without allocating: `%` takes a board milliseconds.

A template has a blank for each value: a control byte, which JSON text never holds. A byte from 0 to
9 is for a whole number that is written with so many decimals, and the others are named below.
A value of None takes its key away with it.
"""

from ..compat import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from typing import Any

WHOLE = const(0)
HUNDREDTHS = const(2)
STRING = const(13)  # Bytes, which are put in quotes. They must be escaped already.
JSON = const(14)  # Bytes, which are written as they are.
NUMBER = const(15)  # Such bytes, or (digits << DECIMALS_BITS) | the count of decimals.
DECIMALS_BITS = const(4)

_QUOTE = const(0x22)
_MINUS = const(0x2D)
_POINT = const(0x2E)
_DIGIT_0 = const(0x30)
_LONGEST_NUMBER = const(12)  # A number is below 10**9.
_MORE = bytes(64)
# Viper is slow to look a built-in up, and cannot compare an object with None itself.
_TOOLS: "Any" = len, type, bytes, None


class Speller:
    def __init__(self, template: bytes) -> None:
        self._template = template

    def spell(self, values: "tuple[Any, ...]", line: "bytearray | None" = None) -> bytearray:
        """Over the last `line`, if one is given, which has the room already."""
        line = bytearray(256) if line is None else line
        size = 0
        while not size:
            line += _MORE
            size = _fill(0, 0, line, self._template, values)
        line[size:] = b""
        return line


@micropython.viper
def _fill(at: int, i: int, buffer: object, template: object, values: object) -> int:
    """Return the line's length, or 0 if it does not fit.

    `at` is the place in the line and `i` that in the template. Both start at 0. They are the first
    arguments because viper keeps those in registers.
    """
    length, type_of, text_type, absent = _TOOLS
    line = ptr8(buffer)
    keys = ptr8(template)
    end = int(length(template))
    room = int(length(buffer)) - end - _LONGEST_NUMBER
    blank = 0
    while room >= 0:
        key_at = at
        while i < end and keys[i] > NUMBER:
            line[at] = keys[i]
            at += 1
            i += 1
        if i == end:
            return at
        kind = keys[i]
        i += 1
        value = values[blank]  # type: ignore[index]
        blank += 1
        if value is absent:
            at = key_at
        elif kind >= STRING and (kind != NUMBER or type_of(value) is text_type):
            text = ptr8(value)
            size = int(length(value))
            if at + size > room + i:
                return 0
            quotes = 1 if kind == STRING else 0  # Without any, what follows overwrites them.
            line[at] = _QUOTE
            at += quotes
            j = 0
            while j < size:
                line[at] = text[j]
                at += 1
                j += 1
            line[at] = _QUOTE
            at += quotes
        elif at > room + i:
            return 0
        else:
            number = int(value)
            if kind == NUMBER:
                kind = number & (1 << DECIMALS_BITS) - 1
                number >>= DECIMALS_BITS
            if number < 0:
                line[at] = _MINUS
                at += 1
                number = 0 - number
            # The digits come from the last to the first, while `kind` counts the decimals left.
            j = at
            while number or kind >= 0:
                rest = number // 10
                line[at] = _DIGIT_0 + number - 10 * rest
                number = rest
                kind -= 1
                at += 1
                if kind == 0:
                    line[at] = _POINT
                    at += 1
            # Turn them round.
            size = at - 1
            while j < size:
                number = line[j]
                line[j] = line[size]
                line[size] = number
                j += 1
                size -= 1
    return 0

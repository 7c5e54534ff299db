"""Spell a tuple of values out as a line, without allocating: `%` takes a board milliseconds.

A template has a blank for each value: a control byte, which JSON text never holds.

    0 to 9   a whole number, written with that many decimals
    14       bytes
    15       bytes, or a number whose last four bits say how many decimals it has

A value of None takes its key away with it.
"""

from ..compat import TYPE_CHECKING, const, micropython, ptr8

if TYPE_CHECKING:
    from typing import Any

_TEXT = const(14)
_EITHER = const(15)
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
    """Return the line's length, or 0 if it does not fit."""
    length, type_of, text_type, absent = _TOOLS
    line = ptr8(buffer)
    keys = ptr8(template)
    end = int(length(template))
    room = int(length(buffer)) - end - _LONGEST_NUMBER
    blank = 0
    while room >= 0:
        key_at = at
        while i < end and keys[i] > _EITHER:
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
        elif kind == _TEXT or (kind == _EITHER and type_of(value) is text_type):
            text = ptr8(value)
            size = int(length(value))
            if at + size > room + i:
                return 0
            j = 0
            while j < size:
                line[at + j] = text[j]
                j += 1
            at += size
        elif at > room + i:
            return 0
        else:
            number = int(value)
            if kind == _EITHER:
                kind = number & 15
                number >>= 4
            if number < 0:
                line[at] = 45
                at += 1
                number = 0 - number
            j = at
            while number or kind >= 0:  # From the last digit to the first,
                rest = number // 10
                line[at] = 48 + number - 10 * rest
                number = rest
                kind -= 1
                at += 1
                if kind == 0:
                    line[at] = 46
                    at += 1
            size = at - 1
            while j < size:  # and then turned round.
                number = line[j]
                line[j] = line[size]
                line[size] = number
                j += 1
                size -= 1
    return 0

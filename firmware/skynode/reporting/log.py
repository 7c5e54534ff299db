"""The last few numbered lines, on flash, of which memory holds only where each one starts.

Lines are only ever appended. A file with `room` lines becomes NAME.1, in place of the one before,
so nothing is copied. A mark, such as `-3;`, says that of the lines above it only the last three
still wait. The next boot takes up those that wait, and numbers them from 0.
"""

import os
from array import array

from ..compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

_USUAL = const(448)
_LONGEST = const(2048)
_LOST = const(0)  # Any other place is an offset + 1, which is negative in the older file.


class Log:
    def __init__(self, path: str, room: int) -> None:
        self._paths, self._room = (path + ".1", path), room
        self._places = array("i", bytes(4 * room))
        waiting: list[int] = []
        for sign, name in zip((-1, 1), self._paths):
            self._lines = at = 0
            try:
                with open(name, "rb") as file:
                    while line := _read(file):
                        if _whole(line):
                            self._lines += 1
                            waiting.append(sign * (at + 1))
                            del waiting[:-room]
                        elif line[:1] + line[-2:] == b"-;\n" and line[1:-2].isdigit():
                            del waiting[: max(0, len(waiting) - int(line[1:-2].decode()))]
                        at += len(line)
            except OSError:
                pass
        self.found = len(waiting)
        for number, place in enumerate(waiting):
            self._places[number] = place

    def forget(self, number: int) -> None:
        self._places[number % self._room] = _LOST

    def read(self, number: int) -> bytes:
        """Nothing, if the line is lost."""
        place = self._places[number % self._room]
        if place == _LOST:
            return b""
        older, newer = self._paths
        try:
            with open(newer if place > 0 else older, "rb") as file:
                file.seek(abs(place) - 1)
                line = _read(file)
        except OSError:
            return b""
        return line[:-1] if _whole(line) else b""

    def append(self, first: int, lines: "Iterable[bytes]", waiting: int) -> None:
        """Write lines from the number `first` on, and a mark. Raise OSError if the flash fails."""
        places, (older, path) = self._places, self._paths
        if self._lines >= self._room:
            self._lines = 0
            replace = getattr(os, "replace", os.rename)  # Only `replace` overwrites on Windows.
            replace(path, older)
            for i in range(self._room):
                places[i] = min(-places[i], _LOST)
        number = first
        with open(path, "ab") as file:
            at = file.seek(0, 2) + file.write(b"\n")  # A power cut may have torn the last line.
            for line in lines:
                places[number % self._room] = at + 1
                at += file.write(line) + file.write(b"\n")
                number += 1
            file.write(b"-%d;\n" % waiting)
        self._lines += number - first


def _read(file: "Any") -> bytes:
    """MicroPython allocates the whole limit at once, which a full heap may have no gap for."""
    line = file.readline(_USUAL)
    if len(line) == _USUAL and not line.endswith(b"\n"):
        line += file.readline(_LONGEST)
    return line


def _whole(line: bytes) -> bool:
    return line.startswith(b"{") and line.endswith(b"}\n")

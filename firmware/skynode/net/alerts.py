"""The node's recent alerts, kept until they have surely been seen, and for a while after.

A broker's acknowledgement does not mean that a watcher has the alert: the broker may die with it,
or the watcher may not be back yet. So each alert is also published, retained, in a slot of its
own, and all of them again on every new connection. An alert is *settled* once a connection has
outlived its acknowledgement by `_SETTLE_MS`. Unsettled ones go to flash when the broker is away.
"""

import os

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff

if TYPE_CHECKING:
    from typing import Any

_SETTLE_MS = const(15000)
_LATE_MS = const(1500)  # An acknowledgement that takes longer may never come.
_BURST = const(120)  # Writes to flash in hand,
_WRITE_S = const(60)  # and one more for each of these.
_NEVER = const(-1)

# Each of these is stored as one control byte, which JSON text never holds.
_WORDS = (
    b'{"v":1,"type":"detection","node":"',
    b',"decided":true,"final":false,"reason":"decided","speed":',
    b',"label":"drone","p_error":',
    b'","boot":',
    b',"track":"',
    b',"margin":',
    b',"model":"',
    b',"bearing":',
    b',"course":',
    b'","suspect":true',
)


def _packed(line: bytes) -> bytes:
    for code, word in enumerate(_WORDS):
        line = line.replace(word, bytes((code,)))
    return line


def _unpacked(line: bytes) -> bytes:
    for code, word in enumerate(_WORDS):
        line = line.replace(bytes((code,)), word)
    return line


class Alerts:
    """Alerts are counted from 0 as they come, and each stage is a count of how many it has done."""

    def __init__(self, path: str, room: int) -> None:
        self._path, self._room = path, room
        self._lines: list[bytes] = []
        self._born: list[int] = []  # In `_seconds`, or _NEVER for one from an earlier boot.
        self.count = self.announced = self.retained = self.dropped = 0
        self._settled = self._stored = self._settling = self._lines_on_flash = 0
        self._seconds = self._ms = self._settling_ms = self._waited_ms = 0
        self._now: int | None = None
        self._writes = _BURST
        self.failed = False  # The flash refused the last write.
        try:
            with open(path, "rb") as file:
                for line in file:
                    self._lines_on_flash += 1
                    if line.endswith(b"}\n"):  # A power cut may have torn it.
                        self.add(line[:-1], _NEVER)
        except OSError:
            pass
        self._stored, self.dropped = self.count, 0

    def add(self, line: bytes, born: "int | None" = None) -> None:
        self._lines.append(_packed(line))
        self._born.append(self._seconds if born is None else born)
        self.count += 1
        if len(self._lines) > self._room:
            del self._lines[0], self._born[0]
            first = self.count - self._room
            self.dropped += self.announced < first
            self.announced, self.retained = max(self.announced, first), max(self.retained, first)
            self._settled, self._stored = max(self._settled, first), max(self._stored, first)

    def line(self, number: int) -> bytes:
        return _unpacked(self._lines[number - self.count])

    def for_slot(self, number: int) -> "tuple[int, bytes]":
        """Its slot, and the record with its age in seconds where that is known."""
        born, line = self._born[number - self.count], self.line(number)
        aged = line if born == _NEVER else line[:-1] + b',"age":%d}' % (self._seconds - born)
        return number % self._room, aged

    def reconnected(self) -> None:
        self.retained = self.count - len(self._lines)
        self._settling = self._settling_ms = 0

    def poll(self, now: int, connected: bool) -> None:
        elapsed = 0 if self._now is None else ticks_diff(now, self._now)
        self._now, self._ms = now, self._ms + elapsed
        while self._ms >= 1000:
            self._ms -= 1000
            self._seconds += 1
            if self._seconds % _WRITE_S == 0:
                self._writes = min(_BURST, self._writes + 1)
        self._waited_ms = self._waited_ms + elapsed if self.announced < self.count else 0
        if not connected or self._waited_ms > _LATE_MS:
            self._waited_ms = min(self._waited_ms, 2 * _LATE_MS)
            self.store()
            return
        self._settling_ms += elapsed
        if self._settling_ms >= _SETTLE_MS:
            self._settled = max(self._settled, self._settling)
            self._settling, self._settling_ms = min(self.announced, self.retained), 0
            if self._lines_on_flash and self._settled >= self._stored:
                self._write(None)

    def store(self, urgent: bool = False) -> None:
        """Put every unsettled alert on flash, if the limit on its wear allows."""
        first = max(self._stored, self._settled)
        if first < self.count and (self._writes > 0 or urgent):
            self._writes -= 1
            self._write(first)

    def _write(self, first: "int | None") -> None:
        """Append from `first`. A long file is replaced, and with None the file is removed."""
        path: Any = self._path
        try:
            if first is None:
                self._lines_on_flash = 0
                os.remove(path)
                return
            afresh = self._lines_on_flash > 2 * self._room
            first = self._settled if afresh else first
            with open(path + ".new" if afresh else path, "wb" if afresh else "ab") as file:
                file.write(b"\n")
                for number in range(first, self.count):
                    file.write(self.line(number) + b"\n")
            if afresh:
                getattr(os, "replace", os.rename)(path + ".new", path)
            self._lines_on_flash = (0 if afresh else self._lines_on_flash) + self.count - first
            self._stored, self.failed = self.count, False
        except OSError:
            self.failed = first is not None

"""The base of decoders whose messages are JSON objects: one a line, indented, or in a list."""

import json
import re
from math import isfinite
from typing import Any

from .targets import Targets

MAX_MESSAGE = 4 << 20
_MARKS = re.compile(rb'[{}"\\\n]')


def figure(value: object) -> float | None:
    """A finite number, which may have been written as text."""
    try:
        number = float(value) if isinstance(value, int | float | str) else None
    except (ValueError, OverflowError):
        return None
    return number if number is not None and isfinite(number) else None


class Documents(Targets):
    buffer = 65536

    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self._text = bytearray()  # From the start of the open object.
        self._depth, self._quoted, self._escaped = 0, False, -1

    def message(self, message: dict[str, Any]) -> bool:
        """Decode it. Return whether it was one of this sensor's."""
        raise NotImplementedError

    def feed(self, data: Any, size: int) -> int:
        text, start, seen = self._text, 0, len(self._text)
        text += data[:size]
        for mark in _MARKS.finditer(bytes(data[:size])):
            at, byte = seen + mark.start(), mark[0]
            if byte == b"\n":
                self._quoted = False
            elif at == self._escaped:
                pass
            elif self._quoted:
                self._quoted, self._escaped = byte != b'"', at + 1 if byte == b"\\" else -1
            elif byte == b"{":
                if not self._depth or text[at - 1] == 10:  # The line before was cut short.
                    self.garbage += bool(self._depth)
                    start, self._depth = at, 0
                self._depth += 1
            elif byte == b'"':
                self._quoted = bool(self._depth)
            elif byte == b"}" and self._depth:
                self._depth -= 1
                if not self._depth:
                    self._parse(bytes(text[start : at + 1]))
        start = start if self._depth else len(text)
        del text[:start]
        self._escaped -= start
        if len(text) > MAX_MESSAGE:
            self.remark(f"a JSON message is over {MAX_MESSAGE >> 20} MB: write one report a line")
            self.finish()
        return 0

    def finish(self) -> None:
        self.garbage += bool(self._depth)
        self._text.clear()
        self._depth, self._quoted, self._escaped = 0, False, -1

    def _decoded(self, message: dict[str, Any]) -> bool:
        """A message whose figures are past all arithmetic is garbage."""
        try:
            return self.message(message)
        except (ArithmeticError, ValueError):
            return False

    def _parse(self, text: bytes) -> None:
        try:
            found = json.loads(text.decode(errors="replace"))
        except (ValueError, RecursionError):
            found = {}
        count = int(self._decoded(found))
        if not count:  # It may be a wrapper, around one message or a list of them.
            lists = (value if isinstance(value, list) else [value] for value in found.values())
            count = sum(self._decoded(m) for each in lists for m in each if isinstance(m, dict))
        self.frames += count
        self.garbage += not count

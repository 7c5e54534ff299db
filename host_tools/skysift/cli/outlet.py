"""Standard output and error that never hold a watch up, whoever has stopped reading them."""

import errno
import io
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..clock import elapsed

_ROOM = 16 << 20  # Bytes that may wait.
_BLOCKED_SECONDS, _RETRY_SECONDS = 3, 0.5
_GONE = errno.EPIPE, errno.EIO, errno.EBADF, errno.EINVAL, errno.ECONNRESET


class Outlet(io.RawIOBase):
    """A thread does the writing. What finds no room meanwhile is dropped, and counted.

    If it is `vital`, the watch has no other output. Then the loss of its reader ends the watch.
    """

    def __init__(self, target: Any, name: str, vital: bool) -> None:
        self._target, self._name, self._vital = target, name, vital
        self._waiting: deque[bytes] = deque()
        self._added = self._written = self._dropped = 0
        self._error: OSError | None = None
        self._moved, self._more = elapsed(), threading.Semaphore(0)
        threading.Thread(target=self._run, daemon=True).start()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._target.isatty()

    def fileno(self) -> int:
        return self._target.fileno()

    @property
    def behind(self) -> bool:
        return bool(self._waiting) and not self._is_gone

    @property
    def _is_gone(self) -> bool:
        return self._error is not None and self._error.errno in _GONE

    def write(self, data: Any) -> int:
        if self._is_gone and self._vital:
            raise BrokenPipeError
        if self._is_gone or self._added - self._written > _ROOM:
            self._dropped += bytes(data).count(b"\n")
            return len(data)
        if not self._waiting:
            self._moved = elapsed()
        self._added += len(data)
        self._waiting.append(bytes(data))
        self._more.release()
        return len(data)

    def notes(self) -> list[str]:
        if self._error:
            return [f"{self._name} cannot be written ({self._error.strerror}). The watch goes on"]
        if self.behind and not self._is_moving:
            return [f"nobody is reading {self._name}. The watch goes on"]
        return [f"{self._name} lacks {self._dropped} lines"] if self._dropped else []

    def drain(self, patient: bool) -> None:
        """Wait while it moves. A `patient` watch waits for the reader of its only output."""
        waits = patient and self._vital
        while self.behind and (self._is_moving or (waits and not self._error)):
            time.sleep(0.01)

    @property
    def _is_moving(self) -> bool:
        return elapsed() < self._moved + _BLOCKED_SECONDS

    def _run(self) -> None:
        while self._more.acquire() and self._waiting:
            rest = memoryview(self._waiting[0])
            while rest and not self._is_gone:
                try:
                    written = self._target.write(rest)
                except OSError as error:
                    self._error, written = error, None
                if written:
                    rest, self._error, self._moved = rest[written:], None, elapsed()
                else:
                    time.sleep(_RETRY_SECONDS)
            self._written += len(self._waiting.popleft())

    def end(self) -> None:
        self._more.release()


def is_behind() -> bool:
    """Whether standard output has yet to take what it was given."""
    return any(outlet.behind for outlet in _open)


_open: list[Outlet] = []


@contextmanager
def unblocked(vital: bool) -> Iterator[list[Outlet]]:
    """A stream that is not a file, as under a test, is left as it is."""
    before = {name: getattr(sys, name) for name in ("stdout", "stderr")}
    for (name, stream), title in zip(before.items(), ("output", "error"), strict=True):
        raw = getattr(getattr(stream, "buffer", None), "raw", getattr(stream, "buffer", None))
        if stream is getattr(sys, f"__{name}__") and isinstance(raw, io.RawIOBase):
            stream.flush()
            _open.append(outlet := Outlet(raw, f"standard {title}", vital and name == "stdout"))
            text = io.TextIOWrapper(outlet, stream.encoding, stream.errors, line_buffering=True)  # type: ignore[type-var]
            setattr(sys, name, text)
    patient = True
    try:
        yield list(_open)
    except BaseException:
        patient = False
        raise
    finally:
        for name, stream in before.items():
            setattr(sys, name, stream)
        while _open:
            _open[-1].drain(patient)
            _open.pop().end()

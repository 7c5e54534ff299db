"""A node on a serial port: its records come in, and commands go out."""

import secrets
import threading
import time
from binascii import crc32
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from skynode.reporting.serial import MAX_COMMAND

from ..errors import SkysiftError, log
from ..settings.config import compact
from .ports import NoPort, close_port, lasting_name, open_port
from .records import MAX_RECORD, Record, parse_record

_BURST, _PAUSE = 32, 0.02  # An ESP32's console has no flow control, and holds 259 bytes.
_MOST_POSTED, _AT_ONCE = 5000, 4  # Lines.
_WRITE_SECONDS = 1


def command_text(command: dict[str, Any]) -> bytes:
    text = compact(command)
    if len(text) > MAX_COMMAND - 9:
        raise SkysiftError("the model is too large to send to a node. Use skysift flash.")
    return text


class SerialLink:
    """Reads on a thread of its own, and reopens the port whenever it goes away.

    If it `waits`, the port may be away at first too. `failure` says why, until it has opened.
    """

    def __init__(
        self,
        port: str,
        deliver: Callable[[Record], None],
        baud: int = 115200,
        quiet: bool = False,
        waits: bool = False,
    ) -> None:
        self.name, self._deliver, self._baud, self._quiet = port, deliver, baud, quiet
        self.title, self._port, self._waits = f"port {port}", port, waits
        self._results: dict[str | None, Record] = {}
        self._posted: deque[bytes] = deque(maxlen=_MOST_POSTED)
        self._transport: Any = None
        self.down_since: float | None = None
        self.failure: str | None = None
        self.is_wrongly_set = False
        self.node: str | None = None  # The name in the last record.
        self._stop, self._writing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    @property
    def fault(self) -> str | None:
        if self.failure:
            return f"{self.title} cannot be opened"
        return f"{self.title} is unplugged" if self.down_since else None

    def __enter__(self) -> Self:
        try:
            self._open()
        except NoPort as error:
            if not self._waits:
                raise
            self.down_since, self.failure = time.time(), str(error)
            log.warning("%s Waiting for it", error)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._write_posted()
        self._close()

    def post(self, line: bytes) -> None:
        """Send a short line from the link's own thread, without waiting."""
        self._posted.append(line)

    def send(self, command: dict[str, Any]) -> None:
        """A command sent while the port is away is lost. `ask` repeats it."""
        text = command_text(command)
        self._write(b"\n%08x %s\n" % (crc32(text), text))

    def ask(self, command: dict[str, Any], timeout: float) -> Record:
        """Send a command until the node answers, and return its `result` record."""
        ticket = secrets.token_hex(4)
        self._results.clear()
        for _ in range(3):
            self.send(command | {"id": ticket})
            deadline = time.monotonic() + timeout / 3
            while time.monotonic() < deadline:
                if ticket in self._results:
                    return self._results[ticket]
                time.sleep(0.01)
        if None in self._results:  # Refused before its id could be read.
            return self._results[None]
        raise SkysiftError(
            f"{self.name}: no answer in {timeout:g} s. Check the port, and that the board has "
            "been flashed with skysift flash."
        )

    def _open(self) -> None:
        port = self._port if self._transport else lasting_name(self._port)
        self._transport, self._port = open_port(port, self._baud, 0.05), port
        with suppress(OSError, ValueError):  # A board that has hung must not hold us up.
            self._transport.serial.write_timeout = _WRITE_SECONDS

    def _close(self) -> None:
        if self._transport:
            close_port(self._transport)

    def _write(self, line: bytes) -> None:
        # pyserial raises the first two on a port that has just closed.
        with self._writing, suppress(OSError, TypeError, AttributeError):
            for at in range(0, len(line), _BURST):
                self._transport.serial.write(line[at : at + _BURST])
                time.sleep(_PAUSE)

    def _write_posted(self) -> None:
        if self._posted:
            lines = (self._posted.popleft() for _ in range(min(len(self._posted), _AT_ONCE)))
            self._write(b"\n%s\n" % b"\n".join(lines))

    def _listen(self) -> None:
        pending = b""
        while not self._stop.is_set():
            if self.down_since:
                self._reopen()
                continue
            self._write_posted()
            try:
                pending += self._transport.serial.read(4096)
            except OSError:
                self._lose()
                pending = b""
            *lines, pending = pending.split(b"\n")
            pending = pending[-MAX_RECORD:]
            for record in filter(None, map(parse_record, lines)):
                if record["type"] == "result" and isinstance(record.get("id"), str | None):
                    self._results[record.get("id")] = record
                self.node = record["node"]
                self._deliver(record)

    def _lose(self) -> None:
        if not self._quiet:
            log.warning("%s: disconnected. Waiting for it to come back", self.name)
        self._close()
        self.down_since = time.time()

    def _reopen(self) -> None:
        if self._stop.wait(0.2):
            return
        with suppress(SkysiftError):
            self._open()
            if not self._quiet:
                log.info("%s: connected%s", self.name, "" if self.failure else " again")
            self.down_since = self.failure = None

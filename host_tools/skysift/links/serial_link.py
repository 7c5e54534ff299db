"""A node on a serial port: its records come in, and commands go out."""

import secrets
import threading
import time
from binascii import crc32
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from skynode.reporting.serial import MAX_COMMAND

from ..errors import SkysiftError, log
from ..settings.config import compact
from .ports import close_port, lasting_name, open_port
from .records import MAX_RECORD, Record, parse_record

_BURST, _PAUSE = 32, 0.02  # An ESP32's console has no flow control, and holds 259 bytes.


def command_text(command: dict[str, Any]) -> bytes:
    text = compact(command)
    if len(text) > MAX_COMMAND - 9:
        raise SkysiftError("the model is too large to send to a node. Use skysift flash.")
    return text


class SerialLink:
    """Reads on a thread of its own, and reopens the port whenever it goes away."""

    def __init__(
        self, port: str, deliver: Callable[[Record], None], baud: int = 115200, quiet: bool = False
    ) -> None:
        self.name, self._deliver, self._baud, self._quiet = port, deliver, baud, quiet
        self._port = lasting_name(port)
        self._results: dict[str | None, Record] = {}
        self.down_since: float | None = None
        self.node: str | None = None  # The name in the last record.
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)

    def __enter__(self) -> Self:
        self._transport = open_port(self._port, self._baud, 0.05)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._close()

    def send(self, command: dict[str, Any]) -> None:
        """A command sent while the port is away is lost. `ask` repeats it."""
        text = command_text(command)
        line = b"\n%08x %s\n" % (crc32(text), text)
        with suppress(OSError, TypeError):  # pyserial raises both on a port that has just closed.
            for at in range(0, len(line), _BURST):
                self._transport.serial.write(line[at : at + _BURST])
                time.sleep(_PAUSE)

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

    def _close(self) -> None:
        close_port(self._transport)

    def _listen(self) -> None:
        pending = b""
        while not self._stop.is_set():
            try:
                pending += self._transport.serial.read(4096)
            except OSError:
                self._reopen()
                pending = b""
            *lines, pending = pending.split(b"\n")
            pending = pending[-MAX_RECORD:]
            for record in filter(None, map(parse_record, lines)):
                if record["type"] == "result" and isinstance(record.get("id"), str | None):
                    self._results[record.get("id")] = record
                self.node = record["node"]
                self._deliver(record)

    def _reopen(self) -> None:
        if not self._quiet:
            log.warning("%s: disconnected. Waiting for it to come back", self.name)
        self._close()
        self.down_since = time.time()
        while not self._stop.wait(0.2):
            with suppress(SkysiftError):
                self._transport = open_port(self._port, self._baud, 0.05)
                self.down_since = None
                if not self._quiet:
                    log.info("%s: connected again", self.name)
                return

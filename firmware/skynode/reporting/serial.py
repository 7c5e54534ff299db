"""A serial port as a destination for records and a source of commands. It never waits."""

from ..compat import TYPE_CHECKING, const
from .outbox import ALERT, DECISION, RECORD, Outbox

if TYPE_CHECKING:
    from typing import Any

    from ..hardware import Port

MAX_COMMAND = const(2560)
_QUEUE = const(40)  # Room for every track to decide and end at once.
_FEW = const(2)
_TRIES = const(20)
_PADDING = b" " * 31 + b"\n"


class Serial(Outbox):
    def __init__(self, port: "Port") -> None:
        super().__init__(_QUEUE)
        self.port = port
        self.reports = True
        self.listening = False  # A command is arriving, so `receive` should be called again soon.
        self.line: Any = b""
        self._buffer = bytearray()
        self.sent = 0
        self._tries = 0
        self.moving = False  # Someone is taking the bytes, so `send` should be called again soon.
        self._command = b""

    def put(self, kind: str, line: bytes, rank: int) -> None:
        """A port that `reports` nothing still carries health and the results of commands."""
        if self.reports or kind != "detection":
            Outbox.put(self, kind, line, rank)
            if rank == DECISION or rank == ALERT:  # noqa: SIM109  # A tuple would be allocated.
                self.send()

    def shed(self, rank: int) -> int:
        """A port that keeps up will have sent its few entries in a moment, and so freed them."""
        return 0 if self.moving and len(self.entries) <= _FEW else Outbox.shed(self, rank)

    def send(self) -> bool:
        """Write what the port will take of one record. Return whether it took any."""
        port = self.port
        if not self.line:
            if not self.entries:
                return False
            line = self.spelt(self.entries[0][RECORD], self._buffer)
            line += _PADDING[len(line) % port.grain - port.grain :]  # Up to a whole grain.
            self.line = line
            del self.entries[0]
        start = self.sent
        self.sent = end = port.write(self.line, start)
        if end == len(self.line):
            self.line, self.sent = b"", 0
        self._tries = 0 if end > start else min(self._tries + 1, _TRIES)
        self.moving = self._tries < _TRIES
        return end > start

    def receive(self) -> "bytes | None":
        """Return a whole line if one has come. An overlong one is cut just past MAX_COMMAND."""
        if b"\n" not in self._command:
            data = self.port.read()
            self.listening = bool(data)
            if not data:
                return None
            self._command += data.replace(b"\r", b"\n")
        end = self._command.find(b"\n")
        if end < 0:
            self._command = self._command[: MAX_COMMAND + 1]
            return None
        line, self._command = self._command[:end], self._command[end + 1 :]
        return line

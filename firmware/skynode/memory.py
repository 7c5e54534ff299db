"""When the heap runs short: give up what matters least, keep judging, and say so."""

from .compat import TYPE_CHECKING, const
from .reporting.records import ALERT, FINAL

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware
    from .reporting.outbox import Outbox

_PATIENCE = const(30)  # Failed allocations before a restart.
_FORGIVEN_S = const(10)  # One failed allocation is forgiven after this long.
_BETWEEN_CHECKS = const(10)  # This many records can come between two checks, so as many must go.
_SAID_S = const(60)  # Health tells of a shortage for this long.


class Memory:
    def __init__(self, board: "Hardware") -> None:
        self._board = board
        self.reserve: bytearray | None = None  # To note a crash and store alerts in.
        self.outboxes: list[Outbox] = []
        self.uptime = self._shortages = self.failures = self._failed_at = self._say_until = 0

    def check(self) -> None:
        """After a collection. An ESP32 must shed early, or its heap takes what Wi-Fi needs."""
        is_short = getattr(self._board, "short_of_memory", None)
        if is_short and is_short():
            self._shed(FINAL, _BETWEEN_CHECKS)

    def recover(self) -> bool:
        """After a MemoryError. Return False when shedding has not helped, and a restart is due."""
        forgiven = (self.uptime - self._failed_at) // _FORGIVEN_S
        self._failed_at += forgiven * _FORGIVEN_S
        self.failures = max(0, self.failures - forgiven) + 1
        self._shed(ALERT, 1)
        if self.failures >= _PATIENCE:
            self.check()  # If the cause is the system's heap, this raises an error that says so.
        return self.failures < _PATIENCE

    def _shed(self, highest: int, wanted: int) -> None:
        """Give up at least so many records, of the lowest ranks first, and none above `highest`."""
        self._shortages += 1
        self._say_until = self.uptime + _SAID_S
        for rank in range(highest + 1):
            for outbox in self.outboxes:
                while wanted > 0 and (shed := outbox.shed(rank)):
                    wanted -= shed

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        counters["memory_shortages"] = self._shortages
        if self.uptime < self._say_until:
            health["fault"] = "short of memory: records are being dropped"

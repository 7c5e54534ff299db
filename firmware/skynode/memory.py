"""When the heap runs short: give up what matters least, keep judging, and say so."""

from .compat import TYPE_CHECKING, const
from .reporting.records import ALERT, FINAL

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware
    from .reporting.outbox import Outbox

_PATIENCE = const(30)  # Failed allocations before a restart,
_FORGIVEN_S = const(10)  # of which one is forgiven after each of these.
_SAID_S = const(60)


class Memory:
    def __init__(self, board: "Hardware") -> None:
        self._board = board
        self.reserve: bytearray | None = None  # To note a crash and store alerts in.
        self.outboxes: list[Outbox] = []
        self.uptime = self._shortages = self._failures = self._failed_at = self._say_until = 0

    def check(self) -> None:
        """After a collection. An ESP32 must shed early, or its heap takes what Wi-Fi needs."""
        if getattr(self._board, "short_of_memory", bool)():
            self._shed(FINAL)

    def recover(self) -> bool:
        """After a MemoryError. Return False when shedding has not helped, and a restart is due."""
        forgiven = (self.uptime - self._failed_at) // _FORGIVEN_S
        self._failed_at += forgiven * _FORGIVEN_S
        self._failures = max(0, self._failures - forgiven) + 1
        self._shed(ALERT)
        return self._failures < _PATIENCE

    def _shed(self, highest: int) -> None:
        """The records of the lowest rank, up to `highest`, from the first outbox that has any."""
        self._shortages += 1
        self._say_until = self.uptime + _SAID_S
        rank = freed = 0
        while rank <= highest and not freed:
            for outbox in self.outboxes:
                freed = freed or outbox.shed(rank)
            rank += 1

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        counters["memory_shortages"] = self._shortages
        if self.uptime < self._say_until:
            health["fault"] = "short of memory: records are being dropped"

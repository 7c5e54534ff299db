"""The health record, made over three turns of the loop so that no turn is long."""

from json import dumps

from . import VERSION
from .compat import LINKED, TYPE_CHECKING, const
from .memory import Memory
from .reporting.records import ROUTINE
from .sensors import conditions
from .ticks import ticks_diff

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware
    from .reporting.records import Recorder
    from .reporting.serial import Serial

_WAITING = const(0)
_COLLECT = const(1)
_WEIGH = const(2)
_WRITE = const(3)


class Health:
    def __init__(self, board: "Hardware", recorder: "Recorder", ports: "list[Serial]") -> None:
        self._board, self.recorder, self._ports = board, recorder, ports
        self.memory = Memory(board)
        self.parts: list[Any] = []  # Each has a `describe`. In safe mode there are none.
        self.counters: dict[str, int] = {}
        self.fault: str | None = None
        self.limit: str | None = None  # What the node has started without.
        self.site = b""  # Fields as the laptop wrote them: a board's floats cannot hold a latitude.
        self.period_ms = 5000
        self.keeps_alerts = 0  # How many, until a watcher on a port has seen them.
        self.blind_records = 0  # How many in a row have said so, up to the last.
        self.stage = _COLLECT
        self.longest_ms = self._sent_at = self._free_heap = 0

    def count(self, name: str, amount: int = 1) -> None:
        self.counters[name] = self.counters.get(name, 0) + amount

    if not LINKED:

        def drain(self) -> None:
            """Bring `counters` up to date."""
            for part in self.parts:
                if hasattr(part, "table"):
                    part.table.drain(self.counters)

    def ask(self) -> None:
        """Make a record now, without waiting for the period."""
        if self.stage == _WAITING:
            self.stage = _COLLECT

    def poll(self, now: int, uptime: int) -> None:
        stage, self.memory.uptime = self.stage, uptime
        if stage == _COLLECT:
            self._sent_at = now
            self._board.collect()
        elif stage == _WEIGH:
            self._free_heap = self._board.free_heap()
        elif stage == _WRITE:
            fields = dumps(self._fields(uptime), separators=(",", ":")).encode()[1:-1]
            self.recorder.write("health", ROUTINE, fields, self.site)
        elif ticks_diff(now, self._sent_at) < self.period_ms:
            return
        self.stage = _WAITING if stage == _WRITE else stage + 1
        if stage == _WEIGH:
            self.memory.check()

    def _fields(self, uptime: int) -> "dict[str, Any]":
        board, counters = self._board, self.counters
        counters["serial_dropped"] = sum(port.dropped for port in self._ports)
        counters["serial_alerts_dropped"] = sum(port.alerts_dropped for port in self._ports)
        health: dict[str, Any] = {
            "mode": "run" if self.parts else "safe",
            "uptime": uptime,
            "free_heap": self._free_heap,
            "reset_cause": board.reset_cause,
            "version": VERSION,
            "board": board.name,
            "longest_loop_ms": self.longest_ms,
            "health_ms": self.period_ms,
            "keeps_alerts": self.keeps_alerts,
            "counters": counters,
        }
        self.longest_ms = 0
        faults = [self.fault, self.limit]
        for part in self.parts + [self.memory, board]:
            if hasattr(part, "describe"):
                part.describe(health, counters)
                faults.append(health.pop("fault", None))
        if any(faults):
            health["fault"] = "; ".join([fault for fault in faults if fault])
        conditions.complete(health)
        health["blind"] = conditions.is_blind(health)
        self.blind_records = self.blind_records + 1 if health["blind"] else 0
        return health

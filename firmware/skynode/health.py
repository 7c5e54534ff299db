"""The health record, made over three turns of the loop so that no turn is long."""

from . import VERSION
from .compat import TYPE_CHECKING
from .ticks import ticks_diff
from .tracking.follower import COUNTERS

if TYPE_CHECKING:
    from typing import Any

    from .node import Node


class Health:
    def __init__(self, node: "Node") -> None:
        self.node = node
        self.counters: dict[str, int] = {}
        self.stage = 1  # Setting this to 1 asks for a record now.
        self._sent_at = self._free_heap = self._off_rate = 0

    def count(self, name: str, amount: int = 1) -> None:
        self.counters[name] = self.counters.get(name, 0) + amount

    def drain(self) -> None:
        """Move the follower's 32-bit counts into ints that cannot wrap."""
        if self.node.table:
            words = self.node.table.follower.words
            for i, name in enumerate(COUNTERS):
                self.count(name, words[i])
                words[i] = 0

    def poll(self, now: int) -> None:
        stage, node = self.stage, self.node
        if stage == 1:
            self._sent_at = now
            node.board.collect()
        elif stage == 2:
            self._free_heap = node.board.free_heap()
        elif stage == 3:
            node.recorder.emit("health", self._fields())
        elif ticks_diff(now, self._sent_at) < node.health_ms:
            return
        self.stage = (stage + 1) % 4

    def _fields(self) -> "dict[str, Any]":
        node, counters = self.node, self.counters
        board, table = node.board, node.table
        self.drain()
        counters["serial_dropped"] = sum(port.dropped for port in node.ports)
        health = {
            "mode": "run" if table else "safe",
            "uptime": node.uptime,
            "free_heap": self._free_heap,
            "reset_cause": board.reset_cause,
            "version": VERSION,
            "board": board.name,
            "longest_loop_ms": node.longest_ms,
            "counters": counters,
        }
        node.longest_ms = 0
        if table and node.sensor:
            counters["refused"] = table.refused
            health["tracks"] = table.live()
            table.follower.describe(health)
            node.sensor.describe(health, counters)
            if counters["off_rate"] > self._off_rate:
                self._off_rate = counters["off_rate"]
                health["sensor_note"] = "too slow or uneven for the model's period"
        if node.network:
            node.network.describe(health, counters)
        if node.fault:
            health["fault"] = node.fault
        return health

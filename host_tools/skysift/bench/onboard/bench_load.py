"""Run the whole node under load, with its radar UART's TX wired to its RX."""

import struct
import time

from skynode.compat import TYPE_CHECKING, micropython
from skynode.node import Node

if TYPE_CHECKING:
    from typing import Any

_FRAME_US = 50000


@micropython.viper
def _spin(turns: int) -> int:
    while turns:
        turns -= 1
    return 0


class Idler:
    """Spins where the node would sleep. Interrupts slow the spin, so they count as work."""

    def __init__(self, radar: "Radar") -> None:
        start = time.ticks_us()
        _spin(200000)
        self._turns = 200000000 // time.ticks_diff(time.ticks_us(), start)
        self._poll = radar.poll
        self.ms = 0

    def sleep_ms(self, ms: int) -> None:
        self._poll()
        self.ms += ms
        _spin(ms * self._turns)


class Radar:
    """Sends a burst 20 times a second. Writing it is not counted as the node's work."""

    def __init__(self, uart: "Any", bursts: "list[bytearray]", count: int, number_at: int) -> None:
        self._uart, self._bursts, self._count, self._number_at = uart, bursts, count, number_at
        self._due: Any = time.ticks_us()
        self.sent: list[Any] = []
        self.spent = 0

    def poll(self) -> None:
        now = time.ticks_us()
        if time.ticks_diff(now, self._due) >= 0 and len(self.sent) < self._count:
            burst = self._bursts[len(self.sent) % len(self._bursts)]
            if self._number_at:
                struct.pack_into("<I", burst, self._number_at, len(self.sent) + 1)
            self.sent.append(time.ticks_us())
            self._uart.write(burst)
            self._due = time.ticks_add(self.sent[0], len(self.sent) * _FRAME_US)
        self.spent += time.ticks_diff(time.ticks_us(), now)


class Stopwatch:
    """Stands between the node and its console, and notes when each decision starts to leave."""

    def __init__(self, node: Node) -> None:
        port = node.ports[0].port
        self._write = port.write
        port.write = self.write  # type: ignore[method-assign]
        self.starts: list[tuple[Any, bytes]] = []

    def write(self, data: bytes, at: int) -> int:
        now = time.ticks_us()
        end = self._write(data, at)
        if end and not at:
            self.starts.append((now, data))
        return end


def run(node: Node, bursts: "list[bytearray]", count: int, number_at: int) -> "dict[str, Any]":
    radar, watch = Radar(node.radar, bursts, count, number_at), Stopwatch(node)
    idler = Idler(radar)
    node.board.sleep_ms = idler.sleep_ms  # type: ignore[method-assign]
    ticks_us, ticks_diff = time.ticks_us, time.ticks_diff
    node.board.collect()
    start = ticks_us()
    while ticks_diff(ticks_us(), start) < count * _FRAME_US:
        radar.poll()
        node.step()
    busy = 1 - idler.ms * 1000 / (ticks_diff(ticks_us(), start) - radar.spent)
    for _ in range(10):
        node.step()
    node.health.drain()
    assert node.table
    return {
        "busy": busy,
        "bursts": len(radar.sent),
        "samples": node.health.counters["samples"],
        "dropped": node.table.refused + node.ports[0].dropped,
        "sent": [ticks_diff(at, start) for at in radar.sent],
        "decisions": [
            (ticks_diff(at, start), line.decode())
            for at, line in watch.starts
            if b':"decided"' in line
        ],
    }

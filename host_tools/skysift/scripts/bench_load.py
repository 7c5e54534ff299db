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

    def __init__(self) -> None:
        start = time.ticks_us()
        _spin(200000)
        self._turns = 200000000 // time.ticks_diff(time.ticks_us(), start)
        self.ms = 0

    def sleep_ms(self, ms: int) -> None:
        self.ms += ms
        _spin(ms * self._turns)


class Stopwatch:
    """Stands between the node and its console, and notes when each decision starts to leave."""

    def __init__(self, node: Node) -> None:
        self._serial = node.ports[0]
        self._write = self._serial.port.write
        self._serial.port.write = self.write  # type: ignore[method-assign]
        self.starts: list[tuple[int, bytes]] = []

    def write(self, data: bytes) -> None:
        if not self._serial.sent:
            self.starts.append((time.ticks_us(), self._serial.line))
        self._write(data)


def run(node: Node, bursts: "list[bytes]", count: int, number_at: int = 0) -> "dict[str, Any]":
    """Send `count` bursts, 20 a second. Writing them is not counted as the node's work."""
    idler, watch, uart = Idler(), Stopwatch(node), node.radar
    node.board.sleep_ms = idler.sleep_ms  # type: ignore[method-assign]
    ticks_us, ticks_diff, step = time.ticks_us, time.ticks_diff, node.step
    sent: list[int] = []
    own = longest = 0
    node.board.collect()
    start = before = ticks_us()
    while ticks_diff(before, start) < count * _FRAME_US:
        if ticks_diff(before, start) >= len(sent) * _FRAME_US:
            burst = bursts[len(sent) % len(bursts)]
            if number_at:
                struct.pack_into("<I", burst, number_at, len(sent) + 1)
            sent.append(ticks_us())
            uart.write(burst)
            own += ticks_diff(ticks_us(), before)
            before = ticks_us()
        step()
        now = ticks_us()
        longest = max(longest, ticks_diff(now, before))
        before = now
    busy = 1 - idler.ms * 1000 / (ticks_diff(before, start) - own)
    for _ in range(20):
        step()
    node.drain_counters()
    assert node.table
    return {
        "busy": busy,
        "longest_us": longest,
        "bursts": len(sent),
        "samples": node.counters["samples"],
        "dropped": node.table.refused + node.ports[0].dropped,
        "sent": [ticks_diff(at, start) for at in sent],
        "decisions": [
            (ticks_diff(at, start), line.decode()) for at, line in watch.starts if b':"decided"' in line
        ],
    }

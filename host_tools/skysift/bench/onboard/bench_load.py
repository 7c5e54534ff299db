"""Run the whole node under load, with its radar UART's TX wired to its RX."""

import struct
import sys
import time
from array import array

import machine

from skynode.compat import TYPE_CHECKING, micropython
from skynode.node import Node

if TYPE_CHECKING:
    from typing import Any

_FRAME_US = 50000
_MOST_STEPS = 1000  # A line is sent and decided within a few.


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
    """Stands between the node and its console, and notes when a decision starts to leave."""

    def __init__(self, node: Node) -> None:
        port = node.ports[0].port
        self._write = port.write
        port.write = self.write  # type: ignore[method-assign]
        self.started: Any = None

    def write(self, data: bytes, at: int) -> int:
        now = time.ticks_us()
        end = self._write(data, at)
        if end and not at and b':"decided"' in data:
            self.started = now
        return end


def run(node: Node, bursts: "list[bytearray]", count: int, number_at: int) -> "dict[str, Any]":
    assert node.feed and node.table
    radar = Radar(node.feed.uart, bursts, count, number_at)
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
    counters = node.health.counters
    node.table.drain(counters)
    return {
        "busy": busy,
        "bursts": len(radar.sent),
        "samples": counters["samples"] - counters["repeated"],
        "dropped": node.table.refused + node.ports[0].dropped,
    }


def latencies(node: Node, lines: "list[str]", trials: int) -> "list[int]":
    """The median, 99th percentile and worst µs from a deciding line's end to its record's start.

    A timer sends the line, so that it meets the node at whatever it is doing.
    """
    feed, table, watch = node.feed, node.table, Stopwatch(node)
    assert feed and table
    text = lines[0].encode()
    feed.decode(text, len(text))  # A slot has no state until it is used.
    for line in lines[1:]:
        state_before, text_before = table.states[0][:], text
        text = line.encode()
        feed.decode(text, len(text))
        if table.alerts:
            break
    else:
        raise ValueError("the model does not decide the benchmark's track")
    while node.ports[0].line or node.ports[0].entries or node.health.stage:
        node.step()
    waits = array("i", bytes(4 * trials))
    sent: list[Any] = [0]

    def send(timer: object) -> None:
        sent[0] = time.ticks_us()
        feed.uart.write(text)

    timer = machine.Timer(0 if sys.platform == "esp32" else -1)
    for trial in range(trials):
        table.close_all(b"lost")
        table.paths[0] = None  # A lost track with a path would keep its slot.
        feed.decode(text_before, len(text_before))  # This opens the track again.
        assert table.in_use() == [0]
        table.states[0][:], watch.started = state_before, None
        timer.init(mode=machine.Timer.ONE_SHOT, period=8 + trial * 7 % 11, callback=send)
        for _ in range(_MOST_STEPS):
            node.step()
            if watch.started is not None:
                break
        else:
            raise ValueError("the benchmark's line brought no decision")
        waits[trial] = time.ticks_diff(watch.started, sent[0]) - len(text) * 10000000 // feed.baud
    ordered = sorted(waits)
    return [ordered[trials // 2], ordered[trials * 99 // 100], ordered[-1]]

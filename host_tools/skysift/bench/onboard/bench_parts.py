"""Time each part of the firmware beside the baseline. Runs under MicroPython."""

import gc
import io
import time
from array import array

from baseline import FloatSums, PlainNode, dense_statistic

from skynode.compat import TYPE_CHECKING
from skynode.detectors import sums
from skynode.node import Node
from skynode.tracking.follower import Follower, new_state
from skynode.tracking.table import Table

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Cost = list[float]  # Microseconds and bytes.

_CALLS = 200
_WARM = 4  # Batches of lines that start the tracks, and are not timed.


class Memory:
    """Stands in for a UART whose TX is wired to its RX."""

    def write(self, data: bytes) -> None:
        stream = io.BytesIO(data)
        self.readline, self.readinto, self._tell = stream.readline, stream.readinto, stream.tell
        self._size = len(data)

    def any(self) -> int:
        return self._size - self._tell()


def cost(action: "Callable[[], object]", count: int = 1, repeats: int = 1) -> "Cost":
    gc.collect()
    gc.disable()
    before = gc.mem_alloc()
    start = time.ticks_us()
    for _ in range(repeats):
        action()
    elapsed = time.ticks_diff(time.ticks_us(), start)
    allocated = gc.mem_alloc() - before
    gc.enable()
    return [elapsed / count, allocated / count]


def updates(speeds: "list[float]") -> "dict[str, Cost]":
    """The cost of the loop around each call is measured too, and taken off."""
    floats, state, add, speed = FloatSums(), new_state(), sums.add, speeds[0]
    block = array("i", [sums.BIAS + round(y * 10000) for y in speeds[: sums.MAX_BLOCK]])

    def loop(function: "Any") -> None:
        for _ in range(_CALLS):
            pass

    def plain(sums: FloatSums, y: float) -> None:
        for _ in range(_CALLS):
            sums.add(y)

    def ours(add: "Any", state: "Any", block: "Any", count: int) -> None:
        for _ in range(_CALLS):
            add(state, block, count)

    idle = cost(lambda: loop(add), _CALLS)[0]
    found = {}
    for name, action, size in (
        ("float_sums", lambda: plain(floats, speed), 1),
        ("sums", lambda: ours(add, state, block, 1), 1),
        ("block_sums", lambda: ours(add, state, block, len(block)), len(block)),
    ):
        elapsed, allocated = cost(action, _CALLS)
        found[name] = [(elapsed - idle) / size, allocated / size]
    return found


def pipelines(node: Node, uart: "Any", job: "dict[str, Any]") -> "dict[str, Cost]":
    """From lines waiting in the UART to every track's decision, and then one record."""
    table, destinations = node.table, node.recorder.destinations
    assert table
    node.radar, node.recorder.destinations = uart, []
    plain = PlainNode(uart, job["constants"])

    def ours() -> None:
        while node.read():
            pass

    def per_line(read: "Callable[[], None]", batches: "list[str]") -> "Cost":
        costs = []
        for i, text in enumerate(batches):
            uart.write(text.encode())
            while uart.any() < len(text):
                time.sleep_ms(5)
            seq = node.recorder.seq
            found = cost(read, text.count("\n"))
            if i >= _WARM and node.recorder.seq == seq:
                costs.append(found)
        return [sum(column) / len(costs) for column in zip(*costs)]

    found = {"plain_line": per_line(plain.read, job["lines"]["paper"])}
    for name in ("field", "paper"):
        table.follow(Follower(job["models"][name], 0.99))
        found[name + "_line"] = per_line(ours, job["lines"][name])
    found["plain_record"] = cost(lambda: plain.record("1"), 4, 4)
    found["record"] = cost(lambda: table.report(0, b"update", None), 4, 4)
    table.close_all(b"restart")
    node.recorder.destinations = destinations
    return found


def dense(speeds: "list[float]") -> "Cost":
    """Any 20 by 20 matrix takes as long as Q does."""
    y = speeds[:20]
    q = [y] * 20
    return cost(lambda: dense_statistic(q, y))


def growth(table: Table, samples: int) -> "list[int]":
    """The heap that one track holds after 10 samples, and after `samples`."""
    follower = Follower(table.follower.detector.model, 0.99, watch=False)  # type: ignore[union-attr]
    counts, sizes, period, done = (10, samples), [0, 0], follower.period, 0
    gc.collect()
    before = gc.mem_alloc()
    state = new_state()
    for i in range(2):
        while done < counts[i]:
            follower.advance(state, done * period, 150000 + (done * 7919 & 4095))
            done += 1
        gc.collect()
        sizes[i] = gc.mem_alloc() - before
    return sizes

"""Time each part of the firmware beside the baseline. Runs under MicroPython."""

import gc
import io
import time
from array import array

from baseline import FloatSums, PlainNode, PlainRadarNode, dense_statistic

from skynode.compat import TYPE_CHECKING
from skynode.detectors import sums
from skynode.node import Node
from skynode.tracking import follower_for
from skynode.tracking.follower import new_state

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


class Spelling:
    """A destination that spells each record out as a port does, and sends it nowhere."""

    def __init__(self, speller: "Any") -> None:
        self.speller, self._line = speller, bytearray()

    def put(self, kind: str, line: "Any", rank: int) -> None:
        self.speller.spell(line, self._line)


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
    """From lines waiting in the UART to every track's decision."""
    table, feed, destinations = node.table, node.feed, node.recorder.destinations
    assert table and feed
    feed.uart, node.recorder.destinations = uart, []
    plain = PlainNode(uart, job["constants"])

    def ours() -> None:
        while feed.read(0):
            pass

    def per_line(read: "Callable[[], None]", batches: "list[str]", warm: int = _WARM) -> "Cost":
        costs = []
        for i, text in enumerate(batches):
            uart.write(text.encode())
            while uart.any() < len(text):
                time.sleep_ms(5)
            seq = node.recorder.seq
            found = cost(read, text.count("\n"))
            if i >= warm and node.recorder.seq == seq:
                costs.append(found)
        return [sum(column) / len(costs) for column in zip(*costs)]

    found = {"plain_line": per_line(plain.read, job["lines"]["paper"])}
    for name in ("field", "paper", "fast", "slow"):
        model = job["models"].get(name, job["models"]["radar"])
        table.follow(follower_for(model, 0.99 if name in job["models"] else 0.9995))
        found[name + "_line"] = per_line(ours, job["lines"][name])
        if name not in job["models"]:
            floats = PlainRadarNode(uart, model["units"], model["cells"])
            # Its garbage from a whole batch would not fit in the heap.
            lines = [line + "\n" for batch in job["lines"][name] for line in batch.split()[:2]]
            found["plain_" + name] = per_line(floats.read, lines, 2 * _WARM)
    table.close_all(b"restart")
    node.recorder.destinations = destinations
    return found


def records(node: Node, job: "dict[str, Any]") -> "dict[str, Cost]":
    """From a track's state to its line, with range, bearing and course, less the loop's cost."""
    table, feed, uart = node.table, node.feed, Memory()
    assert table and feed
    node.recorder.destinations = [Spelling(node.recorder.speller)]
    text = job["lines"].encode()
    feed.decode(text, len(text))
    for _ in range(3):  # Until the line's buffer has its full size.
        table.report(0, b"update", None)
    found = {"record": cost(lambda: table.report(0, b"update", None), 8, 8)}
    plain = PlainNode(uart, job["constants"])
    uart.write(b"1,0,12.1\n1,1,12.3\n1,2,12.2\n")
    plain.read()
    found["plain_record"] = cost(lambda: plain.record("1"), 8, 8)
    idle = cost(lambda: None, 8, 8)[0]
    for each in found.values():
        each[0] -= idle
    return found


def dense(speeds: "list[float]") -> "Cost":
    """Any 20 by 20 matrix takes as long as Q does."""
    y = speeds[:20]
    q = [y] * 20
    return cost(lambda: dense_statistic(q, y))


def growth(model: "Any", samples: int) -> "list[int]":
    """The heap that one track holds after 10 samples, and after `samples`."""
    follower = follower_for(model, 0.99, watch=False)
    counts, sizes, period, done = (10, samples), [0, 0], follower.period // 20, 0
    gc.collect()
    before = gc.mem_alloc()
    state = follower.new_state()
    for i in range(2):
        while done < counts[i]:
            follower.offer(state, done * period, 150000 + (done * 7919 & 4095), done & 255, 4500)
            done += 1
        gc.collect()
        sizes[i] = gc.mem_alloc() - before
    return sizes

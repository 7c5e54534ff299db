"""Keep a node alive: feed it a watchdog, note its crashes, and restart it.

state.json counts boots and crashes. Flash is written at boot, at a crash, and once when a node
that had crashed proves stable: no more, because an RP2040 drops UART bytes while it writes.
"""

import gc
import io
import sys

from .compat import TYPE_CHECKING, const
from .store import Store
from .upkeep.switch import CHANGE

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware
    from .node import Node

_STABLE_S = const(600)  # This long without a crash clears the count, or ends safe mode.
_GARBAGE = const(4096)
_WHEN_FULL = const(-1)
_TLS_SCRATCH = const(10000)
_GRACE_S = const(3)  # No watchdog yet: time to break in, whatever the firmware does next.


def supervise(board: "Hardware") -> None:
    node, state = start(board, Store(board.folder))
    state["crash"] = None  # Its place is made now, while there is memory for it.
    if node.store.has(CHANGE):
        _review_change(node)
    try:
        _run(node, state)
        state["crashes"] = 0
    except KeyboardInterrupt:  # mpremote, or a person at the REPL.
        board.release_watchdog()
        if node.alarm:
            node.alarm.silence()
        _remember(node, state, True)
        raise
    except Exception as error:
        state["crashes"] += 1
        state["crash"] = _explain(error, type(error).__name__)
    try:
        node.health.memory.reserve = None
        _remember(node, state, True)
        node.stop()
    except Exception:  # It may be what crashed. The restart matters more.
        pass
    board.reset()


def start(board: "Hardware", store: Store) -> "tuple[Node, dict[str, Any]]":
    """Start a node, and give the code that only starts it back to the heap."""
    # Without frequent collections, loading would scatter what it keeps all over the heap.
    # An ESP32 goes on so, because its heap takes Wi-Fi's memory as soon as no gap is large enough.
    two_heaps = getattr(board, "two_heaps", False)
    _collect_after(_GARBAGE)
    try:
        # TLS's arithmetic searches the heap from its start for each number, so keep it room there.
        tls = store.has("ca.der") and not two_heaps
        scratch = [bytearray(_TLS_SCRATCH)] if tls else []
        from . import startup

        started = startup.start(board, store, scratch)
    finally:
        _collect_after(_GARBAGE if two_heaps else _WHEN_FULL)
    startup.leave()
    return started


def _review_change(node: "Node") -> None:
    """A function of its own, so that nothing holds on to what it loads."""
    from .upkeep.aftermath import review

    review(node)


def _collect_after(garbage: int) -> None:
    if hasattr(gc, "threshold"):  # CPython has none.
        gc.threshold(garbage)


def _run(node: "Node", state: "dict[str, Any]") -> None:
    while node.running and node.uptime < _GRACE_S and not node.probation:
        node.step()
    if node.table or node.aside:
        node.board.arm_watchdog()
    while node.running and node.uptime < _STABLE_S:
        node.step()
    while node.running and node.on_trial and node.alarm and node.alarm.on:
        node.step()
    if node.table and not node.on_trial:
        if state["crashes"]:
            state["crashes"] = 0
            _remember(node, state, False)
        while node.running:
            node.step()


def _remember(node: "Node", state: "dict[str, Any]", expected: bool) -> None:
    state["expected"] = expected
    try:
        node.store.save("state.json", state)
    except OSError:
        pass  # A worn or full drive must not stop the node.


def _explain(error: Exception, kind: str) -> str:
    """The end of the traceback, which names the place and the cause."""
    print_exception = getattr(sys, "print_exception", None)
    if print_exception is None:
        return "%s: %s" % (kind, error)
    try:
        text = io.StringIO()
        print_exception(error, text)
        return " ".join(text.getvalue().split())[-200:]
    except MemoryError:
        return "MemoryError"

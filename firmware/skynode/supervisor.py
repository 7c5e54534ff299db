"""Keep a node alive: report crashes, restart, and fall back to safe mode.

state.json counts boots and crashes. Flash is written at boot, at a crash, and once when a node
that had crashed proves stable, because an RP2040 drops UART bytes while it writes.
"""

import io
import os
import sys

from .compat import TYPE_CHECKING, const
from .node import Node
from .records import FINAL
from .store import Store

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware

CONFIG_FORMAT = const(1)
MAX_CRASHES = const(3)
STABLE_S = const(600)  # This long without a crash clears the count, or ends safe mode.
_GRACE_S = const(3)  # No watchdog yet: time to break in, whatever the firmware does next.


def supervise(board: "Hardware") -> None:
    store = Store(board.folder)
    state = _begin(board, store)
    node = Node(board, store, state["boot"])
    try:
        _start(node, state)
        _run(node, state)
        state["crashes"] = 0
    except KeyboardInterrupt:  # mpremote, or a person at the REPL.
        board.release_watchdog()
        _remember(store, state, expected=True)
        raise
    except Exception as error:
        state["crashes"] += 1
        state["crash"] = _explain(error)
    _remember(store, state, expected=True)
    try:
        if node.table:
            node.table.close_all("restart")
        for _ in range(100):
            for port in node.ports:
                port.send()
            if node.network:
                node.network.poll(board.ticks_ms())
            board.sleep_ms(5)
    finally:
        board.reset()


def _begin(board: "Hardware", store: Store) -> "dict[str, Any]":
    try:
        saved = store.load("state.json")
        state = {key: int(saved[key]) for key in ("boot", "crashes", "expected")}  # type: Any
        state["crash"] = saved["crash"]
    except (ValueError, KeyError, TypeError):
        state = {"boot": _random_boot(), "crashes": 0, "crash": None, "expected": True}
    state["boot"] += 1
    # An RP2040 restarts through its watchdog even on purpose, so we note when it was meant.
    if board.reset_cause == "watchdog":
        if state["expected"]:
            board.reset_cause = "restart"
        else:
            state["crashes"] += 1
            state["crash"] = "the watchdog found the node hung"
    crash, state["crash"] = state["crash"], None
    if not _remember(store, state, expected=False):
        state["boot"] = _random_boot()
    state["report"] = crash
    return state


def _random_boot() -> int:
    """An erased board must not repeat boot numbers that a monitor has seen."""
    return int.from_bytes(os.urandom(3), "big")


def _remember(store: Store, state: "dict[str, Any]", expected: bool) -> bool:
    state["expected"] = expected
    try:
        store.save("state.json", state)
    except OSError:
        return False
    return True


def _start(node: Node, state: "dict[str, Any]") -> None:
    try:
        config = node.store.load("config.json")
        if not isinstance(config, dict) or config.get("format") != CONFIG_FORMAT:
            raise ValueError("config.json is missing or not format 1")
        node.rename(config["name"] or node.name)
        if state["crashes"] >= MAX_CRASHES:
            node.fault = "%d crashes in a row" % state["crashes"]
        else:
            node.start(config)
    except Exception as error:
        node.network = None
        node.fault = "%s: %s. Run skysift flash again" % (type(error).__name__, error)
    crash = state.pop("report")
    if crash:
        node.recorder.emit("crash", {"error": crash, "crashes": state["crashes"]}, FINAL)
    node.board.collect()
    node.report_health()


def _run(node: Node, state: "dict[str, Any]") -> None:
    while node.running and node.uptime < _GRACE_S:
        node.step()
    if node.table:
        node.board.arm_watchdog()
    while node.running and node.uptime < STABLE_S:
        node.step()
    if node.table:
        if state["crashes"]:
            state["crashes"] = 0
            _remember(node.store, state, expected=False)
        while node.running:
            node.step()


def _explain(error: Exception) -> str:
    """The end of the traceback, which names the place and the cause."""
    print_exception = getattr(sys, "print_exception", None)
    if print_exception is None:
        return "%s: %s" % (type(error).__name__, error)
    text = io.StringIO()
    print_exception(error, text)
    return " ".join(line.strip() for line in text.getvalue().strip().split("\n")[-2:])[:200]

"""Build a node from the files on its board. The supervisor unloads this module afterwards."""

import os

from . import sensors
from .compat import TYPE_CHECKING, const
from .node import Node
from .reporting.records import FINAL
from .reporting.serial import Serial
from .store import Store
from .tracking.follower import Follower
from .tracking.table import Table

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware

CONFIG_FORMAT = const(1)
_MAX_CRASHES = const(3)


def start(board: "Hardware", store: Store) -> "tuple[Node, dict[str, Any]]":
    """Return a node, in safe mode if it has to be, and the state that outlives it."""
    state, crash = _count_boot(board, store)
    name = "sky-" + board.chip_id[-8:]
    try:
        config = store.load("config.json")
        if not isinstance(config, dict) or config.get("format") != CONFIG_FORMAT:
            raise ValueError("config.json is missing or not format 1")
        name = str(config["name"] or name)
        if state["crashes"] >= _MAX_CRASHES:
            raise RuntimeError("%d crashes in a row" % state["crashes"])
        node = Node(board, store, name, state["boot"])
        _equip(node, config)
    except Exception as error:
        node = Node(board, store, name, state["boot"])
        node.fault = "%s: %s" % (type(error).__name__, error)
    if crash:
        node.recorder.emit("crash", {"error": crash, "crashes": state["crashes"]}, FINAL)
    return node, state


def _count_boot(board: "Hardware", store: Store) -> "tuple[dict[str, Any], str | None]":
    state: dict[str, Any]
    # An erased board must not repeat boot numbers that a monitor has seen.
    random = int.from_bytes(os.urandom(3), "big")
    try:
        saved = store.load("state.json")
        state = {key: int(saved[key]) for key in ("boot", "crashes", "expected")}
        crash = saved.get("crash")
    except (ValueError, KeyError, TypeError):
        state, crash = {"boot": random, "crashes": 0, "expected": True}, None
    # An RP2040 restarts through its watchdog even on purpose, so we note when it was meant.
    if board.reset_cause == "watchdog":
        if state["expected"]:
            board.reset_cause = "restart"
        else:
            state["crashes"] += 1
            crash = "the watchdog found the node hung"
    state["boot"] += 1
    state["expected"] = False
    try:
        store.save("state.json", state)
    except OSError:
        state["boot"] = random
    return state, crash


def _equip(node: Node, config: "dict[str, Any]") -> None:
    board, options = node.board, config["sensor"]
    node.deviations = config["deviations"]
    node.health_ms = int(config["health_ms"])
    table = Table(load_tuning(node)[1], node.recorder, config["timeout_ms"], config["interval_ms"])
    sensor = sensors.load(options["name"])(table.take, options)
    node.radar = board.radar(options.get("baud") or sensor.baud, sensor.parity, sensor.buffer)
    sensor.attach(board.spare_uart(115200) if sensor.needs_spare_uart else node.radar)
    node.chunk = bytearray(sensor.buffer // 4)
    node.ports[0].reports = config["usb"]
    if config["uart_baud"]:
        node.ports.append(Serial(board.spare_port(config["uart_baud"])))
        node.recorder.destinations.append(node.ports[1])
    if config["mqtt"]:
        from .net.network import Network

        node.network = Network(node, config)
    node.sensor, node.table = sensor, table


def load_tuning(node: Node) -> "tuple[dict[str, Any], Follower]":
    """The model and confidence last tuned or, failing that, the flashed ones."""
    for name in ("tuned.json", "model.json"):
        try:
            tuning = node.store.load(name)
            if tuning is not None:
                return tuning, Follower(tuning["model"], tuning["confidence"], node.deviations)
        except (ValueError, KeyError, TypeError) as error:
            node.fault = "%s: %s" % (name, error)
    raise ValueError(node.fault or "model.json is missing")

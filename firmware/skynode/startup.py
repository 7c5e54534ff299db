"""Build a node from the files on its board. The supervisor unloads this module afterwards."""

import os

from . import sensors, tuning
from .compat import TYPE_CHECKING, const
from .feed import Feed
from .node import Node
from .reporting.alarm import Alarm
from .reporting.outbox import ALERTS_KEPT
from .reporting.records import FINAL
from .reporting.serial import Serial
from .store import Store
from .tracking.table import SLOTS, Table

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .hardware import Hardware
    from .tracking.verdict import Judge

CONFIG_FORMAT = const(1)
_MAX_CRASHES = const(3)
_TLS_BUFFER = const(2048)  # For the radar's bytes, while a step of the handshake holds the chip.
_TLS_ROOM = const(23000)  # For its buffers, set aside while the heap is in one piece.
_ACCIDENTS = {"watchdog": "the watchdog found the node hung", "hard": "the system panicked"}


def start(
    board: "Hardware", store: Store, scratch: "list[bytearray] | None" = None
) -> "tuple[Node, dict[str, Any]]":
    """Return a node, in safe mode if it has to be, and the state that outlives it."""
    state, crash = _count_boot(board, store)
    name = "sky-" + board.chip_id[-8:]
    try:
        config = store.load("config.json")
        if not isinstance(config, dict) or config.get("format") != CONFIG_FORMAT:
            raise ValueError("config.json is missing or not format 1")
        name = str(config["name"] or name)
        _alarm_pin(board, config)  # Off at once, and in safe mode too.
        if state["crashes"] >= _MAX_CRASHES:
            raise RuntimeError("%d crashes in a row" % state["crashes"])
        node = Node(board, store, name, state["boot"])
        _equip(node, config, [] if scratch is None else scratch)
    except Exception as error:
        node = Node(board, store, name, state["boot"])
        node.health.fault = "%s: %s" % (type(error).__name__, error)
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
    # A restart looks like the watchdog on an RP2040, and like a panic on an ESP32, so we note
    # when one was meant.
    if board.reset_cause in _ACCIDENTS:
        if state["expected"]:
            board.reset_cause = "restart"
        else:
            state["crashes"] += 1
            crash = _ACCIDENTS[board.reset_cause]
    state["boot"] += 1
    state["expected"] = False
    try:
        store.save("state.json", state)
    except OSError:
        state["boot"] = random
    return state, crash


def _equip(node: Node, config: "dict[str, Any]", ballast: "list[bytearray]") -> None:
    """Keys that came after the first release are optional."""
    board, options, mqtt = node.board, config["sensor"], config["mqtt"]
    alarm = config.get("alarm") or {}
    # The radio takes its memory first: on an ESP32, the heap grows into what the radio needs.
    wifi = mqtt and board.wifi(config["wifi"])
    if mqtt and mqtt["tls"]:
        ballast.append(bytearray(_TLS_ROOM))
    node.deviations = config["deviations"]
    node.health.period_ms = int(config["health_ms"])
    node.health.site = config.get("site", "").encode()

    rules = None
    if config.get("alerts"):
        from .reporting.rules import Rules

        rules = Rules(config["alerts"], config.get("tracks") or 64)
    follower = load_tuning(node)[1]
    times, slots = (config["timeout_ms"], config["interval_ms"]), config.get("tracks") or 0
    table = Table(follower, node.recorder, times[0], times[1], slots, rules)
    sensor = getattr(board, "decoder", sensors.load)(options["name"])(table.take, options)
    buffer = max(sensor.buffer, _TLS_BUFFER if mqtt and mqtt["tls"] else 0)
    feed = Feed(board, sensor, table, options.get("baud") or sensor.baud, buffer)
    node.alarm = Alarm(table, alarm.get("hold_ms", 30000), _alarm_pin(board, config))

    node.ports[0].reports = config["usb"]
    if config["uart_baud"]:
        node.ports.append(Serial(board.spare_port(config["uart_baud"])))
        node.recorder.destinations.append(node.ports[1])
    slots = slots or (SLOTS if mqtt else follower.slots)  # MQTT leaves no heap for longer queues.
    for port in node.ports:
        # Room for every track to decide and end at once, or just to end if TLS needs the heap.
        port.size = max(20, slots + 4) if ballast else max(port.size, 2 * slots + 8)
        port.speller = node.recorder.speller
        port.alert_room = 0 if mqtt else ALERTS_KEPT  # There is no heap for two such stores.
    node.health.parts.append(feed)
    if mqtt:
        from .net.network import Network

        node.network = Network(board, wifi, mqtt, node.recorder, node.alarm, ballast)
        node.health.parts.append(node.network)
    node.feed, node.sensor, node.table = feed, sensor, table


def load_tuning(node: Node) -> "tuple[dict[str, Any], Judge]":
    found, follower, node.health.fault = tuning.load(node.store, node.deviations)
    return found, follower


def _alarm_pin(board: "Hardware", config: "dict[str, Any]") -> "Callable[[bool], None] | None":
    alarm = config.get("alarm") or {}
    return None if alarm.get("pin") is None else board.switch(alarm["pin"], alarm["active_low"])

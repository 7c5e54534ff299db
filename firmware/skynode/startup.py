"""Build a node from the files on its board. The supervisor unloads this module afterwards."""

import sys

from . import sensors, tuning
from .compat import LINKED, TYPE_CHECKING, const
from .feed import Feed
from .node import Node
from .reporting.alarm import Alarm
from .reporting.outbox import ALERTS_KEPT
from .reporting.records import FINAL
from .reporting.serial import Serial
from .store import Store
from .tracking.table import SLOTS, Table
from .upkeep import ASIDE
from .upkeep import CONFIG_FORMAT as CONFIG_FORMAT

if not LINKED:  # It was released from here.
    from .boots import FUNCTIONS as FUNCTIONS
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .hardware import Hardware
    from .tracking.verdict import Judge

_MAX_CRASHES = const(3)
_STALL_BUFFER = const(2048)  # The most that is set aside for the radar's bytes during a stall.
_SAVING_MS = const(80)  # The stall in which alerts are saved to flash.
_LOADING_MS = const(180)  # The stall in which the code that keeps them is loaded.
_FEW_WAITING = const(2)  # Ended tracks that a cramped heap keeps, in case they go on.
_CRAMPED_OUTBOX = const(32)  # Records. With more, an outage would leave it short of memory.
_FRUGAL_OUTBOX = const(12)  # The same with TLS too, or once memory has run out.
_RESERVE = const(1536)  # An open file and a line for it.
_TLS_ROOM = const(23000)  # For its buffers, set aside while the heap is in one piece.


def start(
    board: "Hardware", store: Store, scratch: "list[bytearray] | None" = None
) -> "tuple[Node, dict[str, Any]]":
    """Return a node, in safe mode if it has to be, and the state that outlives it."""
    state, crash, about = _look_back(board, store)
    name, online, ballast = "sky-" + board.chip_id[-8:], False, scratch or []
    try:
        config = store.load("config.json")
        if not isinstance(config, dict) or config.get("format") != CONFIG_FORMAT:
            raise ValueError("config.json is missing or not format 1")
        name = str(config["name"] or name)
        _alarm_pin(board, config)  # Off at once, and in safe mode too.
        if state["crashes"] >= _MAX_CRASHES:
            raise RuntimeError("%d crashes in a row" % state["crashes"])
        # How many times in a row memory has run out.
        starved = state["crashes"] if "MemoryError" in (crash or "") else 0
        node = Node(board, store, name, state["boot"])
        unload("skynode.reporting.fields")  # Its recorder has read them, and the model needs room.
        node.about = about
        node.on_trial = starved > 1 and bool(config["mqtt"])
        online = bool(config["mqtt"]) and not node.on_trial
        if online:
            _connect(node, config, ballast, starved > 0)
        else:
            _equip(node, config, starved > 0)
        if starved:
            how = "without MQTT" if node.on_trial else "with 16 tracks at most, and shorter queues"
            node.health.limit = "short of memory: running " + how
    except Exception as error:
        ballast.clear()
        node = Node(board, store, name, state["boot"])
        node.about = about
        node.health.fault = fault = "%s: %s" % (type(error).__name__, error)
        # An ESP32's UART says no more than ESP_FAIL when it has no room for its buffers.
        if online and ("Memory" in fault or "ENOMEM" in fault or "ESP_FAIL" in fault):
            _restart_without_mqtt(board, store, state["boot"], fault)
    if crash:
        node.recorder.emit("crash", {"error": crash, "crashes": state["crashes"]}, FINAL)
    return node, state


def _look_back(board: "Hardware", store: Store) -> "tuple[Any, Any, Any]":
    """A function of its own, so that nothing holds on to what it loads."""
    from .boots import count_boot, identity

    state, crash = count_boot(board, store)
    unload("skynode.boots")
    return state, crash, identity(store, state)


def leave() -> None:
    """Give back this module, and whatever else only start-up has run."""
    unload("skynode.startup")
    unload("skynode.tuning")
    unload("skynode.reporting.fields")
    unload("skynode.tracking.seating")
    unload("sky_loader")  # As `flash` installs `loader` on an ESP32. A new model imports it again.
    unload("sky_start")  # What main.py imports on a board.
    for name, module in list(sys.modules.items()):
        # Only a unit of the linked firmware has this function.
        if name.startswith("sky_") and hasattr(module, "release"):
            module.release()


def unload(name: str) -> None:
    sys.modules.pop(name, None)
    if not LINKED:  # A module's package holds it too. A linked unit is in no package.
        package, _, last = name.rpartition(".")
        if hasattr(sys.modules.get(package), last):
            delattr(sys.modules[package], last)


def _restart_without_mqtt(board: "Hardware", store: Store, boot: int, cause: str) -> None:
    """Only a restart gives back what the radio has taken. Return if the flash fails."""
    crash = "MemoryError: MQTT does not fit (%s)" % cause
    try:
        store.save("state.json", {"boot": boot, "crashes": 2, "expected": True, "crash": crash})
    except OSError:
        return
    board.reset()


def _equip(node: Node, config: "dict[str, Any]", frugal: bool) -> None:
    """Keys that came after the first release are optional."""
    board, options, mqtt = node.board, config["sensor"], config["mqtt"]
    alarm, tls = config.get("alarm") or {}, mqtt and mqtt["tls"]
    node.deviations = config["deviations"]
    node.health.period_ms = int(config["health_ms"])
    node.health.site = config.get("site", "").encode()

    rules = None
    if config.get("alerts"):
        from .reporting.rules import Rules

        rules = Rules(config["alerts"], config.get("tracks") or 64)
    _, follower = load_tuning(node)
    unload("skynode.detectors.model")  # The model's checks.
    slots = config.get("tracks") or 0
    if frugal:
        slots = min(slots or SLOTS, SLOTS)
    timeout_ms, interval_ms = config["timeout_ms"], config["interval_ms"]
    table = Table(
        follower, node.recorder, timeout_ms, interval_ms, slots, rules, config.get("paths")
    )
    decoder_named = getattr(board, "decoder", sensors.load)
    sensor = decoder_named(options["name"])(table.take, options)
    baud = options.get("baud") or sensor.baud
    feed = Feed(board, sensor, table, baud, max(sensor.buffer, _stall_buffer(baud, mqtt)))
    node.alarm = Alarm(table, alarm.get("hold_ms", 30000), _alarm_pin(board, config))

    (console,) = node.ports
    console.reports = config["usb"]
    _open_spare_port(node, config)
    slots = slots or (SLOTS if mqtt else follower.slots)  # MQTT leaves no heap for longer queues.
    for port in node.ports:
        # Room for every track to decide and end at once, or just to end if the heap is tight.
        port.size = max(20, slots + 4) if tls or frugal else max(port.size, 2 * slots + 8)
        port.speller = node.recorder.speller
        port.alert_room = 0 if mqtt or frugal else ALERTS_KEPT  # With MQTT they are on flash.
        node.health.memory.outboxes.append(port)
    if (config["usb"] or config["uart_baud"]) and not frugal:
        node.health.keeps_alerts = config.get("alert_room", ALERTS_KEPT)
        node.recorder.unkept = None if mqtt else []
    node.health.parts.append(feed)
    node.feed, node.sensor, node.table = feed, sensor, table


def _stall_buffer(baud: int, mqtt: "dict[str, Any] | None") -> int:
    """Room for the bytes that the radar can send while the loop is held up.

    A step of a TLS handshake takes seconds. Without MQTT, the first alert has code to load.
    """
    if mqtt and mqtt["tls"]:
        return _STALL_BUFFER
    bytes_a_second = baud // 10
    return min(bytes_a_second * (_SAVING_MS if mqtt else _LOADING_MS) // 1000, _STALL_BUFFER)


def _open_spare_port(node: Node, config: "dict[str, Any]") -> None:
    if config["uart_baud"]:
        spare = Serial(node.board.spare_port(config["uart_baud"]))
        node.ports.append(spare)
        node.recorder.destinations.append(spare)


def _stand_aside(node: Node, config: "dict[str, Any]") -> None:
    from .upkeep.aside import Aside

    node.aside = Aside(node)
    node.board.radar(115200, None, 256)  # Nothing reads it, but the board learns its pins by it.
    _open_spare_port(node, config)
    node.health.site = config.get("site", "").encode()
    node.health.parts.append(node.aside)


def _connect(
    node: Node, config: "dict[str, Any]", ballast: "list[bytearray]", frugal: bool
) -> None:
    board, mqtt, held = node.board, config["mqtt"], None
    # The radio takes its memory first: on an ESP32, the heap grows into what the radio needs.
    wifi = board.wifi(config["wifi"])
    if getattr(board, "two_heaps", False):
        held = board.share_heap(mqtt["tls"])  # type: ignore[attr-defined]
    elif mqtt["tls"]:
        ballast.append(bytearray(_TLS_ROOM))
    # Before the model, so that the gaps which its file leaves are not in the midst of code.
    from .net.network import Network

    cramped = getattr(board, "cramped", False)
    frugal = frugal or (cramped and mqtt["tls"])
    if node.store.has(ASIDE):
        _stand_aside(node, config)
    else:
        _equip(node, config, frugal)
    node.health.memory.reserve = bytearray(_RESERVE)
    del held
    board.collect()  # If an ESP32's heap has had to grow again, this gives that back.
    alarm = node.alarm or Alarm(node.table, 0, None)  # type: ignore[arg-type]  # It stays off.
    node.network = Network(board, wifi, mqtt, node.recorder, alarm, ballast)
    node.health.parts.append(node.network)
    outbox = node.network.mqtt
    outbox.about = node.about
    node.health.memory.outboxes.insert(0, outbox)  # An outage makes it the longest.
    if frugal:
        outbox.size = min(outbox.size, _FRUGAL_OUTBOX)
    if cramped and node.table:
        node.table.most_waiting = _FEW_WAITING
    if cramped:
        outbox.size = min(outbox.size, _CRAMPED_OUTBOX)
        outbox.healths = 1  # Each would split the last large gap in the heap.


def load_tuning(node: Node) -> "tuple[dict[str, Any], Judge]":
    found, follower, node.health.fault = tuning.load(node.store, node.deviations)
    return found, follower


def _alarm_pin(board: "Hardware", config: "dict[str, Any]") -> "Callable[[bool], None] | None":
    alarm = config.get("alarm") or {}
    return None if alarm.get("pin") is None else board.switch(alarm["pin"], alarm["active_low"])

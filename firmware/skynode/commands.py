"""Carry out a command from the laptop, and answer with a `result` record.

This module is loaded when the first command arrives, so an untouched node does not pay for it.
"""

import json
from binascii import crc32

from .compat import TYPE_CHECKING
from .reporting.records import FINAL, ROUTINE, place, quote
from .reporting.serial import MAX_COMMAND
from .startup import load_tuning
from .ticks import ticks_add, ticks_diff
from .tracking.follower import Follower

if TYPE_CHECKING:
    from typing import Any

    from .node import Node

_TAP_MS = 30000


def from_serial(node: "Node", line: bytes) -> None:
    """A line is JSON, after its CRC-32 in eight hex digits and a space unless typed by hand."""
    if line[:1] != b"{" and line[8:10] != b" {":
        node.health.count("ignored_lines")
    elif len(line) > MAX_COMMAND:
        refuse(node, "the command is too long")
    elif line[:1] == b"{":
        run(node, line)
    elif line[:8] == b"%08x" % (crc32(line[9:]) & 0xFFFFFFFF):
        run(node, line[9:])
    else:
        refuse(node, "the command was damaged on the way")


def run(node: "Node", text: bytes) -> None:
    ticket = None
    try:
        command = json.loads(text)
        ticket = str(command["id"])[:32] if command.get("id") is not None else None
        action = _ACTIONS.get(str(command.get("cmd")))
        if action is None:
            raise ValueError("unknown command")
        action(node, command)
    except (ValueError, OSError, MemoryError, RuntimeError, AttributeError) as error:
        refuse(node, str(error) or type(error).__name__, ticket)
    else:
        fields = {"id": ticket, "ok": True}
        if node.table:
            node.table.follower.describe(fields)
        node.recorder.emit("result", fields, FINAL)


def refuse(node: "Node", reason: str, ticket: "str | None" = None) -> None:
    """Refusals rank low, so that a stream of bad commands cannot push detections out."""
    node.health.count("commands_refused")
    node.recorder.emit("result", {"id": ticket, "ok": False, "error": reason}, ROUTINE)


def _tune(node: "Node", command: "dict[str, Any]") -> None:
    """Check, then store, then switch: a failure at any point leaves the old model running."""
    try:
        tuning = load_tuning(node)[0]
    except ValueError:
        tuning = {"model": None, "confidence": 0.99}
    for key in ("model", "confidence"):
        tuning[key] = command.get(key, tuning[key])
    follower = Follower(tuning["model"], tuning["confidence"], node.deviations)
    node.store.save("tuned.json", tuning)
    if node.table:
        node.fault = None
        node.health.drain()
        node.table.follow(follower)


def _status(node: "Node", command: "dict[str, Any]") -> None:
    node.health.stage = node.health.stage or 1


def _restart(node: "Node", command: "dict[str, Any]") -> None:
    node.running = False


def _samples(node: "Node", command: "dict[str, Any]") -> None:
    """Copy every sample into a record for the next 30 seconds."""
    sensor, table = node.sensor, node.table
    if sensor is None or table is None:
        raise ValueError("safe mode reads no sensor")
    until = ticks_add(node.now, _TAP_MS)

    def tap(name: "Any", size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        if not 0 <= ticks_diff(until, node.now) <= _TAP_MS:
            sensor.take = table.take
        else:
            fields = b'"track":%s,"ms":%d,"speed":%.4f' % (
                quote(bytes(name[:size])),
                node.now if time < 0 else time,
                speed / 10000,
            )
            node.recorder.write("sample", ROUTINE, fields, place(reach, bearing))
        return table.take(name, size, time, speed, reach, bearing)

    sensor.take = tap


_ACTIONS = {"tune": _tune, "status": _status, "restart": _restart, "samples": _samples}

"""Carry out a command from the laptop, and answer with a `result` record."""

import json
import sys
from binascii import crc32

from . import VERSION, tuning
from .compat import TYPE_CHECKING, const
from .reporting.records import FINAL, ROUTINE
from .reporting.serial import MAX_COMMAND
from .ticks import ticks_diff
from .tracking import follower_for

if TYPE_CHECKING:
    from typing import Any

    from .feed import Feed
    from .health import Health
    from .node import Node
    from .reporting.alarm import Alarm
    from .store import Store
    from .taps import Tap
    from .tracking.verdict import Judge
    from .upkeep.answers import Answers

_LONGEST_MUTE = const(3600)  # Seconds.
_OWN = "tune", "status", "restart", "samples", "raw", "mute"
_UPKEEP = "about", "read", "keep", "files", "begin", "piece", "switch"
_IDLE_MS = const(40000)  # Longer than a tap lasts.
# The units of the linked firmware that only commands load.
_UNITS = "sky_commands", "sky_net_signed", "sky_taps", "sky_tuning", "sky_detectors_model"


class Commands:
    """Each command `name` is the method `_do_name`, but for those of `upkeep`."""

    def __init__(
        self,
        health: "Health",
        store: "Store",
        feed: "Feed | None",
        deviations: bool,
        alarm: "Alarm | None" = None,
        node: "Node | None" = None,
    ) -> None:
        self._health, self._store, self._feed, self._deviations = health, store, feed, deviations
        self._recorder, self._alarm = health.recorder, alarm
        self._taps: dict[str, Tap] = {}
        self._node: Any = node
        self._answers: Answers | None = None
        self._idle_since: int | None = None
        self.restart = False

    def poll(self, now: int) -> None:
        for tap in self._taps.values():
            tap.poll(now)
        if self._idle_since is None:
            self._idle_since = now
        elif self._node and ticks_diff(now, self._idle_since) > _IDLE_MS:
            self.unload()

    def unload(self) -> None:
        """Close the taps, and give back the code that only commands use."""
        from .upkeep import unload_upkeep

        for tap in self._taps.values():
            tap.stop()
        for unit in _UNITS:
            sys.modules.pop(unit, None)
        unload_upkeep()
        self._node.loaded_commands = None

    def from_serial(self, line: bytes) -> None:
        """A line is JSON, after its CRC-32 in eight hex digits and a space unless typed by hand."""
        if line[:1] != b"{" and line[8:10] != b" {":
            self._health.count("ignored_lines")
        elif len(line) > MAX_COMMAND:
            self.refuse("the command is too long")
        elif line[:1] == b"{":
            self.run(line)
        elif line[:8] == b"%08x" % (crc32(line[9:]) & 0xFFFFFFFF):
            self.run(line[9:])
        else:
            self.refuse("the command was damaged on the way")

    def from_network(self, text: bytes, refusal: "str | None") -> None:
        if refusal:
            self.refuse(refusal)
        else:
            self.run(text)

    def run(self, text: bytes) -> None:
        ticket = self._idle_since = None
        fields: dict[str, Any] = {}
        try:
            command = json.loads(text)
            ticket = str(command["id"])[:32] if command.get("id") is not None else None
            if command.get("cmd") in _OWN:
                getattr(self, "_do_" + command["cmd"])(command)
            elif command.get("cmd") in _UPKEEP:
                fields = self._upkeep().obey(command)
            else:
                raise ValueError("unknown command")
        except (ValueError, OSError, MemoryError, RuntimeError, AttributeError) as error:
            self.refuse(str(error) or type(error).__name__, ticket)
        else:
            fields.update({"id": ticket, "ok": True, "version": VERSION})
            if self._feed:
                self._feed.table.follower.describe(fields)
            self._recorder.emit("result", fields, FINAL)

    def refuse(self, reason: str, ticket: "str | None" = None) -> None:
        """Refusals rank low, so that a stream of bad commands cannot push detections out."""
        self._health.count("commands_refused")
        self._recorder.emit("result", {"id": ticket, "ok": False, "error": reason}, ROUTINE)

    def _upkeep(self) -> "Answers":
        if self._answers is None:
            from .upkeep.answers import Answers

            self._answers = Answers(self._node)
        return self._answers

    def _do_tune(self, command: "dict[str, Any]") -> None:
        """Check, write, switch and keep. A model that is refused is neither running nor stored."""
        wanted = {"model": None, "confidence": 0.99}
        try:
            wanted, _, _ = tuning.load(self._store, self._deviations)
        except ValueError:
            pass  # This command may be what mends the node.
        for key in ("model", "confidence"):
            wanted[key] = command.get(key, wanted[key])
        follower = follower_for(wanted["model"], wanted["confidence"], self._deviations)  # type: ignore[arg-type]
        self._store.save("tuned.json", wanted, lambda: self._switch_to(follower))

    def _switch_to(self, follower: "Judge") -> None:
        if self._feed:
            self._feed.table.drain(self._health.counters)
            self._feed.table.follow(follower)
            self._health.fault = None

    def _do_status(self, command: "dict[str, Any]") -> None:
        self._health.ask()

    def _do_restart(self, command: "dict[str, Any]") -> None:
        self.restart = True

    def _do_mute(self, command: "dict[str, Any]") -> None:
        seconds = command.get("seconds")
        if not (isinstance(seconds, int) and 0 <= seconds <= _LONGEST_MUTE):
            raise ValueError("seconds must be a whole number from 0 to %d" % _LONGEST_MUTE)
        if self._alarm:
            self._alarm.muted_ms = 1000 * seconds

    def _do_samples(self, command: "dict[str, Any]") -> None:
        from .taps import RawTap, SampleTap

        if self._feed is None:
            raise ValueError("safe mode reads no sensor")
        kind = command["cmd"]
        if kind not in self._taps:
            self._taps[kind] = (RawTap if kind == "raw" else SampleTap)(self._feed, self._recorder)
        self._taps[kind].open(command)

    _do_raw = _do_samples


def from_serial(node: "Any", line: bytes) -> None:
    node.commands().from_serial(line)


def run(node: "Any", text: bytes) -> None:
    node.commands().run(text)


def refuse(node: "Any", reason: str, ticket: "str | None" = None) -> None:
    node.commands().refuse(reason, ticket)

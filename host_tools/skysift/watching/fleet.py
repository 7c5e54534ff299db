"""What is known of every node and track, from the records heard so far. All of it is bounded."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from queue import Empty, Queue
from typing import Any

from ..errors import log
from ..links.mqtt_link import MqttLink
from ..links.records import Record, Sequences
from ..links.serial_link import SerialLink
from ..settings.config import MqttSettings

MAX_NODES, MAX_TRACKS, MAX_HISTORY, MAX_ALERTS = 1000, 4000, 120, 200


@dataclass
class NodeView:
    heard: float
    boot: int
    missing: int = 0
    health: Record = field(default_factory=dict)


@dataclass
class TrackView:
    latest: Record
    margins: deque[tuple[float, float]]  # With the time at which each was heard.


class Fleet:
    """Nodes and tracks are kept in the order in which they were last heard."""

    def __init__(self) -> None:
        self.nodes: dict[str, NodeView] = {}
        self.tracks: dict[tuple[str, str], TrackView] = {}
        self.alerts: deque[tuple[float, Record]] = deque(maxlen=MAX_ALERTS)
        self.brokers: list[MqttLink] = []
        self._sequences = Sequences()

    def add(self, record: Record) -> bool:
        """Return False for a record that has been seen before."""
        missing = self._sequences.admit(record)
        if missing is None:
            return False
        name, now = record["node"], time.time()
        node = _touch(self.nodes, name, NodeView(now, record["boot"]), MAX_NODES)
        if missing > 0:
            log.warning("%s: %d records missing before seq %d", name, missing, record["seq"])
        if node.boot != record["boot"]:
            log.info("%s: restarted", name)
            self.tracks = {
                k: t for k, t in self.tracks.items() if k[0] != name or t.latest["final"]
            }
        node.heard, node.boot, node.missing = now, record["boot"], node.missing + missing
        if record["type"] == "health":
            node.health = record
        elif record["type"] == "crash":
            log.warning("%s: crashed: %s", name, record.get("error"))
        elif record["type"] == "detection":
            self._detect(record, now)
        return True

    def state(self, name: str) -> str:
        """The worst that is known of a node, or `ok`."""
        node = self.nodes[name]
        health = node.health
        silent = time.time() - node.heard
        gone = any(link.presence.get(name, {}).get("online") is False for link in self.brokers)
        if (gone and silent > 1) or silent > 60:
            return "offline" if gone else "silent"
        if health.get("mode") == "safe":
            return f"safe mode: {health.get('fault')}"
        radar = {"no_bytes": "no bytes from the radar", "no_frames": "bytes but no valid frames"}
        broker = health.get("mqtt", "connected")
        return str(
            health.get("fault")
            or health.get("sensor_note")
            or radar.get(str(health.get("sensor_state")))
            or ("ok" if broker == "connected" else f"MQTT: {broker}")
        )

    def _detect(self, record: Record, now: float) -> None:
        if record.get("reason") == "decided" and record["margin"] > 0:
            self.alerts.append((now, record))
        fresh = TrackView(record, deque(maxlen=MAX_HISTORY))
        track = _touch(self.tracks, (record["node"], record["track"]), fresh, MAX_TRACKS)
        if _older(record, track.latest):
            return
        if track.latest["final"]:
            track.margins.clear()
        track.latest = record
        track.margins.append((now, record["margin"]))


def _older(record: Record, other: Record) -> bool:
    return bool(record["boot"] == other["boot"] and record["seq"] < other["seq"])


def _touch(table: dict[Any, Any], key: object, default: Any, limit: int) -> Any:
    table[key] = value = table.pop(key, default)
    if len(table) > limit:
        del table[next(iter(table))]
    return value


@contextmanager
def listen(
    fleet: Fleet,
    ports: Sequence[str],
    broker: MqttSettings | None = None,
    baud: int = 115200,
    seconds: float | None = None,
) -> Iterator[Iterator[Record | None]]:
    """Each new record as it is added to `fleet`, with a None for every quiet tenth of a second."""
    queue: Queue[Record] = Queue()

    def records() -> Iterator[Record | None]:
        start = time.monotonic()
        while seconds is None or time.monotonic() < start + seconds:
            try:
                record = queue.get(timeout=0.1)
            except Empty:
                yield None
            else:
                yield record if fleet.add(record) else None

    with ExitStack() as stack:
        for port in ports if ports or broker else ["auto"]:
            stack.enter_context(SerialLink(port, queue.put, baud))
        if broker:
            fleet.brokers.append(stack.enter_context(MqttLink(broker, queue.put)))
        yield records()

"""What is known of every node and track, from the records heard so far. All of it is bounded."""

import time
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from math import nan
from queue import Empty, Queue
from typing import Any

from skynode.sensors.conditions import ADVICE, DEGRADED

from ..errors import log
from ..links.mqtt_link import MqttLink
from ..links.records import Record, Sequences, number
from ..links.serial_link import SerialLink
from ..links.versions import outdated
from ..settings.config import MqttSettings
from ..text import printable
from .alerts import Alert, is_alert
from .conditions import texts_of, why_blind
from .layout import Layout
from .views import HISTORY as HISTORY
from .views import NodeView as NodeView
from .views import TrackView as TrackView

MAX_NODES, MAX_TRACKS, MAX_HISTORY, MAX_ALERTS = 1000, 4000, 60, 200
_MAX_BACKLOG = 50_000
_OPENING_SECONDS = 3  # In which a port empties its queue.
_DATING_SECONDS = 7  # That a kept alert waits for the health record which can date it.


class Fleet:
    """Nodes and tracks are kept in the order in which they were last heard."""

    def __init__(self) -> None:
        self.nodes: dict[str, NodeView] = {}
        self.tracks: dict[tuple[str, str], TrackView] = {}
        self.alerts: deque[tuple[float, Record]] = deque(maxlen=MAX_ALERTS)
        self.on_alert: list[Callable[[Alert], None]] = []
        self.suspected_at = 0.0  # When a suspect was last heard.
        self.brokers: list[MqttLink] = []
        self.ports: list[SerialLink] = []
        self.failing: dict[str, str] = {}  # By name, why a destination takes no alerts.
        self._undated: list[tuple[float, Record]] = []  # With when each came.
        self._sequences = Sequences()
        self._tracking: set[str] = set()  # Nodes that may have live tracks.

    def add(self, record: Record) -> bool:
        """Return False for a record that has been seen before."""
        name, now, boot = record["node"], time.time(), record["boot"]
        missing = self._sequences.admit(record)
        if missing is None and not is_alert(record, True):
            return False
        node = _touch(self.nodes, name, NodeView(now, None), MAX_NODES)
        if missing and missing > 0 and not is_alert(record, True):  # Alerts jump the queue.
            log.warning("%s: %d records missing before seq %d", name, missing, record["seq"])
        node.missing += missing or 0
        earlier, node.met = self._from_an_earlier_boot(node, record), node.met or now
        if is_alert(record, True):
            in_touch = not earlier and now - node.heard < node.patience
            alert = node.clock.live(record, now, in_touch, now < node.met + _OPENING_SECONDS)
            if not self._alert(node, alert, now):
                return False
        if earlier:
            return True
        if node.boot not in (None, boot):
            log.info("%s: restarted", name)
            self._end_tracks(name)
        node.heard, node.boot = now, boot
        if record["type"] == "health":
            self._check_up(node, record)
        elif record["type"] == "crash":
            log.warning("%s: crashed: %s", name, record.get("error"))
        elif record["type"] == "detection":
            self._detect(node, record, now)
        return True

    def recall(self, record: Record, age: float | None, old: bool) -> bool:
        """Take an alert that a node has kept. Return whether it is news."""
        node = self.expect(record["node"])
        if not is_alert(record, True):
            return False
        now = time.time()
        alert = node.clock.kept(record, now, age, old)
        if old and not alert.dated and "uptime" in record and len(self._undated) < _MAX_BACKLOG:
            self._undated.append((now, record))
            return False
        fresh = self._kept(node, alert)
        if fresh and not old:
            node.missing += min(0, self._sequences.admit(record) or 0) if node.missing else 0
        return fresh and not old

    def date_alerts(self, at_once: bool = False) -> None:
        """Pass on the kept alerts that can now be dated, or that have waited long enough."""
        waiting, self._undated, now = self._undated, [], time.time()
        for came, record in waiting:
            node = self.expect(record["node"])
            if at_once or node.clock.boot is not None or now > came + _DATING_SECONDS:
                self._kept(node, node.clock.kept(record, now, None, True))
            else:
                self._undated.append((came, record))

    def layout(self, name: str) -> Layout:
        node = self.nodes.get(name)
        return node.layout if node else Layout.of({})

    def expect(self, name: str) -> NodeView:
        """Know of a node that may never be heard."""
        return self.nodes.get(name) or _touch(
            self.nodes, name, NodeView(time.time(), None), MAX_NODES
        )

    def trouble(self, name: str) -> tuple[str, bool]:
        """The worst that is known of a node, or `ok`, and whether that leaves it blind."""
        node = self.nodes[name]
        health, silent = node.health, time.time() - node.heard
        gone = any(link.presence.get(name, {}).get("online") is False for link in self.brokers)
        if gone and (silent > 1 or node.boot is None):
            return "offline", True
        if silent > node.patience:
            return "silent", True
        if node.boot is None:
            return "not heard yet", True
        if cause := why_blind(health):
            return cause, True
        troubles = texts_of(health, DEGRADED)
        if node.ledger.missing:
            troubles.append(f"{node.ledger.missing} alerts missing")
        if health.get("mqtt", "connected") != "connected":
            troubles.append(f"MQTT: {health['mqtt']}")
        troubles += texts_of(health, ADVICE)
        return troubles[0] if troubles else "ok", False

    def state(self, name: str) -> str:
        return self.trouble(name)[0]

    def links(self) -> dict[str, str | None]:
        """Each broker and port by name, with its fault if it has one."""
        found = [(f"broker {link.name}", "is down", link.down_since) for link in self.brokers]
        found += [(f"port {link.name}", "is unplugged", link.down_since) for link in self.ports]
        return {name: f"{name} {fault}" if since else None for name, fault, since in found}

    def broken_links(self) -> list[str]:
        return [fault for fault in self.links().values() if fault]

    def _from_an_earlier_boot(self, node: NodeView, record: Record) -> bool:
        """Only alerts outlive a boot. An erased board starts from a boot number far away."""
        told = (link.presence.get(record["node"], {}).get("boot") for link in self.brokers)
        latest = max((boot for boot in (node.boot, *told) if boot is not None), default=0)
        return "alert" in record and 0 < latest - record["boot"] < 1000

    def _kept(self, node: NodeView, alert: Alert) -> bool:
        """Its drone may still be in view, and is then no mere suspect."""
        record = alert.record
        record.pop("uptime", None)
        known = _touch(node.earlier, record["track"], record, MAX_ALERTS)
        if (record["boot"], record["seq"]) > (known["boot"], known["seq"]):
            node.earlier[record["track"]] = record
        return self._alert(node, alert, alert.time)

    def _alert(self, node: NodeView, alert: Alert, shown: float) -> bool:
        record = alert.record
        if not node.ledger.admit(record):
            return False
        if not alert.old:
            self.alerts.append((shown, record))
            if serial := number(record, "alert"):
                node.ledger.count(record["boot"], int(serial), True)
        for listener in self.on_alert:
            listener(alert)
        return True

    def _check_up(self, node: NodeView, health: Record) -> None:
        if node.health and _older(health, node.health):
            return
        uptimes = number(health, "uptime"), number(node.health, "uptime")
        seen = uptimes[0] - uptimes[1] if uptimes[0] and uptimes[1] else 0
        node.period = min(3600, (number(health, "health_ms") or 0) / 1000 or max(seen, node.period))
        if health.get("note") not in (None, node.health.get("note")):
            log.warning("%s: %s", health["node"], printable(str(health["note"])))
        if health.get("version") != node.health.get("version") and (lack := outdated(health)):
            log.warning("%s: %s", health["node"], lack)
        node.clock.check(health, node.heard)
        node.health, counters = health, health.get("counters")
        if isinstance(counters, dict) and (latest := number(counters, "alerts")) is not None:
            node.ledger.count(health["boot"], int(latest), False)
        if health.get("tracks") == 0 and health["node"] in self._tracking:
            self._end_tracks(health["node"], health)

    def _end_tracks(self, name: str, health: Record | None = None) -> None:
        """Their final records are lost."""
        self._tracking.discard(name)
        for key, track in list(self.tracks.items()):
            ended = key[0] == name and not track.latest["final"]
            if ended and (health is None or _older(track.latest, health)):
                del self.tracks[key]

    def _detect(self, node: NodeView, record: Record, now: float) -> None:
        key = record["node"], record["track"]
        track = _touch(self.tracks, key, TrackView(record), MAX_TRACKS)
        if len(self._tracking) < MAX_NODES:
            self._tracking.add(record["node"])
        if _older(record, track.latest):
            return
        if track.latest["final"]:
            track.history, track.alerted = array("d"), False
        if is_alert(record, track.alerted):
            track.alerted = True
            self._alert(node, Alert(now, record), now)
        if record.get("raised") is True or _follows(record, node.earlier.get(record["track"])):
            track.alerted = True
        if record["final"]:
            node.earlier.pop(record["track"], None)
        track.latest = record
        if track.suspected:
            self.suspected_at = now
        values = (number(record, name) for name in HISTORY[1:])
        track.history.extend((now, *(nan if value is None else value for value in values)))
        del track.history[: -MAX_HISTORY * len(HISTORY)]


def _older(record: Record, other: Record) -> bool:
    return bool(record["boot"] == other["boot"] and record["seq"] < other["seq"])


def _follows(record: Record, alert: Record | None) -> bool:
    """Whether this is a drone's record after its alert, and not another track's of that name."""
    still = record.get("alert") == 0 and record.get("suspect") is True
    return bool(still and alert and _older(alert, record) and alert["n"] <= record["n"])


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
    queue: Queue[tuple[Any, ...]] = Queue()

    def put(record: Record, *recalled: Any) -> None:
        if queue.qsize() < _MAX_BACKLOG or is_alert(record, False):
            queue.put((record, *recalled))

    def records() -> Iterator[Record | None]:
        start = roll_call = time.monotonic()
        while seconds is None or time.monotonic() < start + seconds:
            if time.monotonic() > roll_call:
                roll_call = time.monotonic() + 0.5
                for name in [name for link in fleet.brokers for name in link.presence.copy()]:
                    fleet.expect(name)
                fleet.date_alerts()
            try:
                record, *recalled = queue.get(timeout=0.1)
            except Empty:
                yield None
            else:
                news = fleet.recall(record, *recalled) if recalled else fleet.add(record)
                yield record if news else None
        fleet.date_alerts(at_once=True)

    with ExitStack() as stack:
        for port in ports if ports or broker else ["auto"]:
            fleet.ports.append(stack.enter_context(SerialLink(port, put, baud)))
        if broker:
            fleet.brokers.append(stack.enter_context(MqttLink(broker, put, put)))
        yield records()

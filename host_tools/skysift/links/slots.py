"""Read the alerts that nodes keep on a broker, a few nodes at a time.

A broker queues only so many messages for a client, and drops the rest without a word: 1,000 in
mosquitto. One subscription to every node's slots would overflow that. So a *sweep* subscribes to
one node's slots, and then to its retained status, whose arrival shows that the slots have come.
A node is swept whenever an alert may have been missed, and then at longer and longer intervals,
because it may still be filling its slots.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from paho.mqtt.client import Client, MQTTMessage

from .records import Record, number

# Takes an alert that a node has kept, its age if known, and whether it came before we listened.
Recall = Callable[[Record, float | None, bool], None]

MAX_NODES, _MAX_SLOTS, _MAX_BOOTS = 10_000, 1000, 20
_AT_ONCE = 400  # Slots, which leaves the rest of the queue for live records.
_USUAL_SLOTS = 100
_FIRST_WAIT, _LONGEST_WAIT = 2.0, 600.0
_PATIENCE = 3.0  # Seconds without a retained message, after which a sweep is taken to be over.


@dataclass
class _Schedule:
    due: float = 0.0
    wait: float = _FIRST_WAIT

    def stir(self) -> None:
        self.due, self.wait = min(self.due, time.monotonic()), _FIRST_WAIT

    def put_off(self) -> None:
        self.due, self.wait = time.monotonic() + self.wait, min(4 * self.wait, _LONGEST_WAIT)


@dataclass
class _Node(_Schedule):
    early: bool = False  # We did not see it join.
    slots: dict[str, int] = field(default_factory=dict)  # The hash of what each held last.
    firsts: dict[int, int] = field(default_factory=dict)  # By boot, the first seq heard live.
    boot: int | None = None
    connections: float | None = None
    latest: float = 0  # The number of its last alert, as far as is known.


class Slots:
    def __init__(self, client: Client, prefix: str, recall: Recall) -> None:
        self._client, self._prefix, self._recall = client, prefix, recall
        self.listing = f"{prefix}/+/alerts/0"  # Names every node that has kept an alert.
        self._relisting = _Schedule()
        self._nodes: dict[str, _Node] = {}
        self._sweeping: dict[str, int] = {}  # By node, how many slots to expect.
        self._started = self._progress = time.monotonic()
        self._connections = 0
        self._lock, self._closed = threading.RLock(), threading.Event()

    def close(self) -> None:
        self._closed.set()

    def connected(self) -> None:
        with self._lock:
            self._connections += 1
            for name in list(self._sweeping):
                self._finish(name)
            for schedule in (*self._nodes.values(), self._relisting):
                schedule.stir()
            self._relisting.put_off()
        if self._connections == 1:
            threading.Thread(target=self._keep_going, daemon=True).start()

    def is_repeat(self, name: str, kind: str, slot: str | None, message: MQTTMessage) -> bool:
        """Take note of any message. Return whether it is a slot that has not changed."""
        with self._lock:
            if name not in self._nodes and len(self._nodes) < MAX_NODES:
                joining = kind in ("info", "status") and not message.retain
                self._nodes[name] = _Node(early=not joining)
            node = self._nodes.get(name, _Node())
            if message.retain:
                self._progress = time.monotonic()
            if kind == "status" and not message.retain:
                node.stir()
            elif kind == "status" and name in self._sweeping:
                self._finish(name)
                self._start_what_is_due()
            return slot is not None and node.slots.get(slot) == hash(message.payload)

    def take(self, slot: str, record: Record, message: MQTTMessage) -> None:
        """Pass on a slot's alert. Where it may be either, it counts as news."""
        with self._lock:
            node = self._nodes.get(record["node"], _Node())
            waiting = message.retain and node.early and self._connections <= 1
            waiting = waiting and slot not in node.slots
            waiting = waiting and record["seq"] <= node.firsts.get(record["boot"], record["seq"])
            if slot in node.slots or len(node.slots) < _MAX_SLOTS:
                node.slots[slot] = hash(message.payload)
        age = number(record, "age")  # When it was sent, so it may be older still.
        record.pop("age", None)
        old = waiting or (age or 0) > time.monotonic() - self._started + 2
        self._recall(record, None if waiting else age, old)

    def follow(self, record: Record) -> None:
        """Look in a live record for signs that an alert has been missed."""
        with self._lock:
            node, counters = self._nodes.get(record["node"], _Node()), record.get("counters")
            node.firsts.setdefault(record["boot"], record["seq"])
            if len(node.firsts) > _MAX_BOOTS:
                del node.firsts[next(iter(node.firsts))]
            if node.boot != record["boot"]:
                node.boot, node.latest = record["boot"], 0
                node.stir()
            alert = number(record, "alert") or 0
            earlier, connections = alert - 1, node.connections
            if isinstance(counters, dict):
                earlier = number(counters, "alerts") or 0
                connections = number(counters, "mqtt_connections")
            if earlier > node.latest or connections != node.connections:
                node.stir()
            node.latest, node.connections = max(node.latest, earlier, alert), connections

    def _keep_going(self) -> None:
        while not self._closed.wait(0.1):
            with self._lock:
                if time.monotonic() > self._progress + _PATIENCE:
                    for name in list(self._sweeping):
                        self._finish(name)
                self._start_what_is_due()

    def _start_what_is_due(self) -> None:
        if not self._client.is_connected():
            return
        now = time.monotonic()
        if self._relisting.due <= now:  # The last listing may have met a full queue.
            self._relisting.put_off()
            self._client.subscribe(self.listing, 1)
        due = [(node.due, name) for name, node in self._nodes.items() if node.due <= now]
        for _, name in sorted(each for each in due if each[1] not in self._sweeping):
            size = max(_USUAL_SLOTS, len(self._nodes[name].slots))
            if self._sweeping and sum(self._sweeping.values()) + size > _AT_ONCE:
                return
            self._sweeping[name], self._progress = size, now
            self._nodes[name].put_off()
            self._client.subscribe([(topic, 1) for topic in self._topics(name)])

    def _finish(self, name: str) -> None:
        del self._sweeping[name]
        self._client.unsubscribe(self._topics(name))

    def _topics(self, name: str) -> list[str]:
        return [f"{self._prefix}/{name}/{topic}" for topic in ("alerts/+", "status")]

"""A site in which anything may go wrong, and the rules that its watch must keep to all the same."""

import shutil
import sqlite3
import sys
import tempfile
from collections import Counter
from itertools import count
from pathlib import Path

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from skysift.watching.events import Presence

from .watch import Node, Watcher

NAMES = "roof", "gate"
FRESH = 15 + 3  # Seconds: a node's patience, and the slack in dating its health.
nodes, seconds = st.sampled_from(NAMES), st.sampled_from([1, 2, 6, 17, 50])
watching = precondition(lambda site: site.watcher.fleet)


def identity(record):
    return record["node"], record["track"]


class Site(RuleBasedStateMachine):
    """The broker keeps every alert in a slot, and may lose, repeat, delay or swap all else."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.watcher = Watcher(self.folder).__enter__()
        self.time, self.runs = self.watcher.time, count()
        self.nodes = {name: Node(name, self.time, run=name == "roof" and "a") for name in NAMES}
        self.link_is_up, self.keeps_backlog, self.swaps = True, False, False
        self.backlog, self.held, self.sent = [], None, []
        self.doubted = self.time.true  # When the watcher or its link last came back.
        self.proofs = {}  # By node, when its newest health that was heard was made, and if it saw.
        self.expected, self.forgotten, self.acknowledged = set(), set(), set()
        self.known_drones = set()  # Those in flight of which the watcher has had some word.
        self.may_repeat = False  # The watcher has stopped while it could save nothing.
        self.is_countable = True  # No board has had two lives that nothing tells apart.
        self.told = self.waits = 0

    def teardown(self):
        try:
            self.check_the_end()
        finally:
            self.watcher.__exit__()
            shutil.rmtree(self.folder)

    @initialize()
    def begin(self):
        self.pass_time(6)

    # What happens in the sky, and to nodes.

    @rule(duration=seconds)
    def pass_time(self, duration):
        for _ in range(duration):
            self.time.true += 1
            for node in self.nodes.values():
                self.send(*node.second())
            if self.watcher.fleet:
                self.watcher.turn()
                self.check()

    @rule(name=nodes, duration=seconds)
    def drone_comes(self, name, duration):
        if self.nodes[name].is_on and self.nodes[name].sees:
            self.send(self.nodes[name].alert())
        self.pass_time(duration)

    @rule(name=nodes, duration=seconds)
    def drones_leave(self, name, duration):
        if self.nodes[name].is_on:
            self.send(*self.nodes[name].end())
        self.pass_time(duration)

    @rule(name=nodes, duration=seconds)
    def radar_fails_or_mends(self, name, duration):
        self.nodes[name].sees = not self.nodes[name].sees
        self.pass_time(duration)

    @rule(name=nodes, duration=seconds)
    def node_dies(self, name, duration):
        self.nodes[name].is_on = False
        self.pass_time(duration)

    @rule(name=nodes, step=st.sampled_from([1, 0]), duration=seconds)
    def node_starts(self, name, step, duration):
        """With a `step` of 0 its boot count repeats."""
        node = self.nodes[name]
        self.time.true += 1
        node.power_on(node.boot + step, node.run and f"r{next(self.runs)}")
        first = node.health()
        alerts = [node.alert()] if node.sees and step == 0 else []
        self.send(*alerts, first)  # Alerts jump the queue.
        self.is_countable &= bool(step or node.run)
        self.pass_time(duration)

    # What happens on the way.

    @rule(keeps_backlog=st.booleans(), duration=seconds)
    def link_fails_or_mends(self, keeps_backlog, duration):
        self.link_is_up, self.keeps_backlog = not self.link_is_up, keeps_backlog
        if self.watcher.fleet:
            self.connect(old=False)
        self.pass_time(duration)

    @watching
    @rule(how_many=st.sampled_from([1, 3, 6, 40]))
    def link_repeats(self, how_many):
        for record, made in self.sent[-how_many:] if self.link_is_up else ():
            self.deliver(record, made, is_repeat=True)
        self.check()

    @rule()
    def link_swaps_two_records(self):
        self.swaps = True

    # What happens to the watcher.

    @watching
    @rule(step=st.sampled_from([-7200, -40, 40, 7200, 4e7]), duration=seconds)
    def clock_steps(self, step, duration):
        before = self.what_is_seen()
        self.time.error += step
        assert self.what_is_seen() == before, "a step of the clock changed more than labels"
        self.time.error -= step if step > 1e7 else 0
        self.pass_time(duration)

    @rule(fault=st.sampled_from([None, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL]), duration=seconds)
    def disk_fails_or_mends(self, fault, duration):
        self.watcher.disk.fault = fault
        self.pass_time(duration)

    @watching
    @rule(rudely=st.booleans())
    def watcher_restarts(self, rudely):
        self.pass_time(2)
        before, is_saved = self.what_is_seen(), not self.watcher.disk.fault
        self.stop(rudely)
        after = self.start()
        if is_saved:
            assert after["nodes"].keys() == before["nodes"].keys(), "a restart forgot a node"
            assert after["alerts"] == before["alerts"], "a restart changed the history"
            assert after["drones"] == before["drones"], "a restart lost a drone"
            assert not before["drones"] or after["sky"] == "drone", "a restart hid a drone"
            assert not rudely or "interrupted" in str(self.watcher.page()["notes"])

    @watching
    @rule(rudely=st.booleans(), damaged=st.sampled_from(["", "outbox/*.sqlite"]), duration=seconds)
    def watcher_stops(self, rudely, damaged, duration):
        self.pass_time(6)
        is_idle = not any(courier.spool for courier in self.watcher.outputs.couriers)
        self.stop(rudely)
        for path in self.folder.glob(damaged) if damaged and not self.watcher.disk.fault else ():
            path.write_bytes(b"rubbish" * 999)
            self.may_repeat |= rudely or not is_idle
        self.pass_time(duration)

    @precondition(lambda site: not site.watcher.fleet)
    @rule(duration=seconds)
    def watcher_starts(self, duration):
        self.start()
        self.pass_time(duration)

    @rule(which=st.sampled_from(["phone", "hook"]), duration=seconds)
    def destination_fails_or_mends(self, which, duration):
        service = getattr(self.watcher, which)
        service.refusal = None if service.refusal else ("HTTP 503",)
        self.pass_time(duration)

    # What a person does.

    @watching
    @rule()
    def acknowledge(self):
        if alerts := self.watcher.page()["alerts"]:
            self.watcher.history.acknowledge(alerts[0]["id"])
            self.acknowledged |= set(map(identity, alerts))
        self.check()

    @watching
    @rule(name=nodes)
    def forget(self, name):
        if name in self.watcher.fleet.nodes:
            self.watcher.forget(name)
            self.forgotten.add(name)
            self.expected.discard(name)
        self.check()

    # The broker's part.

    def send(self, *records):
        for record in records:
            sent = record, self.time.true
            if not (self.watcher.fleet and self.link_is_up):
                self.backlog += [sent] if self.keeps_backlog and self.watcher.fleet else []
            elif self.swaps and not self.held and record is not records[-1]:
                self.held, self.swaps = sent, False
            else:
                self.deliver(*sent)
                if held := self.held:
                    self.held = None
                    self.deliver(*held)

    def deliver(self, record, made, is_repeat=False):
        self.watcher.hear(record)
        name = record["node"]
        if is_repeat:
            return
        self.forgotten.discard(name)
        self.sent.append((record, made))
        if record["type"] == "health":
            self.proofs[name] = made, record["sensor_state"] == "ok"
            self.expected |= {name} - self.forgotten
        elif not record["final"]:
            self.known_drones.add(identity(record))

    def connect(self, old):
        self.watcher.link(self.link_is_up)
        if not self.link_is_up:
            return
        self.doubted, backlog, self.backlog = self.time.true, self.backlog, []
        for sent in backlog:
            self.deliver(*sent)
            self.check()
        for node in self.nodes.values():
            self.watcher.fleet.happen(Presence(node.name, node.is_on, node.boot))
            for record in node.raised:
                self.watcher.recall(record, old)

    def stop(self, rudely):
        if self.watcher.disk.fault or self.watcher.history.fault:
            self.may_repeat = True
            self.expected, self.forgotten, self.acknowledged = set(), set(), set()
        self.watcher.stop(rudely)
        self.backlog, self.sent = [], []

    def start(self):
        """Return what is seen before anything has been heard."""
        self.watcher.start()
        seen = self.what_is_seen()
        self.doubted = self.time.true
        self.check()
        self.connect(old=True)
        self.watcher.turn()
        self.check()
        return seen

    # The rules.

    def what_is_seen(self):
        page = self.watcher.page()
        return {key: page[key] for key in ("sky", "status", "causes", "drones")} | {
            "nodes": {node["name"]: node["state"] for node in page["nodes"]},
            "alerts": [(*identity(a), bool(a["acknowledged"])) for a in self.history()],
        }

    def history(self):
        return list(self.watcher.history.every_alert())

    def why_not_clear(self):
        if not self.link_is_up:
            return "the link is down"
        for name in self.expected:
            node, (made, sees) = self.nodes[name], self.proofs[name]
            if not sees or made < max(self.time.true - FRESH, self.doubted - 3):
                return f"there is no fresh proof that {name} sees"
            for track, since in node.drones.items() if node.is_on else ():
                if (name, track) in self.known_drones or since < made:
                    return f"{name} has a drone in view"
        return None

    def check(self):
        page, reason = self.watcher.page(), self.why_not_clear()
        assert not (page["status"] == "clear" and reason), f"Clear, although {reason}"
        for message in self.watcher.phone.taken[self.told :]:
            is_good = message.title in ("All clear", "The watch is back")
            assert not (reason and (is_good or "all clear" in message.body)), f"{message}: {reason}"
        self.told = len(self.watcher.phone.taken)
        assert not self.forgotten & {node["name"] for node in page["nodes"]}, "a node came back"
        for alert in page["alerts"]:
            assert alert["acknowledged"] or identity(alert) not in self.acknowledged
        assert max(Counter(map(identity, page["alerts"])).values(), default=1) == 1
        posts = Counter(map(identity, self.watcher.hook.taken))
        assert self.may_repeat or max(posts.values(), default=1) == 1, "an alert was repeated"
        if not self.watcher.hook.refusal and self.watcher.outputs.couriers[0].due <= self.time.true:
            self.waits = self.waits + 1 if self.watcher.outputs.couriers[0].spool else 0
            assert self.waits < 100, "a sound destination was kept waiting"

    def check_the_end(self):
        """Once all is mended, every alert is in the history, and has reached each destination."""
        if sys.exception():  # A rule has been broken already.
            return
        watcher = self.watcher
        watcher.disk.fault = watcher.phone.refusal = watcher.hook.refusal = None
        self.link_is_up = True
        self.connect(old=False) if watcher.fleet else self.start()
        for node in self.nodes.values():
            self.send(*node.end() if node.is_on else ())
        self.pass_time(1)
        self.time.true += 300  # The longest that a phone is spared.
        for node in self.nodes.values():
            node.sees = True
            if not node.is_on:
                node.power_on(node.boot + 1, node.run and "last")
        self.pass_time(90)
        assert watcher.page()["status"] == "clear", "it is not clear once all is well"
        missing = [node["alerts_missing"] for node in watcher.page()["nodes"]]
        assert not (self.is_countable and any(missing)), "an alert that came counts as missing"
        raised = sorted(identity(r) for node in self.nodes.values() for r in node.raised)
        assert sorted(map(identity, self.history())) == raised, "the history lacks an alert"
        assert sorted(set(map(identity, watcher.hook.taken))) == raised, "the webhook lacks one"
        bodies = " ".join(message.body for message in watcher.phone.taken)
        assert all(track in bodies for _, track in raised), "the phone lacks an alert"

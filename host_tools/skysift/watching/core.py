"""The watch itself: an event and the time go in, and news comes out.

It has no thread, socket, file or clock, and all that it holds is bounded. `fleet` gives it a clock
and its links, `keeping` saves it, and `sky` is what every output shows of it.
"""

from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from skynode.boots import ROLLED_BACK
from skynode.sensors.conditions import HUNG, text_of

from ..clock import Moment
from ..links.records import Record, Sequences
from . import lives
from .alerts import Alert, Ledger
from .allowances import Allowances
from .dating import NodeClock
from .events import (
    Close,
    Crash,
    Detection,
    Event,
    Forget,
    Health,
    Heard,
    Kept,
    LinkState,
    Presence,
    Report,
    Tick,
    Updating,
)
from .incidents import Incidents
from .sky import Sky
from .tracks import Tracks
from .views import SEARCH_SECONDS, UNHEARD, NodeView, TrackView

MAX_NODES, MAX_HISTORY, MAX_ALERTS = 1000, 60, 200
LONGEST_NAP = 60  # A watch that does not look for longer than this was not watching.
_MAX_UNDATED = 50_000
_OPENING_SECONDS = 3  # In which a port empties its queue.
_BACKLOG_SECONDS = 2  # In which a broker does.
_DATING_SECONDS = 7  # That a kept alert waits for the health record which can date it.
_LONGEST_TURN = 2  # Seconds. For any longer, nothing was watching.
_FARTHEST = 100_000  # Metres.
_MISSED_SECONDS = 7 * 86400  # For which missing alerts are shown.


@dataclass
class Outcome:
    fresh: bool = False  # The event's record has not been heard before.
    alerts: list[Alert] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


class Core:
    """Nodes and tracks are kept in the order in which they were last heard."""

    def __init__(self) -> None:
        self.nodes: dict[str, NodeView] = {}
        self.tracks = Tracks()
        self.allowances = Allowances()
        self.incidents = Incidents(self.nodes, self.tracks, self.allowances)
        self.ledgers: dict[str, Ledger] = {}  # They outlive a node that is forgotten.
        self.forgotten: dict[str, None] = {}
        self.alerts: deque[tuple[float, Record]] = deque(maxlen=MAX_ALERTS)  # By the wall clock.
        self.suspected_at = 0.0  # When a suspect was last heard.
        self.began: dict[str, tuple[str, float]] = {}  # The sky's word and status, and since when.
        self.ticked: float | None = None
        self.interrupted: tuple[float, float] | None = None  # From when, and until when.
        self.changed_nodes: set[str] = set()  # Whoever saves the watch empties these two.
        self.changed_ledgers: set[str] = set()
        self._links: dict[str, str | None] = {}
        self._returned: dict[str, float] = {}  # When each link last came back.
        self._undated: list[tuple[float, Kept]] = []  # With when each came.
        self._sequences = Sequences()
        self._started: float | None = None

    def take(self, event: Event, now: Moment) -> Outcome:
        outcome = Outcome()
        if self._started is None:
            self._started = now.steady
        match event:
            case Heard(report, link):
                self._hear(report, link, now, outcome)
            case Kept():
                self._recall(event, now, outcome)
            case Presence():
                self._note_presence(event, now.steady)
            case LinkState(link, fault):
                self._note_link(link, fault, now.steady)
            case Forget(name):
                self._forget(name)
            case Close(name, by):
                self.incidents.close(name, by, now)
            case Tick(last):
                self._tick(now, last, outcome)
        while released := self.incidents.permission.released:
            outcome.alerts.append(released.pop(0))
        return outcome

    def look(self, now: Moment) -> Sky:
        """Return the sky, and note since when it and each node have been as they are."""
        self.incidents.look(now.steady)
        sky = Sky.of(self, now.steady, now.wall - now.steady)
        for key, word in (("sky", sky.word), ("status", sky.status)):
            if key not in self.began or self.began[key][0] != word:
                self.began[key] = word, now.steady
        for name, node in self.nodes.items():
            state, _ = node.trouble(now.steady)
            if state != node.state[0]:
                node.state = state, node.heard if state in UNHEARD else now.steady
                self.changed_nodes.add(name)
        return sky

    def links(self) -> dict[str, str | None]:
        """Each broker and port by name, with its fault if it has one."""
        return dict(self._links)

    def ledger(self, name: str) -> Ledger:
        return _touch(self.ledgers, name, self.ledgers.get(name) or Ledger(), 2 * MAX_NODES)

    def meet(self, name: str, now: float) -> NodeView:
        """Expect this node from now on."""
        node = self.nodes.pop(name, None)
        if node is None:
            node = NodeView(now, None, ledger=self.ledger(name), doubted=now)
            self.forgotten.pop(name, None)
            self.changed_nodes.add(name)
        if len(self.nodes) >= MAX_NODES:
            self._drop(next(iter(self.nodes)))
        self.nodes[name] = node
        return node

    def track_of(self, record: Record) -> TrackView | None:
        """The track whose latest record this is."""
        is_detection = record["type"] == "detection"
        track = self.tracks.get((record["node"], record["track"])) if is_detection else None
        return track if track and track.latest is record else None

    def _hear(self, report: Report, link: str, now: Moment, outcome: Outcome) -> None:
        alert = report if isinstance(report, Detection) and report.number else None
        if isinstance(report, Health) and not self._fits_a_life(report, link, now.steady, outcome):
            return
        missing = self._sequences.admit(report.record)
        if missing is None and not alert:
            return
        if missing is None and report.node in self.forgotten:
            return  # A repeat does not show that it is alive.
        node = self.meet(report.node, now.steady)
        if missing and missing > 0 and not alert:  # Alerts jump the queue.
            gap = f"{report.node}: {missing} records missing before seq {report.seq}"
            outcome.warnings.append(gap)
        node.missing = max(0, node.missing + (missing or 0))
        if node.met is None:
            node.met = now.steady
        clock = lives.clock_of(node, report.life)
        if isinstance(report, Health):
            clock.check(report, now.steady)
        is_past = lives.is_past(node, report, now.steady)
        if alert and not self._hear_alert(node, alert, is_past, now, outcome):
            return
        outcome.fresh = True
        if is_past:
            return
        if report.life != node.life:
            self._change_life(node, report, now.steady, outcome)
        node.heard, node.link = now.steady, link
        match report:
            case Health():
                self._check_up(node, report, now.steady, outcome)
            case Detection():
                self._detect(node, report, now, outcome)
            case Updating():
                node.begin_update(report, now.steady)
            case Crash(error=str(error)) if error.startswith(ROLLED_BACK):
                outcome.warnings.append(f"{report.node}: {error}")
            case Crash():
                outcome.warnings.append(f"{report.node}: crashed: {report.error}")

    def _fits_a_life(self, health: Health, link: str, now: float, outcome: Outcome) -> bool:
        """If its node has started again under the same boot count, this makes way for it."""
        node = self.nodes.get(health.node)
        found = lives.stray(node, health, link, now) if node else None
        if node and found is lives.Stray.TWIN:
            self._clash(node, health.node, now, outcome)
        elif node and found is lives.Stray.RESTART:
            del node.lives[health.life]
            node.life = None
            node.ledger.start_again(health.life, int(health.alerts or 0))
            self._sequences.forget(health.record)
        return found in (None, lives.Stray.RESTART)

    def _clash(self, node: NodeView, name: str, now: float, outcome: Outcome) -> None:
        if now >= node.clash_until:
            outcome.warnings.append(f"{name}: two nodes have the same name")
        node.clash_until = now + node.patience

    def _change_life(self, node: NodeView, report: Report, now: float, outcome: Outcome) -> None:
        if lives.overlaps(node, report.life):
            self._clash(node, report.node, now, outcome)
        elif node.boot is not None:
            outcome.remarks.append(f"{report.node}: restarted")
            node.lost_a_drone = node.lost_a_drone or node.drone_at is not None
            if node.report and node.report.blind == text_of(HUNG):
                node.searching_until = now + SEARCH_SECONDS  # It needs time to notice that again.
            node.report, node.strangers = None, 0
            node.doubt(now)
            for track in self.tracks.open_at(report.node):
                self.tracks.remove(track)
        node.life, node.life_since, node.boot = report.life, now, report.boot
        node.clock = node.lives[report.life]
        node.clock.followed = True
        self.changed_nodes.add(report.node)

    def _check_up(self, node: NodeView, health: Health, now: float, outcome: Outcome) -> None:
        before = node.report
        if before and health.is_before(before):
            return
        if health.note not in (None, before and before.note):
            outcome.warnings.append(f"{health.node}: {health.note}")
        if health.outdated not in (None, before and before.outdated):
            outcome.warnings.append(f"{health.node}: {health.outdated}")
        if health.alerts is not None:
            self._count(health, int(health.alerts), now, heard=False)
        was = before and before.site, node.strangers, node.drone_at
        node.check_up(health, now)
        if now < self._returned.get(node.link, 0) + _BACKLOG_SECONDS:
            node.doubt(now)  # For a life that is new to us, nothing shows how old a backlog is.
        self._match_tracks(node, health, now)
        if was != (health.site, node.strangers, node.drone_at):
            self.changed_nodes.add(health.node)

    def _match_tracks(self, node: NodeView, health: Health, now: float) -> None:
        """Go by its counts. We may have missed a track's last record, or all of a drone's."""
        drones, gone = self.tracks.match(health)
        if now >= node.clash_until:
            gone += [t for t in self.tracks.open_at(health.node) if t.report.life != health.life]
        for track in gone:
            self.tracks.remove(track)
            if track.alerted or track.suspected:
                self.changed_nodes.add(health.node)
        node.strangers = max(0, int(health.drones or 0) - len(drones))
        if health.drones or any(track.alerted for track in self.tracks.open_at(health.node)):
            node.drone_at = now

    def _detect(self, node: NodeView, report: Detection, now: Moment, outcome: Outcome) -> None:
        if self.tracks.has_overtaken(report, node.report):
            return
        track = self.tracks.get((report.node, report.track))
        if track is None or track.report.final or track.report.life != report.life:
            track = TrackView(report.record)
        was_warned, was_drone = track.suspected or track.alerted, track.alerted
        if report.number is None and report.is_drone and not track.alerted:
            track.alerted = True  # The first release leaves its alerts to the watcher.
            self._pass_on(report, Alert(now.wall, report.record), 0, now, outcome)
        if report.number or report.raised or _follows(report, node.earlier.get(report.track)):
            track.alerted = True
        if report.final:
            node.earlier.pop(report.track, None)
        track.add(report, now.steady, MAX_HISTORY)
        self.tracks.file(track)
        self.incidents.take(track, now.steady - (node.clock.delay(report, now.steady) or 0), now)
        if _FARTHEST > report.range > 1.1 * node.reach:
            node.reach = report.range
            self.changed_nodes.add(report.node)
        if track.alerted:
            node.drone_at = now.steady
        if track.alerted and not was_drone and not report.number:
            node.strangers = max(0, node.strangers - 1)
        if track.suspected:
            self.suspected_at = now.steady
        if was_warned or track.suspected or track.alerted:
            self.changed_nodes.add(report.node)

    def _hear_alert(
        self, node: NodeView, report: Detection, is_past: bool, now: Moment, outcome: Outcome
    ) -> bool:
        clock, steady = node.lives[report.life], now.steady
        in_touch = not is_past and steady - node.heard < node.patience
        opening = node.met is not None and steady < node.met + _OPENING_SECONDS
        alert = clock.live(report, steady, in_touch, opening, now.wall - steady)
        delay = clock.delay(report, steady) or 0
        if steady - delay < (self._started or 0) - _OPENING_SECONDS:
            alert = replace(alert, old=True)
        is_new = self._pass_on(report, alert, delay, now, outcome)
        if is_new and alert.old:
            self.alerts.append((alert.time, alert.record))
        return is_new

    def _recall(self, kept: Kept, now: Moment, outcome: Outcome, may_wait: bool = True) -> None:
        """A kept alert does not show that its node is alive, so a forgotten one stays so.

        Its drone may still be in view, and is then no mere suspect.
        """
        report, clock = kept.report, NodeClock()
        if report.node not in self.forgotten:
            node = self.nodes.get(report.node) or self.meet(report.node, now.steady)
            clock = node.lives.get(report.life, clock)
            known = _touch(node.earlier, report.track, report, MAX_ALERTS)
            if (report.boot, report.seq) > (known.boot, known.seq):
                node.earlier[report.track] = report
        alert = clock.kept(report, now.steady, kept.age, kept.old, now.wall - now.steady)
        may_be_dated = kept.old and report.uptime is not None and not clock.can_date(report)
        if may_wait and may_be_dated and len(self._undated) < _MAX_UNDATED:
            self._undated.append((now.steady, kept))
            return
        delay = None if kept.old else kept.age or 0
        if clock.can_date(report):
            delay = clock.delay(report, now.steady)
        outcome.fresh = self._pass_on(report, alert, delay, now, outcome) and not kept.old
        if outcome.fresh and (sender := self.nodes.get(report.node)) and sender.missing:
            sender.missing += min(0, self._sequences.admit(report.record) or 0)

    def _pass_on(
        self, report: Detection, alert: Alert, delay: float | None, now: Moment, outcome: Outcome
    ) -> bool:
        """Return whether it is new. One with a `delay` holds the sky from that long ago."""
        if not self.ledger(report.node).admit(report.record):
            return False
        self.changed_ledgers.add(report.node)
        if report.number:
            self._count(report, report.number, now.steady, heard=True)
        if delay is not None and (node := self.nodes.get(report.node)):
            node.alerted_at = max(node.alerted_at, now.steady - delay)
            self.changed_nodes.add(report.node)
        if not alert.old:
            self.alerts.append((alert.time, alert.record))
        outcome.alerts.append(self.incidents.alert(report, alert, now))
        return True

    def _count(self, report: Report, latest: int, now: float, *, heard: bool) -> None:
        ledger = self.ledger(report.node)
        boot, last, missing = ledger.boot, ledger.last(report.life), ledger.missing
        ledger.count(report.boot, latest, heard, report.life)
        if ledger.missing > missing:
            ledger.missed_at = now
        if (boot, last) != (ledger.boot, ledger.last(report.life)):
            self.changed_ledgers.add(report.node)

    def _note_presence(self, presence: Presence, now: float) -> None:
        if presence.node in self.forgotten:
            return
        node = self.nodes.get(presence.node) or self.meet(presence.node, now)
        node.announced = presence.boot
        if presence.online is not None:
            node.offline = not presence.online
        if node.offline:
            node.doubt(now)

    def _note_link(self, link: str, fault: str | None, now: float) -> None:
        if bool(fault) != bool(self._links.get(link)):
            self._returned[link] = now
            for node in self.nodes.values():
                if node.link == link:
                    node.doubt(now)
        self._links[link] = fault

    def _forget(self, name: str) -> None:
        _touch(self.forgotten, name, None, MAX_NODES)
        self._drop(name)

    def _drop(self, name: str) -> None:
        self.nodes.pop(name, None)
        self.tracks.forget(name)
        self.changed_nodes.add(name)

    def _tick(self, now: Moment, last: bool, outcome: Outcome) -> None:
        if self.ticked is not None and now.steady - self.ticked > LONGEST_NAP:
            self.interrupted = self.ticked, now.steady
        waited = 0 if self.ticked is None else now.steady - self.ticked
        self.incidents.tick(now, min(max(waited, 0), _LONGEST_TURN))
        self.ticked = now.steady
        waiting, self._undated = self._undated, []
        for came, kept in waiting:
            node = self.nodes.get(kept.report.node)
            if last or now.steady > came + _DATING_SECONDS or (node and node.proved is not None):
                self._recall(kept, now, outcome, may_wait=False)
            else:
                self._undated.append((came, kept))
        for name, node in self.nodes.items():
            if now.steady > node.ledger.missed_at + _MISSED_SECONDS and node.ledger.missing:
                node.ledger.write_off()
                self.changed_ledgers.add(name)


def _follows(report: Detection, alert: Detection | None) -> bool:
    """Whether this is a drone's record after its alert, and not another track's of that name."""
    still = report.number == 0 and report.suspect
    return bool(still and alert and alert.is_before(report) and alert.n <= report.n)


def _touch(table: dict[Any, Any], key: object, default: Any, limit: int) -> Any:
    table[key] = value = table.pop(key, default)
    if len(table) > limit:
        del table[next(iter(table))]
    return value

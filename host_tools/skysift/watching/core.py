"""The watch itself: an event and the time go in, and news comes out.

It has no thread, socket, file or clock, and all that it holds is bounded. `fleet` gives it a clock
and its links, `keeping` saves it, and `sky` is what every output shows of it.
"""

from array import array
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from ..clock import Moment
from ..links.records import Record, Sequences
from .alerts import Alert, Ledger
from .dating import SLACK, NodeClock
from .events import (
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
)
from .sky import Sky
from .views import HISTORY, UNHEARD, NodeView, TrackView

MAX_NODES, MAX_TRACKS, MAX_HISTORY, MAX_ALERTS = 1000, 4000, 60, 200
LONGEST_NAP = 60  # A watch that does not look for longer than this was not watching.
_MAX_UNDATED, _MAX_LIVES = 50_000, 8
_OPENING_SECONDS = 3  # In which a port empties its queue.
_DATING_SECONDS = 7  # That a kept alert waits for the health record which can date it.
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
        self.tracks: dict[tuple[str, str], TrackView] = {}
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
        self._open: dict[str, dict[str, TrackView]] = {}  # By node, its tracks that have not ended.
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
            case Tick(last):
                self._tick(now, last, outcome)
        return outcome

    def look(self, now: Moment) -> Sky:
        """The sky, with a note of since when it and each node have been as they are."""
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

    def open_tracks(self, name: str) -> list[TrackView]:
        return list(self._open.get(name, {}).values())

    def track_of(self, record: Record) -> TrackView | None:
        """The track whose latest record this is."""
        is_detection = record["type"] == "detection"
        track = self.tracks.get((record["node"], record["track"])) if is_detection else None
        return track if track and track.latest is record else None

    def file(self, track: TrackView) -> None:
        """Put a track last in the order, and make room for it."""
        name, number = key = track.report.node, track.report.track
        self._remove(key)
        self.tracks[key] = track
        if not track.report.final:
            self._open.setdefault(name, {})[number] = track
        if len(self.tracks) > MAX_TRACKS:
            spare = (key for key, each in self.tracks.items() if not _is_live_drone(each))
            self._remove(next(spare, next(iter(self.tracks))))

    def _hear(self, report: Report, link: str, now: Moment, outcome: Outcome) -> None:
        alert = report if isinstance(report, Detection) and report.number else None
        if isinstance(report, Health):
            self._notice_a_repeated_boot(report, link)
        missing = self._sequences.admit(report.record)
        if missing is None and not alert:
            return
        node = self.meet(report.node, now.steady)
        if missing and missing > 0 and not alert:  # Alerts jump the queue.
            gap = f"{report.node}: {missing} records missing before seq {report.seq}"
            outcome.warnings.append(gap)
        node.missing = max(0, node.missing + (missing or 0))
        if node.met is None:
            node.met = now.steady
        clock = _touch(
            node.lives, report.life, node.lives.get(report.life) or NodeClock(), _MAX_LIVES
        )
        if isinstance(report, Health):
            clock.check(report, now.steady)
        is_past = _is_past(node, report, now.steady)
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
            case Crash():
                outcome.warnings.append(f"{report.node}: crashed: {report.error}")

    def _notice_a_repeated_boot(self, health: Health, link: str) -> None:
        node = self.nodes.get(health.node)
        clock = node.lives.get(health.life) if node else None
        if node and clock and clock.has_started_again(health, link):
            del node.lives[health.life]
            node.life = None
            node.ledger.close(health.life)
            self._sequences.forget(health.record)

    def _change_life(self, node: NodeView, report: Report, now: float, outcome: Outcome) -> None:
        """A life that comes back, or that began while the last one ran, is a second node."""
        before, clock = node.clock, node.lives[report.life]
        dated = node.proved is not None and None not in (before.boot, clock.boot)
        if clock.followed or (dated and clock.started < before.checked - before.lag - 2 * SLACK):
            if now >= node.clash_until:
                outcome.warnings.append(f"{report.node}: two nodes have the same name")
            node.clash_until = now + node.patience
        elif node.boot is not None:
            outcome.remarks.append(f"{report.node}: restarted")
            node.lost_a_drone = node.lost_a_drone or node.drone_at is not None
            node.report, node.strangers = None, 0
            node.doubt(now)
            for track in self.open_tracks(report.node):
                self._remove((report.node, track.report.track))
        node.life, node.life_since, node.boot = report.life, now, report.boot
        node.clock, clock.followed = clock, True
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
            self._count(health, int(health.alerts), False, now)
        was = before and before.site, node.strangers, node.drone_at
        node.check_up(health, now)
        self._match_tracks(node, health, now)
        if was != (health.site, node.strangers, node.drone_at):
            self.changed_nodes.add(health.node)

    def _match_tracks(self, node: NodeView, health: Health, now: float) -> None:
        """Go by its counts. We may have missed a track's last record, or all of a drone's."""
        older = [track for track in self.open_tracks(health.node) if track.report.is_before(health)]
        drones = [track for track in older if track.alerted]
        others = sorted((t for t in older if not t.alerted), key=lambda track: track.suspected)
        gone = _beyond(drones, health.tracks if health.drones is None else health.drones)
        node.strangers = max(0, int(health.drones or 0) - len(drones))
        if health.drones or len(drones) > len(gone):
            node.drone_at = now
        for track in gone + _beyond(others, health.tracks):
            self._remove((health.node, track.report.track))
            if track.alerted or track.suspected:
                self.changed_nodes.add(health.node)

    def _detect(self, node: NodeView, report: Detection, now: Moment, outcome: Outcome) -> None:
        track = self.tracks.get((report.node, report.track))
        if _has_been_overtaken(report, track, node):
            return
        if track is None or track.report.final or track.report.life != report.life:
            track = TrackView(report.record)
        was_warned, was_drone = track.suspected or track.alerted, track.alerted
        if report.number is None and report.is_drone and not track.alerted:
            track.alerted = True  # The first release leaves its alerts to the watcher.
            self._pass_on(report, Alert(now.wall, report.record), 0, now.steady, outcome)
        if report.number or report.raised or _follows(report, node.earlier.get(report.track)):
            track.alerted = True
        if report.final:
            node.earlier.pop(report.track, None)
        track.latest, track.report = report.record, report
        track.history.extend(array("d", (now.steady, *report.values)))
        del track.history[: -MAX_HISTORY * len(HISTORY)]
        self.file(track)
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
        is_new = self._pass_on(report, alert, delay, steady, outcome)
        if is_new and alert.old:
            self.alerts.append((alert.time, alert.record))
        return is_new

    def _recall(self, kept: Kept, now: Moment, outcome: Outcome, may_wait: bool = True) -> None:
        """A kept alert does not show that its node is alive, so a forgotten one stays so."""
        report, clock = kept.report, NodeClock()
        if report.node not in self.forgotten:
            node = self.nodes.get(report.node) or self.meet(report.node, now.steady)
            clock = node.lives.get(report.life, clock)
            known = _touch(node.earlier, report.track, report, MAX_ALERTS)
            if (report.boot, report.seq) > (known.boot, known.seq):
                node.earlier[report.track] = (
                    report  # Its drone may be in view, and no mere suspect.
                )
        alert = clock.kept(report, now.steady, kept.age, kept.old, now.wall - now.steady)
        may_be_dated = kept.old and not alert.dated and report.uptime is not None
        if may_wait and may_be_dated and len(self._undated) < _MAX_UNDATED:
            self._undated.append((now.steady, kept))
            return
        delay = None if kept.old else kept.age or 0
        outcome.fresh = self._pass_on(report, alert, delay, now.steady, outcome) and not kept.old
        if outcome.fresh and (sender := self.nodes.get(report.node)) and sender.missing:
            sender.missing += min(0, self._sequences.admit(report.record) or 0)

    def _pass_on(
        self, report: Detection, alert: Alert, delay: float | None, now: float, outcome: Outcome
    ) -> bool:
        """Return whether it is new. One with a `delay` holds the sky from that long ago."""
        if not self.ledger(report.node).admit(report.record):
            return False
        self.changed_ledgers.add(report.node)
        if report.number:
            self._count(report, report.number, True, now)
        if delay is not None and (node := self.nodes.get(report.node)):
            node.alerted_at = max(node.alerted_at, now - delay)
            self.changed_nodes.add(report.node)
        if not alert.old:
            self.alerts.append((alert.time, alert.record))
        outcome.alerts.append(alert)
        return True

    def _count(self, report: Report, latest: int, heard: bool, now: float) -> None:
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
            for node in self.nodes.values():
                if node.link == link:
                    node.doubt(now)
        self._links[link] = fault

    def _forget(self, name: str) -> None:
        if name in self.nodes:
            _touch(self.forgotten, name, None, MAX_NODES)
            self._drop(name)

    def _drop(self, name: str) -> None:
        del self.nodes[name]
        for key in [key for key in self.tracks if key[0] == name]:
            self._remove(key)
        self._open.pop(name, None)
        self.changed_nodes.add(name)

    def _remove(self, key: tuple[str, str]) -> None:
        if self.tracks.pop(key, None):
            self._open.get(key[0], {}).pop(key[1], None)

    def _tick(self, now: Moment, last: bool, outcome: Outcome) -> None:
        if self.ticked is not None and now.steady - self.ticked > LONGEST_NAP:
            self.interrupted = self.ticked, now.steady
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


def _is_past(node: NodeView, report: Report, now: float) -> bool:
    """Whether a record is from a life that is over."""
    clock = node.lives[report.life]
    if report.life == node.life:
        return False
    if clock.followed and isinstance(report, Health):
        return clock.made(report, now) < node.life_since
    if clock.followed:
        return now >= node.clash_until
    # Only alerts outlive a boot. An erased board starts from a boot count far away.
    behind = max(node.boot or 0, node.announced or 0) - report.boot
    is_alert = isinstance(report, Detection) and bool(report.number)
    return is_alert and (0 < behind < 1000 or report.boot == node.boot)


def _has_been_overtaken(report: Detection, track: TrackView | None, node: NodeView) -> bool:
    """By a later record of its track, or by health which shows that its track has ended."""
    if track and not track.report.final:
        return report.is_before(track.report)
    if track and report.is_before(track.report):
        return True
    health = node.report
    if not (health and report.is_before(health)) or report.final:
        return False
    return health.tracks == 0 or bool(report.number and health.drones == 0)


def _follows(report: Detection, alert: Detection | None) -> bool:
    """Whether this is a drone's record after its alert, and not another track's of that name."""
    still = report.number == 0 and report.suspect
    return bool(still and alert and alert.is_before(report) and alert.n <= report.n)


def _is_live_drone(track: TrackView) -> bool:
    return track.alerted and not track.report.final


def _beyond(tracks: list[TrackView], count: float | None) -> list[TrackView]:
    """All but the last `count`."""
    return [] if count is None else tracks[: max(0, len(tracks) - int(count))]


def _touch(table: dict[Any, Any], key: object, default: Any, limit: int) -> Any:
    table[key] = value = table.pop(key, default)
    if len(table) > limit:
        del table[next(iter(table))]
    return value

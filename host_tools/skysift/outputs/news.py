"""Decide what is worth a message, and put it in a spool.

Bad news is never held back to keep things quiet. Good news is: the more often it has proved wrong
lately, the longer it must last. A flapping node therefore leaves `blind` as the last word.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..links.records import Record
from ..text import printable
from ..watching.alerts import Alert
from ..watching.core import LONGEST_NAP, MAX_NODES
from ..watching.events import Detection
from ..watching.fleet import Fleet
from ..watching.sky import Sky
from ..watching.views import TrackView
from .spool import Spool

GRACE = 20  # Seconds of blindness that make a message.
_STEADY = 30  # Spells of blindness add up until sight has lasted this long.
_RECOVERY = 10, 60, 300, 900  # How long sight must last, by the outages in the last hour.
_TOGETHER = 10  # Parts that come back within this of each other share a message.
_ALL_CLEAR = 0, 0, 60, 120, 300  # How long the sky must be empty, beyond a node's own delay.
_TO_FIND_A_HOVER = 30  # A node that has lost a hovering drone needs this long to find it again.
_AWAITED = 20  # Seconds in which an alert that health has counted should have come.
_MOST_TOLD = 1000  # Tracks.


@dataclass
class _Part:
    blind_for: float = 0
    well_for: float = 0


def _rung(ladder: Sequence[int], times: list[float], now: float) -> int:
    return ladder[min(sum(now - time < 3600 for time in times), len(ladder) - 1)]


class News:
    """What one phone has been told is noted in its spool, and so outlives a restart.

    This tells of drones track by track, for programs that use it. The commands use `Story`.
    """

    def __init__(self, fleet: Fleet, spool: Spool, suspects: bool) -> None:
        self._fleet, self._spool, self._wants_suspects = fleet, spool, suspects
        self._parts: dict[str, _Part] = {}
        self._owed: dict[str, tuple[int, float]] = {}  # By node, how many are missing, and since.
        self._looked: float | None = spool.noted("looked", None)  # None after an orderly stop.
        self._first, self._saved, self._empty_for = True, 0.0, 0.0
        self._blind: list[str] = spool.noted("blind", [])  # The parts that are told of as blind.
        self._alarmed: list[str] = spool.noted("alarmed", [])  # Nodes that await an all-clear.
        self._hovered: list[str] = spool.noted("hovered", [])  # Nodes whose last drone hovered.
        self._recoveries: dict[str, list[float]] = spool.noted("recoveries", {})
        self._all_clears: list[float] = spool.noted("all_clears", [])
        self._counts: dict[str, list[Any]] = spool.noted("counts", {})  # Life, alerts, and when.
        self._missed: dict[str, int] = spool.noted("missed", {})  # By node, how many are told of.
        if spool.is_new:
            self._missed = {name: ledger.missing for name, ledger in fleet.ledgers.items()}
        spool.calm = False
        for name, (life, last, _) in self._counts.items():
            if name not in fleet.ledgers:  # Before 0.4.0 the watch itself saved nothing.
                boot = int(str(life).split()[0])
                last += spool.count_seen(name, boot, last, 2**31)
                fleet.ledger(name).count(boot, int(last), False, str(life))

    def alert(self, alert: Alert) -> None:
        if self._spool.add_alert(alert, self._facts(alert.record)):
            self._await_all_clear(alert.record["node"])

    def record(self, record: Record, now: float) -> None:
        """`now` is by the wall clock."""
        track = self._fleet.track_of(record)
        if track is None:
            return
        report = track.report
        if report.raised:
            self._note_drone(report, now)
        is_wanted = self._wants_suspects and track.suspected and self._is_news(track)
        # One that is continued has been told of under its earlier name.
        if is_wanted and not self._told("suspects", report, True) and report.reason != "continued":
            self._spool.add("suspect", now, self._facts(record))
        if report.final:
            self._told("suspects", report, False)

    def look(self, sky: Sky) -> None:
        """Call this about twice a second."""
        waited = 0 if self._looked is None else sky.now - self._looked
        if self._looked is not None and (self._first or waited > LONGEST_NAP):
            self._spool.add("gap", sky.moment.wall, {"since": sky.moment.label(self._looked)})
        self._looked, self._first, self._spool.calm = sky.now, False, sky.is_quiet
        self._watch_parts(sky, min(max(waited, 0), 2))
        self._watch_ledgers(sky)
        self._watch_drones(sky, min(max(waited, 0), 2))
        if abs(sky.now - self._saved) > 5:
            self._saved = sky.now
            self._spool.note(looked=sky.now, counts=self._counts, missed=self._missed)

    def stop(self) -> None:
        self._spool.note(looked=None, counts=self._counts)

    def _facts(self, record: Record) -> Record:
        where = self._fleet.layout(record["node"]).whereabouts(record)
        return {"record": record, "where": printable(where)}

    def _is_news(self, suspect: TrackView) -> bool:
        """Track by track, every suspect is."""
        return True

    def _told(self, topic: str, report: Detection, is_told: bool, track: object = None) -> bool:
        """Whether a track had been told of under this topic. From here on, that is `is_told`."""
        told: list[str] = self._spool.noted(topic, [])
        key = ascii((report.node, report.life, track or report.track))
        if (key in told) != is_told:
            rest = [each for each in told if each != key]
            self._spool.note(**{topic: [*rest, key][-_MOST_TOLD:] if is_told else rest})
        return key in told

    def _note_drone(self, report: Detection, now: float) -> None:
        """One that goes on after an all-clear raises no new alert, and yet must take that back."""
        node = report.node
        if node not in self._alarmed and not (report.final or report.number):
            self._spool.add("return", now, self._facts(report.record))
            self._await_all_clear(node)
        if report.hovering != (node in self._hovered):
            self._hovered = [name for name in {*self._hovered} ^ {node} if name in self._alarmed]
            self._spool.note(hovered=self._hovered)
        self._note_hover(report, now)

    def _note_hover(self, report: Detection, now: float) -> None:
        """Once for each drone, whatever its track is called. An alert says it for itself."""
        if report.number:
            self._told("hovers", report, report.hovering)
        elif report.continues and self._told("hovers", report, False, report.continues):
            self._told("hovers", report, True)
        elif report.hovering and not report.final and not self._told("hovers", report, True):
            self._spool.add("hover", now, self._facts(report.record))

    def _await_all_clear(self, node: str) -> None:
        self._empty_for = 0
        if node not in self._alarmed:
            self._alarmed = [*self._alarmed, node][-MAX_NODES:]
            self._spool.note(alarmed=self._alarmed)

    def _watch_parts(self, sky: Sky, waited: float) -> None:
        names = dict.fromkeys([*sky.parts, *self._blind])
        self._parts = {name: self._parts.get(name) or _Part() for name in names}
        for name, part in self._parts.items():
            if sky.parts.get(name):
                part.blind_for, part.well_for = part.blind_for + waited, 0
            else:
                part.well_for += waited
                if part.well_for >= _STEADY:
                    part.blind_for = 0
        # An update is no news until it overruns.
        blind = [name for name, cause in sky.parts.items() if cause and name not in sky.updating]
        untold = [name for name in blind if name not in self._blind]
        spare = {n: self._beyond_its_trial(n, sky) for n in self._blind if not sky.parts.get(n)}
        mended = [name for name, seconds in spare.items() if seconds >= 0]
        if any(self._parts[name].blind_for >= GRACE for name in untold):
            self._blind = self._blind + untold
            causes = [sky.parts[name] for name in untold]
            since = sky.now - max(self._parts[name].blind_for for name in untold)
            self._spool.add("blind", sky.moment.label(since), {"causes": few(causes)})
            self._spool.note(blind=self._blind)
        elif mended and (len(mended) == len(spare) or max(spare.values()) >= _TOGETHER):
            self._tell_of_recovery(mended, sky)

    def _beyond_its_trial(self, name: str, sky: Sky) -> float:
        trial = _rung(_RECOVERY, self._recoveries.get(name, []), sky.now)
        return self._parts[name].well_for - trial

    def _still_blind(self, sky: Sky) -> list[str]:
        unsteady = [n for n, cause in sky.parts.items() if not cause and n in self._blind]
        return few(sky.causes + [f"{name} comes and goes" for name in unsteady])

    def _tell_of_recovery(self, mended: list[str], sky: Sky) -> None:
        """A node that is no longer known is dropped without a word: it has not recovered."""
        self._blind = [name for name in self._blind if name not in mended]
        known = {name: times for name, times in self._recoveries.items() if name in sky.parts}
        back = [name for name in mended if name in sky.parts]
        for name in back:
            known[name] = [*known.get(name, []), sky.now][-len(_RECOVERY) :]
            self._parts[name].blind_for = 0
        self._recoveries = known
        if back:
            facts = {"back": few(back), "causes": self._still_blind(sky)}
            self._spool.add("recovery", sky.moment.wall, facts | {"alarmed": sky.word == "drone"})
        self._spool.note(blind=self._blind, recoveries=self._recoveries)

    def _watch_drones(self, sky: Sky, waited: float) -> None:
        """A drone that vanishes because its node has gone blind is no ground for an all-clear."""
        nodes = self._fleet.nodes
        out = {*self._blind, *(name for name, cause in sky.parts.items() if cause)}
        seeing = [name for name in self._alarmed if name in nodes and f"node {name}" not in out]
        doubted = any(track.report.node in seeing for track in sky.suspects)
        if sky.alarmed or doubted or not seeing:
            self._empty_for = 0
            return
        self._empty_for += waited
        delay = max(nodes[name].patience for name in seeing)  # Before blindness would show.
        if any(name in self._hovered for name in seeing):
            delay += _TO_FIND_A_HOVER
        delay += _rung(_ALL_CLEAR, self._all_clears, sky.now)
        if self._empty_for > delay and self._is_over(sky):
            self._tell_all_clear(seeing, sky)

    def _is_over(self, sky: Sky) -> bool:
        return not sky.leaving

    def _tell_all_clear(self, nodes: list[str], sky: Sky) -> None:
        self._alarmed = [name for name in self._alarmed if name not in nodes]
        self._all_clears = [*self._all_clears, sky.now][-len(_ALL_CLEAR) :]
        self._empty_for = 0
        facts = {"nodes": few(nodes), "causes": self._still_blind(sky)}
        self._spool.add("clear", sky.moment.wall, facts)
        self._spool.note(alarmed=self._alarmed, all_clears=self._all_clears)

    def _watch_ledgers(self, sky: Sky) -> None:
        """Tell of alerts that never came, once no more of them are coming in."""
        for name, node in self._fleet.nodes.items():
            missing = node.ledger.missing
            told = min(self._missed.pop(name, 0), missing)
            before, noticed = self._owed.pop(name, (missing, sky.now))
            noticed = sky.now if missing < before else noticed
            if missing > told and sky.now < noticed + _AWAITED:
                self._owed[name] = missing, noticed
            elif missing > told:
                _, _, since = self._counts.get(name, (None, 0, sky.moment.label(noticed)))
                facts = {"node": name, "count": missing - told, "since": since}
                self._spool.add("missed", sky.moment.label(noticed), facts)
                self._await_all_clear(name)
                told, self._saved = missing, 0
            elif node.life and node.report:
                self._counts[name] = [
                    node.life,
                    node.ledger.last(node.life),
                    round(sky.moment.label(node.heard)),
                ]
            if told:
                self._missed[name] = told
        for name in self._counts.keys() & self._fleet.forgotten.keys():
            del self._counts[name]


def few(items: Sequence[object], most: int = 5) -> list[str]:
    more = [f"{len(items) - most} more"] if len(items) > most else []
    return [printable(item)[:200] for item in items[:most]] + more

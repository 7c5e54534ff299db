"""Decide what is worth a message, and put it in a spool.

Bad news is never held back to keep things quiet. Good news is: the more often it has proved wrong
lately, the longer it must last. A flapping node therefore leaves `blind` as the last word.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..links.records import Record, number
from ..text import printable
from ..watching.alerts import Alert
from ..watching.fleet import MAX_NODES, MAX_TRACKS, Fleet
from ..watching.sky import Sky
from .spool import Spool

GRACE = 20  # Seconds of blindness that make a message.
_STEADY = 30  # Spells of blindness add up until sight has lasted this long.
_RECOVERY = 10, 60, 300, 900  # How long sight must last, by the outages in the last hour.
_TOGETHER = 10  # Parts that come back within this of each other share a message.
_ALL_CLEAR = 0, 0, 60, 120, 300  # How long the sky must be empty, beyond a node's own delay.
_TO_FIND_A_HOVER = 30  # A node that has lost a hovering drone needs this long to find it again.
_LONGEST_NAP = 60  # A watcher that does not look for longer than this was not watching.
_AWAITED = 20  # Seconds in which an alert that health has counted should have come.


@dataclass
class _Part:
    blind_for: float = 0
    well_for: float = 0


def _rung(ladder: Sequence[int], times: list[float], now: float) -> int:
    return ladder[min(sum(now - time < 3600 for time in times), len(ladder) - 1)]


class News:
    def __init__(self, fleet: Fleet, spool: Spool, suspects: bool) -> None:
        self._fleet, self._spool, self._wants_suspects = fleet, spool, suspects
        self._parts: dict[str, _Part] = {}
        self._suspects: dict[tuple[str, int, str], None] = {}
        self._hovers: dict[tuple[str, int, str], None] = {}  # Drones that are told of as hovering.
        self._owed: dict[str, tuple[int, float]] = {}  # By node, a count that is not reached yet.
        self._looked: float | None = spool.noted("looked", None)  # None after an orderly stop.
        self._first, self._saved, self._empty_for = True, 0.0, 0.0
        self._blind: list[str] = spool.noted("blind", [])  # The parts that are told of as blind.
        self._alarmed: list[str] = spool.noted("alarmed", [])  # Nodes that await an all-clear.
        self._hovered: list[str] = spool.noted("hovered", [])  # Nodes whose last drone hovered.
        self._recoveries: dict[str, list[float]] = spool.noted("recoveries", {})
        self._all_clears: list[float] = spool.noted("all_clears", [])
        self._counts: dict[str, list[float]] = spool.noted("counts", {})  # Boot, alerts, and when.

    def alert(self, alert: Alert) -> None:
        if self._spool.add_alert(alert, self._facts(alert.record)):
            self._await_all_clear(alert.record["node"])

    def record(self, record: Record, now: float) -> None:
        if record["type"] == "detection" and record.get("raised") is True:
            self._note_drone(record, now)
        if record["type"] == "health":
            self._count_alerts(record, now)
        elif record["type"] == "detection" and self._wants_suspects:
            key = record["node"], record["boot"], record["track"]
            track = self._fleet.tracks.get((record["node"], record["track"]))
            if track and track.latest is record and track.suspected and key not in self._suspects:
                self._suspects[key] = None
                if record.get("reason") != "continued":  # It was told under its earlier name.
                    self._spool.add("suspect", now, self._facts(record))
            if record["final"]:
                self._suspects.pop(key, None)
            if len(self._suspects) > MAX_TRACKS:
                del self._suspects[next(iter(self._suspects))]

    def look(self, sky: Sky) -> None:
        """Call this about twice a second."""
        waited = 0 if self._looked is None else sky.now - self._looked
        if self._looked is not None and (self._first or waited > _LONGEST_NAP):
            self._spool.add("gap", sky.now, {"since": self._looked})
        self._looked, self._first = sky.now, False
        self._watch_parts(sky, min(max(waited, 0), 2))
        self._watch_drones(sky, min(max(waited, 0), 2))
        if abs(sky.now - self._saved) > 5:
            self._saved = sky.now
            self._spool.note(looked=sky.now, counts=self._counts)

    def stop(self) -> None:
        self._spool.note(looked=None, counts=self._counts)

    def _facts(self, record: Record) -> Record:
        where = self._fleet.layout(record["node"]).whereabouts(record)
        return {"record": record, "where": printable(where)}

    def _note_drone(self, record: Record, now: float) -> None:
        """One that goes on after an all-clear raises no new alert, and yet must take that back."""
        node, track = record["node"], self._fleet.tracks.get((record["node"], record["track"]))
        if not track or track.latest is not record:
            return
        if node not in self._alarmed and not (record["final"] or record.get("alert")):
            self._spool.add("return", now, self._facts(record))
            self._await_all_clear(node)
        if (record.get("doing") == "hovering") != (node in self._hovered):
            self._hovered = [name for name in {*self._hovered} ^ {node} if name in self._alarmed]
            self._spool.note(hovered=self._hovered)
        self._note_hover(record, now)

    def _note_hover(self, record: Record, now: float) -> None:
        """Once for each drone, whatever its track is called. An alert says it for itself."""
        node, boot = record["node"], record["boot"]
        names = record["track"], str(record.get("continues"))
        told = not record.get("alert") and any((node, boot, n) in self._hovers for n in names)
        hovering = record.get("doing") == "hovering" and not record["final"]
        if hovering and not (told or record.get("alert")):
            self._spool.add("hover", now, self._facts(record))
        self._hovers.pop(key := (node, boot, record["track"]), None)
        if told or hovering:
            self._hovers[key] = None
        if len(self._hovers) > MAX_TRACKS:
            del self._hovers[next(iter(self._hovers))]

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
        untold = [name for name, cause in sky.parts.items() if cause and name not in self._blind]
        spare = {n: self._beyond_its_trial(n, sky) for n in self._blind if not sky.parts.get(n)}
        mended = [name for name, seconds in spare.items() if seconds >= 0]
        if any(self._parts[name].blind_for >= GRACE for name in untold):
            self._blind = self._blind + untold
            causes = [sky.parts[name] for name in untold]
            since = sky.now - max(self._parts[name].blind_for for name in untold)
            self._spool.add("blind", since, {"causes": _few(causes)})
            self._spool.note(blind=self._blind)
        elif mended and (len(mended) == len(spare) or max(spare.values()) >= _TOGETHER):
            self._tell_of_recovery(mended, sky)

    def _beyond_its_trial(self, name: str, sky: Sky) -> float:
        trial = _rung(_RECOVERY, self._recoveries.get(name, []), sky.now)
        return self._parts[name].well_for - trial

    def _still_blind(self, sky: Sky) -> list[str]:
        unsteady = [n for n, cause in sky.parts.items() if not cause and n in self._blind]
        return _few(sky.causes + [f"{name} comes and goes" for name in unsteady])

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
            self._spool.add(
                "recovery", sky.now, {"back": _few(back), "causes": self._still_blind(sky)}
            )
        self._spool.note(blind=self._blind, recoveries=self._recoveries)

    def _watch_drones(self, sky: Sky, waited: float) -> None:
        """A drone that vanishes because its node has gone blind is no ground for an all-clear."""
        nodes = self._fleet.nodes
        out = {*self._blind, *(name for name, cause in sky.parts.items() if cause)}
        seeing = [name for name in self._alarmed if name in nodes and f"node {name}" not in out]
        doubted = any(track.latest["node"] in seeing for track in sky.suspects)
        if sky.alarmed or doubted or not seeing:
            self._empty_for = 0
            return
        self._empty_for += waited
        delay = max(nodes[name].patience for name in seeing)  # Before blindness would show.
        if any(name in self._hovered for name in seeing):
            delay += _TO_FIND_A_HOVER
        if self._empty_for > delay + _rung(_ALL_CLEAR, self._all_clears, sky.now):
            self._alarmed = [name for name in self._alarmed if name not in seeing]
            self._all_clears = [*self._all_clears, sky.now][-len(_ALL_CLEAR) :]
            self._empty_for = 0
            self._spool.add(
                "clear", sky.now, {"nodes": _few(seeing), "causes": self._still_blind(sky)}
            )
            self._spool.note(alarmed=self._alarmed, all_clears=self._all_clears)

    def _count_alerts(self, health: Record, now: float) -> None:
        """Tell of alerts that never came, such as those on a serial port while we were down."""
        name, counters = health["node"], health.get("counters")
        raised = number(counters, "alerts") if isinstance(counters, dict) else None
        if (
            raised is None
            or not 0 <= raised < 2**31
            or health is not self._fleet.nodes[name].health
        ):
            return
        if name not in self._counts and len(self._counts) >= MAX_NODES:
            del self._counts[next(iter(self._counts))]
        boot, settled, since = self._counts.get(name, (health["boot"], raised, now))
        if boot != health["boot"]:
            settled = 0
            self._owed.pop(name, None)
        due, noticed = self._owed.pop(name, (int(raised), now))
        missing = (
            due - int(settled) - self._spool.count_seen(name, health["boot"], int(settled), due)
        )
        if missing > 0 and now < noticed + _AWAITED:
            self._owed[name], self._counts[name] = (due, noticed), [health["boot"], settled, since]
            return
        self._counts[name] = [health["boot"], due, noticed]
        if missing > 0:
            self._spool.add("missed", noticed, {"node": name, "count": missing, "since": since})
            self._await_all_clear(name)


def _few(items: Sequence[object], most: int = 5) -> list[str]:
    more = [f"{len(items) - most} more"] if len(items) > most else []
    return [printable(item)[:200] for item in items[:most]] + more

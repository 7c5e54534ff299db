"""Tell a phone one story of each incident: that it has come, what has changed, and how it ended.

`News` goes track by track. This keeps all that it says of the watch itself, and its all-clear.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from ..links.records import Record
from ..text import printable
from ..watching.alerts import Alert
from ..watching.events import Detection
from ..watching.fleet import Fleet
from ..watching.incident import Incident
from ..watching.sky import Sky
from ..watching.views import TrackView
from .news import News, few
from .spool import Spool

# In seconds, how long one piece of news waits for the next, so that both go in one message.
_ZONE_WAIT, _SLOW_ZONE_WAIT = 45, 90  # For a hover in that zone.
_EDGE_WAIT = 15  # The same if it seems to have left, as it may at the very edge.
_LOST_WAIT = 90  # For the drone to be found again.
_ENDING_WAIT = 60  # For the all-clear.
_LONG_LOST = 300  # Seconds after a loss, from which a sighting starts the story anew.
_MOST_TRACKS, _MOST_HOVERS = 20, 20


@dataclass
class _Told:
    """What the phone knows of one incident. The names are part of a spool's format."""

    alarmed: float = 0  # The incident's own time of that name, when it was announced.
    zones: list[str] = field(default_factory=list)
    entered: dict[str, float] = field(default_factory=dict)  # Zones to tell of, and since when.
    hovers: list[list[str]] = field(default_factory=list)  # The zones that each was in.
    lost: float | None = None  # When it was last seen, before it was said to be lost.


class Story(News):
    def __init__(self, fleet: Fleet, spool: Spool, suspects: bool) -> None:
        super().__init__(fleet, spool, suspects)
        self._stories: dict[str, _Told] = {}
        with suppress(ValueError):
            self._stories = msgspec.convert(spool.noted("stories", {}), dict[str, _Told])
        self._ended: dict[str, float] = {}  # Since when each has waited for the all-clear.

    def alert(self, alert: Alert) -> None:
        """An allowed one is not noted as seen, because it may come again as an intruder's."""
        if alert.allowed:
            return
        incident = self._fleet.incidents.open.get(alert.incident or "")
        if alert.incident in self._stories or (incident and incident.breach):
            if self._spool.admit(alert.record):
                self._await_all_clear(alert.record["node"])
                if incident:
                    self._announce(incident)
            return
        is_latest = incident and incident.latest == alert.record
        facts = self._picture(incident) if incident and is_latest else self._facts(alert.record)
        if self._spool.add_alert(alert, facts):
            self._await_all_clear(alert.record["node"])
            if alert.incident:
                self._stories[alert.incident] = _Told(incident.alarmed if incident else 0)
                self._note_told(incident if is_latest else None)

    def _note_drone(self, report: Detection, now: float) -> None:
        if (incident := self._fleet.incidents.of(report)) and not report.final:
            self._announce(incident)

    def _is_news(self, suspect: TrackView) -> bool:
        incidents, wall = self._fleet.incidents, self._fleet.clock.now().wall
        in_force = self._fleet.allowances.at(wall)
        return not (incidents.of(suspect.report) or incidents.is_allowed(suspect, in_force))

    def _watch_drones(self, sky: Sky, waited: float) -> None:
        for incident in sky.incidents:
            if incident.in_view or incident.breach:
                self._announce(incident)
            if incident.id in self._stories and not incident.allowed:
                self._follow(incident, self._stories[incident.id], sky.now)
        self._tell_of_endings(sky, at_once=not self._alarmed or sky.has_intruder)
        super()._watch_drones(sky, waited)

    def _is_over(self, sky: Sky) -> bool:
        return not (sky.has_intruder or sky.lost) and super()._is_over(sky)

    def _tell_all_clear(self, nodes: list[str], sky: Sky) -> None:
        with self._spool.database.lock:  # So that the courier finds both together.
            self._tell_of_endings(sky, at_once=True)
            super()._tell_all_clear(nodes, sky)

    def _announce(self, incident: Incident) -> None:
        """Of one that no alert speaks for, that is allowed no longer, or that was long lost."""
        told = self._stories.get(incident.id)
        is_breach = bool(incident.breach) and not (told and told.alarmed == incident.alarmed)
        is_back = told and told.lost is not None and incident.last > told.lost + _LONG_LOST
        if not incident.allowed and (is_breach or is_back or not told):
            self._stories[incident.id] = _Told(incident.alarmed)
            self._tell("breach" if is_breach else "return", incident, why=incident.breach)
            self._await_all_clear(incident.latest["node"])

    def _follow(self, incident: Incident, told: _Told, now: float) -> None:
        for name in set(incident.inside).difference(told.zones):
            told.entered.setdefault(name, now)
        is_hovering = incident.in_view and incident.latest.get("doing") == "hovering"
        if is_hovering and sorted(incident.inside) not in told.hovers:
            self._tell("hover", incident)
        elif incident.is_lost:
            if now > incident.last + _LOST_WAIT:
                self._tell_of_loss(incident, told)
        elif told.entered and incident.in_view:
            is_inside = told.entered.keys() & set(incident.inside)
            wait = _SLOW_ZONE_WAIT if incident.resting else _ZONE_WAIT if is_inside else _EDGE_WAIT
            if now > min(told.entered.values()) + wait:
                self._tell("zone", incident)

    def _tell_of_loss(self, incident: Incident, told: _Told) -> None:
        """Wherever it goes from there is news again."""
        if told.lost is None:
            told.lost, told.zones = incident.last, [z for z in told.zones if z in incident.inside]
            told.hovers = [sorted(incident.inside)]
            self._tell("lost", incident, tracks=_tracks(incident))

    def _tell_of_endings(self, sky: Sky, at_once: bool) -> None:
        for name in [name for name in self._stories if name not in self._fleet.incidents.open]:
            incident = self._fleet.incident(name)
            since = self._ended.setdefault(name, sky.now)
            if incident and incident.ending == "lost":
                if not incident.allowed:
                    self._tell_of_loss(incident, self._stories[name])
                self._alarmed = []  # Nothing has shown that the sky is clear.
                self._spool.note(alarmed=[])
            elif incident and not incident.allowed and incident.ending != "merged":
                if not at_once and sky.now < since + _ENDING_WAIT:
                    continue
                ending = {
                    "ending": incident.ending,
                    "course": incident.course,
                    "others": sky.has_intruder,
                }
                self._tell("gone", incident, **ending, tracks=_tracks(incident))
            del self._stories[name], self._ended[name]
            self._note_told(None)

    def _tell(self, kind: str, incident: Incident, **more: object) -> None:
        told, now = self._stories[incident.id], self._fleet.clock.now()
        if kind != "lost":
            told.lost = None  # That is no longer the phone's last word, so a new loss is news.
        entered = few(list(told.entered))
        facts = self._picture(incident) | {"entered": entered} | more
        self._spool.add(kind, now.label(incident.last), facts)
        self._note_told(incident)

    def _note_told(self, incident: Incident | None) -> None:
        """Save the stories. The phone has just been given this incident's whole picture."""
        if incident:
            told = self._stories[incident.id]
            told.zones, told.entered = sorted({*told.zones, *told.entered, *incident.inside}), {}
            if incident.latest.get("doing") == "hovering":
                told.hovers = [*told.hovers, sorted(incident.inside)][-_MOST_HOVERS:]
        self._spool.note(stories=msgspec.to_builtins(self._stories))

    def _picture(self, incident: Incident) -> Record:
        where = self._fleet.layout(incident.latest["node"]).whereabouts(
            incident.latest, incident.inside
        )
        facts = {"record": incident.latest, "where": printable(where), "dated": incident.dated}
        return facts | {"fix": incident.last_fix}


def _tracks(incident: Incident) -> list[str]:
    """If several have alerted, only the first has had a message."""
    names = [f"{leg.node} {leg.track}" for leg in incident.legs if leg.alert]
    return few(names, _MOST_TRACKS) if len(names) > 1 else []

"""The open incidents: a track opens or joins one, an allowed flight holds it, and time ends it.

It is a part of the core, and so has no clock or file of its own.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from math import inf

from ..clock import Moment
from ..links.records import Record
from .alerts import Alert, fingerprint
from .allowances import Allowance, Allowances
from .events import Detection
from .ground import zones_at
from .incident import Ending, Incident, Leg
from .joining import Candidate, best_fit, disagrees, radar_place, twins
from .layout import Layout
from .permission import Permission
from .spots import TOGETHER, Spot, fused, run_up
from .surroundings import is_covered, whole_past, zoned
from .tracks import Tracks
from .views import NodeView, TrackView

MAX_OPEN = 200
_MOST_LEGS, _MOST_UNSAVED, RECENT = 100, 5000, 20
# Each of these is in seconds.
GONE_AFTER = 45  # In which its radar has looked, and not found it again.
_UNPLACED_GONE_AFTER = 15  # No other track could join one that has no place.
LOST_FOR = 1800  # A hover that is lost from view is given up only when a battery would be flat.
_UNWATCHED_FOR = 600
_UNWARNED_FOR = 300  # That tracks which are no suspects can keep it in view.
_ASTRAY_FOR = 15
_SETTLING = 15  # For late alerts that belong to it, and for a radar to show that it has died.
_TIMEOUT = 5  # By which a track's last record follows its last report.
_Key = tuple[str, str, str]  # A node, its life, and a track's name.


class Incidents:
    def __init__(
        self, nodes: Mapping[str, NodeView], tracks: Tracks, allowances: Allowances
    ) -> None:
        self._nodes, self._tracks = nodes, tracks
        self.open: dict[str, Incident] = {}  # The oldest comes first.
        self.ended: deque[Incident] = deque(maxlen=RECENT)
        self.changed: dict[str, Incident] = {}  # Whoever saves the watch empties this.
        self.permission = Permission(allowances)
        self._legs: dict[_Key, tuple[Incident, Leg]] = {}

    def restore(self, incident: Incident) -> None:
        if incident.ending:
            self.ended.append(incident)
            return
        self.open[incident.id] = incident
        for leg in incident.legs:
            self._legs[leg.node, leg.life, leg.track] = incident, leg

    def of(self, report: Detection) -> Incident | None:
        """The open incident that this report's track is a part of."""
        incident, leg = self._legs.get(_key(report), (None, None))
        return incident if leg and (not leg.has_ended or leg.record is report.record) else None

    def alert(self, report: Detection, alert: Alert, now: Moment) -> Alert:
        """Return it with its incident, and whether it is allowed. It may be one from long ago."""
        moment = min(now.steady, alert.time - now.wall + now.steady)
        track = self._tracks.get((report.node, report.track))
        is_same = track and not track.report.final and track.report.is_before(report)
        candidate = self._candidate(report, moment, track if is_same else None)
        incident, leg = self._legs.get(_key(report), (None, None))
        if not (incident and leg and _awaits_this_alert(report, leg)):
            incident = self._find(candidate, now) if alert.dated else None
            incident, leg = self._seat(candidate, incident, now, alert.dated)
        incident.first = min(incident.first, moment)
        self._note(incident, leg, candidate, now)
        is_stale = not alert.dated or moment < now.steady - LOST_FOR
        if is_stale and incident.latest is report.record:  # It cannot still be there.
            incident.resting = leg.is_covered = False
        leg.alert = replace(alert, incident=incident.id, allowed=bool(incident.allowed))
        return leg.alert

    def take(self, track: TrackView, moment: float, now: Moment) -> None:
        """Take a track's latest report, which was made at `moment`."""
        report, node = track.report, self._nodes[track.report.node]
        incident, leg = self._legs.get(_key(report), (None, None))
        if leg and _is_a_namesake(report, leg):
            leg.is_live, leg.has_ended, leg = False, True, None
        if not leg and (report.final or not (self.open or track.alerted)):
            return
        candidate = self._candidate(report, moment, track)
        if not (incident and leg):
            incident = self._find(candidate, now)
            # Health is awaited for the node's position, without which nothing could join it.
            # Only a new alert makes room, or the drones of a swarm would displace each other.
            if not (incident or (track.alerted and node.report and len(self.open) < MAX_OPEN)):
                return
            incident, leg = self._seat(candidate, incident, now)
        leg.is_live, leg.has_track = not report.final, True
        self._note(incident, leg, candidate, now)
        # One that is about to end, or to pass for the site's own drone, gets no more time.
        patience = 0 if report.final or incident.allowed else _ASTRAY_FOR
        if leg.astray_since is not None and now.steady > leg.astray_since + patience:
            self._part(incident, leg, candidate, now)

    def look(self, now: float) -> None:
        """A track may have gone without a last record, or its node may have fallen silent."""
        for incident in self.open.values():
            was_in_view = incident.in_view
            self._check_legs(incident, now)
            if incident.in_view != was_in_view:
                self._touch(incident)

    def tick(self, now: Moment, waited: float) -> None:
        self.look(now.steady)
        if found := twins(self.open.values()):
            self._merge(*found)
        for incident in list(self.open.values()):
            self._settle(incident)
            if incident.in_view:
                self._check_permission(incident, now.steady, now)
                continue
            if self.permission.check_unseen(incident, now):
                self._touch(incident)
            if ending := self._ending(incident, now.steady, waited):
                self._end(incident, ending)

    def close(self, name: str, by: str, now: Moment) -> None:
        """A person has looked, and says that a drone which was lost from view has gone."""
        incident = self.open.get(name)
        if incident and not incident.in_view:
            incident.mark(now.steady, f"Closed by {by}")
            self._end(incident, "closed")

    def is_allowed(self, track: TrackView, in_force: Sequence[Allowance]) -> bool:
        """For any track, whether or not it is a part of an incident."""
        if incident := self.of(track.report):
            return bool(incident.allowed)
        seen = self._candidate(track.report, track.heard, None)
        zones = zones_at(self._nodes, seen.layout.origin, seen.spot) if seen.spot else []
        return any(allowance.covers(zones) for allowance in in_force)

    def _layout(self, name: str) -> Layout:
        node = self._nodes.get(name)
        return node.layout if node else Layout.of({})

    def _candidate(self, report: Detection, moment: float, track: TrackView | None) -> Candidate:
        return Candidate(report, moment, self._layout(report.node), track)

    def _find(
        self, candidate: Candidate, now: Moment, apart_from: Incident | None = None
    ) -> Incident | None:
        """A node's own word that one track continues another outranks their places."""
        report = candidate.report
        continued = self._legs.get((report.node, report.life, str(report.continues)))
        if continued and report.continues is not None and not apart_from:
            incident, _ = continued
            return incident
        others = (incident for incident in self.open.values() if incident is not apart_from)
        found = best_fit(candidate, others, self._rivals(report))
        if found is None or not (found.allowed or self.permission.is_in_use):
            return found
        trail = zoned(self._nodes, found, candidate, candidate.spots())
        is_barred = self.permission.keeps_out(found, trail, candidate.is_dronelike, now)
        return None if is_barred else found

    def _rivals(self, report: Detection) -> Iterator[Candidate]:
        for track in self._tracks.open_at(report.node):
            if track.report.track != report.track and not self.of(track.report):
                yield self._candidate(track.report, track.heard, track)

    def _seat(
        self, candidate: Candidate, incident: Incident | None, now: Moment, dated: bool = True
    ) -> tuple[Incident, Leg]:
        """Add a track, and its trail so far, to an incident or to a new one."""
        report, is_new = candidate.report, incident is None
        incident = incident or self._opened(candidate, now, dated)
        trail = zoned(self._nodes, incident, candidate, candidate.trail())
        if trail:
            first, _ = trail[0]
            incident.find_again(first)
        leg = Leg(*_key(report), report.record, last=incident.first)
        spare = [each for each in incident.legs if each.has_ended and not each.alert]
        if len(incident.legs) >= _MOST_LEGS:
            self._drop(incident, (spare or incident.legs)[0])
        incident.legs.append(leg)
        self._legs[_key(report)] = incident, leg
        start = incident.path[0].time if incident.path else -inf
        earlier = [(spot, zones) for spot, zones in trail if spot.time < start]
        for spot, zones in [*reversed(earlier), *trail[len(earlier) :]]:
            incident.visit(spot, zones)
        if self.permission.is_in_use:
            self._judge_past(incident, candidate, is_new, now)
        return incident, leg

    def _judge_past(
        self, incident: Incident, candidate: Candidate, is_new: bool, now: Moment
    ) -> None:
        past = whole_past(self._tracks, candidate)
        if is_new and past:
            past = [run_up(min(past, key=lambda spot: spot.time)), *past]
        trail = zoned(self._nodes, incident, candidate, past)
        if is_new:
            self.permission.begin(incident, trail, now)
        elif not self.permission.admits(incident, trail, now):
            why = "was tracked outside the allowed zone"
            self.permission.withdraw(incident, why, now.steady, now)

    def _opened(self, candidate: Candidate, now: Moment, dated: bool) -> Incident:
        """Its id depends only on its alert and its day, so that two watchers agree on it."""
        record, moment, layout = candidate.report.record, candidate.moment, candidate.layout
        day = datetime.fromtimestamp(now.label(moment), UTC)
        serial = fingerprint(record)
        while (name := f"{day:%Y%m%d}-{serial % 16**8:08x}") in self.open:
            serial += 1
        if len(self.open) >= MAX_OPEN:
            idle = (each for each in self.open.values() if not (each.in_view or each.is_lost))
            self._end(next(idle, next(iter(self.open.values()))), "unwatched")
        incident = self.open[name] = Incident(
            id=name,
            origin=layout.origin,
            heading=layout.heading or 0,
            cause=record,
            latest=record,
            first=moment,
            last=moment,
            alarmed=moment,
            dated=dated,
            is_namesake=any(_is_named_alike(record, each.cause) for each in self.open.values()),
        )
        return incident

    def _note(self, incident: Incident, leg: Leg, candidate: Candidate, now: Moment) -> None:
        report, moment, node = candidate.report, candidate.moment, self._nodes.get(leg.node)
        self._touch(incident)
        incident.sites[leg.node] = incident.sites.get(leg.node) or (node.site if node else {})
        if _is_late(report, leg):
            return
        if report.final and report.reason == "timeout":
            moment = max(leg.last, moment - _TIMEOUT)
        offset = radar_place(incident, leg.node, candidate.layout) or 0j
        spot = candidate.spot and candidate.spot.shifted(offset, moment)
        leg.record, leg.last, leg.has_ended = report.record, moment, report.final
        leg.spot = spot or leg.spot
        leg.is_covered = is_covered(self._nodes, incident, candidate, spot)
        incident.heard, incident.skew = now.steady, now.wall - now.steady
        if candidate.is_dronelike:
            leg.is_dronelike, incident.warned = True, now.steady
        if disagrees(incident, leg):
            leg.astray_since = leg.astray_since or now.steady
            return
        leg.astray_since, incident.quiet_for, incident.went_blind = None, 0, False
        may_lead = leg.is_dronelike or not incident.has_a_drone_in_view
        if may_lead and moment >= incident.last:
            spot = spot and fused(spot, list(_beside(incident, leg)))
            zones = zones_at(self._nodes, incident.origin, spot) if spot else incident.inside
            incident.see(report, moment, spot, zones)
            self._check_permission(incident, moment, now)

    def _check_permission(self, incident: Incident, moment: float, now: Moment) -> None:
        before = incident.allowed
        self.permission.check(incident, moment, now)
        if incident.allowed != before:
            self._touch(incident)

    def _part(self, incident: Incident, leg: Leg, candidate: Candidate, now: Moment) -> None:
        """It was another target. If it is a drone, it needs an incident of its own."""
        self._drop(incident, leg)
        if not any(each.node == leg.node for each in incident.legs):
            incident.sites.pop(leg.node, None)
        if not (leg.alert or candidate.report.raised):
            return
        found = self._find(candidate, now, incident)
        other, moved = self._seat(candidate, found, now)
        moved.alert = leg.alert and replace(leg.alert, incident=other.id)
        moved.is_live, moved.has_track = leg.is_live, True
        self._note(other, moved, candidate, now)
        was_held = moved.alert and moved.alert.allowed
        if not other.allowed and (was_held or not found):
            self.permission.withdraw(other, "has parted from another", now.steady, now)

    def _merge(self, older: Incident, younger: Incident, offset: complex) -> None:
        older.absorb(younger, offset)
        self._end(younger, "merged")
        self.restore(older)
        self._touch(older)

    def _drop(self, incident: Incident, leg: Leg) -> None:
        incident.legs = [each for each in incident.legs if each is not leg]
        key = leg.node, leg.life, leg.track
        if key in self._legs and self._legs[key][1] is leg:
            del self._legs[key]

    def _check_legs(self, incident: Incident, now: float) -> None:
        for leg in incident.legs:
            if leg.has_ended:
                continue
            node, track = self._nodes.get(leg.node), self._tracks.get((leg.node, leg.track))
            is_open = bool(track and not track.report.final and track.report.life == leg.life)
            is_heard = node is not None and not node.is_unheard(now)
            is_believed = leg.is_dronelike or now < incident.warned + _UNWARNED_FOR
            may_come = not leg.has_track and node is not None and node.life in (None, leg.life)
            leg.has_ended = not (is_open or may_come)
            leg.is_live = is_open and is_heard and is_believed

    def _settle(self, incident: Incident) -> None:
        layout = self._layout(name := incident.cause["node"])
        if incident.origin is None and layout.origin:
            incident.settle(layout.origin, layout.heading or 0)
            incident.sites[name] = self._nodes[name].site
            self._touch(incident)

    def _ending(self, incident: Incident, now: float, waited: float) -> Ending | None:
        """Of one that is out of view. Only a radar that can see shows that it has gone."""
        node = self._nodes.get(incident.latest["node"])
        _, is_blind = node.trouble(now) if node else (None, True)
        if not is_blind:
            incident.quiet_for += waited
        elif incident.quiet_for < _SETTLING:
            incident.went_blind = True
        if now < incident.heard + _SETTLING:
            return None
        if incident.is_lost:
            return "lost" if now > incident.last + LOST_FOR else None
        # An allowed one must outlast the half minute for which its alert keeps the sky alarmed.
        is_brief = not (incident.path or incident.allowed)
        if incident.quiet_for >= (_UNPLACED_GONE_AFTER if is_brief else GONE_AFTER):
            return "gone" if incident.was_seen_off else "unwatched"
        return "unwatched" if is_blind and now > incident.last + _UNWATCHED_FOR else None

    def _end(self, incident: Incident, ending: Ending) -> None:
        incident.ending = ending
        for leg in incident.legs:
            leg.is_live = False
        self._legs = {key: each for key, each in self._legs.items() if each[0] is not incident}
        del self.open[incident.id]
        self.ended.append(incident)
        self._touch(incident)

    def _touch(self, incident: Incident) -> None:
        self.changed[incident.id] = incident
        if len(self.changed) > _MOST_UNSAVED:
            del self.changed[next(iter(self.changed))]


def _key(report: Detection) -> _Key:
    return report.node, report.life, report.track


def _is_named_alike(one: Record, other: Record) -> bool:
    return all(one[key] == other[key] for key in ("track", "node", "boot"))


def _is_a_namesake(report: Detection, leg: Leg) -> bool:
    """The radar has given this leg's name to another target."""
    return leg.record is not report.record and (leg.has_ended or report.n < leg.record["n"])


def _awaits_this_alert(report: Detection, leg: Leg) -> bool:
    """A track raises one alert, which may come after its last record."""
    return leg.alert is None and (_is_late(report, leg) or not leg.has_ended)


def _is_late(report: Detection, leg: Leg) -> bool:
    """A later record of its track has come already."""
    return bool(report.seq < leg.record["seq"])


def _beside(incident: Incident, leg: Leg) -> Iterator[Spot]:
    """Where the other radars have it just now."""
    for other in incident.legs:
        is_sound = other is not leg and other.is_live and other.astray_since is None
        if is_sound and other.spot and abs(leg.last - other.spot.time) < TOGETHER:
            yield other.spot

"""Decide which incident a track belongs to, by where it has been and how it has moved."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import inf, nan

from .events import Detection
from .ground import between
from .incident import SLOW, Incident, Leg
from .layout import Layout
from .spots import MATCH, TOGETHER, Spot, misfit, misfit_after_rest, misfit_beside
from .views import TrackView

_NEARBY = 1500  # Metres from an incident's last spot, within which a track is worth comparing.
_LONGEST_GAP, _UNWARNED_GAP = 45.0, 12.0  # Seconds.
_OVERLAP = 3.0  # Seconds. One radar's tracks that ran side by side for longer are two targets.
# A margin, at odds of about 4 to 1. A node calls nothing a suspect outside its watched zones.
_DRONELIKE = 3.0
_RECENT_SPOTS = 100
_TWINS, _TWINS_FOR, _TWIN_SPOTS = 150, 20, 3  # Metres, seconds, and the least spots of each.


def radar_place(incident: Incident, node: str, layout: Layout) -> complex | None:
    """In the incident's own metres. None if nothing says how the two lie to each other."""
    if incident.origin and layout.origin:
        return between(incident.origin, layout.origin)
    return 0j if node == incident.cause["node"] else None


class Candidate:
    """A track, with its spots in metres from its own radar."""

    def __init__(
        self, report: Detection, moment: float, layout: Layout, track: TrackView | None
    ) -> None:
        """`track` has its earlier reports, and may have this one too."""
        self.report, self.moment, self.layout, self._track = report, moment, layout, track
        sight, motion = (report.range, report.bearing), (report.speed, report.course)
        self.spot = self._spot(moment, sight, motion, report.height)
        is_warned = bool(
            report.number or report.suspect or report.raised or (track and track.alerted)
        )
        self.is_dronelike = is_warned or report.margin > _DRONELIKE

    def trail(self) -> list[Spot]:
        """Its spots whose times are known. The latest comes last."""
        return [spot for spot in self.spots() if spot.time < self.moment or spot is self.spot]

    def spots(self) -> list[Spot]:
        """Earlier ones are timed by their arrival, which in a backlog is after `moment`."""
        earlier = []
        if track := self._track:
            times, speeds = track.column("time"), track.column("speed")
            sights = zip(track.column("range"), track.column("bearing"), strict=True)
            courses = [*[nan] * len(times), *track.courses][-len(times) :]
            for time, speed, course, sight in zip(times, speeds, courses, sights, strict=True):
                earlier.append(self._spot(time, sight, (speed, course)))
        return [spot for spot in (*earlier, self.spot) if spot]

    def misfit(self, incident: Incident) -> float:
        """Infinite if it cannot be that incident's target at all."""
        offset = radar_place(incident, self.report.node, self.layout)
        if offset is None or not (self.spot and incident.path):
            return inf
        # Neither a bird nor a mast may pass for a drone that is leaving.
        if not self.is_dronelike:
            is_near = abs(self.spot.place + offset - incident.path[-1].place) < _NEARBY
            if not (is_near and self.report.speed > SLOW) or incident.awaits_a_drone:
                return inf
        own = [leg for leg in incident.legs if leg.node == self.report.node]
        if not all(leg.has_ended for leg in own):
            return inf
        trail = [spot.shifted(offset) for spot in self.trail()]
        if any(leg.last > trail[0].time + _OVERLAP for leg in own):
            return inf
        path = incident.path[-_RECENT_SPOTS:]
        cost = self._misfit_in_flight(path, trail)
        least_gap = 0 if incident.resting else TOGETHER
        if self.is_dronelike and incident.may_stay and trail[0].time > path[-1].time + least_gap:
            return min(cost, misfit_after_rest(path[-1], trail[0]))
        return cost

    def _misfit_in_flight(self, path: Sequence[Spot], trail: Sequence[Spot]) -> float:
        gap, beside = trail[0].time - path[-1].time, misfit_beside(path, trail)
        if beside is not None:
            return beside
        if 0 < gap < (_LONGEST_GAP if self.is_dronelike else _UNWARNED_GAP):
            return misfit(path[-1], trail[0])
        if 0 < path[0].time - trail[-1].time < _LONGEST_GAP:  # An alert that has come late.
            return misfit(trail[-1], path[0])
        return inf

    def _spot(
        self,
        time: float,
        sight: tuple[float, float],
        motion: tuple[float, float],
        height: float | None = None,
    ) -> Spot | None:
        speed, course = motion
        if self.layout.place(*sight) is None:
            return None
        motion = motion if 0 <= speed < 1e3 and abs(course) <= 720 else (nan, nan)
        return Spot.seen(time, self.report.node, sight, motion, self.layout.heading or 0, height)


def best_fit(
    track: Candidate, incidents: Iterable[Incident], rivals: Iterable[Candidate]
) -> Incident | None:
    """`rivals` are the radar's other free tracks. One that fits better has first call."""
    costs = [(track.misfit(incident), incident) for incident in incidents]
    fitting = sorted((each for each in costs if each[0] < MATCH), key=lambda each: each[0])
    others = list(rivals) if fitting else []
    for cost, incident in fitting:
        if not any(other.misfit(incident) < cost for other in others):
            return incident
    return None


def twins(incidents: Iterable[Incident]) -> tuple[Incident, Incident, complex] | None:
    """Two that different radars have in the same place, and the second's origin from the first's.

    They come from alerts that arrived late, and too far apart to be joined then.
    """
    flying = [each for each in incidents if each.in_view and each.path and not each.allowed]
    for older, younger in combinations(flying, 2):
        offset = between(older.origin, younger.origin) if older.origin and younger.origin else None
        if offset is None or abs(younger.path[-1].place + offset - older.path[-1].place) > _TWINS:
            continue
        if any(
            a.node == b.node and a.is_live and b.is_live for a in older.legs for b in younger.legs
        ):
            continue
        since = max(older.last, younger.last) - _TWINS_FOR
        path, other = ([s for s in each.path if s.time > since] for each in (older, younger))
        if min(len(path), len(other)) >= _TWIN_SPOTS:
            cost = misfit_beside(path, [spot.shifted(offset) for spot in other])
            if cost is not None and cost < MATCH / 4:
                return older, younger, offset
    return None


def disagrees(incident: Incident, leg: Leg) -> bool:
    """Whether this track is now far from the leader: the first to alert, of those in view."""
    if not leg.spot:
        return False
    if not leg.is_dronelike and abs(leg.spot.velocity or 0) > SLOW and incident.awaits_a_drone:
        return True  # A bird that passes must not lead a drone away.
    others = [x for x in incident.legs if x.is_live and x.spot and x.astray_since is None]
    leader = min(others, key=lambda each: (not each.alert, not each.is_dronelike), default=leg)
    if leader is not leg and leader.spot and abs(leader.spot.time - leg.spot.time) < TOGETHER:
        return misfit(leader.spot, leg.spot) > 2 * MATCH
    was_astray = leg.astray_since is not None and bool(incident.path)
    return was_astray and misfit(incident.path[-1], leg.spot) > 2 * MATCH

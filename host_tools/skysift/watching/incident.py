"""One target's visit: its tracks, its path, its zones and its hovers.

Times are steady ones, and places are in metres from the radar that first saw it. The names of
the fields are part of the stored format.

These words say whether a drone may still be where it was last seen. Each builds on those above it.

    resting         Its last report showed it braking, slow or staying.
    is_staying      It was resting, and its node said that it hovers, circles or the like.
    may_stay        It was resting, or was where a radar should have gone on seeing it.
    is_lost         It may stay, and no track has it in view.
    awaits_a_drone  It is staying or lost, or would be lost but for tracks that may be birds.
"""

import dataclasses
from cmath import phase, rect
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import degrees, radians
from statistics import fmean, median
from typing import Literal

from msgspec.structs import replace

from ..files import earth
from ..links.records import Record
from .alerts import Alert
from .events import Detection
from .ground import fix_at
from .spots import MATCH, TOGETHER, Blur, Spot, misfit

SLOW = 4.0  # m/s. A node takes a target that is slower than this to be staying.
_MOST_SPOTS, _MOST_HOVERS, _MOST_MARKS, _MOST_ZONES = 600, 50, 100, 50
_SPOT_SECONDS = 0.9  # The least between two spots of a path.
_LATELY = 15.0  # Seconds over which its motion is judged.
_ONE_HOVER, _NEAR_A_HOVER = 60.0, 100.0  # Metres.
# A tracker lags, so it shows only the start of a stop: this share of the cruising speed.
_BRAKING, _BRAKING_BY_SEVERAL = 0.75, 0.9  # Several radars together are less noisy than one.
_STAYS = "hovering", "still", "circling", "creeping", "loitering"
# It flew off; it never came back into view; nothing watched it go; a person said so; it turned out
# to be another incident's target.
Ending = Literal["gone", "lost", "unwatched", "closed", "merged"]


@dataclass
class Leg:
    """One track's part in an incident.

    It is live while its track is in view of a node that is being heard. It has ended once that
    track has. Between the two, its node is silent, or only its alert has come.
    """

    node: str
    life: str
    track: str
    record: Record  # Its latest.
    last: float = 0  # When it was last seen.
    spot: Spot | None = None  # Where, by its own radar.
    alert: Alert | None = None
    is_live: bool = False
    has_ended: bool = False
    has_track: bool = False  # The watch has had more of it than an alert that a broker kept.
    is_dronelike: bool = False  # Some record of it has looked like a drone's.
    is_covered: bool = False  # By their stated cover, some radar should still see its target.
    astray_since: float | None = None  # Since when it has disagreed with the leading track.


@dataclass
class Hover:
    start: float
    end: float
    place: complex | None = None  # The mean of `spots` spots.
    spots: int = 0
    height: float | None = None
    zones: list[str] = field(default_factory=list)
    unseen: float = 0  # Seconds of it between being lost there and found there again.


@dataclass
class Incident:
    id: str
    origin: earth.Fix | None  # None if its node has no position.
    heading: float  # That of its first radar, as far as it was known.
    cause: Record  # The record that opened it.
    latest: Record  # The last that showed it, from any node.
    first: float
    last: float
    alarmed: float  # When it opened, or stopped being allowed.
    dated: bool = True  # Without this, it was seen at some time before `first`.
    skew: float = 0  # How far the wall clock was ahead, when it was last heard.
    heard: float = 0  # When its last record came.
    warned: float = 0  # When one last came from a suspect or a drone.
    legs: list[Leg] = field(default_factory=list)
    path: list[Spot] = field(default_factory=list)
    hovers: list[Hover] = field(default_factory=list)
    zones: dict[str, float] = field(default_factory=dict)  # When it first entered each.
    inside: list[str] = field(default_factory=list)  # The zones that it is in now.
    sites: dict[str, Record] = field(default_factory=dict)  # By node, its position and zones.
    marks: list[tuple[float, str]] = field(default_factory=list)  # What else happened, in words.
    allowed: str | None = None  # By whom and where, while it is.
    allowance: str = ""  # The id of the allowance that covers it.
    allowed_since: float = 0  # If a person allowed it in flight. What it did before is forgiven.
    weighed: list[str] = field(default_factory=list)  # Holds that have had their one chance at it.
    breach: str | None = None  # How it came to be an intruder of its own, after its alert.
    resting: bool = False  # When it was last seen, it was not on its way anywhere.
    quiet_for: float = 0  # Seconds for which its last radar has looked, and not seen it.
    went_blind: bool = False  # Its last radar went blind soon after it was last seen.
    ending: Ending | None = None
    is_namesake: bool = False  # Its first track's name was that of another open incident's.

    @property
    def in_view(self) -> bool:
        return any(leg.is_live for leg in self.legs)

    @property
    def is_lost(self) -> bool:
        """It may well still be there. The site's own drone is taken to have landed."""
        was_always_allowed = self.allowed and not self.allowed_since
        return self.may_stay and not (self.in_view or was_always_allowed or self.ending)

    @property
    def may_stay(self) -> bool:
        """When it was last seen, it was stopping, or a radar should have gone on seeing it."""
        return self.resting or any(leg.is_covered for leg in self._last_legs())

    @property
    def was_seen_off(self) -> bool:
        """Its last tracks ended before our eyes, at a radar that could still see."""
        return not self.went_blind and all(leg.record["final"] for leg in self._last_legs())

    @property
    def is_staying(self) -> bool:
        """Its node has said that it hovers, circles or the like."""
        return self.resting and self.latest.get("doing") in _STAYS

    @property
    def awaits_a_drone(self) -> bool:
        """Only a track that flies like a drone can show that it has moved on."""
        drones = [leg for leg in self._last_legs() if leg.is_dronelike]
        has_vanished = bool(drones) and not self.has_a_drone_in_view
        drone_may_stay = self.resting or any(leg.is_covered for leg in drones)
        return self.is_staying or self.is_lost or (has_vanished and drone_may_stay)

    @property
    def has_a_drone_in_view(self) -> bool:
        return any(x.is_live and x.is_dronelike and x.astray_since is None for x in self.legs)

    @property
    def state(self) -> str:
        if self.ending:
            return "ended"
        return "in view" if self.in_view else "lost" if self.is_lost else "out of view"

    @property
    def nodes(self) -> list[str]:
        return list(self.sites)

    @property
    def course(self) -> float | None:
        """Which way it went in the end, in degrees from north. Its last few spots are noisy."""
        lately = self._lately(2 * _LATELY)
        way = lately[-1].place - lately[0].place if lately else 0j
        if lately and abs(way) < _ONE_HOVER:
            way = lately[-1].velocity or 0j
        return degrees(phase(way)) % 360 if way else None

    def fix(self, place: complex | None) -> earth.Fix | None:
        return fix_at(self.origin, place) if self.origin and place is not None else None

    @property
    def last_fix(self) -> earth.Fix | None:
        return self.fix(self.path[-1].place) if self.path else None

    def mark(self, moment: float, words: str) -> None:
        self.marks = [*self.marks, (moment, words)][-_MOST_MARKS:]

    def settle(self, origin: earth.Fix, heading: float) -> None:
        """Its node's position has come only after its first records."""
        turn = rect(1, radians(heading - self.heading))
        self.origin, self.heading = origin, heading
        self.path = [
            replace(spot, place=spot.place * turn, velocity=spot.velocity and spot.velocity * turn)
            for spot in self.path
        ]
        for hover in self.hovers:
            hover.place = hover.place and hover.place * turn
        for leg in self.legs:
            leg.spot = None

    def visit(self, spot: Spot, zones: Sequence[str]) -> None:
        """Add a spot that is before or after its path. A long path keeps every second one."""
        blur = Blur(*(round(part, 1) for part in spot.blur))
        spot = replace(spot, time=round(spot.time, 2), blur=blur)
        for zone in zones:
            if zone in self.zones or len(self.zones) < _MOST_ZONES:
                self.zones[zone] = min(spot.time, self.zones.get(zone, spot.time))
        self.first = min(self.first, spot.time)
        if not self.path or spot.time > self.path[-1].time + _SPOT_SECONDS:
            self.path.append(spot)
        elif spot.time < self.path[0].time - _SPOT_SECONDS:
            self.path.insert(0, spot)
        if len(self.path) > _MOST_SPOTS:
            del self.path[1:-10:2]

    def see(self, report: Detection, moment: float, spot: Spot | None, zones: list[str]) -> None:
        """Take the newest report of it. `spot` is where that puts it, if anywhere."""
        self.latest, self.last = report.record, moment
        self.inside = zones
        if spot:
            self.visit(spot, zones)
        if report.doing in ("hovering", "still"):
            self._hover(report, moment, spot)
        is_stopping = spot is not None and self._is_stopping(spot, report.speed)
        self.resting = (report.doing in _STAYS or is_stopping) and report.reason != "fixed"

    def absorb(self, other: "Incident", offset: complex) -> None:
        """Take over a younger incident, whose origin is at `offset`."""
        for leg in other.legs:
            leg.spot = leg.spot and leg.spot.shifted(offset)
            leg.alert = leg.alert and dataclasses.replace(leg.alert, incident=self.id)
        self.legs, other.legs = self.legs + other.legs, []
        self.sites |= other.sites
        spots = [*self.path, *(spot.shifted(offset) for spot in other.path)]
        self.path = []
        for spot in sorted(spots, key=lambda each: each.time):
            self.visit(spot, ())
        self.zones = other.zones | self.zones
        self.mark(self.last, f"Incident {other.id} turned out to be the same target")
        other.mark(other.last, f"It goes on as incident {self.id}")

    def find_again(self, found: Spot) -> None:
        """A new track starts at this spot. If it has not flown there, it has stayed meanwhile."""
        moment = found.time
        if not (self.path and self.may_stay) or moment < self.last + _LATELY:
            return
        if not self.resting and misfit(self.path[-1], found) < MATCH:
            return
        if not (self.hovers and self.hovers[-1].end > self.last - _LATELY):
            spot = self.path[-1]
            self._add_hover(Hover(self.last, moment, spot.place, 1, spot.height, self.inside))
        self.hovers[-1].unseen += moment - self.last
        self.hovers[-1].end = self.last = moment

    def _add_hover(self, hover: Hover) -> None:
        if len(self.hovers) >= _MOST_HOVERS:
            self.hovers.remove(min(self.hovers, key=lambda each: each.end - each.start))
        self.hovers.append(hover)

    def _hover(self, report: Detection, moment: float, spot: Spot | None) -> None:
        start, hover = moment - (report.doing_for or 0), self.hovers[-1] if self.hovers else None
        goes_on = hover is not None and (start < hover.end + _LATELY or self.resting)
        if hover and spot and hover.place is not None and start > hover.end:
            goes_on = goes_on and abs(spot.place - hover.place) < _ONE_HOVER
        if not (hover and goes_on):
            self._add_hover(hover := Hover(start, moment, zones=self.inside))
        hover.end, self.first = moment, min(self.first, start)
        # A node goes on saying `hovering` for the first reports of a flight away.
        if spot and (hover.place is None or not report.speed > SLOW):
            hover.spots += 1
            hover.place = (hover.place or 0) + (spot.place - (hover.place or 0)) / hover.spots
            hover.height, hover.zones = spot.height, self.inside

    def _is_stopping(self, spot: Spot, speed: float) -> bool:
        """Many radars drop a target as it slows, before its node can call that a hover."""
        lately = self._lately()
        cruising = median(abs(each.velocity or 0) for each in self.path[-20:])
        speeds = [abs(x.spot.velocity) for x in self._last_legs() if x.spot and x.spot.velocity]
        hovered = self.hovers[-1].place if self.hovers else None
        return (
            speed < max(SLOW, _BRAKING * cruising)
            or (len(speeds) > 1 and fmean(speeds) < _BRAKING_BY_SEVERAL * cruising)
            or (spot.time > lately[0].time + _LATELY / 2 and _headway(lately) < 0.75 * SLOW)
            or (hovered is not None and abs(spot.place - hovered) < _NEAR_A_HOVER)
        )

    def _last_legs(self) -> list[Leg]:
        sound = (leg for leg in self.legs if leg.astray_since is None)
        return [leg for leg in sound if leg.last > self.last - TOGETHER]

    def _lately(self, seconds: float = _LATELY) -> list[Spot]:
        return [spot for spot in self.path[-40:] if spot.time >= self.path[-1].time - seconds]


def _headway(spots: Sequence[Spot]) -> float:
    """The speed that is left once turns and noise have cancelled out."""
    if velocities := [spot.velocity for spot in spots if spot.velocity is not None]:
        return abs(sum(velocities)) / len(velocities)
    return abs(spots[-1].place - spots[0].place) / max(spots[-1].time - spots[0].time, 1)

"""A node's site as its health tells it: its heading, zones and limits, and where a target is."""

from cmath import phase, rect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import cos, degrees, radians
from typing import Self

from skynode.reporting.rules import Rules
from skynode.sensors.base import NO_BEARING, NO_RANGE

from ..errors import SkysiftError
from ..files.earth import Fix
from ..links.records import Record, number
from ..schema import validated
from ..settings.site import MAX_ZONES, Position, Zone
from .words import activity, compass

_AT_REST = "hovering", "still", "fixed"
_WELL_INSIDE, _EDGE_DEGREES = 0.8, 15  # Of its range, and from the side of its sector.
_ABEAM = 0.25  # Below this share of its speed towards or away from the radar, a target is passing.


@dataclass(frozen=True)
class Layout:
    heading: float | None  # Unknown until the node's first health record.
    zones: list[Zone]
    limits: Record
    origin: Fix | None = None  # Where the radar is.
    reach: float | None = None  # These two are its cover, as far as that is stated.
    bearings: tuple[float, float] | None = None

    @classmethod
    def of(cls, health: Record) -> Self:
        """Whatever another program has garbled is left out."""
        position, listed, limits = map(health.get, ("position", "zones", "limits"))
        zones = []
        for zone in listed[:MAX_ZONES] if isinstance(listed, list) else ():
            with suppress(SkysiftError):
                zones.append(validated(Zone, zone, "health"))
        position = position if isinstance(position, dict) else {}
        heading, north, east = (number(position, k) for k in ("heading", "latitude", "longitude"))
        is_placed = north is not None and east is not None and abs(north) <= 90 and abs(east) <= 180
        return cls(
            (heading or 0) % 360 if health else None,
            [zone for zone in zones if zone.coordinates is None],
            limits if isinstance(limits, dict) else {},
            (north or 0, east or 0) if is_placed else None,
            *_cover(position),
        )

    def is_well_covered(self, reach: float, bearing: float) -> bool:
        """Whether a target there is too far inside its stated cover to be flying out of it."""
        first, last = self.bearings or (0, 360)
        width, into = (last - first) % 360, (bearing - first) % 360
        is_facing = not width or _EDGE_DEGREES < into < width - _EDGE_DEGREES
        return is_facing and reach < _WELL_INSIDE * (self.reach or 0)

    def place(self, reach: float, bearing: float) -> complex | None:
        """North + 1j * east of the radar. None if either is NaN, or beyond belief."""
        is_sound = 0 <= reach < 1e6 and abs(bearing) <= 720
        return rect(reach, radians(bearing + (self.heading or 0))) if is_sound else None

    def watched_at(self, place: complex, height: float | None) -> list[str]:
        """The names of its watched zones at a place, which is north + 1j * east of the radar."""
        bearing = (degrees(phase(place)) - (self.heading or 0)) % 360
        return [
            zone.name
            for zone, rules in self._named
            if rules.allow(0, round(100 * abs(place)), round(100 * bearing))
            and (height is None or not zone.height or zone.height[0] <= height <= zone.height[1])
        ]

    @cached_property
    def _named(self) -> list[tuple[Zone, Rules]]:
        return [(zone, _rules(zone)) for zone in self.zones if zone.name and not zone.ignore]

    def whereabouts(self, record: Record, zones: Sequence[str] = ()) -> str:
        """Such as `240 m north-east (40°), closing, heading west at 12 m/s, in zone yard`.

        `zones` are others that it is known to be in.
        """
        keys = "range", "bearing", "course", "speed"
        reach, bearing, course, speed = (number(record, key) for key in keys)
        place = [] if reach is None else [f"{reach:.0f} m" + " away" * (bearing is None)]
        place += [] if bearing is None else [self._direction(bearing, True)]
        facts = [" ".join(place) or "position unknown"]
        if (height := number(record, "height")) is not None:
            facts.append(f"{height:.0f} m up")
        if doing := activity(record):
            facts.append(doing)
        if record.get("doing") in _AT_REST:  # Its speed and course are only noise.
            course = speed = None
        if bearing is not None and course is not None and speed:
            outward = cos(radians(course - bearing))
            facts += [
                "passing" if abs(outward) < _ABEAM else "closing" if outward < 0 else "leaving"
            ]
        motion = [] if course is None else [f"heading {self._direction(course)}"]
        motion += [] if speed is None else [f"at {speed:.0f} m/s"]
        if motion:
            facts.append(" ".join(motion))
        facts += [f"in {self._name(zone)}" for zone in self._around(record)]
        return ", ".join(dict.fromkeys([*facts, *(f"in zone {name}" for name in zones)]))

    def hindrance(self, record: Record) -> str | None:
        """The rule that keeps this record from alerting, where the record itself shows it."""
        speed = number(record, "speed")
        least, most = number(self.limits, "min_speed"), number(self.limits, "max_speed")
        if speed is not None and least and speed < least:
            return f"it is slower than min_speed, {least:g} m/s"
        if speed is not None and most and speed > most:
            return f"it is faster than max_speed, {most:g} m/s"
        height = number(record, "height")
        least, most = number(self.limits, "min_height"), number(self.limits, "max_height")
        if height is not None and least is not None and height < least:
            return f"it is lower than min_height, {least:g} m"
        if height is not None and most is not None and height > most:
            return f"it is higher than max_height, {most:g} m"
        if record.get("doing") in ("still", "fixed"):
            return "it is not flying"
        around = self._around(record)
        for zone in around:
            if zone.ignore and not zone.height:
                return f"it is in {self._name(zone)}"
        watched = [zone for zone in self.zones if not zone.ignore]
        if watched and all(_covers(zone, record) is False for zone in watched):
            return "it is outside " + " and ".join(map(self._name, watched))
        return None

    def holding_rule(self, record: Record) -> str:
        """For a drone that is held back. A record cannot show a limit on the mean size."""
        heights = () if "height" in record else ("min_height", "max_height")
        left = [
            f"{key} = {value:g}"
            for key in (*heights, "min_rcs", "max_rcs")
            if (value := number(self.limits, key)) is not None
        ]
        left += [f"the heights of {self._name(z)}" for z in self._around(record) if z.height]
        return self.hindrance(record) or " or ".join(left) or "a limit on speed, height or size"

    def _direction(self, bearing: float, exactly: bool = False) -> str:
        if self.heading is None:
            return f"{'at ' * exactly}{bearing % 360:.0f}° by the radar"
        true = (bearing % 360 + self.heading % 360) % 360
        return compass(true) + f" ({round(true) % 360}°)" * exactly

    def _around(self, record: Record) -> list[Zone]:
        return [zone for zone in self.zones if _covers(zone, record)]

    def _name(self, zone: Zone) -> str:
        return f"{'ignored ' * zone.ignore}zone {zone.name or self.zones.index(zone) + 1}"


def _cover(position: Record) -> tuple[float | None, tuple[float, float] | None]:
    with suppress(SkysiftError):
        known = {key: position[key] for key in Position.__struct_fields__ if key in position}
        stated = validated(Position, known, "health")
        return stated.range, stated.bearing
    return None, None


def _rules(zone: Zone) -> Rules:
    """The firmware's own, which allow just what is in this zone, at any height."""
    _, near, far, first, width, *rest = zone.for_node()
    return Rules({"min_speed": 0, "zones": [[0, near, far, first, width, None, *rest[1:]]]})


def _covers(zone: Zone, record: Record) -> bool | None:
    """None if the record has too little to tell."""
    rules = _rules(zone)
    reach, bearing = number(record, "range"), number(record, "bearing")
    inside = rules.allow(
        0,
        NO_RANGE if reach is None else round(100 * min(max(reach, 0), 1e9)),
        NO_BEARING if bearing is None else round(100 * (bearing % 360)),
    )
    return None if rules.unplaced else inside

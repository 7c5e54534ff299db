"""A node's site as its health tells it: its heading, zones and limits, and where a target is."""

from contextlib import suppress
from dataclasses import dataclass
from math import cos, radians
from typing import Self

from skynode.reporting.rules import Rules
from skynode.sensors.base import NO_BEARING, NO_RANGE

from ..errors import SkysiftError
from ..links.records import Record, number
from ..schema import validated
from ..settings.site import MAX_ZONES, Zone
from .words import activity

_POINTS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
_AT_REST = "hovering", "still", "fixed"
_ABEAM = 0.25  # Below this share of its speed towards or away from the radar, a target is passing.


@dataclass(frozen=True)
class Layout:
    heading: float | None  # Unknown until the node's first health record.
    zones: list[Zone]
    limits: Record

    @classmethod
    def of(cls, health: Record) -> Self:
        """Whatever another program has garbled is left out."""
        position, listed, limits = map(health.get, ("position", "zones", "limits"))
        zones = []
        for zone in listed[:MAX_ZONES] if isinstance(listed, list) else ():
            with suppress(SkysiftError):
                zones.append(validated(Zone, zone, "health"))
        heading = number(position, "heading") if isinstance(position, dict) else None
        return cls(
            (heading or 0) if health else None,
            [zone for zone in zones if zone.coordinates is None],
            limits if isinstance(limits, dict) else {},
        )

    def whereabouts(self, record: Record) -> str:
        """Such as `240 m north-east (40°), closing, heading west at 12 m/s, in zone yard`."""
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
        return ", ".join(facts)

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

    def _direction(self, degrees: float, exactly: bool = False) -> str:
        if self.heading is None:
            return f"{'at ' * exactly}{degrees % 360:.0f}° by the radar"
        true = (degrees % 360 + self.heading % 360) % 360
        return _POINTS[round(true / 45) % 8] + f" ({round(true) % 360}°)" * exactly

    def _around(self, record: Record) -> list[Zone]:
        return [zone for zone in self.zones if _covers(zone, record)]

    def _name(self, zone: Zone) -> str:
        return f"{'ignored ' * zone.ignore}zone {zone.name or self.zones.index(zone) + 1}"


def _covers(zone: Zone, record: Record) -> bool | None:
    """By the firmware's own rule, at any height. None if the record has too little to tell."""
    _, near, far, first, width, *rest = zone.for_node()
    rules = Rules({"min_speed": 0, "zones": [[0, near, far, first, width, None, *rest[1:]]]})
    reach, bearing = number(record, "range"), number(record, "bearing")
    inside = rules.allow(
        0,
        NO_RANGE if reach is None else round(100 * min(max(reach, 0), 1e9)),
        NO_BEARING if bearing is None else round(100 * (bearing % 360)),
    )
    return None if rules.unplaced else inside

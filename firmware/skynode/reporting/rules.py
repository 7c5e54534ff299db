"""Which drones raise an alert: those within the limits, in a watched zone and in no ignored one."""

from math import cos, pi, sin

from ..compat import TYPE_CHECKING, const
from ..sensors import conditions
from ..sensors.base import NO_BEARING, NO_MEASURE, NO_RANGE

if TYPE_CHECKING:
    from typing import Any

_CIRCLE = const(36000)
# Places in a zone, which `Rules` describes.
_IGNORED = const(0)
_HEIGHTS = const(5)
_PARTS = const(7)
_ECHOES = const(8)  # A cross-section swings widely from echo to echo, so this many are averaged.


class Rules:
    def __init__(self, settings: "dict[str, Any]", tracks: int = 64) -> None:
        """A zone is: ignored, nearest and farthest in cm, first bearing and width clockwise.

        It may go on with its lowest and highest in cm, and then its corners, as x, y, x, y in
        metres. Either may be None. A limit is its least and its most.
        """
        self._min_speed: int = settings["min_speed"]
        self._max_speed: int | None = settings.get("max_speed")
        self._heights, self._sizes = settings.get("height"), settings.get("rcs")
        zones = settings["zones"]
        self._zones: list[list[Any]] = [(zone + [None, None])[:_PARTS] for zone in zones]
        self._everywhere = all(zone[_IGNORED] for zone in self._zones)
        zoned_by_height = any(zone[_HEIGHTS] for zone in self._zones)
        self.measuring = bool(self._heights or self._sizes or zoned_by_height)
        self._measures: dict[bytes, tuple[int | None, float | None, int]] = {}
        self._room = 2 * tracks
        self.unplaced = False
        self.loiter: Any = None
        if settings.get("loiter"):
            from .loiter import Loiter

            self.loiter = Loiter(settings["loiter"], self.zones_around)
        self._lacking: str | None = None  # What a limit needed, and a drone came without.

    def measure(self, name: "Any", size: int, height: "int | None", rcs: "float | None") -> None:
        name = bytes(name[:size])
        if len(self._measures) > self._room:  # Tracks that found no slot never end.
            self._measures.clear()
        before, mean, count = self._measures.get(name, (None, None, 0))
        if rcs is not None:
            count = min(count + 1, _ECHOES)
            mean = (mean or 0) + (rcs - (mean or 0)) / count
        self._measures[name] = before if height is None else height, mean, count

    def gauge(self, name: "Any", size: int, height: int, rcs_db: int) -> None:
        rcs = None if rcs_db == NO_MEASURE else 10 ** (rcs_db / 1000)
        self.measure(name, size, None if height == NO_MEASURE else height, rcs)

    def end(self, name: bytes) -> None:
        self._measures.pop(name, None)

    def describe(self, health: "dict[str, Any]") -> None:
        if self._lacking:
            conditions.report(health, conditions.NO_MEASURE, self._lacking)
        if self.unplaced:
            conditions.report(health, conditions.NO_POSITION)
        self.unplaced, self._lacking = False, None

    def allow(self, speed: int, reach: int, bearing: int, name: bytes = b"") -> bool:
        """What is not known is allowed: not knowing must not silence an alert."""
        if speed < self._min_speed or speed > (self._max_speed or speed):
            return False
        height, rcs, _ = self._measures.get(name, (None, None, 0))
        if self._beyond(self._heights, height, "height") or self._beyond(self._sizes, rcs, "size"):
            return False
        watched = self._everywhere
        for zone in self._zones:
            ignored, nearest, farthest, _, width, heights, corners = zone
            no_range = reach == NO_RANGE and (nearest > 0 or farthest >= 0 or corners)
            if no_range or (bearing == NO_BEARING and (width < _CIRCLE or corners)):
                self.unplaced = True
                watched = watched or not ignored
            elif self._holds(zone, reach, bearing, height):
                if ignored and not (heights and height is None):
                    return False
                watched = watched or not ignored
        return watched

    def zones_around(self, reach: int, bearing: int, height: "int | None") -> int:
        """A bit for each zone that a place is in, or 0 if an ignored one is among them."""
        around = 0
        for number, zone in enumerate(self._zones):
            if self._holds(zone, reach, bearing, height):
                if zone[_IGNORED] and not (zone[_HEIGHTS] and height is None):
                    return 0
                around |= 1 << number
        return around

    def _holds(self, zone: "list[Any]", reach: int, bearing: int, height: "int | None") -> bool:
        _, nearest, farthest, first, width, heights, corners = zone
        return (
            nearest <= max(reach, 0)
            and (farthest < 0 or reach <= farthest)
            and (bearing - first) % _CIRCLE <= width
            and (not corners or _within(corners, reach, bearing))
            and not self._beyond(heights, height, "height")
        )

    def _beyond(self, limit: "list[float] | None", value: "float | None", what: str) -> bool:
        if not limit:
            return False
        if value is None:
            self._lacking = what
            return False
        least, most = limit
        return not least <= value <= most


def _within(corners: "list[float]", reach: int, bearing: int) -> bool:
    """A point is inside if an odd number of edges lie to its right."""
    angle = bearing * pi / 18000
    x, y, inside = reach * sin(angle) / 100, reach * cos(angle) / 100, False
    for i in range(0, len(corners), 2):
        x0, y0, x1, y1 = corners[i - 2], corners[i - 1], corners[i], corners[i + 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
    return inside

"""Which drones raise an alert: those fast enough, in a watched zone, and in no ignored one."""

from ..compat import TYPE_CHECKING, const
from ..sensors.base import NO_BEARING, NO_RANGE

if TYPE_CHECKING:
    from typing import Any

_CIRCLE = const(36000)


class Rules:
    def __init__(self, settings: "dict[str, Any]") -> None:
        """A zone is: ignored, nearest and farthest in cm, first bearing and width clockwise."""
        self._min_speed: int = settings["min_speed"]
        self._zones: list[list[int]] = settings["zones"]
        self._everywhere = all(zone[0] for zone in self._zones)
        self.unplaced = False

    def allow(self, speed: int, reach: int, bearing: int) -> bool:
        """A drone that cannot be placed is allowed: not knowing must not silence an alert."""
        if speed < self._min_speed:
            return False
        watched = self._everywhere
        for ignored, nearest, farthest, first, width in self._zones:
            no_range = reach == NO_RANGE and (nearest > 0 or farthest >= 0)
            if no_range or (bearing == NO_BEARING and width < _CIRCLE):
                self.unplaced = True
                watched = watched or not ignored
            elif (
                nearest <= max(reach, 0)
                and (farthest < 0 or reach <= farthest)
                and (bearing - first) % _CIRCLE <= width
            ):
                if ignored:
                    return False
                watched = True
        return watched

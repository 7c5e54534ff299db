"""Time each track in the zones that have `loiter`. Only a node with such a zone loads this."""

from ..compat import TYPE_CHECKING, const, ptr32
from ..sensors.base import NO_MEASURE
from ..ticks import ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable

    Around = Callable[[int, int, int | None], int]

_FORGETTING = const(3)  # Time outside counts back this many times as fast. Noise crosses an edge.
_LONGEST_STEP_MS = const(30000)


class Loiter:
    """A track's clocks are the last `words` of its path: a time, and milliseconds in each zone."""

    def __init__(self, limits_ms: "list[int]", zones_around: "Around") -> None:
        """A limit of 0 is none."""
        self._limits, self._zones_around = limits_ms, zones_around
        self.words = 1 + len(limits_ms)

    def tick(self, path: ptr32, time: int, reach: int, bearing: int, height: int) -> None:
        first = len(path) - self.words
        ms = min(max(ticks_diff(time + 1, path[first]), 0), _LONGEST_STEP_MS) if path[first] else 0
        path[first] = time + 1  # So that 0 is a track that has not been timed yet.
        around = self._zones_around(reach, bearing, None if height == NO_MEASURE else height)
        for zone, limit in enumerate(self._limits):
            word = first + 1 + zone
            if limit and around >> zone & 1:
                path[word] = min(path[word] + ms, 1 << 29)
            else:
                path[word] = max(0, min(path[word], limit) - _FORGETTING * ms)

    def overstay(self, path: ptr32) -> int:
        """The milliseconds in a zone whose limit the track has reached, or 0."""
        first = len(path) - len(self._limits)
        for zone, limit in enumerate(self._limits):
            if 0 < limit <= path[first + zone]:
                return path[first + zone]
        return 0

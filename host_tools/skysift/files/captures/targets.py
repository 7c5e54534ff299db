"""The base of the decoders that only a computer runs. They think in metres, seconds and degrees."""

from collections import Counter
from math import atan2, degrees, hypot, isfinite
from typing import Any

from skynode import MAX_SPEED, SPEED_SCALE
from skynode.sensors.base import NO_BEARING, NO_COURSE, NO_RANGE, NO_TIME, Sensor
from skynode.sensors.clocks import DAY_MS, Days
from skynode.tracking.table import MAX_NAME

from .. import earth

Polar = tuple[float, float]  # A size, and degrees clockwise.
_REMEMBERED = 10_000
_CONTINUATIONS = bytes(range(0x80, 0xC0))  # In UTF-8, no character starts with one of these.


def polar(vector: complex) -> Polar:
    """`abs` and `phase` would raise an error for a huge vector, or for a tiny part of one."""
    return hypot(vector.real, vector.imag), degrees(atan2(vector.imag, vector.real))


def shortened(name: bytes) -> bytes:
    """Its end, which tells tracks apart, from the start of a whole character."""
    if len(name) <= MAX_NAME:
        return name
    return name[-MAX_NAME:].lstrip(_CONTINUATIONS) or name[-MAX_NAME:]


def remember(memory: dict[Any, Any], key: Any, value: Any, most: int = _REMEMBERED) -> None:
    """What was set longest ago makes room."""
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > most:
        del memory[next(iter(memory))]


class Targets(Sensor):
    """A `note` says that the node cannot see. A hint is only advice, for `decode` and `doctor`."""

    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self.left_out: Counter[str] = Counter()  # Reports, by what their target is.
        self.hints: dict[str, None] = {}
        self.origin: earth.Fix | None = options.get("origin")
        self.altitude: float | None = options.get("altitude")
        self.heading: float = options.get("heading", 0) / 100
        self._days: dict[object, Days] = {}
        self._tracked = False

    def describe(self, health: dict[str, Any], counters: dict[str, int]) -> None:
        super().describe(health, counters)
        counters.update({f"reports_{why}": count for why, count in self.left_out.items()})

    def remark(self, note: str) -> None:
        """It matters only while no target has been any use."""
        if not self._tracked:
            self.note = note

    def clock(self, seconds: float | None, source: object = None) -> int:
        """From the time of day, or from seconds since any midnight."""
        if seconds is None or not abs(seconds) < 1e12:
            return NO_TIME
        remember(self._days, source, days := self._days.get(source) or Days())
        return days.ticks(round(1000 * seconds) % DAY_MS)

    def turned(self, from_north: Polar) -> Polar:
        """With its angle from the radar's bearing 0."""
        return from_north[0], from_north[1] - self.heading

    def locate(self, latitude: float, longitude: float) -> Polar | None:
        if self.origin is None:
            self.hints["targets have no range or bearing until node.toml gives [position]"] = None
        if self.origin is None or not earth.is_fix(latitude, longitude):
            return None
        return self.turned(polar(earth.offset(self.origin, (latitude, longitude))))

    def above(self, altitude: float | None) -> float | None:
        return None if altitude is None or self.altitude is None else altitude - self.altitude

    def offer(
        self,
        name: bytes,
        time: int,
        velocity: Polar,
        place: Polar | None,
        height: float | None = None,
        rcs: float | None = None,
    ) -> None:
        """`height` is above the radar, and `rcs` in m². Any figure but the speed may be NaN."""
        speed, course = velocity
        if not 0 <= speed * SPEED_SCALE <= MAX_SPEED:
            self.remark("the only targets are faster than 200 m/s, and are left out")
            return
        self._tracked, self.note, name = True, None, shortened(name)
        reach, bearing = place or (-1, float("nan"))
        if self.measure:
            self.measure(
                name,
                len(name),
                round(100 * height) if height is not None and abs(height) < 1e6 else None,
                rcs if rcs is not None and 0 < rcs < 1e9 else None,
            )
        self.take_course(
            name,
            len(name),
            time,
            round(speed * SPEED_SCALE),
            round(reach * 100) if 0 <= reach < 1e7 else NO_RANGE,
            round(bearing % 360 * 100) % 36000 if isfinite(bearing) else NO_BEARING,
            round(course % 360 * 100) % 36000 if speed and isfinite(course) else NO_COURSE,
        )

    def lose(self, name: bytes) -> None:
        self.end(name := shortened(name), len(name))

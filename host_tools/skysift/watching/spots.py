"""Where a target was and how sure that is, and whether two such spots can be one target's.

A place or a velocity is north + 1j * east, in metres and seconds.
"""

from cmath import rect
from collections.abc import Sequence
from math import hypot, radians
from statistics import median
from typing import NamedTuple, Self

from msgspec import Struct
from msgspec.structs import replace

# Each of these is one standard deviation.
_PLACE_ERROR = 8.0  # Of a range, and of the radar's own position.
_BEARING_ERROR = radians(1.8)  # Most of it is the error of the radar's heading.
_DELAY = 1.5  # Seconds by which one radar's reports may come later than another's.
_VELOCITY_ERROR, _VELOCITY_DRIFT = 3.5, 0.7  # At one moment, and for each second between two.
_ACCELERATION = 0.3  # Held all through a gap. No flyer strays by over a quarter of its way, though.

MATCH = 14.0  # The largest misfit of two spots of one target: chi-squared, of 4 degrees of freedom.
TOGETHER = 7.0  # Seconds. Spots that are closer in time than this show a target at one moment.
_COMPARED = 6  # The most spots of a track that are compared.
_UNNOTICED = 12.0  # Seconds that a target may have flown before its track's first record.
_HOVER_SPREAD = 20.0
_UNREPORTED = 5.0  # Seconds before a node first reports a track, at the default `interval`.


class Blur(NamedTuple):
    """The covariance of a place, in m²."""

    north: float
    both: float
    east: float

    @classmethod
    def of(cls, *errors: complex) -> Self:
        """From independent errors, each given as one standard deviation in its direction."""
        return cls(
            sum(error.real**2 for error in errors),
            sum(error.real * error.imag for error in errors),
            sum(error.imag**2 for error in errors),
        )

    @classmethod
    def total(cls, *blurs: "Blur") -> Self:
        return cls(*map(sum, zip(*blurs, strict=True)))

    def inverse(self) -> "Blur":
        determinant = self.north * self.east - self.both**2
        return Blur(self.east / determinant, -self.both / determinant, self.north / determinant)

    def times(self, vector: complex) -> complex:
        north, east = vector.real, vector.imag
        return complex(self.north * north + self.both * east, self.both * north + self.east * east)

    def weigh(self, miss: complex) -> float:
        """The square of the standard deviations that `miss` amounts to."""
        return _dot(miss, self.inverse().times(miss))


class Spot(Struct, frozen=True, array_like=True):
    """The order of its fields is part of a stored incident's format."""

    time: float  # A steady one.
    place: complex
    velocity: complex | None
    blur: Blur
    node: str  # Whose report it was.
    height: float | None = None  # Above that node's radar.

    @classmethod
    def seen(
        cls,
        time: float,
        node: str,
        sight: tuple[float, float],
        motion: tuple[float, float],
        heading: float,
        height: float | None = None,
    ) -> Self:
        """From a range and bearing, and a speed and course, either of which may be NaN."""
        (reach, bearing), (speed, course) = sight, motion
        outward = rect(1, radians(bearing + heading))
        across = hypot(_PLACE_ERROR, reach * _BEARING_ERROR)
        blur = Blur.of(_PLACE_ERROR * outward, across * 1j * outward)
        has_velocity = speed == speed and course == course
        velocity = rect(speed, radians(course + heading)) if has_velocity else None
        return cls(time, reach * outward, velocity, blur, node, height)

    def shifted(self, offset: complex, time: float | None = None) -> Self:
        return replace(self, place=self.place + offset, time=self.time if time is None else time)


def misfit(one: Spot, other: Spot) -> float:
    """How badly two spots fit one target that has flown from the one to the other."""
    gap = other.time - one.time
    known = [spot.velocity for spot in (one, other) if spot.velocity is not None]
    velocity = sum(known) / len(known) if known else 0j
    speed = max(map(abs, known), default=15.0)
    astray = min(_ACCELERATION * gap**2 / 2, speed * abs(gap) / 4) if known else speed * gap / 2
    blur = Blur.total(one.blur, other.blur, Blur.of(velocity * _DELAY, astray, 1j * astray))
    cost = blur.weigh(other.place - one.place - velocity * gap)
    if one.velocity is not None and other.velocity is not None:
        allowed = _VELOCITY_ERROR + _VELOCITY_DRIFT * abs(gap)
        cost += abs(other.velocity - one.velocity) ** 2 / allowed**2
    return cost


def misfit_beside(path: Sequence[Spot], trail: Sequence[Spot]) -> float | None:
    """For a track that was seen while `path` was, or else None. One wild report does not count."""
    costs = []
    for spot in reversed(trail):
        nearest = min(path, key=lambda each: abs(each.time - spot.time))
        if abs(nearest.time - spot.time) < TOGETHER:
            costs.append(misfit(nearest, spot))
        if len(costs) == _COMPARED or spot.time < path[0].time:
            break
    return median(costs) if costs else None


def misfit_after_rest(rest: Spot, first: Spot) -> float:
    """For a track that starts at any time after a target was lost at `rest`."""
    miss, velocity = first.place - rest.place, first.velocity
    if velocity:
        flown = min(max(_dot(miss, velocity) / abs(velocity) ** 2, 0), _UNNOTICED)
        miss -= flown * velocity
    spread = Blur.of(_HOVER_SPREAD, 1j * _HOVER_SPREAD)
    return Blur.total(rest.blur, first.blur, spread).weigh(miss)


def run_up(first: Spot) -> Spot:
    """Where a target was when its radar found it, if it flew straight on to its first spot."""
    return first.shifted(-_UNREPORTED * (first.velocity or 0), first.time - _UNREPORTED)


def fused(latest: Spot, others: Sequence[Spot]) -> Spot:
    """`latest`, corrected by other radars. Each knows its range best, so two give a good fix."""
    if not others:
        return latest
    weights, weighted = [], 0j
    for spot in (latest, *others):
        age, velocity = latest.time - spot.time, spot.velocity or 0j
        drift = _VELOCITY_ERROR * age / 2
        weights.append(
            Blur.total(spot.blur, Blur.of(velocity * _DELAY, drift, 1j * drift)).inverse()
        )
        weighted += weights[-1].times(spot.place + velocity * age)
    blur = Blur.total(*weights).inverse()
    return replace(latest, place=blur.times(weighted), blur=blur)


def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag

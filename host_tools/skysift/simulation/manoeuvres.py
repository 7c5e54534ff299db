"""Made-up flights that do not cruise: hovers, creeps, orbits, weaves, take-offs and landings.

They are caricatures, as those of `flights` are. None has a height yet: `scenes` gives them that.
"""

import numpy as np

from ..tracks import TIME, Floats, Vectors, from_velocity, velocity_of
from .flights import gusts, wobble

_MOST_SIDEWAYS = 5.0  # m/s², in a drone's turn.
_BRAKING = 2.5  # m/s².


def _held(
    times: Floats, speed: Floats | float, heading: Floats, rng: np.random.Generator
) -> Floats:
    """A flight that a flight controller holds to this speed and heading, against small gusts."""
    size, memory = np.exp(rng.uniform(np.log((0.02, 0.3)), np.log((0.15, 4))))
    way = np.exp(1j * (rng.choice((-1, 1)) * heading + rng.uniform(0, 2 * np.pi)))
    return from_velocity(times, (speed + size * gusts(times, memory, rng)) * way)


def hover(times: Floats, rng: np.random.Generator) -> Floats:
    return _held(times, 0, np.zeros(len(times)), rng)


def drop_run(times: Floats, rng: np.random.Generator) -> Floats:
    """It flies in, hovers for the middle third of its time, and leaves the way that it came."""
    middle, span = times.mean(), np.ptp(times)
    from_the_hover = np.maximum(np.abs(times - middle) - span / 6, 0)
    speed = np.minimum(rng.uniform(6, 15), _BRAKING * from_the_hover)
    return _held(times, speed, np.where(times > middle, np.pi, 0), rng)


def creep(times: Floats, rng: np.random.Generator) -> Floats:
    """At a walking pace, and not quite straight."""
    return _held(times, rng.uniform(0.7, 1.5), 0.3 * wobble(times, 40, rng), rng)


def orbit(times: Floats, rng: np.random.Generator, radii: tuple[float, float] = (25, 70)) -> Floats:
    radius = rng.uniform(*radii)
    speed = rng.uniform(3, min(15, np.sqrt(_MOST_SIDEWAYS * radius)))
    return _held(times, speed, speed / radius * times, rng)


def weave(times: Floats, rng: np.random.Generator, swings: tuple[float, float] = (9, 35)) -> Floats:
    """At a steady speed, with a course that swings by so many degrees to either side."""
    speed, swing = rng.uniform(4, 18), np.radians(rng.uniform(*swings))
    quickest = 2 * np.pi * speed * swing / _MOST_SIDEWAYS
    period = max(quickest, np.exp(rng.uniform(np.log(6), np.log(30))))
    return _held(times, speed, swing * np.sin(2 * np.pi * (times / period + rng.random())), rng)


def bends(times: Floats, rng: np.random.Generator) -> Floats:
    """At a steady speed, as a pilot steers who holds the stick still for some seconds at a time."""
    speed = rng.uniform(3, 20)
    changes = times[0] + np.cumsum(rng.uniform(3, 20, len(times)))
    rates = rng.uniform(-1, 1, len(times)) * min(0.4, _MOST_SIDEWAYS / speed)
    rates[rng.random(len(times)) < 0.3] = 0
    turns = rates[np.searchsorted(changes, times)] * np.diff(times, prepend=times[0])
    return _held(times, speed, np.cumsum(turns), rng)


def started(flight: Floats, sitting: float, rng: np.random.Generator) -> Floats:
    """So many seconds at rest, then a few in which it gets going, and then the flight."""
    return _backwards(stopped(_backwards(flight), sitting, rng))


def _backwards(flight: Floats) -> Floats:
    return from_velocity(flight[-1, TIME] - flight[::-1, TIME], -velocity_of(flight)[::-1])


def stopped(flight: Floats, sitting: float, rng: np.random.Generator) -> Floats:
    """The flight, then a few seconds in which it stops, and then so many seconds at rest."""
    stopping = rng.uniform(1.5, 8)
    after = np.arange(0.25, stopping + sitting, 0.25)
    before: Vectors = velocity_of(flight)
    swerve = np.exp(1j * rng.normal(0, 0.15) * after)
    slowing = before[-1] * swerve * np.maximum(1 - after / stopping, 0)
    times = np.r_[flight[:, TIME], flight[-1, TIME] + after]
    return from_velocity(times, np.r_[before, slowing + 0.02 * gusts(after, 1, rng)])

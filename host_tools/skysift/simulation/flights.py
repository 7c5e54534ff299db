"""Made-up flights in two dimensions. They are caricatures, and no substitute for measured ones."""

import numpy as np
from scipy.signal import lfilter

from ..tracks import Floats, Vectors, from_velocity


def wobble(times: Floats, memory: float, rng: np.random.Generator, tails: float = 0) -> Floats:
    """The paper's AR(1) process with unit variance, which forgets in `memory` seconds.

    `tails` are the degrees of freedom of Student's t for its gusts. 0 makes them Gaussian.
    """
    rho = np.exp(-(times[-1] - times[0]) / max(1, len(times) - 1) / memory)
    gusts = rng.standard_normal(len(times))
    if tails:
        gusts *= np.sqrt((tails - 2) / rng.chisquare(tails, len(times)))
    gusts[1:] *= np.sqrt(1 - rho * rho)
    return lfilter([1], [1, -rho], gusts)


def gusts(times: Floats, memory: float, rng: np.random.Generator, tails: float = 0) -> Vectors:
    return wobble(times, memory, rng, tails) + 1j * wobble(times, memory, rng, tails)


def _turned(times: Floats, rate: Floats, rng: np.random.Generator) -> Vectors:
    """The direction of a flyer that turns at `rate` radians a second."""
    heading = np.cumsum(rate * np.diff(times, prepend=times[0]))
    return np.exp(1j * (heading + rng.uniform(0, 2 * np.pi)))


def bird(times: Floats, mean: float, rng: np.random.Generator) -> Floats:
    """Its speed and its rate of turn wander all the time, as quickly as the paper's bird's."""
    speed = mean + rng.uniform(1.2, 2) * wobble(times, rng.uniform(1, 2), rng)
    rate = rng.uniform(1.2, 2.2) / max(abs(mean), 3) * wobble(times, rng.uniform(1, 2), rng)
    return from_velocity(times, speed * _turned(times, rate, rng))


def drone(times: Floats, mean: float, rng: np.random.Generator) -> Floats:
    """It holds its speed and course, and after each leg of a minute or two it brakes to turn."""
    speed = mean + rng.uniform(0.04, 0.1) * gusts(times, 2, rng)
    heading = np.full(len(times), rng.uniform(0, 2 * np.pi))
    corner = times[0] + rng.uniform(40, 120)
    while corner < times[-1]:
        near = slice(*np.searchsorted(times, (corner - 100, corner + 100)))
        speed[near] *= np.minimum(1, np.abs(times[near] - corner) * 2.5 / max(abs(mean), 1))
        heading[np.searchsorted(times, corner) :] += rng.uniform(-2.5, 2.5)
        corner += rng.uniform(60, 120)
    return from_velocity(times, speed * np.exp(1j * heading))


def wild_bird(times: Floats, rng: np.random.Generator) -> Floats:
    """The paper's bird with wide, heavy-tailed gusts: small birds, and tracks of clutter."""
    size, memory = np.exp(rng.uniform(np.log((1, 0.25)), np.log((5, 8))))
    shake = size * gusts(times, memory, rng, rng.choice((0, 2.5, 3, 5)))
    speed = rng.uniform(4, 20) + shake.real + 1j * shake.imag * rng.uniform(0.3, 1.3)
    rate = rng.uniform(0, 0.25) * wobble(times, rng.uniform(1, 6), rng, 4)
    return from_velocity(times, speed * _turned(times, rate, rng))


def thing_at_rest(times: Floats, rng: np.random.Generator) -> Floats:
    """A tree, a mast or a hovering drone, as a tracker sees it."""
    size, memory = np.exp(rng.uniform(np.log((0.05, 0.2)), np.log((2.2, 4))))
    return from_velocity(times, size * gusts(times, memory, rng))


def autopilot(times: Floats, rng: np.random.Generator) -> Floats:
    """Long, straight legs at any speed, as steady as a multirotor or as loose as a fixed wing."""
    size, memory = np.exp(rng.uniform(np.log((0.004, 0.2)), np.log((0.2, 5))))
    mean, rate = rng.uniform(3, 28), np.zeros(len(times))
    corner = times[0] + rng.uniform(10, 150)
    while corner < times[-1]:
        lasts = rng.uniform(4, 10)
        rate[(times > corner) & (times < corner + lasts)] = rng.uniform(-1.6, 1.6) / lasts
        corner += rng.uniform(30, 150)
    return from_velocity(
        times, (mean + size * gusts(times, memory, rng)) * _turned(times, rate, rng)
    )

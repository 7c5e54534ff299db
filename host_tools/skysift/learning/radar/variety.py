"""Vary training flights and the radars that see them, so that a model learns how things fly.

Without this it learns which logger a flight came from, that slow means drone, and that anything
which stops or turns sharply is a drone.
"""

from math import exp, log

import numpy as np
from msgspec.structs import replace

from ...simulation import flights as made_up
from ...simulation import manoeuvres
from ...simulation.radars import Radar, load_radar
from ...tracks import (
    BEARING,
    COURSE,
    SPEED,
    TIME,
    Floats,
    as_track,
    from_velocity,
    heading_of,
    velocity_of,
)

_SCALES = ((0.68, 1.4), (0.7, 1.35))  # Of the wobble: for birds, and for drones.
_BIRD_SPEEDS = 0.65, 1.2
_CIRCLING = 0.07  # The share of birds set to circle in a wind.
_HURRIED = 0.6  # The share of cruising drones made faster.
_TEMPOS = 0.8, 1.3
_BACKWARDS = 0.25
_WEAVES, _ORBITS = 0.8, 0.1  # Shares of the drones that turn. The others fly bends.
_SPEED_ALONE, _UNPLACED = 0.12, 0.12
_MISALIGNED = 0.03  # The share whose bearings are not from the same north as their courses.
_KINDS = {"clean": 0.11, "noise": 0.15, "doppler": 0.16, "rotating": 0.37, "marine": 0.09}
_KINDS["radial"] = 1 - sum(_KINDS.values())


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return exp(rng.uniform(log(low), log(high)))


def longest_cruise(flight: Floats, shortest: float) -> Floats:
    """The longest part at near its usual speed, or the whole if no part lasts `shortest`."""
    speed = np.abs(flight[:, SPEED])
    steady = speed > max(1.5, 0.75 * np.quantile(speed, 0.75))
    starts, ends = np.flatnonzero(np.diff(np.r_[0, steady, 0])).reshape(-1, 2).T
    spans = flight[ends - 1, TIME] - flight[starts, TIME]
    if not len(spans) or spans.max() < shortest:
        return flight
    return flight[starts[spans.argmax()] : ends[spans.argmax()]]


def varied_flight(flight: Floats, label: int, rng: np.random.Generator) -> Floats:
    """The same flight with another wobble, mean speed and tempo, and perhaps mirrored."""
    if rng.random() < _BACKWARDS:
        flight = as_track(-flight[::-1, TIME], flight[::-1, SPEED], flight[::-1, COURSE])
    times, speed, heading = flight[:, TIME], np.abs(flight[:, SPEED]), heading_of(flight)
    scale, mean = _between(rng, *_SCALES[label]), float(speed.mean())
    turns, before = np.diff(heading, prepend=heading[0]), speed
    cruising = speed.min() > 0.5 * mean
    if label == 0 or cruising:
        shift = rng.uniform(0, 12) * (rng.random() < _HURRIED) if label else 0
        mean = shift + mean * (1 if label else _between(rng, *_BIRD_SPEEDS))
        speed = np.abs(mean + scale * (speed - speed.mean()))
        turns = turns * scale * before / np.maximum(speed, 0.3)
    else:  # A drone that stops still stops, however fast it flies in between.
        speed = speed * scale * (1 + rng.random() * (rng.random() < _HURRIED / 2))
    heading = np.cumsum(turns) * rng.choice((-1, 1)) + rng.uniform(0, 2 * np.pi)
    velocity = speed * np.exp(1j * heading)
    if label == 0 and rng.random() < _CIRCLING:
        circle = np.exp(2j * np.pi * times / rng.uniform(10, 30) * rng.choice((-1, 1)))
        velocity = velocity * circle + rng.uniform(0, 0.6) * mean
    varied = from_velocity(times * _between(rng, *_TEMPOS), velocity)
    if np.isnan(flight[:, COURSE]).all():
        varied[:, COURSE] = np.nan
    return varied


def varied_radar(rng: np.random.Generator) -> Radar:
    """One of the named radars, with its rate, its noise and its tracker changed."""
    name = list(_KINDS)[np.searchsorted(np.cumsum(list(_KINDS.values())), rng.random())]
    radar, noisier = load_radar(name), _between(rng, 0.4, 2.2)
    period = radar.period * _between(rng, 0.7, 1.6)
    if name in ("clean", "noise", "doppler"):
        period = rng.choice((1.0, 1.0, _between(rng, 0.1, 1), _between(rng, 1, 4.5)))
    alpha, (memory, bursts) = rng.uniform(0.35, 0.8), rng.uniform(0, 0.5, 2) * (rng.random(2) < 0.3)
    if name == "rotating":
        alpha, memory, bursts = rng.uniform((0.45, 0.4, 0.2), (0.85, 0.9, 0.8))
        noisier = _between(rng, 0.6, 1.6)
    return replace(
        radar,
        period=float(period),
        jitter=rng.choice((0, 0, 0.2)) * rng.random(),
        missed=rng.choice((0, 0.06, 0.15)),
        inbound=0.4,
        noise=radar.noise * noisier if name == "noise" else rng.choice((0, 0, 0.1)) * rng.random(),
        range_noise=radar.range_noise * noisier * _between(rng, 0.6, 1.6),
        bearing_noise=radar.bearing_noise * noisier * _between(rng, 0.6, 1.5),
        doppler_noise=radar.doppler_noise * _between(rng, 0.4, 2),
        spread=radar.spread * rng.random(),
        bursts=bursts,
        memory=memory,
        jumps=rng.choice((0, 0.02, 2 * radar.jumps)),
        agility=_between(rng, 0.5, 3.5),
        alpha=alpha,
        beta=alpha**2 / (2 - alpha) * rng.uniform(0.7, 1.4),
        lag=name != "rotating" or rng.random() < 0.55,
        speed_step=rng.choice((0, 0, 0.0514, 0.1, 0.278 if name == "radial" else 0)),
        course_step=rng.choice((0, 0, 0.1, 0.1, 1)),
        course=rng.random() > _SPEED_ALONE,
    )


def varied_bearing(track: Floats, rng: np.random.Generator) -> Floats:
    """Some radars give no bearing, and some give it from their own front."""
    chance = rng.random()
    if chance < _UNPLACED + _MISALIGNED:
        track[:, BEARING] += np.nan if chance < _UNPLACED else rng.uniform(0, 360)
    return track


def wild_track(seconds: float, rng: np.random.Generator) -> Floats:
    """A small bird or clutter, far wilder than any bird that carries a tag."""
    return made_up.wild_bird(np.arange(0, seconds, 0.25), rng)


def turning_track(seconds: float, rng: np.random.Generator) -> Floats:
    """A drone that keeps its speed but not its course."""
    times, kind = np.arange(0, seconds, 0.25), rng.random()
    if kind < _WEAVES:
        return manoeuvres.weave(times, rng, (4, 45))
    if kind < _WEAVES + _ORBITS:
        return manoeuvres.orbit(times, rng, (15, 150))
    return manoeuvres.bends(times, rng)


def with_landing(flight: Floats, rng: np.random.Generator) -> Floats:
    """The start of a bird's flight, and then a landing."""
    flown = flight[:, TIME] < flight[0, TIME] + rng.uniform(10, 60)
    return manoeuvres.stopped(flight[flown], rng.uniform(10, 60), rng)


def with_hover(track: Floats, rng: np.random.Generator) -> Floats:
    """The track, and then the few reports of a hover that still reach the sums."""
    step = max(1.0, float(np.median(np.diff(track[:, TIME]))))
    braking = np.arange(abs(track[-1, SPEED]), 1, -step * rng.uniform(1.5, 4))[1:]
    velocity = np.r_[
        braking * np.exp(1j * np.angle(velocity_of(track)[-1])),
        rng.uniform(0.3, 3, 6) * rng.uniform(0.3, 1) * np.exp(2j * np.pi * rng.random(6)),
    ]
    times = track[-1, TIME] + step * np.arange(1, len(velocity) + 1)
    course = np.nan if np.isnan(track[-1, COURSE]) else np.angle(velocity, deg=True) % 360
    hover = as_track(times, np.abs(velocity), course, *track[-1, COURSE + 1 :])
    return np.r_[track, hover[:, : track.shape[1]]]

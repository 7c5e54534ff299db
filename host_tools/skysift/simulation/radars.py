"""A simulated radar: a flight goes in, and the reports that a radar would make of it come out.

A track is an array with a row for each sample, and the columns of `tracks`.
"""

from math import radians
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta
from scipy.signal import lfilter

from ..errors import SkysiftError, suggestion
from ..schema import Schema, validated
from ..tracks import (
    HEIGHT,
    RCS,
    SPEED,
    TIME,
    Floats,
    Vectors,
    as_track,
    has_measures,
    path_of,
    velocity_of,
    with_measures,
)
from .trackers import alpha_beta, kalman

Size = Annotated[float, Meta(ge=0, le=100)]
Share = Annotated[float, Meta(ge=0, le=1)]
Metres = Annotated[float, Meta(ge=1, le=100_000)]
_CONFIRMATION = 3  # Plots that a tracker needs before it reports.
_JUMP = 4  # A wild plot is this many times as far off as the others.
_BURST_MEMORY = 0.8  # From scan to scan, of how noisy a track is just now.
_LONGEST_HOLE = 3.0  # Seconds of log that may be missing before the radar sees nothing either.


class Radar(Schema, frozen=True, kw_only=True):
    """docs/simulation.md describes each parameter."""

    tracker: Literal["none", "kalman", "alpha-beta", "radial"] = "none"
    period: Annotated[float, Meta(ge=0.01, le=60)] = 1.0
    jitter: Annotated[float, Meta(ge=0, le=0.45)] = 0.0
    missed: Share = 0.0
    near: Metres = 170.0
    far: Metres = 710.0
    inbound: Share = 0.0
    noise: Size = 0.0
    range_noise: Size = 0.0
    bearing_noise: Size = 0.0
    doppler_noise: Size = 0.0
    spread: Annotated[float, Meta(ge=0, le=3)] = 0.0
    bursts: Annotated[float, Meta(ge=0, le=3)] = 0.0
    memory: Annotated[float, Meta(ge=0, le=0.99)] = 0.0
    jumps: Share = 0.0
    agility: Annotated[float, Meta(gt=0, le=100)] = 1.5
    alpha: Share = 0.5
    beta: Share = 0.17
    speed_step: Size = 0.0
    course_step: Size = 0.0
    course: bool = True
    lag: bool = True
    height: bool = True
    height_noise: Size = 0.0
    rcs_noise: Size = 0.0

    def __post_init__(self) -> None:
        if self.near > self.far:
            raise ValueError("near is beyond far")

    def watch(self, flight: Floats, rng: np.random.Generator) -> Floats:
        """The track that this radar makes of `flight`, from a place chosen at random."""
        times = self._scans(flight[:, TIME], rng)
        if len(times) <= _CONFIRMATION:
            return np.empty((0, flight.shape[1]))
        return self.measured(self.report(times, *self.truth(flight, times, rng), rng), flight, rng)

    def measured(self, track: Floats, flight: Floats, rng: np.random.Generator) -> Floats:
        """The track, with its flight's height and size as this radar gives them, if it has any."""
        if not has_measures(flight):
            return track
        height, rcs = (
            rng.normal(np.interp(track[:, TIME], flight[:, TIME], flight[:, column]), noise)
            for column, noise in ((HEIGHT, self.height_noise), (RCS, self.rcs_noise))
        )
        return with_measures(track, height if self.height else np.nan, rcs)

    def truth(
        self, flight: Floats, times: Floats, rng: np.random.Generator
    ) -> tuple[Vectors, Vectors]:
        """Where the flight is at `times`, from a place chosen at random, and its velocity."""
        known = flight[:, TIME]
        way = np.interp(times, known, velocity_of(flight))
        velocity = np.interp(times, known, np.abs(flight[:, SPEED])) * np.exp(1j * np.angle(way))
        return self._placed(np.interp(times, known, path_of(flight)), rng), velocity

    def report(
        self, times: Floats, places: Vectors, velocity: Vectors, rng: np.random.Generator
    ) -> Floats:
        """The track of a target that is at these places, seen from the radar, at each scan."""
        sight, errors = places / np.abs(places), self._errors(len(times), rng)
        # A flight may go on for miles. Its plots are never worse than at the edge of coverage.
        across = radians(self.bearing_noise) * np.minimum(np.abs(places), self.far)
        plots = places + sight * (self.range_noise * errors[0] + 1j * across * errors[1])
        rates = (velocity / sight).real + self.doppler_noise * errors[2]
        if self.tracker == "kalman":
            assumed = self.range_noise, float(across.mean()), self.doppler_noise
            velocity = kalman(times, plots, rates, assumed, self.agility)
        elif self.tracker == "alpha-beta" and self.lag:
            velocity = alpha_beta(times, plots, self.alpha, self.beta)
        elif self.tracker == "alpha-beta":
            velocity = velocity + alpha_beta(times, plots - places, self.alpha, self.beta)
        elif self.tracker == "radial":
            velocity = rates * sight
        velocity = velocity + self.noise * (errors[3] + 1j * errors[4])

        course = _rounded(np.angle(velocity, deg=True), self.course_step) % 360
        track = as_track(
            times,
            np.minimum(_rounded(np.abs(velocity), self.speed_step), 200),
            course if self.course and self.tracker != "radial" else np.nan,
            np.abs(plots),
            np.angle(plots, deg=True) % 360,
        )
        return track[_CONFIRMATION - 1 :] if self.tracker in ("kalman", "alpha-beta") else track

    def _errors(self, scans: int, rng: np.random.Generator) -> Floats:
        """In standard deviations: of a plot along and across, of Doppler, and of the velocity."""
        scale = np.exp(self.spread * np.clip(rng.normal(), -2, 2))
        errors = scale * rng.standard_normal((5, scans))
        if self.memory:
            errors[:2] = _lingering(errors[:2], self.memory)
        if self.bursts:
            mood = _lingering(rng.standard_normal(scans), _BURST_MEMORY)
            errors *= np.exp(self.bursts * mood.clip(-2, 2))
        return errors * np.where(rng.random(scans) < self.jumps, _JUMP, 1)

    def _scans(self, known: Floats, rng: np.random.Generator) -> Floats:
        """When the target is seen. A scan is missed alone, or with the next."""
        holes = np.diff(known)
        longest = max(_LONGEST_HOLE, 3 * float(np.median(holes))) if len(holes) else 0
        stretches = np.split(known, np.flatnonzero(holes > longest) + 1)
        times = np.concatenate([np.arange(s[0], s[-1] + 1e-9, self.period) for s in stretches])
        times = times + self.period * self.jitter * rng.uniform(-1, 1, len(times))
        chance = rng.random(len(times))
        missed = (chance < self.missed) | (np.roll(chance, 1) < self.missed / 4)
        return np.unique(times[~missed].round(3))

    def _placed(self, path: Vectors, rng: np.random.Generator) -> Vectors:
        """Put the radar beside the flight, `near` to `far` from its middle, and clear of it."""
        distance = rng.uniform(self.near, self.far)
        middle = path[len(path) // 2]
        angles = 2 * np.pi * rng.random(8)
        if rng.random() < self.inbound:
            angles = np.angle(middle - path[len(path) // 4]) + rng.normal(0, 0.3, 8)
        tries = middle + distance * np.exp(1j * angles)
        clearance = np.abs(path[:, None] - tries).min(axis=0)
        return path - tries[np.argmax(np.minimum(clearance, self.near))] + 1e-6


def _lingering(noise: Floats, memory: float) -> Floats:
    """White noise, given a correlation of `memory` between neighbours and the same variance."""
    gains = np.r_[1, np.full(noise.shape[-1] - 1, np.sqrt(1 - memory**2))]
    return lfilter([1], [1, -memory], gains * noise)


def _rounded(values: Floats, step: float) -> Floats:
    return np.round(values / step) * step if step else values


RADARS: dict[str, dict[str, Any]] = {
    "clean": {},
    "noise": {"noise": 0.3},
    "doppler": {
        "tracker": "kalman",
        "range_noise": 2.0,
        "bearing_noise": 0.25,
        "doppler_noise": 0.2,
        "agility": 1.0,
        "missed": 0.03,
        "height_noise": 4.0,
        "rcs_noise": 2.0,
    },
    "rotating": {
        "tracker": "alpha-beta",
        "period": 1.31,
        "missed": 0.06,
        "inbound": 1.0,
        "alpha": 0.7,
        "beta": 0.3,
        "range_noise": 0.55,
        "bearing_noise": 0.45,
        "memory": 0.8,
        "spread": 0.55,
        "bursts": 0.5,
        "jumps": 0.02,
        "height_noise": 4.0,
        "rcs_noise": 2.0,
    },
    "marine": {
        "tracker": "alpha-beta",
        "period": 2.5,
        "missed": 0.03,
        "near": 300.0,
        "far": 1000.0,
        "range_noise": 3.0,
        "bearing_noise": 0.3,
        "speed_step": 0.0514,
        "course_step": 0.1,
        "height": False,
    },
    "radial": {
        "tracker": "radial",
        "period": 0.2,
        "jitter": 0.1,
        "missed": 0.05,
        "near": 30.0,
        "far": 100.0,
        "doppler_noise": 0.1,
        "speed_step": 0.061,
        "height": False,
    },
}


def load_radar(source: Radar | str) -> Radar:
    """A name from `RADARS`, then any changes: `rotating,period=2,course=false`."""
    if isinstance(source, Radar):
        return source
    name, *changes = (part.strip() for part in str(source).split(","))
    if name not in RADARS:
        raise SkysiftError(f"no simulated radar {name!r}. {suggestion(name, RADARS)}")
    keys = dict(RADARS[name])
    for key, _, text in (change.partition("=") for change in changes):
        try:
            keys[key] = float(text)
        except ValueError:
            keys[key] = {"true": True, "false": False}.get(text, text)
    return validated(Radar, keys, "--radar")

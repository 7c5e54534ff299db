"""A made-up site with three radars, and what each of them sees of one flight.

A place is north + 1j * east, in metres from the middle of the yard.
"""

from cmath import rect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import radians
from typing import Any

import numpy as np

from ..files import earth
from ..tracks import TIME, Floats, Vectors, with_measures
from .flights import gusts
from .radars import Radar

YARD = 54.0, -2.0  # Latitude and longitude.
_YARD_CORNERS = -70 - 100j, 70 - 100j, 70 + 100j, -70 + 100j
_FINE = 0.25  # Seconds a step.
_BRAKING = 2.5  # m/s².
_SHORTEST_TRACK = 5  # Scans.
_DRONE_DB = -18


@dataclass(frozen=True)
class Flight:
    times: Floats
    places: Vectors
    height: float = 45.0

    @property
    def velocity(self) -> Vectors:
        return np.gradient(self.places, self.times)


def route(stops: Sequence[complex], speed: float, hover: float, rng: np.random.Generator) -> Flight:
    """Straight from each place to the next. At each but the two ends, it hovers for so long."""
    legs = []
    for number, (start, end) in enumerate(pairwise(stops)):
        brakes, starts = number < len(stops) - 2, number > 0
        seconds = abs(end - start) / speed + (brakes + starts) * speed / _BRAKING / 2
        times = np.arange(0, seconds, _FINE)
        speeds = np.full(len(times), speed)
        if starts:
            speeds = np.minimum(speeds, _BRAKING * times)
        if brakes:
            speeds = np.minimum(speeds, _BRAKING * (seconds - times))
        legs.append(speeds * (end - start) / (speeds.sum() * _FINE))
        legs.append(np.zeros(round(brakes * hover / _FINE)))
    velocity = np.concatenate(legs)
    times = _FINE * np.arange(len(velocity), dtype=float)
    return Flight(times, stops[0] + _FINE * np.cumsum(velocity + 0.06 * gusts(times, 2, rng)))


def drop_run(hover: float, rng: np.random.Generator) -> Flight:
    """In from the west, a hover over the middle of the yard, and away to the north-east."""
    return route((120 - 950j, 0j, 700 + 700j), 13.0, hover, rng)


@dataclass(frozen=True)
class Mast:
    name: str
    place: complex
    heading: float  # As its node.toml gives it.
    reach: float = 520.0
    watches_the_yard: bool = False
    states_its_reach: bool = True
    heading_error: float = 0.0  # Degrees.
    slowest: float = 0.0  # m/s. Its radar drops a target that is slower.

    def settings(self) -> dict[str, Any]:
        """Its part of a node.toml."""
        latitude, longitude = earth.moved(YARD, self.place)
        position = {"latitude": round(latitude, 6), "longitude": round(longitude, 6)}
        position |= {"heading": self.heading} | (
            {"range": self.reach} if self.states_its_reach else {}
        )
        yard = {"name": "yard", "coordinates": [earth.moved(YARD, at) for at in _YARD_CORNERS]}
        zones = {"alerts": {"zones": [yard]}} if self.watches_the_yard else {}
        return {"name": self.name, "position": position} | zones

    def tracks(self, radar: Radar, flight: Flight, rng: np.random.Generator) -> list[Floats]:
        """One for each time that the flight comes into its view."""
        scans = np.arange(
            flight.times[0] + radar.period * rng.random(), flight.times[-1], radar.period
        )
        turn = rect(1, -radians(self.heading + self.heading_error))
        places = (np.interp(scans, flight.times, flight.places) - self.place) * turn
        velocity = np.interp(scans, flight.times, flight.velocity) * turn
        seen = np.flatnonzero((abs(places) < self.reach) & (abs(velocity) >= self.slowest))
        tracks = []
        for stretch in np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1):
            if len(kept := stretch[rng.random(len(stretch)) >= radar.missed]) >= _SHORTEST_TRACK:
                track = radar.report(scans[kept], places[kept], velocity[kept], rng)
                heights = rng.normal(flight.height, radar.height_noise, len(track))
                track[:, TIME] = track[:, TIME].round(3)
                tracks.append(with_measures(track, heights, _DRONE_DB))
        return tracks


def clutter(second: float) -> str:
    """A line of the `text` sensor for a fence post, which shows that a radar is alive."""
    return f"post,{second:.3f},0,0,90,200,1,5\n"


MASTS = (
    Mast("west", -60 - 420j, 270),
    Mast("north", 340 + 230j, 20),
    Mast("gate", -260 + 180j, 135, watches_the_yard=True),
)

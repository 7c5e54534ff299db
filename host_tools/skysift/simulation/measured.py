"""A real radar's errors, measured against its targets' own logs, to lay on other flights."""

import csv
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from ..tracks import TIME, Floats, Vectors, as_track
from .radars import load_radar

_COLUMNS = "t", "speed", "course", "bearing", "true_x", "true_y", "true_speed"
_MOVING = 2.0  # m/s. The direction of a hover is not known well enough.
_PLACER = load_radar("rotating,inbound=0.5")


@dataclass(frozen=True)
class Sighting:
    """One real track, and the truth behind it, turned to the radar's own north."""

    times: Floats
    places: Vectors
    velocity: Vectors
    reported: Vectors

    @property
    def errors(self) -> Vectors:
        """The real part is along the line of sight, and the imaginary part across it."""
        return (self.reported - self.velocity) * np.abs(self.places) / self.places


def sightings(path: Path) -> list[Sighting]:
    """Those that move, from a CSV file with `track` and each of `_COLUMNS`."""
    found = []
    with path.open(newline="") as file:
        for _, rows in groupby(csv.DictReader(file), lambda row: row["track"]):
            cells = [[float(row[column]) for column in _COLUMNS] for row in rows]
            times, speed, course, bearing, east, north, true_speed = np.array(cells).T
            places = north + 1j * east
            places *= np.exp(1j * np.median(np.angle(np.exp(1j * np.radians(bearing)) / places)))
            velocity = true_speed * np.exp(1j * np.angle(np.gradient(places, times)))
            if min(np.median(speed), np.median(true_speed)) > _MOVING:
                reported = speed * np.exp(1j * np.radians(course))
                found.append(Sighting(times, places, velocity, reported))
    return found


class MeasuredRadar:
    """Plays the errors of `real` tracks, one after another and with their own timing."""

    tracker = "none"

    def __init__(self, real: list[Sighting]) -> None:
        # Each track's errors are centred, or the joins between them would be jumps of our making.
        self._errors = np.concatenate([_centred(each.errors) for each in real])
        steps = [np.diff(each.times) for each in real]
        self._steps = np.concatenate([np.r_[np.median(own), own] for own in steps])

    def watch(self, flight: Floats, rng: np.random.Generator) -> Floats:
        """The flight's true velocity with errors added, from a place chosen at random."""
        start, end = flight[[0, -1], TIME]
        rows = rng.integers(len(self._steps)) + np.arange(1 + (end - start) // self._steps.min())
        rows = rows.astype(int) % len(self._steps)
        times = start + np.r_[0, self._steps[rows[1:]].cumsum()]
        rows, times = rows[times <= end], times[times <= end]
        places, velocity = _PLACER.truth(flight, times, rng)
        velocity = velocity + self._errors[rows] * places / np.abs(places)
        course, bearing = (np.angle(vector, deg=True) % 360 for vector in (velocity, places))
        track = as_track(times, np.abs(velocity), course, np.abs(places), bearing)
        return _PLACER.measured(track, flight, rng)


def _centred(errors: Vectors) -> Vectors:
    return errors - np.median(errors.real) - 1j * np.median(errors.imag)

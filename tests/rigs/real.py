"""The real radars' tracks in the reference material."""

import csv

import numpy as np

from skysift.files.tracks import read_file
from skysift.simulation.measured import MeasuredRadar, sightings
from skysift.simulation.radars import load_radar
from skysift.tracks import COURSE, SPEED, TIME

from .shared import shared

_LEAD = 8  # Scans of straight flight before a real track's first, for a tracker to settle on.


def drones():
    """Those that move, and last 20 s."""
    tracks = read_file(shared("radar/real_drones.csv"))
    return {
        n: t for n, t in tracks.items() if np.ptp(t[:, TIME]) >= 20 and np.median(t[:, SPEED]) > 2
    }


def every_drone(shortest=20):
    """With heights and sizes, whether they move or not."""
    files = (shared(f"radar/real_{name}.csv") for name in ("drones", "hovers"))
    tracks = {n: t for path in files for n, t in read_file(path, measures=True).items()}
    return {name: track for name, track in tracks.items() if np.ptp(track[:, TIME]) >= shortest}


def scene():
    """The tracks that are no known drone, with heights and sizes, and on one clock."""
    path = shared("radar/real_others.csv")
    with path.open(newline="") as file:
        starts = {row["track"]: float(row["start"]) for row in csv.DictReader(file)}
    tracks = read_file(path, measures=True)
    for name, track in tracks.items():
        track[:, TIME] += starts[name]
    return list(tracks.values())


def others():
    return read_file(shared("radar/real_others.csv"))


def radar():
    return MeasuredRadar(sightings(shared("radar/real_drones.csv")))


def errors(simulated=None, repeats=1):
    """For each real drone track, the real radar's errors, or a simulated one's on its path."""
    rng, found = np.random.default_rng(0), []
    for real in sightings(shared("radar/real_drones.csv")) * repeats:
        if simulated is None:
            found.append(real.errors)
            continue
        times = np.r_[real.times[0] - 1.3 * np.arange(_LEAD, 0, -1), real.times]
        velocity = np.r_[[real.velocity[0]] * _LEAD, real.velocity]
        path = np.r_[0, np.cumsum((velocity[1:] + velocity[:-1]) / 2 * np.diff(times))]
        places = path - path[_LEAD] + real.places[0]
        track = load_radar(simulated).report(times, places, velocity, rng)[-len(real.times) :]
        error = track[:, SPEED] * np.exp(1j * np.radians(track[:, COURSE])) - real.velocity
        found.append(error * np.abs(places[_LEAD:]) / places[_LEAD:])
    return found


def sizes(errors, part, order=0):
    """Of the errors, or of their changes from one report to the next."""
    return np.abs(np.concatenate([np.diff(part(own), order) for own in errors]))


def correlations(errors, part, lags=(1, 2, 3, 4)):
    scaled = [(part(own) - part(own).mean()) / part(own).std() for own in errors]
    return [np.mean(np.concatenate([own[k:] * own[:-k] for own in scaled])) for k in lags]

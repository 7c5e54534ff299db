"""Speed and course from a track's positions."""

import numpy as np

from ..tracks import Floats, Vectors

EARTH_RADIUS = 6371008.8
_BASELINE = 0.9  # Seconds. Positions closer in time are too noisy to give a course.
_LONGEST_HOLD = 3.0


def path_on_earth(latitude: Floats, longitude: Floats) -> Vectors:
    """Metres north and east of the first fix, step by step, so that each step is true."""
    known = np.flatnonzero(np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0)))
    north, east = np.radians(latitude[known]), np.unwrap(np.radians(longitude[known]))
    steps = np.diff(north) + 1j * np.diff(east) * np.cos((north[1:] + north[:-1]) / 2)
    path = np.full(len(latitude), np.nan, complex)
    path[known] = EARTH_RADIUS * np.r_[0, steps.cumsum()][: len(known)]
    return path


def fresh_fixes(times: Floats, path: Vectors) -> np.ndarray:
    """The rows with a position, less those that only repeat a slower receiver's last fix."""
    rows = np.flatnonzero(np.isfinite(path))
    rows = rows[np.diff(times[rows], prepend=-np.inf) > 0]
    moved = np.r_[True, np.diff(path[rows]) != 0][: len(rows)]
    starts = times[rows][moved]
    brief = (np.diff(starts, append=np.inf) <= _LONGEST_HOLD)[moved.cumsum() - 1]
    if brief.any() and np.mean(~moved[brief]) > 0.15:
        brief[moved.cumsum() == len(starts)] |= times[rows[-1]] - starts[-1] < _LONGEST_HOLD
        return rows[moved | ~brief]
    return rows


def speeds(times: Floats, path: Vectors) -> Floats:
    """From each fresh fix back to the one before. NaN elsewhere."""
    rows, found = fresh_fixes(times, path), np.full(len(times), np.nan)
    found[rows[1:]] = np.abs(np.diff(path[rows])) / np.diff(times[rows])
    return found


def velocities(times: Floats, path: Vectors, baseline: float = _BASELINE) -> Vectors:
    """Over the last second or so. NaN where there is no fresh fix, or none before it."""
    rows, found = fresh_fixes(times, path), np.full(len(times), np.nan, complex)
    back = (np.searchsorted(times[rows], times[rows] - baseline + 1e-9, "right") - 1).clip(0)
    here, there = rows[1:], rows[back[1:]]
    found[here] = (path[here] - path[there]) / (times[here] - times[there])
    return found


def courses(velocity: Vectors) -> Floats:
    return np.where(velocity == 0, np.nan, np.angle(velocity, deg=True) % 360)

"""Speed and course from a track's positions."""

import numpy as np

from ..tracks import Floats, Vectors

EARTH_RADIUS = 6371008.8
_BASELINE = 0.9  # Seconds. Positions closer in time are too noisy to give a course.
_LONGEST_HOLD = 3.0


def _steps(values: np.ndarray) -> np.ndarray:
    """As `np.diff`, which takes three times as long on a short track."""
    return values[1:] - values[:-1]


def path_on_earth(latitude: Floats, longitude: Floats) -> Vectors:
    """Metres north and east of the first fix, step by step, so that each step is true."""
    known = np.flatnonzero(np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0)))
    north, east = np.radians(latitude[known]), np.radians(longitude[known])
    if np.count_nonzero(np.abs(_steps(east)) >= np.pi):  # Over the date line.
        east = np.unwrap(east)
    steps = _steps(north) + 1j * _steps(east) * np.cos((north[1:] + north[:-1]) / 2)
    path = np.full(len(latitude), np.nan, complex)
    path[known[:1]], path[known[1:]] = 0, EARTH_RADIUS * steps.cumsum()
    return path


def fresh_fixes(times: Floats, path: Vectors) -> np.ndarray:
    """The rows with a position, less those that only repeat a slower receiver's last fix."""
    rows = np.flatnonzero(np.isfinite(path))
    if not np.count_nonzero((_steps(times[rows]) <= 0) | (_steps(path[rows]) == 0)):
        return rows
    rows = rows[np.diff(times[rows], prepend=-np.inf) > 0]
    moved = np.r_[True, np.diff(path[rows]) != 0][: len(rows)]
    starts = times[rows][moved]
    brief = (np.diff(starts, append=np.inf) <= _LONGEST_HOLD)[moved.cumsum() - 1]
    if brief.any() and np.mean(~moved[brief]) > 0.15:
        brief[moved.cumsum() == len(starts)] |= times[rows[-1]] - starts[-1] < _LONGEST_HOLD
        return rows[moved | ~brief]
    return rows


class Fixes:
    """A track's fresh fixes, from which come its speeds and velocities."""

    def __init__(self, times: Floats, path: Vectors) -> None:
        self.path, self._rows = path, fresh_fixes(times, path)
        self._times, self._places = times[self._rows], path[self._rows]

    def speeds(self) -> Floats:
        """From each fresh fix back to the one before. NaN elsewhere."""
        found = np.full(len(self.path), np.nan)
        found[self._rows[1:]] = np.abs(_steps(self._places)) / _steps(self._times)
        return found

    def velocities(self, baseline: float = _BASELINE) -> Vectors:
        """Over the last second or so. NaN where there is no fresh fix, or none before it."""
        times, places, found = self._times, self._places, np.full(len(self.path), np.nan, complex)
        back = np.maximum(times.searchsorted(times[1:] - baseline + 1e-9, "right") - 1, 0)
        found[self._rows[1:]] = (places[1:] - places[back]) / (times[1:] - times[back])
        return found


def speeds(times: Floats, path: Vectors) -> Floats:
    return Fixes(times, path).speeds()


def velocities(times: Floats, path: Vectors, baseline: float = _BASELINE) -> Vectors:
    return Fixes(times, path).velocities(baseline)


def in_one_turn(degrees: Floats) -> Floats:
    """From 0 up to 360. Most courses are so already, and the remainder is slow to take."""
    return degrees % 360 if np.count_nonzero(np.signbit(degrees) | (degrees >= 360)) else degrees


def courses(velocity: Vectors) -> Floats:
    return np.where(velocity == 0, np.nan, in_one_turn(np.angle(velocity, deg=True)))

"""A track as an array: a row for each sample, with NaN for what is not known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

TIME, SPEED, COURSE, RANGE, BEARING = range(5)
Floats = NDArray[np.float64]
Vectors = NDArray[np.complex128]  # North + 1j * east, so that an angle is a course.


def as_track(
    times: Any, speed: Any, course: Any = np.nan, reach: Any = np.nan, bearing: Any = np.nan
) -> Floats:
    return np.stack(np.broadcast_arrays(times, speed, course, reach, bearing), axis=1)


def from_velocity(times: Floats, velocity: Vectors) -> Floats:
    return as_track(times, np.abs(velocity), np.angle(velocity, deg=True) % 360)


def heading_of(track: Floats) -> Floats:
    """The course in radians, unwrapped and with its holes filled. Without any, due north."""
    known = ~np.isnan(track[:, COURSE])
    if not known.any():
        return np.zeros(len(track))
    angles = np.unwrap(np.radians(track[known, COURSE]))
    return np.interp(track[:, TIME], track[known, TIME], angles)


def velocity_of(track: Floats) -> Vectors:
    return track[:, SPEED] * np.exp(1j * heading_of(track))


def path_of(track: Floats) -> Vectors:
    """Metres from the start, by dead reckoning."""
    velocity = velocity_of(track)
    return np.r_[0, np.cumsum((velocity[1:] + velocity[:-1]) / 2 * np.diff(track[:, TIME]))]

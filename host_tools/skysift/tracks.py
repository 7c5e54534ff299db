"""A track as an array: a row for each sample, with NaN for what is not known.

A track has five columns, or seven if it has *measures*: a height in metres above the radar, and a
radar cross-section in dB over 1 m².
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

TIME, SPEED, COURSE, RANGE, BEARING, HEIGHT, RCS = range(7)
Floats = NDArray[np.float64]
Vectors = NDArray[np.complex128]  # North + 1j * east, so that an angle is a course.


def as_track(
    times: Any, speed: Any, course: Any = np.nan, reach: Any = np.nan, bearing: Any = np.nan
) -> Floats:
    return np.stack(np.broadcast_arrays(times, speed, course, reach, bearing), axis=1)


def with_measures(track: Floats, height: Any = np.nan, rcs: Any = np.nan) -> Floats:
    return np.column_stack((track[:, :HEIGHT], *np.broadcast_arrays(height, rcs, track[:, 0])[:2]))


def has_measures(track: Floats) -> bool:
    return bool(track.shape[1] > HEIGHT)


def widened(track: Floats) -> Floats:
    """With seven columns, whatever it has."""
    return track if has_measures(track) else with_measures(track)


def places_of(track: Floats) -> Vectors:
    """Metres from the radar, or NaN."""
    return np.asarray(track[:, RANGE] * np.exp(1j * np.radians(track[:, BEARING])), complex)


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

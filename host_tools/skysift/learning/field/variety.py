"""Vary the training pieces, so that a model meets more than the few species and airframes it saw.

Without this, a model takes any bird smoother than its own for a drone, and any that circles in
a wind for a drone that corners.
"""

from dataclasses import replace

import numpy as np

from ..flights import Pieces

# For birds, then drones.
_SCALES = np.log([[0.4, 1.6], [0.7, 1.6]])
_NOISE = np.array([0.06, 0.08])  # m/s at most, on half of the pieces.
_ROUNDED = 0.2  # The share logged in steps of 0.1 m/s.
_CIRCLING = 0.2  # The share of birds set to circle in a wind.


def widen(pieces: Pieces, period: float, rng: np.random.Generator) -> Pieces:
    count, length = pieces.speeds.shape

    def uniform(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (count, 1))

    low, high = _SCALES[pieces.label].T[:, :, None]
    speeds = pieces.speeds - np.nanmean(pieces.speeds, axis=1, keepdims=True)
    speeds = speeds * np.exp(low + (high - low) * uniform(0, 1)) + uniform(7, 14)

    heading = uniform(0, 2 * np.pi) + 2 * np.pi * period * np.arange(length) / uniform(10, 30)
    circling = (uniform(0, 1) < _CIRCLING) & (pieces.label == 0)[:, None]
    speeds = np.where(circling, np.abs(speeds * np.exp(1j * heading) + uniform(0, 8)), speeds)

    sigma = _NOISE[pieces.label][:, None] * uniform(-1, 1).clip(0)
    speeds += sigma * rng.standard_normal(speeds.shape)
    return replace(pieces, speeds=np.where(uniform(0, 1) < _ROUNDED, speeds.round(1), speeds))

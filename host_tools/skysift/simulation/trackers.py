"""The filters that turn a radar's plots into a velocity. Vectors are north + 1j * east."""

import numpy as np

from ..tracks import Floats, Vectors


def alpha_beta(times: Floats, plots: Vectors, alpha: float, beta: float) -> Vectors:
    """It starts as a straight-line fit, whose gains fall until they reach its own."""
    place, velocity, found = complex(plots[0]), 0j, [0j]
    for n, (step, plot) in enumerate(
        zip(np.diff(times).tolist(), plots[1:].tolist(), strict=True), 2
    ):
        place += velocity * step
        miss = plot - place
        place += max(alpha, (4 * n - 2) / (n * n + n)) * miss
        velocity += max(beta, 6 / (n * n + n)) * miss / step
        found.append(velocity)
    return np.array(found)


def kalman(
    times: Floats,
    plots: Vectors,
    rates: Floats,
    noise: tuple[float, float, float],
    agility: float,
) -> Vectors:
    """A constant-velocity filter, decoupled along and across the line of sight.

    `noise` is what it assumes of a plot along and across (m), and of the Doppler `rates` (m/s; 0
    if there are none). `agility` is the acceleration that it allows for, in m/s².
    """
    ranging, pointing, doppler = (sigma**2 for sigma in noise)
    place, velocity, found = complex(plots[0]), 0j, [0j]
    # For each axis: the variance of place, the covariance, and the variance of velocity.
    axes = [(ranging, 0.0, 400.0), (pointing, 0.0, 400.0)]
    for step, plot, rate in zip(
        np.diff(times).tolist(), plots[1:].tolist(), rates[1:].tolist(), strict=True
    ):
        sight = plot / abs(plot)
        place += velocity * step
        shake = (agility * step) ** 2
        for axis, way in enumerate((sight, 1j * sight)):
            pp, pv, vv = axes[axis]
            pp += step * (2 * pv + step * (vv + shake / 4))
            pv += step * (vv + shake / 2)
            vv += shake
            total = pp + (pointing if axis else ranging) + 1e-9
            miss = ((plot - place) / way).real * way
            place += pp / total * miss
            velocity += pv / total * miss
            pp, pv, vv = pp - pp * pp / total, pv - pp * pv / total, vv - pv * pv / total
            if doppler and not axis:
                total = vv + doppler
                miss = (rate - (velocity / way).real) * way
                place += pv / total * miss
                velocity += vv / total * miss
                pp, pv, vv = pp - pv * pv / total, pv - pv * vv / total, vv - vv * vv / total
            axes[axis] = pp, pv, vv
        found.append(velocity)
    return np.array(found)

"""The paper's two routes from data to a detector, both on the two autocorrelation points."""

from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit

from ...models.physics import Process
from ...simulation import Floats
from ..flights import Pieces


def sums(speeds: Floats, deviations: bool = False) -> tuple[Floats, Floats, Floats, Floats]:
    """Σy², Σ step² and the edge samples of each row, about its mean. Gaps are made up pro rata."""
    n = speeds.shape[1]
    y = speeds if deviations else speeds - np.nanmean(speeds, axis=1, keepdims=True)
    steps = np.nanmean(np.diff(y, axis=1) ** 2, axis=1) * (n - 1)
    return np.nanmean(y**2, axis=1) * n, steps, y[:, 0], np.nan_to_num(y[:, -1])


def autocorrelations(speeds: Floats, deviations: bool = False) -> Floats:
    """R(0) and R(1) of each row."""
    squares, steps, first, last = sums(speeds, deviations)
    return np.c_[squares, squares - (steps + first**2 + last**2) / 2] / speeds.shape[1]


def likeliest(speeds: Floats, weights: Floats) -> Process:
    """Maximum likelihood, with each row's mean integrated out."""
    n = speeds.shape[1]
    squares, steps, first, last = sums(speeds)
    moments = np.array([squares, steps, first**2 + last**2, (first + last) ** 2])
    squares, steps, edges, both = moments @ weights / weights.sum()

    def alpha(rho: float) -> float:
        unit = Process(1.0, rho)
        form = unit.form()
        quadratic = form.level * squares + form.step * steps + form.edge * edges
        return max(float(quadratic - unit.pull * both / (n + unit.inertia)) / (n - 1), 1e-8)

    def deviance(rho: float) -> float:
        unit = Process(1.0, rho)
        mean_term = np.log(unit.form().level * (n + unit.inertia))
        return (n - 1) * np.log(alpha(rho) * unit.innovation) + mean_term

    rho = float(minimize_scalar(deviance, bounds=(0, 0.9999), options={"xatol": 1e-7}).x)
    return Process(alpha(rho), rho)


def fit_ar1(pieces: Pieces) -> dict[str, Any]:
    weights = pieces.weights()
    one, two = (
        likeliest(pieces.speeds[pieces.label == label], weights[pieces.label == label])
        for label in (0, 1)
    )
    return {"alpha": (one.alpha, two.alpha), "rho": (one.rho, two.rho)}


def fit_boundary(pieces: Pieces) -> dict[str, Any]:
    squares, steps, _, _ = sums(pieces.speeds)
    level, step, offset = 2 * logistic(np.c_[squares, steps], pieces.label, pieces.weights())
    return {"level": level, "step": step, "z1": -offset / (pieces.speeds.shape[1] - 1)}


def logistic(inputs: Floats, labels: Any, weights: Floats) -> Floats:
    """The slopes, then the intercept, of a lightly regularised logistic regression."""
    scale = np.r_[np.median(np.abs(inputs), axis=0) + 1e-6, 1]
    design = np.c_[inputs, np.ones(len(inputs))] / scale

    def loss(theta: Floats) -> tuple[float, Floats]:
        odds = design @ theta
        value = weights @ (np.logaddexp(0, odds) - labels * odds) + 5e-5 * theta @ theta
        return value, design.T @ (weights * (expit(odds) - labels)) + 1e-4 * theta

    return minimize(loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B").x / scale

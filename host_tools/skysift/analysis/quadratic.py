"""The detector's statistic as a quadratic form in Gaussian speeds, and its cumulant function.

The cosine transform diagonalises Σy² and Σ(y[k+1] - y[k])² at once. What is left of each
tridiagonal matrix, its edge terms, is one rank-one update among the even cosines and one among
the odd. So a determinant costs O(n), and an unknown mean just drops the first cosine.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..models.physics import Detector, Form, Process
from ..simulation import Floats

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Half:
    """diag(diagonal) + weight u u', over the even or the odd cosines."""

    diagonal: Floats
    weight: float
    u: Floats

    def dense(self) -> Floats:
        return np.diag(self.diagonal) + self.weight * np.outer(self.u, self.u)


def _halves(form: Form, pull: float, n: int, deviations: bool, gain: float = 1.0) -> list[Half]:
    """`pull` weighs the (y_first + y_last)² that integrating out the mean adds."""
    halves = []
    for start, extra in ((0 if deviations else 2, 0 if deviations else 4 * pull), (1, 0)):
        k = np.arange(start, n, 2)
        angle = np.pi * k / (2 * n)
        diagonal = form.level + form.step * 4 * np.sin(angle) ** 2
        u = np.cos(angle) * np.sqrt(np.where(k, 2, 1) / n)
        weight = 2 * form.edge + extra
        if len(k) == 1:  # A plain number, which may be zero but for rounding.
            total = diagonal + weight * u**2
            diagonal, weight = np.where(abs(total) > 1e-14 * abs(diagonal), total, 0), 0
        halves += [Half(gain * diagonal, gain * weight, u)] if len(k) else []
    return halves


def precision(process: Process, n: int, deviations: bool) -> list[Half]:
    return _halves(process.form(), -process.pull / (n + process.inertia), n, deviations)


def statistic(detector: Detector, n: int, deviations: bool) -> list[Half]:
    one, two = (p / (n + i) for p, i in zip(detector.pull, detector.inertia, strict=True))
    form = Form(detector.level, detector.step, detector.edge)
    return _halves(form, two - one, n, deviations, detector.gain)


def eigenvalues(forms: list[Half], precisions: list[Half], noise_variance: float = 0.0) -> Floats:
    """Of QΣ, by dense algebra. This is the route that allows white noise in Σ."""
    found: list[np.ndarray] = [np.empty(0)]
    for form, inverse in zip(forms, precisions, strict=True):
        covariance = np.linalg.inv(inverse.dense()) + noise_variance * np.eye(len(form.u))
        root = np.linalg.cholesky(covariance)
        found.append(np.linalg.eigvalsh(root.T @ form.dense() @ root))
    return np.concatenate(found)


class Cumulant:
    """K(s) = log E exp(s y'Qy) = -log det(I - 2sQΣ) / 2."""

    def __init__(self, forms: list[Half], precisions: list[Half]) -> None:
        self._parts = [
            (q.diagonal / p.diagonal, p.u**2 / p.diagonal, q.weight, p.weight)
            for q, p in zip(forms, precisions, strict=True)
        ]
        sizes = (np.abs(ratio).max() + abs(q) * load.sum() for ratio, load, q, _ in self._parts)
        self.scale = float(max(sizes, default=0))  # Roughly the largest eigenvalue. 0 if Q is.

    @classmethod
    def of_eigenvalues(cls, values: Floats) -> "Cumulant":
        zeros = np.zeros(len(values))
        return cls(*([Half(d, 0, zeros)] if len(values) else [] for d in (values, zeros + 1)))

    def __call__(self, s: Complexes) -> Complexes:
        """Off the real axis no factor can wind round zero, so principal logarithms are right."""
        total: np.ndarray = np.zeros(len(s), complex)
        for ratio, load, q, p in self._parts:
            factors = 1 - 2 * np.outer(s, ratio)
            update = (1 + (p - 2 * s * q) * (load / factors).sum(axis=1)) / (1 + p * load.sum())
            logs = np.log(np.abs(factors)).sum(axis=1) + 1j * np.angle(factors).sum(axis=1)
            total += logs + np.log(update)
        return -total / 2

    def real(self, s: float) -> float:
        """Infinite where the expectation is: where Σ⁻¹ - 2sQ is not positive definite."""
        total = 0.0
        for ratio, load, q, p in self._parts:
            factors, weight = 1 - 2 * s * ratio, p - 2 * s * q
            if not factors.all():
                return self.real(s * (1 + 1e-12))
            update = (1 + weight * (load / factors).sum()) / (1 + p * load.sum())
            negative = np.count_nonzero(factors < 0)
            if not ((negative == 0 and update > 0) or (negative == 1 and update < 0 < weight)):
                return np.inf
            total += np.log(np.abs(factors)).sum() + np.log(abs(update))
        return -total / 2

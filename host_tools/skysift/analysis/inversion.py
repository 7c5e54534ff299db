"""Invert a characteristic function: by a saddle-point contour, or by the paper's series."""

from collections.abc import Callable
from math import ceil, cos, exp, inf, log, pi, sin

import numpy as np

from ..errors import SkysiftError
from ..simulation import Floats
from .quadratic import Complexes, Cumulant

MAX_WORK = 3e8  # Terms times eigenvalues that the paper's series may take.
_REACH = 70.0  # The saddle is sought within exp(±this) of the statistic's own scale.
_BLOCK = 16


def tail(cumulant: Cumulant, z: float, upper: bool, accuracy: float) -> float:
    """P(S > z) if `upper`, else P(S ≤ z), to a relative `accuracy`.

    The inversion integral ∫ exp(K(s) - sz) ds / 2πis is taken through its saddle point, where the
    integrand is about as large as the answer. So nothing cancels, however small the answer is.
    """
    if cumulant.scale <= max(1e-15 * abs(z), 1e-200):  # The classes are as good as the same.
        return float((z < 0) == upper)
    sign = 1 if upper else -1

    def height(x: float) -> float:
        return cumulant.real(sign * exp(x)) - sign * exp(x) * z - x

    middle = -log(cumulant.scale)
    x = _lowest(height, middle - _REACH, middle + _REACH)
    if x > middle + _REACH - 1 or height(x) + x < -745:  # Beyond all that S can be, or a float.
        return 0.0
    saddle, peak = sign * exp(x), height(x)

    def shape(s: Complexes) -> Complexes:
        return cumulant(s) - s * z - np.log(sign * s) - peak

    width = abs(saddle)
    while shape(np.array([saddle + 1j * width]))[0].real < -0.5:
        width /= 2
    # Leaning towards z damps the far oscillations. Lean less if it makes the integrand grow.
    for lean in (0.5, 0.2, 0.05, 0.01, 0):
        area = _integrate(shape, saddle, width, lean * np.sign(z), accuracy)
        if area is not None:
            return min(1.0, exp(peak + log(area * width / pi)))
    raise SkysiftError("the error integral does not settle. Give a looser --accuracy.")


def _lowest(function: Callable[[float], float], low: float, high: float) -> float:
    """Golden-section search, for a function that may be infinite on the right."""
    golden = (5**0.5 - 1) / 2
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = function(left), function(right)
    while high - low > 1e-6:
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = function(right)
    return left


def _integrate(
    shape: Callable[[Complexes], Complexes],
    saddle: float,
    width: float,
    lean: float,
    accuracy: float,
) -> float | None:
    """The trapezoid rule along a hyperbola, which converges geometrically as its step halves."""
    across, up = sin(lean), 1j * cos(lean)

    def sweep(first: float, step: float) -> float:
        total = 0.0
        for start in np.arange(first, 90, _BLOCK * step):
            u = start + step * np.arange(_BLOCK)
            logs = shape(saddle + width * (up * np.sinh(u) + across * (np.cosh(u) - 1)))
            if logs.real.max() > 3:
                return np.nan
            terms = np.exp(logs) * (up * np.cosh(u) + across * np.sinh(u))
            total += terms.imag.sum()
            if abs(terms[-1]) < accuracy / 100:
                break
        return step * total

    step = 0.4
    area = step * up.imag / 2 + sweep(step, step)
    while step > 1e-3 and not np.isnan(area):
        area, rougher = (area + sweep(step / 2, step)) / 2, area
        step /= 2
        if abs(area - rougher) < accuracy * area:
            return area
    return None


def series_size(values: Floats, z: float, accuracy: float) -> tuple[float, float]:
    """The paper's Δ and N, with t = 1 / (4 |λ_max|). N is infinite if an eigenvalue is zero."""
    sizes, n = np.abs(values), len(values)
    if not n or sizes.min() <= 1e-14 * sizes.max():
        return np.nan, inf
    t = 1 / (4 * sizes.max())
    log_theta = max(side * z * t - np.log1p(side * 2 * t * values).sum() / 2 for side in (1, -1))
    delta = 2 * pi * t / (log_theta - log(accuracy / 2))
    return float(delta), ceil((pi / 4 * accuracy * n) ** (-2 / n) / (2 * delta * sizes.min()))


def series(values: Floats, z: float, accuracy: float) -> float:
    """P(S ≤ z) by the series of Theorem 3, to an absolute `accuracy`."""
    delta, terms = series_size(values, z, accuracy)
    if not terms * len(values) <= MAX_WORK:
        raise SkysiftError(
            f"the paper's series needs {terms:,} terms here. "
            "Leave out --method, or loosen --accuracy."
        )
    cumulant, total, block = Cumulant.of_eigenvalues(values), 0.0, 1 + 200_000 // len(values)
    for start in range(0, int(terms) + 1, block):
        i = np.arange(start, min(start + block, terms + 1)) + 0.5
        total += (np.exp(cumulant(1j * delta * i) - 1j * z * delta * i).imag / (pi * i)).sum()
    return min(1.0, max(0.0, float(0.5 - total)))

"""The a-priori error of a model: Theorem 3 where it applies, and simulation elsewhere."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from ..errors import SkysiftError, log, suggestion
from ..models import ModelLike, Quadratic, load_model
from ..models.physics import Detector, Process
from . import quadratic
from .inversion import series, series_size, tail
from .trials import Trials

METHODS = ("auto", "series", "simulate")
MAX_SAMPLES = 200_000
MAX_DENSE = 3000
_SIMULATED_SAMPLES = 400_000  # Of each class, unless the trials are given.


@dataclass(frozen=True)
class ErrorRates:
    total: float
    class_1_wrong: float
    class_2_wrong: float
    samples: int
    method: str  # "exact", "series" or "simulation".
    standard_error: float | None = None  # Of a simulated total.
    trials: int | None = None
    delta: tuple[float, ...] | None = None  # The paper's Δ and N, for each class.
    terms: tuple[float, ...] | None = None


class Horizon:
    """A detector's statistic after `n` samples, under each of two processes."""

    def __init__(
        self,
        detector: Detector,
        processes: tuple[Process, Process],
        n: int,
        deviations: bool,
        noise: float = 0.0,
    ) -> None:
        self._forms = quadratic.statistic(detector, n, deviations)
        self._precisions = [quadratic.precision(process, n, deviations) for process in processes]
        self._noise = noise
        # One sample of unknown mean says nothing, and rounding must not break the tie.
        self.z = detector.threshold(n, deviations) if self._forms else -detector.bias
        self._cumulants = [
            quadratic.Cumulant.of_eigenvalues(self.eigenvalues(label))
            if noise
            else quadratic.Cumulant(self._forms, self._precisions[label])
            for label in (0, 1)
        ]

    def eigenvalues(self, label: int) -> np.ndarray:
        return quadratic.eigenvalues(self._forms, self._precisions[label], self._noise**2)

    def wrong(self, label: int, extra_bias: float = 0.0, accuracy: float = 1e-9) -> float:
        return tail(self._cumulants[label], self.z - extra_bias, label == 0, accuracy)

    def total(self, prior: float, accuracy: float = 1e-9) -> float:
        return prior * self.wrong(0, 0, accuracy) + (1 - prior) * self.wrong(1, 0, accuracy)


def error_rates(
    model: ModelLike,
    samples: int,
    *,
    deviations: bool = False,
    accuracy: float = 1e-9,
    method: str = "auto",
    flights: ModelLike | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> ErrorRates:
    """`flights` is a second model that says how the targets really fly."""
    if method not in METHODS:
        raise SkysiftError(f"no method {method!r}. {suggestion(method, METHODS)}")
    if not (1 <= samples <= MAX_SAMPLES and 1e-12 <= accuracy < 1):
        raise SkysiftError(f"give 1 to {MAX_SAMPLES:,} samples, and an accuracy from 1e-12 to 0.1.")
    loaded = load_model(model)
    bench = Trials.of(loaded, flights, deviations, seed)
    truth, prior = bench.flights, loaded.prior

    def rates(one: float, two: float, how: str, **more: Any) -> ErrorRates:
        return ErrorRates(prior * one + (1 - prior) * two, one, two, samples, how, **more)

    obstacle = no_exact_form(bench, samples, dense=method == "series")
    if obstacle and method == "series":
        raise SkysiftError(f"the paper's series does not apply: {obstacle}. Leave out --method.")
    if obstacle or method == "simulate":
        count = trials or max(20, min(20_000, _SIMULATED_SAMPLES // samples))
        if obstacle:
            log.warning("no exact form (%s): simulating %d flights of each class", obstacle, count)
        one, two = (float(np.mean((bench.margins(i, count, samples) > 0) != i)) for i in (0, 1))
        floor = 1 / count  # No error seen is not the same as none to be had.
        variance = sum(w**2 * max(p * (1 - p), floor) for w, p in ((prior, one), (1 - prior, two)))
        return rates(one, two, "simulation", standard_error=sqrt(variance / count), trials=count)

    assert isinstance(loaded, Quadratic)
    horizon = Horizon(loaded.detector(), truth.processes(), samples, deviations, truth.noise)
    if method == "auto":
        return rates(horizon.wrong(0, 0, accuracy), horizon.wrong(1, 0, accuracy), "exact")
    spectra = [horizon.eigenvalues(label) for label in (0, 1)]
    one, two = (series(values, horizon.z, accuracy) for values in spectra)
    delta, terms = zip(*(series_size(v, horizon.z, accuracy) for v in spectra), strict=True)
    return rates(1 - one, two, "series", delta=delta, terms=terms)


def no_exact_form(bench: Trials, samples: int, dense: bool = False) -> str | None:
    if not isinstance(bench.model, Quadratic):
        return f"a {bench.model.kind} model is not a quadratic form"
    if bench.model.cut_at:
        return "the model cuts tracks into segments"
    if bench.flights.speed_step:
        return "speed steps are not Gaussian"
    if (dense or bench.flights.noise) and samples > MAX_DENSE:
        return f"eigenvalues are found for at most {MAX_DENSE:,} samples"
    return None

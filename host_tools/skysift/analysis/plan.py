"""Questions to settle before a node goes out: how long, how often, and at what threshold."""

from bisect import bisect_left
from math import log, sqrt
from typing import Any, Protocol

import numpy as np
from scipy.optimize import brentq

from ..errors import SkysiftError
from ..errors import log as logger
from ..models import Gaussian, Model, ModelLike, at_period, gaussian, load_model, revised
from .error import MAX_DENSE, Horizon
from .trials import Trials

_LONGEST = 50_000


def _plannable(source: ModelLike) -> Gaussian:
    model = gaussian(source, "be planned for")
    if model.speed_step or model.cut_at:
        logger.warning("this plan takes speed steps as Gaussian noise, and a track as one segment")
    return revised(model, noise=sqrt(model.noise_variance), speed_step=0.0, cut_at=None)


def _horizon(model: Gaussian, samples: int, deviations: bool) -> Horizon:
    if samples > _longest(model):
        raise SkysiftError(f"this model can be planned for at most {_longest(model):,} samples.")
    return Horizon(model.detector(), model.processes(), samples, deviations, model.noise)


def _longest(model: Gaussian) -> int:
    return MAX_DENSE if model.noise else _LONGEST


def samples_for(source: ModelLike, error: float, deviations: bool = False) -> dict[str, Any]:
    """The fewest samples whose total error is at most `error`."""
    model = _plannable(source)

    def total(n: int) -> float:
        return _horizon(model, n, deviations).total(model.prior)

    enough = 1
    while (reached := total(enough)) > error:
        if enough == _longest(model):
            raise SkysiftError(
                f"even {enough:,} samples err {reached:.3g}: the classes are too alike. "
                "Ask for a larger --error."
            )
        enough = min(2 * enough, _longest(model))
    n = bisect_left(range(enough), True, lo=enough // 2 + 1, key=lambda n: total(n) <= error)
    return {"samples": n, "seconds": round(n * model.period, 6), "total": total(n)}


def threshold_for(
    source: ModelLike, false_alarm: float, samples: int, deviations: bool = False
) -> tuple[Model, dict[str, Any]]:
    """The model whose label, after `samples`, calls that share of class 1 class 2."""
    model = _plannable(source)
    horizon = _horizon(model, samples, deviations)

    def excess(bias: float) -> float:
        return log(max(horizon.wrong(0, bias), 1e-300) / false_alarm)

    reach = next((r for r in 4.0 ** np.arange(9) if excess(-r) < 0 < excess(r)), None)
    extra = brentq(excess, -reach, reach, xtol=1e-10) if reach else np.nan
    if not reach or abs(excess(extra)) > 1e-3:
        raise SkysiftError(
            "no threshold gives that false-alarm rate. Check that the classes differ."
        )
    tuned = revised(load_model(source), bias=model.bias + extra)
    return tuned, {
        "samples": samples,
        "false_alarm_rate": horizon.wrong(0, extra),
        "detection_rate": 1 - horizon.wrong(1, extra),
        "z": horizon.z - extra,
        "bias": tuned.bias,
    }


class Scored(Protocol):
    """Labelled pieces and a model's margin for each, as `evaluate` returns them."""

    @property
    def model(self) -> Model: ...
    @property
    def pieces(self) -> Any: ...
    @property
    def margins(self) -> Any: ...


def too_few(scored: Scored, false_alarm: float) -> bool:
    """Whether under five pieces of class 1 would lie beyond the threshold."""
    return bool((scored.pieces.label == 0).sum() * false_alarm < 5)


def threshold_from(scored: Scored, false_alarm: float) -> tuple[Model, dict[str, Any]]:
    """As `threshold_for`, from labelled tracks, for any kind of model."""
    pieces, margins = scored.pieces, scored.margins
    weights, birds = pieces.weights(), pieces.label == 0
    if birds.all() or too_few(scored, false_alarm):
        raise SkysiftError("too few tracks to place that threshold. Give more, of both classes.")
    edge = np.quantile(
        margins[birds], 1 - false_alarm, weights=weights[birds], method="inverted_cdf"
    )
    extra = -float(edge) - 0.004  # One step of a field model's margin, to stay on the safe side.
    tuned = revised(scored.model, bias=scored.model.bias + extra)
    called = margins + extra > 0
    return tuned, {
        "samples": pieces.speeds.shape[1],
        "false_alarm_rate": float(np.average(called[birds], weights=weights[birds])),
        "detection_rate": float(np.average(called[~birds], weights=weights[~birds])),
        "bias": tuned.bias,
    }


def best_period(
    source: ModelLike, seconds: float, fastest: float = 0.05, deviations: bool = False
) -> dict[str, Any]:
    """The period, no shorter than `fastest`, with the least error in `seconds` of track."""
    model = _plannable(source)
    most = min(int(seconds / fastest + 1e-9), _longest(model) // 3)
    if most < 2:
        raise SkysiftError("that time holds under two samples. Give a shorter --min-period.")
    options = []
    for n in np.unique(np.geomspace(2, most, 24).round().astype(int)).tolist():
        total = _horizon(at_period(model, seconds / n), n, deviations).total(model.prior)
        options.append({"period": seconds / n, "samples": n, "total": total})
    best = min(options, key=lambda option: option["total"])
    return best | {"at_limit": best["samples"] == most, "options": options}


def time_to_decide(
    source: ModelLike,
    confidence: float,
    deviations: bool = False,
    trials: int = 4000,
    seed: int = 0,
) -> dict[str, Any]:
    """By simulation, for a node that stops at its first decision."""
    model = gaussian(source, "be planned for")
    bench, longest = Trials(model, model, deviations, seed), 2000
    # A few trials first, to keep the work bounded when decisions come slowly.
    pilot = [n for label in (0, 1) for n, _ in bench.stops(label, 10, longest, confidence)]
    if not pilot:
        raise SkysiftError(f"no decision in {longest:,} samples. Give a lower --confidence.")
    trials = min(trials, int(400_000 * 20 / (sum(pilot) + (20 - len(pilot)) * longest)))
    counts = round(trials * model.prior), trials - round(trials * model.prior)
    stops = [
        (n, (margin > 0) != label)
        for label, count in enumerate(counts)
        for n, margin in bench.stops(label, count, longest, confidence)
    ]
    taken, wrong = np.array(stops).T
    return {
        "confidence": confidence,
        "mean_samples": float(taken.mean()),
        "mean_seconds": float(taken.mean() * model.period),
        "median_samples": float(np.median(taken)),
        "wrong": float(wrong.mean()),
        "undecided": 1 - len(stops) / trials,
        "trials": trials,
    }

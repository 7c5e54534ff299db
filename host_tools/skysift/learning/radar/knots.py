"""Place a radar model's knots on held-out evidence, and gather the keys that follow from it."""

from typing import Any

import numpy as np

from skynode.detectors.knots import KNOTS
from skynode.detectors.stages import FLYING

from ...errors import SkysiftError
from ...models import KnottedModel
from ...tracks import Floats
from .examples import Examples

_LEEWAY = 10
_LEAST_REACH = 4 * 256  # Of evidence, from the middle knot to the alert's.
_HIGHEST_MIDDLE = 256  # So that a site's few unlucky or mislabelled birds do not move every label.

# What the knots are placed for, on tracks that the network has not seen.
_FALSE_ALARMS = 0.06  # Birds called drones, at most.
_SURE_BUT_WRONG = 0.015, 0.003  # Of the birds, and of the drones, for which it is the worst fault.
_EVER_WRONG = 0.003, 0.002  # Birds that are ever decided drones, and drones birds.


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    """The value that `share` of the weight lies above."""
    if not weights.sum():
        return 0.0
    order = np.argsort(-values)
    at = np.searchsorted(np.cumsum(weights[order]), share * weights.sum())
    return float(values[order[min(at, len(order) - 1)]])


def _peaks(examples: Examples, evidence: Floats) -> Floats:
    """For each stretch, the most that it shows while it could be decided."""
    flying, peaks = examples.looks.stage == FLYING, np.full(len(examples.source), -1e4)
    np.maximum.at(peaks, examples.looks.track[flying], evidence[flying])
    return peaks


def place_knots(
    examples: Examples,
    evidence: Floats,
    chosen: Any,
    leeway: int = 1,
    highest_middle: float = _HIGHEST_MIDDLE,
) -> list[int]:
    """From held-out `evidence` for each look. A knot is never surer than the network itself.

    `leeway` multiplies the share of birds that may lie beyond the knots of class 2.
    """
    looks, weights = examples.looks, examples.weights(chosen)
    grown = examples.ages() >= 16
    each = (weights / np.maximum(np.bincount(looks.track, grown, len(weights)), 1))[looks.track]
    birds = each * grown * (examples.label[looks.track] == 0)
    middle = float(np.clip(_quantile(evidence, birds, _FALSE_ALARMS), 0, highest_middle))
    sides = []
    for label, sign in ((0, 1), (1, -1)):
        wrongness, own = sign * evidence, examples.label == label
        slack = 1 if label else leeway
        sure = _quantile(wrongness, each * own[looks.track], _SURE_BUT_WRONG[label] * slack)
        sure = max(sure, 256 * KNOTS[4] + sign * middle)
        decided = _quantile(_peaks(examples, wrongness), weights * own, _EVER_WRONG[label] * slack)
        decided = max(decided, 256 * KNOTS[5], sure + 128)
        sides.append([sign * round(value) for value in (sure, decided, decided + 1800)])
    return [*sides[1][::-1], round(middle), *sides[0]]


def _suspect(start: KnottedModel) -> float | None:
    """Its threshold, for a model whose middle knot may not be as high as its own."""
    higher = max(0, start.knots[3] - _HIGHEST_MIDDLE)
    if start.suspect is None or not higher:
        return start.suspect
    return round(start.suspect + higher / 256, 2)


class Scorer:
    """Scores evidence at each stretch's last look within 30 steps."""

    def __init__(self, examples: Examples) -> None:
        track, young = examples.looks.track, np.flatnonzero(examples.ages() <= 30)
        self._examples, self._real = examples, examples.source >= 0
        self._last = young[np.diff(track[young], append=-1) != 0]
        self._weights = examples.weights(self._real)[track[self._last]]
        self._signs = 1 - 2 * examples.label[track[self._last]]
        if not all(self._weights[self._signs == sign].sum() for sign in (1, -1)):
            raise SkysiftError(
                "no track of one class ever changes its speed. Check the speed column."
            )

    def loss(self, evidence: Floats) -> float:
        return float(self._weights @ np.logaddexp(0, self._signs * evidence[self._last] / 512))

    def keys(self, evidence: Floats, start: KnottedModel | None) -> dict[str, Any]:
        examples, real = self._examples, self._real
        knots = place_knots(examples, evidence, real)
        if start:  # A few of a user's "birds" may be drones, and must not silence every alert.
            lenient = place_knots(examples, evidence, real, _LEEWAY)
            knots[4:] = np.maximum(np.minimum(knots, start.knots), lenient)[4:].tolist()
        peaks, drones = _peaks(examples, evidence), examples.weights(real) * examples.label
        quantiles = [round(_quantile(peaks, drones, s)) for s in np.linspace(0.999, 0.001, 21)]
        return {"knots": knots, "suspect": start and _suspect(start), "drone_peaks": quantiles}

    def as_alert(self, knots: list[int], evidence: Floats, before: Floats, alert: int) -> list[int]:
        """The knots, lowered until as many drones alert as did with the evidence `before`.

        A network that has learned from a few mislabelled tracks is less sure of everything. The
        knots stop where more birds would alert than did before, or than any model may allow.
        """
        examples, weights = self._examples, self._examples.weights(self._real)
        peaks, alerted = _peaks(examples, evidence), _peaks(examples, before) >= alert
        needs = [knots[3] + _LEAST_REACH]
        for label, least in ((0, _EVER_WRONG[0]), (1, 0.0)):
            own = weights * (examples.label == label)
            needs.append(round(_quantile(peaks, own, max(least, own @ alerted / own.sum()))))
        scale = min(1.0, (max(needs) - knots[3]) / (knots[5] - knots[3]))
        return knots[:4] + [knots[3] + round(scale * (knot - knots[3])) for knot in knots[4:]]

    def margins(self, evidence: Floats, knots: list[int]) -> Floats:
        """For each stretch, or NaN if it has no look."""
        margins = np.full(len(self._real), np.nan)
        margins[self._examples.looks.track[self._last]] = np.interp(
            evidence[self._last], knots, KNOTS
        )
        return margins

"""Fit a radar model to a user's tracks, by moving a little way from one that exists."""

from collections.abc import Sequence
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
from autograd.misc.optimizers import adam
from autograd.tracer import getval

from skynode.detectors.knots import KNOTS
from skynode.detectors.sight import INPUTS

from ...models import Radar2Model
from ...progress import counted
from ...tracks import Floats
from ..flights import Source
from . import network
from .examples import Examples, folds, looked_at
from .knots import Scorer
from .network import Weights

STRETCHES_A_SOURCE = 2000
BLANK = Radar2Model(
    knots=[round(256 * knot) for knot in KNOTS],
    units=[[0] * (INPUTS + 3)],
    gates=[[0, 0]] * 2,
    targets=[[0, 0]] * 2,
    output=[0] * 3,
)
_STOPS = 0, 15, 50, 150  # Held-out tracks choose after how many updates to stop.
_RATE = 0.002


def gather(
    sources: Sequence[Source],
    radars: Sequence[str],
    widened: bool,
    group: str,
    min_speed: float | None,
    seed: int,
    count: int = STRETCHES_A_SOURCE,
) -> Examples:
    return Examples(*looked_at(BLANK, sources, radars, widened, group, min_speed, seed, count))


def _moved(start: Weights, examples: Examples, chosen: Any, stop: int, seed: int) -> list[Weights]:
    """The weights, as a node would round them, after each number of updates from 0 to `stop`."""
    batches = network.batches(examples, chosen, np.random.default_rng(seed))
    cells, found = network.first_cells(start), []

    def loss(weights: Weights, update: int) -> Any:
        nonlocal cells
        batch, step, odds = next(batches), network.stepper(anp, weights), []
        for inputs, carried in zip(*batch[:2], strict=True):
            cells, latest = step(cells * carried[:, None], inputs)
            odds.append(latest)
        cells = getval(cells)
        return network.log_loss(anp, anp.stack(odds), batch)

    def keep(weights: Weights, *_: object) -> None:
        found.append(network.weights_of(network.rounded(weights)))

    adam(autograd.grad(loss), start, keep, stop + 1, _RATE)
    return found


def fit(examples: Examples, start: Radar2Model, seed: int) -> tuple[dict[str, Any], Floats]:
    """The keys of a model, and each stretch's held-out margin at about 30 s, or NaN."""
    scorer, first = Scorer(examples), network.weights_of(start)
    fold = folds(examples, examples.has_sources_to_spare())
    trials = {stop: np.zeros(len(examples.looks.track)) for stop in _STOPS}
    for held in counted(np.unique(fold[fold >= 0]).tolist(), "Fitting"):
        way = _moved(first, examples, fold != held, _STOPS[-1], seed)
        for stop, evidence in trials.items():
            evidence += network.evidence(way[stop], examples, fold == held)
    stop = min(trials, key=lambda stop: scorer.loss(trials[stop]))
    keys = scorer.keys(trials[stop], start)
    keys["knots"] = scorer.as_alert(keys["knots"], trials[stop], trials[0], start.knots[5])
    keys |= network.rounded(_moved(first, examples, examples.source >= 0, stop, seed)[-1])
    return keys, scorer.margins(trials[stop], keys["knots"])

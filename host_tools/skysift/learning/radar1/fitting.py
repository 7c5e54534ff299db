"""From labelled tracks to a format-1 radar model: gather examples, fit, and place the knots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skynode.detectors.knots import KNOTS
from skynode.detectors.motion import FEATURES

from ...models import Radar1Model
from ...progress import counted
from ...tracks import Floats
from ..flights import Source
from ..radar import examples as any_examples
from ..radar.examples import AT_REST as AT_REST
from ..radar.examples import CAUTION, even_over_time, looked_at
from ..radar.examples import SHORTEST as SHORTEST
from ..radar.examples import STEADY as STEADY
from ..radar.examples import VARIED as VARIED
from ..radar.examples import WILD as WILD
from ..radar.examples import folds as folds
from ..radar.knots import Scorer
from ..radar.knots import place_knots as place_knots
from . import network as sums_network
from .network import Network

STRETCHES_A_SOURCE = 5000
BLANK = Radar1Model(
    knots=[round(256 * knot) for knot in KNOTS],
    envelope=([0] * FEATURES, [255] * FEATURES),
    offset=0,
    units=[[0] * (FEATURES + 2)],
)
_AGE, _COURSE_SHARE = 1, FEATURES - 1  # The first is 128 log2 of four times the steps.
_PULLS = 1e-3, 1e-2, 1e-1


class Examples(any_examples.Examples):
    def ages(self) -> Floats:
        return (2 ** (self.looks.features[:, _AGE] / 128) / 4).round()

    def fit(self, chosen: Any, start: Network | None, pull: float, seed: int) -> Network:
        weights, track, features = (
            self.weights_to_fit(chosen),
            self.looks.track,
            self.looks.features,
        )
        # Every stretch counts alike however long it is, so that length does not give a class away.
        spread = (weights / np.maximum(np.bincount(track, minlength=len(weights)), 1))[track]
        spread = spread * even_over_time(features[:, _AGE] // 64, self.label[track], spread)
        spread[(features[:, _COURSE_SHARE] == 0) & (self.label[track] == 0)] *= CAUTION
        return sums_network.fit(features, self.targets()[track], spread, start, pull, seed)


def gather(
    sources: Sequence[Source],
    radars: Sequence[str],
    widened: bool,
    group: str,
    min_speed: float | None,
    seed: int,
    count: int = STRETCHES_A_SOURCE,
) -> Examples:
    return Examples(*looked_at(BLANK, sources, radars, widened, group, min_speed, seed, count, 2))


def model_keys(examples: Examples, network: Network, knots: list[int]) -> dict[str, Any]:
    features = examples.looks.features
    keys = network.rounded(features[::7].mean(axis=0))
    return keys | {"knots": knots, "envelope": sums_network.envelope(features)}


def held_out(
    examples: Examples, fold: Any, start: Network | None, pull: float, seed: int
) -> tuple[Floats, dict[int, Network]]:
    """The evidence at each look from a network that has not seen its fold, and those networks."""
    evidence, networks = np.zeros(len(examples.looks.track)), {}
    for held in counted(np.unique(fold[fold >= 0]).tolist(), "Fitting"):
        networks[held] = examples.fit(fold != held, start, pull, seed)
        rows = (fold == held)[examples.looks.track]
        evidence[rows] = networks[held].evidence(examples.looks.features[rows])
    return evidence, networks


def fit(examples: Examples, start: Radar1Model | None, seed: int) -> tuple[dict[str, Any], Floats]:
    """The keys of a model, and each stretch's held-out margin at about 30 s, or NaN.

    From a `start`, the held-out tracks choose how far the weights may move away from it.
    """
    scorer, first = Scorer(examples), Network.of(start) if start else None
    fold = folds(examples, examples.has_sources_to_spare())
    trials = {
        pull: held_out(examples, fold, first, pull, seed)[0]
        for pull in (_PULLS if first else (sums_network.DECAY,))
    }
    pull = min(trials, key=lambda pull: scorer.loss(trials[pull]))
    keys = scorer.keys(trials[pull], start)
    network = examples.fit(examples.source >= 0, first, pull, seed)
    keys |= model_keys(examples, network, keys["knots"])
    if start:
        low, high = zip(keys["envelope"], start.envelope, strict=True)
        keys["envelope"] = np.min(low, axis=0).tolist(), np.max(high, axis=0).tolist()
    return keys, scorer.margins(trials[pull], keys["knots"])

"""Fit the field detector's network to the features that the firmware itself computes."""

from array import array
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from skynode.detectors.field import FEATURES, MAX_WEIGHT, WINDOW, describe
from skynode.tracking.follower import Follower

from ...models import FieldModel
from ...simulation import Floats
from ..flights import Pieces, feed

UNITS = 10
LIMIT = 13.8  # No margin claims a p_error under 0.1%: the flights cannot support more.
_DECAY = 4e-4
_SHARES = np.array([0.15, 0.25, 0.6])  # Of the weight: an early look, a middle one, the whole.


def features(pieces: Pieces, rng: np.random.Generator) -> Floats:
    """Three looks at each piece, as an array (pieces, 3, FEATURES). NaN where there is none yet."""
    length = pieces.speeds.shape[1]
    blank = FieldModel(period=1, span=40, limit=1, offset=0, units=[[0] * (FEATURES + 2)])
    follower = Follower(blank.for_node(), 0.99, watch=False)
    middle = (WINDOW + length) // 2
    early = rng.integers(WINDOW, middle, len(pieces))
    later = rng.integers(middle, length, len(pieces))
    found = np.full((len(pieces), 3, FEATURES), np.nan)
    buffer = array("i", [0] * FEATURES)
    for row, speeds in enumerate(pieces.speeds):
        looks = {int(early[row]): 0, int(later[row]): 1, length: 2}
        for n, state, _ in feed(follower, speeds):
            if n in looks and describe(state, buffer):
                found[row, looks[n]] = buffer
    return found


def fit(looks: Floats, pieces: Pieces, gain: float = 1.0) -> dict[str, Any]:
    """The keys of a field model: one layer of rectified units, rounded to the node's integers."""
    usable = ~np.isnan(looks[:, :, 0])
    inputs = looks[usable]
    labels = np.broadcast_to(pieces.label[:, None], usable.shape)[usable]
    weights = np.outer(pieces.weights(), _SHARES)[usable]
    # The floor keeps a feature that hardly varies from needing a weight too large for a node.
    centre, spread = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 32)
    inputs = np.c_[np.ones(len(inputs)), (inputs - centre) / spread]
    size = (FEATURES + 1) * UNITS
    decay = np.full(size + UNITS + 1, _DECAY * max(1, 1500 / len(pieces)))
    decay[:UNITS] = decay[-1] = 0

    def loss(theta: Floats) -> tuple[float, Floats]:
        hidden = np.maximum(inputs @ theta[:size].reshape(-1, UNITS), 0)
        odds = hidden @ theta[size:-1] + theta[-1]
        slope = weights * (expit(odds) - labels)
        back = np.outer(slope, theta[size:-1]) * (hidden > 0)
        gradient = np.r_[(inputs.T @ back).ravel(), slope @ hidden, slope.sum()]
        value = weights @ (np.logaddexp(0, odds) - labels * odds)
        return value + decay @ theta**2 / 2, gradient + decay * theta

    start = np.random.default_rng(0).normal(0, 0.3, len(decay))
    theta = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300}).x

    first = theta[:size].reshape(-1, UNITS)
    slopes = (first[1:] / spread[:, None] * 65536).round().clip(-MAX_WEIGHT, MAX_WEIGHT)
    biases = (first[0] * 65536 - centre @ slopes).round()
    outputs = (2 * gain * theta[size:-1] * 256).round().clip(-MAX_WEIGHT, MAX_WEIGHT)
    return {
        "span": pieces.speeds.shape[1],
        "limit": LIMIT,
        "offset": round(2 * gain * theta[-1] * 256),
        "units": np.c_[biases, slopes.T, outputs].astype(int).tolist(),
    }

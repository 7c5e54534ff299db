"""Fit the radar detector's network, and round it to the node's integers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skynode.detectors.motion import FEATURES
from skynode.detectors.radar1 import ENVELOPE_SHIFT, MAX_OUTPUT

from ...models import Radar1Model
from ...tracks import Floats

UNITS = 24
_STEPS, _BATCH, _RATE = 12000, 512, 0.01
DECAY = 1e-4
_SCALE = 128  # Features are divided by this, which is two octaves of energy.
_TO_LOGIT = 1 / (32 * 1024 * 256 * 2)  # A node's drive times its output weight, as log odds.


@dataclass(frozen=True)
class Network:
    """Log odds of class 2 = relu(features @ weights + biases) @ outputs + offset."""

    weights: Floats
    biases: Floats
    outputs: Floats
    offset: float

    @classmethod
    def of(cls, model: Radar1Model) -> "Network":
        units = np.array(model.units, float)
        size = np.maximum(np.linalg.norm(units[:, 1:-1], axis=1) * _SCALE, 1e-9)
        # Give each unit as much size going in as coming out, as a fit would leave it.
        gain = np.sqrt(np.maximum(np.abs(units[:, -1]), 1) * _TO_LOGIT / size)
        outputs = units[:, -1] * _TO_LOGIT / gain
        return cls(units[:, 1:-1].T * gain, units[:, 0] * gain, outputs, model.offset / 512)

    def evidence(self, features: NDArray[np.int16]) -> Floats:
        """In the node's units: twice the log odds, in 1/256."""
        found = np.empty(len(features))
        for at in range(0, len(features), 20_000):
            hidden = np.maximum(features[at : at + 20_000] @ self.weights + self.biases, 0)
            found[at : at + 20_000] = 512 * (hidden @ self.outputs + self.offset)
        return found

    def rounded(self, centre: Floats) -> dict[str, Any]:
        """Keys of a model. A bias takes up its weights' rounding, for features at `centre`."""
        scale = 127 / np.maximum(np.abs(self.weights).max(axis=0), 1e-9)
        scale = np.maximum(scale, np.abs(self.outputs) / _TO_LOGIT / MAX_OUTPUT)
        weights = (self.weights * scale).round().clip(-127, 127)
        biases = ((self.biases + centre @ self.weights) * scale - centre @ weights).round()
        outputs = (self.outputs / scale / _TO_LOGIT).round()
        units = np.c_[biases.clip(-(1 << 26), 1 << 26), weights.T, outputs].astype(int)
        alive = units[:, -1] != 0
        return {
            "offset": round(512 * self.offset),
            "units": units[alive if alive.any() else slice(1)].tolist(),
        }


def fit(
    features: NDArray[np.int16],
    targets: Floats,
    weights: Floats,
    start: Network | None = None,
    pull: float = DECAY,
    seed: int = 0,
) -> Network:
    """Adam on the log loss. The weights are pulled towards `start`, or towards zero."""
    rng = np.random.default_rng(seed)
    picks = rng.choice(
        len(features), (_STEPS // (12 if start else 1), _BATCH), p=weights / sum(weights)
    )
    centre = features[picks[:20].ravel()].mean(axis=0).astype("f4")
    if start:
        biases = start.biases + centre @ start.weights
        first: list[Any] = [start.weights * _SCALE, biases, start.outputs, [start.offset]]
    else:
        first = [rng.normal(0, 0.15, (FEATURES, UNITS)), np.zeros(UNITS)]
        first += [rng.normal(0, 0.2, UNITS), [0]]
    now = [np.array(part, "f4") for part in first]
    anchors = [part.copy() if start else 0 * part for part in now]
    means, squares = [0 * part for part in now], [0 * part for part in now]
    for step, rows in enumerate(picks, 1):
        inputs = (features[rows] - centre) / np.float32(_SCALE)
        hidden = np.maximum(inputs @ now[0] + now[1], 0)
        chance = 0.5 + 0.5 * np.tanh((hidden @ now[2] + now[3]) / 2)
        slope = (chance - targets[rows]).astype("f4") / _BATCH
        back = np.outer(slope, now[2]) * (hidden > 0)
        slopes = inputs.T @ back, back.sum(axis=0), slope @ hidden, slope.sum(keepdims=True)
        rate = (_RATE / 3 if start else _RATE) * min(step / 100, 1.001 - step / len(picks))
        for i, gradient in enumerate(slopes):
            if start or i in (0, 2):
                gradient += pull * (now[i] - anchors[i])
            means[i] += 0.1 * (gradient - means[i])
            squares[i] += 0.01 * (gradient * gradient - squares[i])
            now[i] -= rate * means[i] / (np.sqrt(squares[i]) + 1e-7)
    slopes_in = now[0].astype(float) / _SCALE
    return Network(slopes_in, now[1] - centre @ slopes_in, now[2].astype(float), float(now[3][0]))


def envelope(features: NDArray[np.int16]) -> list[list[int]]:
    """The range of each feature in the fit, and a little more."""
    low, high = features.min(axis=0) - 24, features.max(axis=0) + 24
    return [(edge >> ENVELOPE_SHIFT).clip(0, 255).tolist() for edge in (low, high)]

"""The recurrent network in floats, written once for numpy, autograd and JAX.

`Weights` maps each layer to a matrix, whose first row is the bias.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skynode.detectors import sight
from skynode.detectors.radar2 import EVIDENCE_STEP, EVIDENCE_ZERO, LEAST_GATE

from ...models import Radar2Model
from ...tracks import Floats
from .examples import CAUTION, WILD, Examples, even_over_time

Weights = dict[str, Any]
# By step and lane: the inputs, whether the cells carry on, the target, and its weight.
Batch = tuple[Any, Any, Any, Any]

CELLS, UNITS = 12, 24
LARGEST = 127 / 64  # Of a weight.
_LANES, _STEPS = 128, 32  # Of a batch.
# Stretches without a course are hard, and get more weight. The wild birds among them get less,
# because by speed alone they are much like a drone that stops.
_UNSTEERED, _UNSTEERED_WILD = 1.4, 0.5
_GAIN = EVIDENCE_STEP / 2  # From the output row's sum to log odds.

# The node's inputs are never negative. The network's are these, less _CENTRE, over 256.
_CENTRE = np.full(sight.INPUTS, 640.0)
_CENTRE[sight.PACE :] = 1280, 448, 0, sight.ONE, sight.ONE
# What the node adds to each layer's sum, to keep that from being negative too.
_LIFTS = {"units": 0, "gates": 2, "targets": 1, "output": EVIDENCE_ZERO / 256}


def random_weights(rng: np.random.Generator) -> Weights:
    """The gates start from slow to quick, so that the cells average over many time scales."""
    shapes = {"units": (sight.INPUTS + CELLS, UNITS), "gates": (UNITS, CELLS)}
    shapes |= {"targets": (UNITS, CELLS), "output": (CELLS, 1)}
    sizes = {"units": 0.18, "gates": 0.07, "targets": 0.07, "output": 0.2}
    weights = {
        layer: np.r_[np.zeros((1, shape[1])), rng.normal(0, sizes[layer], shape)].astype("f4")
        for layer, shape in shapes.items()
    }
    weights["gates"][0] = np.linspace(-1.7, 0.5, CELLS)
    return weights


def _zeros(layer: str, count: int) -> Floats:
    """What the node holds for each thing that a layer weighs, when that thing is 0."""
    cells = np.full(count - sight.INPUTS * (layer == "units"), 256.0)
    return {"units": np.r_[_CENTRE, cells], "output": cells}.get(layer, 0 * cells)


def rounded(weights: Weights) -> dict[str, Any]:
    """The keys of a model."""
    keys = {}
    for layer, matrix in weights.items():
        slopes = (64 * np.asarray(matrix[1:], float)).round().clip(-127, 127)
        biases = 16384 * (np.asarray(matrix[0], float) + _LIFTS[layer]) + 32
        biases -= _zeros(layer, len(slopes)) @ slopes
        keys[layer] = np.c_[biases.round(), slopes.T].astype(int).tolist()
    return keys | {"output": keys["output"][0]}


def weights_of(keys: Radar2Model | dict[str, Any]) -> Weights:
    keys = keys if isinstance(keys, dict) else keys.as_dict()
    weights = {}
    for layer, lift in _LIFTS.items():
        rows = np.atleast_2d(keys[layer]).T
        biases = (rows[0] - 32 + _zeros(layer, len(rows) - 1) @ rows[1:]) / 16384 - lift
        weights[layer] = np.r_[[biases], rows[1:] / 64].astype("f4")
    return weights


def stepper(xp: Any, weights: Weights) -> Any:
    """A function from the cells and one step's inputs to the next cells and the log odds."""
    parts = {layer: (matrix[0], matrix[1:]) for layer, matrix in weights.items()}

    def weighed(layer: str, values: Any) -> Any:
        return parts[layer][0] + xp.dot(values, parts[layer][1])

    def step(cells: Any, inputs: Any) -> tuple[Any, Any]:
        units = xp.maximum(weighed("units", xp.concatenate([inputs, cells], axis=1)), 0)
        gates = xp.clip(weighed("gates", units) / 4 + 0.5, LEAST_GATE / 1024, 1)
        cells = cells + gates * (xp.clip(weighed("targets", units), -1, 1) - cells)
        return cells, _GAIN * weighed("output", cells)[:, 0]

    return step


def log_loss(xp: Any, odds: Any, batch: Batch) -> Any:
    return xp.mean(batch[3] * (xp.logaddexp(0, odds) - batch[2] * odds))


def _inputs(features: Any) -> Any:
    return (features - _CENTRE.astype("f4")) / np.float32(256)


def _spans(examples: Examples) -> tuple[Any, Any]:
    """For each stretch, its first look and how many it has."""
    lengths = np.bincount(examples.looks.track, minlength=len(examples.source))
    return np.cumsum(lengths) - lengths, lengths


def evidence(weights: Weights, examples: Examples, chosen: Any) -> Floats:
    """For each look of the `chosen` stretches, in the node's units. It is 0 for the others."""
    starts, lengths = (column[chosen] for column in _spans(examples))
    step, found = stepper(np, weights), np.zeros(len(examples.looks.track))
    cells = np.zeros((len(starts), weights["gates"].shape[1]), "f4")
    for age in range(lengths.max(initial=0)):
        live = lengths > age
        rows = starts[live] + age
        cells[live], odds = step(cells[live], _inputs(examples.looks.features[rows]))
        found[rows] = 512 * odds
    return found


def batches(examples: Examples, chosen: Any, rng: np.random.Generator) -> Iterator[Batch]:
    """Without end. Stretches follow each other in each lane, from one batch into the next."""
    looks, (starts, lengths), ages = examples.looks, _spans(examples), examples.ages()
    chances, targets = examples.weights_to_fit(chosen), examples.targets()[looks.track]
    steered = np.bincount(looks.track, looks.features[:, sight.STEERED], len(starts)) > 0
    chances[~steered] *= np.where(examples.source[~steered] == WILD, _UNSTEERED_WILD, _UNSTEERED)
    labels = examples.label[looks.track]
    weights = even_over_time(np.minimum(ages // 8, 14).astype(int), labels, chances[looks.track])
    # Little can be known in the first steps, and the late ones mostly repeat each other.
    weights *= np.minimum(np.minimum(ages / 8, 1), np.sqrt(30 / ages))
    weights[(looks.features[:, sight.STEERED] == 0) & (labels == 0)] *= CAUTION
    columns = [column.astype("f4") for column in (ages > 1, targets, weights)]
    while True:
        drawn = rng.choice(len(starts), 150 * _LANES, p=chances / chances.sum())
        sizes = lengths[drawn]
        rows = np.arange(sizes.sum()) + np.repeat(starts[drawn] - (sizes.cumsum() - sizes), sizes)
        rows = rows[: len(rows) // (_LANES * _STEPS) * _LANES * _STEPS]
        for number, part in enumerate(rows.reshape(_LANES, -1, _STEPS).transpose(1, 2, 0)):
            carried, target, weight = (column[part] for column in columns)
            carried[0] *= number > 0
            yield _inputs(looks.features[part]), carried, target, weight


def first_cells(weights: Weights) -> Any:
    return np.zeros((_LANES, weights["gates"].shape[1]), "f4")

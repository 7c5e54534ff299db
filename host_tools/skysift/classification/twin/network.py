"""The twin of `skynode.detectors.sight` and `radar2`: the evidence after each step."""

from array import array
from functools import cache

import numpy as np

from skynode.detectors import radar2, sight
from skynode.detectors.angles import sine
from skynode.detectors.logs import logs
from skynode.detectors.sight import AXES, INPUTS, ONE
from skynode.detectors.stages import NO_TURN
from skynode.tracking.averager import _CIRCLE, _GAP_MS, _STEP_MS

from ...models import Radar2Model
from ...tracks import Floats
from ..batch import Ints
from .averager import Steps
from .runs import firsts_of, leaky

_LANES = 256  # Tracks side by side. For more, BLAS starts threads that cost more than they save.
_BLOCK = 4096  # Steps whose inputs are laid out at once. So many stay in the processor's cache.


def sines(angles: Ints) -> Ints:
    """The firmware's, of hundredths of a degree."""
    return _sine_table().take(angles, mode="wrap")


@cache
def _sine_table() -> Ints:
    return np.array([sine(angle) for angle in range(_CIRCLE)], np.int32)


@cache
def _logs_of_squares(hiss: int, count: int) -> Ints:
    values = array("i", (size * size + hiss for size in range(count)))
    logs(values, count)
    return np.array(values, np.int16)


def inputs_of(steps: Steps) -> Ints:
    """A row for each step, as `sight.describe` writes it."""
    before, speed, firsts = steps.before, steps.speed, firsts_of(steps.owner)
    steered = steps.turn != NO_TURN
    sighted, turn = steered & (steps.aspect >= 0), np.where(steered, steps.turn, 0)
    inputs = np.zeros((len(speed), INPUTS), np.int16)
    changes = [speed - before]  # On each axis that any step has.
    if steered.any():
        changes.append((np.minimum(before, speed) * turn + sight._RADIAN // 2) // sight._RADIAN)
    if sighted.any():
        for angle in steps.aspect + sight._QUARTER, steps.aspect:
            now, earlier = sines(angle), sines(angle - turn)
            changes.append(sighted * ((speed * now - before * earlier + 8192) >> 14))
        inputs[:, sight.HEAD_ON] = sighted * (abs(sines(steps.aspect + sight._QUARTER)) >> 6)

    sizes = _logs_of_squares(sight._HISS, 4 * sight._MAX_STEP)
    inputs[:, : sight.PACE] = sizes[0]
    for axis, change in enumerate(changes):
        step = change.clip(-sight._MAX_STEP, sight._MAX_STEP)
        bend, gap = np.where(firsts, step, step - np.roll(step, 1)), leaky(3 * step + 2, 0, firsts)
        for kind, signal in enumerate((step, bend, gap)):
            inputs[:, kind * AXES + axis] = sizes.take(np.abs(signal))
    inputs[:, sight.PACE] = _logs_of_squares(0, _GAP_MS + _STEP_MS)[steps.ms]
    inputs[:, sight.SPEED] = np.minimum(speed, sight._BRISK)
    inputs[:, sight.STEERED], inputs[:, sight.SIGHTED] = ONE * steered, ONE * sighted
    return inputs


def evidence_of(model: Radar2Model, steps: Steps) -> Ints:
    """Tracks of about the same length are stepped side by side, a block of steps at a time."""
    network, inputs = _Network(model), inputs_of(steps)
    starts = np.flatnonzero(firsts_of(steps.owner))
    ends = np.append(starts[1:], len(inputs))
    answers = np.empty(len(inputs), np.int32)
    by_length = np.argsort(ends[: len(starts)] - starts)
    for at in range(0, len(starts), _LANES):
        lanes = by_length[at : at + _LANES]
        start, end = starts[lanes], ends[lanes]
        cells = np.full((len(model.gates), len(lanes)), float(ONE))
        while len(start):
            depth = min(_BLOCK // len(start), (end - start).max())
            rows = start + np.arange(depth)[:, None]
            real = rows < end  # A lane goes on to the block's end, with the rows of other tracks.
            answers[rows[real]] = network.run(inputs.take(rows, axis=0, mode="clip"), cells)[real]
            going = start + depth < end
            start, end, cells = start[going] + depth, end[going], cells.compress(going, axis=1)
    return (answers - radar2.EVIDENCE_ZERO) * radar2.EVIDENCE_STEP


class _Network:
    """It works in floats, which is far quicker. They have so few digits that none is ever rounded.

    Each layer's bias is the weight of a last value, which is always 1. A cell is kept as a row
    weighs it, from 0 to 2 x ONE, and the firmware's further bits are its fraction.
    """

    def __init__(self, model: Radar2Model) -> None:
        self._units, self._moves, self._output = (
            np.roll(rows, -1, axis=1) / (1 << radar2._WEIGHT_SHIFT)
            for rows in (model.units, model.gates + model.targets, [model.output])
        )

    def run(self, inputs: Ints, cells: Floats) -> Floats:
        """`inputs` is by step, lane and input, and `cells` by cell and lane. It moves the cells.

        Return the last row's answers, by step and lane. A long track spends its time in this loop,
        so that makes no array, and has arrays even for its constants.
        """
        depth, lanes, _ = inputs.shape
        values = np.ones((depth + 1, INPUTS + len(cells) + 1, lanes))
        values[:-1, :INPUTS] = inputs.transpose(0, 2, 1)
        values[0, INPUTS:-1] = np.floor(cells)
        answers = np.ones((len(self._units) + 1, lanes))
        units, moves = answers[:-1], np.empty((len(self._moves), lanes))
        gates, targets = np.split(moves, 2)
        no_unit, full_unit = np.zeros_like(units), np.full_like(units, radar2.MOST)
        least = np.repeat((radar2.LEAST_GATE, 0.0), cells.size).reshape(moves.shape)
        most = np.repeat((radar2._OPEN_GATE, 2.0 * ONE), cells.size).reshape(moves.shape)
        grain = np.full_like(cells, 1 / (1 << radar2._CELL_SHIFT))
        to_grains, half = 1 / grain / radar2._OPEN_GATE, np.full_like(cells, 0.5)

        for now, shown in zip(values, values[1:, INPUTS:-1], strict=False):
            np.floor(self._units.dot(now, units), units)
            np.minimum(np.maximum(units, no_unit, out=units), full_unit, out=units)
            np.floor(self._moves.dot(answers, moves), moves)
            np.minimum(np.maximum(moves, least, out=moves), most, out=moves)
            targets -= cells  # From here on they are how far each cell moves.
            targets *= gates
            targets *= to_grains
            targets += half
            np.floor(targets, targets)
            targets *= grain
            cells += targets
            np.floor(cells, shown)
        return np.asarray(np.floor(self._output @ values[1:, INPUTS:])[:, 0].clip(0, radar2.MOST))

"""Format 2 of `radar` models, which the default has: a small recurrent network.

It carries its own running averages, the *cells*. At each step, a layer of rectified units sees the
inputs of `sight` and the track's cells. From them each cell gets a target, and a gate that says how
far to move towards it. The evidence is a weighted sum of the cells. docs/maths/radar.md has the
equations.
"""

from array import array
from binascii import a2b_base64

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .knots import Knotted
from .sight import INPUTS, MEMORY, describe

if TYPE_CHECKING:
    from typing import Any

MAX_CELLS = const(16)
MAX_UNITS = const(32)

# A row of a layer is a bias in three bytes, above BIAS_ZERO, and then a byte for each weight,
# above 128. A weight is in 1/64, and what it weighs in 1/256. A row gives from 0 to MOST.
BIAS_BYTES = const(3)
BIAS_ZERO = const(1 << 23)
MOST = const(8191)
LEAST_GATE = const(8)  # In 1/1024: every cell forgets in the end.
EVIDENCE_ZERO = const(4096)
EVIDENCE_STEP = const(8)

# The detector's words of a track's state, which follow the averager's.
_STEPS = const(20)  # Steps so far, up to _ENOUGH, and a bit for whether they have had a course.
_PACE = const(21)  # (The recent milliseconds a step << _ANSWER_BITS) | the last row's answer.
_PACKED = const(22)  # The memory of `sight` and then the cells, two of 15 bits to a word.

_INPUTS = const(17)  # As in `sight`: viper folds only this module's constants.
_MEMORY = const(8)
_EVIDENCE_BASE = const(1 << 20)
_NO_TURN = const(1 << 20)
_ZERO = const(1 << 14)  # A cell is from -8192 to 8192, and is unpacked above this.
_ANSWER_BITS = const(13)  # Enough for MOST.
_OPEN_GATE = const(1024)  # With this gate, a cell goes all the way to its target.
_ONE = const(256)  # In what a row weighs. To a row, a cell runs from 0 to twice this.
_CELL_SHIFT = const(5)  # A cell is kept with this many more bits than a row weighs.
_WEIGHT_SHIFT = const(6)  # A weight is in 1/64.
_ENOUGH = const(3)
_STEERED = const(4)
_SLOWEST_MS = const(8000)  # No radar in the fit was slower.


@micropython.viper
def _layer(i: int, at: int, values: ptr32, weights: ptr8, answers: ptr32, rows: int) -> int:
    """Weigh the first `i` values by each of `rows`, from `at` in `weights`. Return where they end.

    Viper keeps only its first three variables in registers, so those are the inner loop's.
    """
    count = i
    excess = BIAS_ZERO
    while i:
        i -= 1
        excess += values[i] << 7  # Each weight is stored 128 too high.
    row = 0
    while row < rows:
        drive = (weights[at] << 16 | weights[at + 1] << 8 | weights[at + 2]) - excess
        at += BIAS_BYTES
        i = count
        if i & 1:
            i -= 1
            drive += weights[at + i] * values[i]
        while i:
            i -= 2
            drive += weights[at + i] * values[i] + weights[at + i + 1] * values[i + 1]
        at += count
        drive >>= _WEIGHT_SHIFT
        answers[row] = 0 if drive < 0 else drive if drive < MOST else MOST
        row += 1
    return at


class Radar2(Knotted):
    """The constants are described in docs/models.md."""

    slots = 64
    roaming = 5 * 256

    def __init__(self, model: "dict[str, Any]") -> None:
        super().__init__(model)
        self.cells, self.units = cells, units = model["cells"], model["units"]
        self.weights = a2b_base64(model["weights"])
        rows = units + 2 * cells + 1
        size = rows * BIAS_BYTES + units * (INPUTS + 3 * cells) + cells
        if cells % 2 or len(self.weights) != size:
            raise ValueError("model: bad weights")
        self.words = _PACKED - _STEPS + (MEMORY + cells) // 2
        self.memory = array("i", [0] * (MEMORY + cells))
        self.scratch = array("i", [0] * (INPUTS + cells))  # What the units weigh.
        self.answers = array("i", [0] * max(units, cells))  # What the units give.
        self.moves = array("i", [0] * 2 * cells)  # The gates, and then the targets.
        self.layer = _layer

    @micropython.viper
    def observe(
        self, track: object, before: int, speed: int, turn: int, ms: int, aspect: int
    ) -> int:
        state = ptr32(track)
        memory = ptr32(self.memory)
        scratch = ptr32(self.scratch)
        answers = ptr32(self.answers)
        moves = ptr32(self.moves)
        cells = int(self.cells)

        # Unpack the track's memory and cells, and show them to the network with this step.
        i = 0
        while i < _MEMORY + cells:
            memory[i] = (state[_PACKED + (i >> 1)] >> 15 * (i & 1) & 0x7FFF) ^ _ZERO
            if i >= _MEMORY:
                scratch[_INPUTS - _MEMORY + i] = (memory[i] >> _CELL_SHIFT) - _ONE
            i += 1
        describe(self.memory, self.scratch, before, speed, turn, ms, aspect)
        at = self.layer(_INPUTS + cells, 0, scratch, self.weights, answers, self.units)
        at = self.layer(self.units, at, answers, self.weights, moves, 2 * cells)

        # Move each cell towards its target, and weigh the cells for the evidence.
        i = 0
        while i < cells:
            gate = moves[i]
            gate = LEAST_GATE if gate < LEAST_GATE else gate if gate < _OPEN_GATE else _OPEN_GATE
            target = moves[cells + i]
            target = (target if target < 2 * _ONE else 2 * _ONE) + _ONE
            cell = memory[_MEMORY + i]
            cell += (((target << _CELL_SHIFT) - cell) * gate + _OPEN_GATE // 2) >> 10
            memory[_MEMORY + i] = cell
            answers[i] = (cell >> _CELL_SHIFT) - _ONE
            i += 1
        self.layer(cells, at, answers, self.weights, moves, 1)

        # Pack them away again.
        i = 0
        while i < _MEMORY + cells:
            state[_PACKED + (i >> 1)] = (memory[i] ^ _ZERO) | (memory[i + 1] ^ _ZERO) << 15
            i += 2

        steps = state[_STEPS]
        pace = state[_PACE] >> _ANSWER_BITS if steps else ms
        state[_PACE] = (pace + ((ms - pace) >> 2)) << _ANSWER_BITS | moves[0]
        if steps & _ENOUGH < _ENOUGH:
            steps += 1
        state[_STEPS] = steps & _ENOUGH if turn == _NO_TURN else steps | _STEERED
        return (moves[0] - EVIDENCE_ZERO) * EVIDENCE_STEP + _EVIDENCE_BASE

    def seen(self, state: ptr32) -> "Any":
        inputs = self.scratch[:INPUTS]
        self.scratch[0] = 0  # No step leaves this, and a hover adds none.
        return inputs if inputs[0] else 0

    def look(self, state: ptr32) -> "int | None":
        if state[_STEPS] & _ENOUGH < _ENOUGH:
            return None
        self.steered = state[_STEPS] > _ENOUGH
        self.familiar = state[_PACE] >> _ANSWER_BITS <= _SLOWEST_MS
        return ((state[_PACE] & MOST) - EVIDENCE_ZERO) * EVIDENCE_STEP


Recurrent = Radar2  # Its released name.

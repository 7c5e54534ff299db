"""The default detector: a small gated network that carries its own running averages.

At each step, a layer of rectified units sees the inputs of `sight` and the track's cells. From
them each cell gets a target, and a gate that says how far to move towards it. The evidence is a
weighted sum of the cells. docs/maths/radar.md has the equations.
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
_PACE = const(21)  # Milliseconds a step, of late, over the last row's answer.
_PACKED = const(22)  # The memory of `sight` and then the cells, two of 15 bits to a word.

_INPUTS = const(17)  # As in `sight`: viper folds only this module's constants.
_MEMORY = const(8)
_NO_TURN = const(1 << 20)
_ZERO = const(1 << 14)  # A cell is from -8192 to 8192, and is unpacked above this.
_ENOUGH = const(3)
_STEERED = const(4)
_SLOWEST_MS = const(8000)  # No radar in the fit was slower.


class Recurrent(Knotted):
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
        self.scratch = array("i", [0] * (INPUTS + 3 * cells + units + 1))

    @micropython.viper
    def observe(
        self, track: object, before: int, speed: int, turn: int, ms: int, aspect: int
    ) -> int:
        """`scratch` holds the inputs, the cells, the units, and then the gates and the targets."""
        state = ptr32(track)
        memory = ptr32(self.memory)
        scratch = ptr32(self.scratch)
        cells = int(self.cells)
        units = int(self.units)
        i = 0
        while i < _MEMORY + cells:
            memory[i] = (state[_PACKED + (i >> 1)] >> 15 * (i & 1) & 0x7FFF) ^ _ZERO
            if i >= _MEMORY:
                scratch[_INPUTS - _MEMORY + i] = (memory[i] >> 5) - 256
            i += 1
        describe(self.memory, self.scratch, before, speed, turn, ms, aspect)
        first = _INPUTS + cells
        row = int(self.layer(0, 0, first, units))
        row = int(self.layer(row, first, units, 2 * cells))

        i = 0
        while i < cells:
            gate = scratch[first + units + i]
            gate = LEAST_GATE if gate < LEAST_GATE else gate if gate < 1024 else 1024
            target = scratch[first + units + cells + i]
            target = (target if target < 512 else 512) + 256
            cell = memory[_MEMORY + i]
            cell += (((target << 5) - cell) * gate + 512) >> 10
            memory[_MEMORY + i] = cell
            scratch[_INPUTS + i] = (cell >> 5) - 256
            i += 1
        self.layer(row, _INPUTS, cells, 1)
        i = 0
        while i < _MEMORY + cells:
            state[_PACKED + (i >> 1)] = (memory[i] ^ _ZERO) | (memory[i + 1] ^ _ZERO) << 15
            i += 2

        steps = state[_STEPS]
        pace = state[_PACE] >> 13 if steps else ms
        state[_PACE] = (pace + ((ms - pace) >> 2)) << 13 | scratch[first]
        if steps & _ENOUGH < _ENOUGH:
            steps += 1
        state[_STEPS] = steps & _ENOUGH if turn == _NO_TURN else steps | _STEERED
        return 1

    @micropython.viper
    def layer(self, row: int, first: int, count: int, rows: int) -> int:
        """Weigh `count` words of `scratch` by each of `rows`, and put the answers after them.

        `row` is where the first row starts in `weights`. Return where the next one does.
        """
        weights = ptr8(self.weights)
        scratch = ptr32(self.scratch)
        end = first + count
        excess = BIAS_ZERO
        i = first
        while i < end:
            excess += scratch[i] << 7
            i += 1
        at = end
        while at < end + rows:
            drive = (weights[row] << 16 | weights[row + 1] << 8 | weights[row + 2]) - excess
            row += BIAS_BYTES - first
            i = first
            while i < end:
                drive += weights[row + i] * scratch[i]
                i += 1
            row += end
            drive >>= 6
            scratch[at] = 0 if drive < 0 else drive if drive < MOST else MOST
            at += 1
        return row

    def seen(self, state: ptr32) -> "Any":
        inputs = self.scratch[:INPUTS]
        self.scratch[0] = 0  # No step leaves this, and a hover adds none.
        return inputs[0] and inputs

    def look(self, state: ptr32) -> "int | None":
        if state[_STEPS] & _ENOUGH < _ENOUGH:
            return None
        self.steered = state[_STEPS] > _ENOUGH
        self.familiar = state[_PACE] >> 13 <= _SLOWEST_MS
        return ((state[_PACE] & MOST) - EVIDENCE_ZERO) * EVIDENCE_STEP

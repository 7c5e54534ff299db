"""Format 1 of `radar` models, such as the built-in `radar1`: a network on `motion`'s sums."""

from array import array
from binascii import a2b_base64

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .knots import DOUBTS as DOUBTS
from .knots import KNOTS as KNOTS
from .knots import Knotted
from .motion import FEATURES, WORDS, describe, observe

if TYPE_CHECKING:
    from typing import Any

MAX_UNITS = const(32)
MAX_OUTPUT = const(8191)
ENVELOPE_SHIFT = const(3)  # A feature's usual range is given in eighths of it.

# The detector's words. Each unit then has a bias and an output weight, above _SIGNED.
_FEATURES = const(0)
_LENGTH = const(1)
_OFFSET = const(2)
_FAMILIAR = const(3)  # About the track that was last weighed.
_UNITS = const(4)
_SIGNED = const(1 << 29)
_MAX_DRIVE = const(1 << 23)


class Radar1(Knotted):
    """The constants are described in docs/models.md."""

    words = WORDS
    slots = 16

    def __init__(self, model: "dict[str, Any]") -> None:
        super().__init__(model)
        units = model["units"]
        self.weights, self.envelope = a2b_base64(model["weights"]), a2b_base64(model["envelope"])
        if (len(self.weights), len(self.envelope)) != (FEATURES * len(units) // 2, 2 * FEATURES):
            raise ValueError("model: bad weights or envelope")
        self.fixed = array("i", [FEATURES, _UNITS + len(units), _SIGNED + model["offset"], 1])
        self.fixed.extend(array("i", [_SIGNED + value for value in units]))
        self.scratch = array("i", [0] * FEATURES)

    def observe(
        self, track: object, before: int, speed: int, turn: int, ms: int, aspect: int
    ) -> int:
        observe(track, before, speed, turn, ms, self.scratch)
        return 0

    def seen(self, state: ptr32) -> "Any":
        return describe(state, self.scratch) and self.scratch

    def look(self, state: ptr32) -> "int | None":
        if not describe(state, self.scratch):
            return None
        self.fixed[_FAMILIAR] = 1
        evidence = self.evidence()
        self.familiar = self.fixed[_FAMILIAR] > 0
        self.steered = self.scratch[FEATURES - 1] > 0  # The share of steps that had a course.
        return evidence

    @micropython.viper
    def evidence(self) -> int:
        """The network's output for the features in `scratch`."""
        fixed = ptr32(self.fixed)
        features = ptr32(self.scratch)
        weights = ptr8(self.weights)
        envelope = ptr8(self.envelope)
        count = fixed[_FEATURES]
        total = 0
        i = 0
        while i < count:
            total += features[i]
            coarse = features[i] >> ENVELOPE_SHIFT
            if coarse < envelope[i] or coarse > envelope[count + i]:
                fixed[_FAMILIAR] = 0
            i += 1
        evidence = fixed[_OFFSET] - _SIGNED
        row = 0
        at = _UNITS
        while at < fixed[_LENGTH]:
            drive = fixed[at] - _SIGNED - 128 * total  # Each weight is stored 128 too high.
            i = 0
            while i < count:
                drive += weights[row + i] * features[i]
                i += 1
            if drive > 0:
                drive = drive if drive < _MAX_DRIVE else _MAX_DRIVE
                evidence += ((drive >> 5) * (fixed[at + 1] - _SIGNED)) >> 10
            row += count
            at += 2
        return evidence


Radar = Radar1  # Its released name.

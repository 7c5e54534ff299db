"""The detector for what a real radar delivers: a small network on the sums of `motion`.

The network gives evidence, and a broken line through `KNOTS` turns that into a margin. The laptop
places the knots on flights that the network has not seen, so that a first decision is as sure as
it claims although the node looks again at every step. It is all integers, in 1/256.
"""

from array import array
from binascii import a2b_base64

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .motion import AT_REST, FEATURES, FLYING, RACING, describe, stage

if TYPE_CHECKING:
    from typing import Any

MAX_UNITS = const(32)
MAX_OUTPUT = const(8191)
KNOTS = (-13.8, -9.19, -5.89, 0.0, 5.89, 9.19, 13.8)  # 0.1%, 1%, 5% and 50% wrong.
DOUBTS = (None, b"at_rest", b"unfamiliar")
ENVELOPE_SHIFT = const(3)  # A feature's usual range is given in eighths of it.
_DOUBT = const(2 * 256)  # The most that a track may claim if it has not flown, or is unfamiliar.
_UNSTEERED = const(5 * 256)  # By speed alone a fixed wing is a bird, so no bird is sure.

# The detector's words. Each unit then has a bias and an output weight, above _SIGNED.
_FEATURES = const(0)
_LENGTH = const(1)
_OFFSET = const(2)
_FAMILIAR = const(3)  # About the track that was last weighed.
_UNITS = const(4)
_SIGNED = const(1 << 29)
_MAX_DRIVE = const(1 << 23)


class Radar:
    """The constants are described in docs/models.md."""

    def __init__(self, model: "dict[str, Any]") -> None:
        units = model["units"]
        self.weights, self.envelope = a2b_base64(model["weights"]), a2b_base64(model["envelope"])
        if (len(self.weights), len(self.envelope)) != (FEATURES * len(units) // 2, 2 * FEATURES):
            raise ValueError("model: bad weights or envelope")
        self.fixed = array("i", [FEATURES, _UNITS + len(units), _SIGNED + model["offset"], 1])
        self.fixed.extend(array("i", [_SIGNED + value for value in units]))
        self.knots: list[int] = model["knots"]
        self.heights = [round(knot * 256) for knot in KNOTS]
        self.scratch = array("i", [0] * FEATURES)

    def weigh(self, state: ptr32) -> int:
        """Twice the log odds of class 2, in 1/256."""
        reached = stage(state)
        self.fixed[_FAMILIAR] = 1
        if reached == AT_REST or not describe(state, self.scratch):
            return 0
        evidence, knots, heights = self.evidence(), self.knots, self.heights
        evidence = max(knots[0], min(knots[-1], evidence))
        i = 1
        while knots[i] < evidence:
            i += 1
        rise, run = heights[i] - heights[i - 1], knots[i] - knots[i - 1]
        margin = heights[i - 1] + rise * (evidence - knots[i - 1]) // run
        if not self.scratch[FEATURES - 1]:  # It has no course.
            margin = max(margin, -_UNSTEERED)
        if reached == FLYING and self.fixed[_FAMILIAR]:
            return margin
        return max(-_DOUBT, min(_DOUBT, margin))

    def doubt(self, state: ptr32) -> int:
        """Why the track that was just weighed cannot be decided, as an index into DOUBTS."""
        if not self.fixed[_FAMILIAR] or stage(state) == RACING:
            return DOUBTS.index(b"unfamiliar")
        return DOUBTS.index(None if stage(state) == FLYING else b"at_rest")

    @micropython.viper
    def evidence(self) -> int:
        """The network's output for the features in `scratch`."""
        k = ptr32(self.fixed)
        features = ptr32(self.scratch)
        weights = ptr8(self.weights)
        envelope = ptr8(self.envelope)
        count = k[_FEATURES]
        total = 0
        i = 0
        while i < count:
            total += features[i]
            coarse = features[i] >> ENVELOPE_SHIFT
            if coarse < envelope[i] or coarse > envelope[count + i]:
                k[_FAMILIAR] = 0
            i += 1
        evidence = k[_OFFSET] - _SIGNED
        row = 0
        at = _UNITS
        while at < k[_LENGTH]:
            drive = k[at] - _SIGNED - 128 * total  # Each weight is stored 128 too high.
            i = 0
            while i < count:
                drive += weights[row + i] * features[i]
                i += 1
            if drive > 0:
                drive = drive if drive < _MAX_DRIVE else _MAX_DRIVE
                evidence += ((drive >> 5) * (k[at + 1] - _SIGNED)) >> 10
            row += count
            at += 2
        return evidence

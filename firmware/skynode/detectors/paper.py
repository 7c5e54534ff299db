"""The reduced detector: Theorem 2 of Petrizze et al. (2021).

For n deviations y from the mean speed, with S0 = Σ y[i]² and S1 = Σ y[i] y[i+1]:

    statistic = a S0 + b S1 + c (y_first² + y_last²)
    threshold = z0 + n z1                               (the paper's z)
    margin    = statistic - threshold                   (class 2 if it is above 0)

The paper writes S0 and S1 as k_f R_yy(0) and k_f R_yy(1). The laptop works out a, b, c and z from
k, m and q, in host_tools/skysift/models/physics.py.

In a board's 32-bit floats, a S0 and b S1 would nearly cancel. So in place of S1, `sums` keeps

    D = Σ (y[i+1] - y[i])² = 2 S0 - 2 S1 - (y_first² + y_last²)

and the same statistic is written as

    statistic = level S0 + step D + edge (y_first² + y_last²)

`posterior` turns the margin into a chance of error, which is Theorem 4.
"""

from array import array
from math import log

from .. import SPEED_SCALE
from ..compat import LINKED, TYPE_CHECKING, const, micropython, ptr32
from . import sums
from .sums import add as add_to_sums

if TYPE_CHECKING:
    from typing import Any

    from .gate import Gate


def from_published(a: float, b: float, c: float, z0: float, z1: float) -> "dict[str, Any]":
    """The model for `segment_margin` that has the paper's constants."""
    level, step, edge = a + b, -b / 2, c - b / 2
    return {"level": level, "step": step, "edge": edge, "z0": z0, "z1": z1, "gain": 1}


def segment_margin(model: "dict[str, Any]", state: ptr32, mean: "int | None") -> float:
    """Theorem 2, for the speeds in a track's sums. `mean` is theirs, or None if it is unknown."""
    n, s0, d, y_first, y_last = sums.centred(state, mean is None, mean or 0)
    edges = y_first * y_first + y_last * y_last
    statistic = model["level"] * s0 + model["step"] * d + model["edge"] * edges
    threshold = model["z0"] + n * model["z1"]

    if mean is None:
        # This goes beyond the paper. Each y is now taken about the samples' own mean, and the true
        # mean is integrated out. docs/maths/method.md derives the two corrections.
        pull_1, pull_2 = model["pull"]
        inertia_1, inertia_2 = model["inertia"]
        weight_1, weight_2 = n + inertia_1, n + inertia_2
        statistic += (y_first + y_last) ** 2 * (pull_2 / weight_2 - pull_1 / weight_1)
        threshold -= model["z_mean"] + log(weight_1 / weight_2)

    # The sums are in the node's integer units. `gain` is 1 unless calibration has set it.
    return model["gain"] * (statistic / (SPEED_SCALE * SPEED_SCALE) - threshold)


# A track's state holds the words of `sums`, then those of `gate`, and then the margin of its
# finished segments. That is a multiple of 1/_CARRIED_ONE, in two words.
_CARRIED = const(15)  # The low 24 bits.
_CARRIED_HIGH = const(16)  # The rest, plus _HIGH_ZERO. It is 0 until a segment has ended.
_CARRIED_ONE = const(4096)
_HIGH_ZERO = const(1 << 29)
_HIGH_MOST = const(1 << 27)


class Paper:
    """Follows tracks with one model. With `deviations`, the speeds have a known mean of zero."""

    def __init__(
        self, model: "dict[str, Any]", deviations: bool, threshold: "float | None"
    ) -> None:
        """With a `threshold`, `add` also says when |margin| may have reached it."""
        self.model = model
        self.deviations = deviations
        self.repeats = sums.MAX_SAMPLES if deviations else 7  # Equal speeds that count in a row.
        self._block = array("i", [0])
        self._gate: Gate | None = None
        if threshold is not None:
            from . import gate

            self._gate = gate.Gate(model, deviations, threshold)
            self.add = self._gate.add  # type: ignore[method-assign]  # It adds to the sums too.

    @micropython.viper
    def add(self, state: ptr32, speed: int) -> int:
        """Add a speed in 0.1 mm/s. `skynode.simple.Detector` is the one that takes m/s."""
        block = ptr32(self._block)
        block[0] = speed + int(sums.BIAS)
        add_to_sums(state, block, 1)
        return 0

    def margin(self, state: ptr32) -> float:
        """Twice the log odds of class 2. The model's `bias` holds the prior."""
        margin = self._evidence(state) + self.model["bias"]
        if self._gate:
            self._gate.correct(state, margin)
        return margin

    def cut(self, state: ptr32) -> None:
        """End the segment: keep its evidence, and start the sums again."""
        carried = round(self._evidence(state) * _CARRIED_ONE)
        for word in range(sums.WORDS):
            state[word] = 0
        state[_CARRIED] = carried & 0xFFFFFF
        state[_CARRIED_HIGH] = max(-_HIGH_MOST, min(_HIGH_MOST, carried >> 24)) + _HIGH_ZERO

    def _evidence(self, state: ptr32) -> float:
        """The margins of all the track's segments together."""
        evidence = 0.0
        if state[_CARRIED_HIGH]:
            high = state[_CARRIED_HIGH] - _HIGH_ZERO
            evidence = ((high << 24) + state[_CARRIED]) / _CARRIED_ONE
        if state[sums.COUNT]:
            evidence += segment_margin(self.model, state, 0 if self.deviations else None)
        return evidence

    if not LINKED:  # A released name, for the gate's constants.
        fixed = property(lambda self: self._gate.words if self._gate else self._block)

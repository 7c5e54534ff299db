"""The reduced detector of Petrizze et al. (2021), with the mean speed known or integrated out.

`margin` is the detector. It uses floats, and a board allocates every float, so it is called only
for a record. `add` follows the margin in fixed point, with a bound on its own rounding, and says
when the wanted confidence may have been reached. So no decision is late, and only a track that
misses the threshold by less than that bound costs a `margin` for nothing.
"""

from array import array
from math import log, sqrt

from .. import SPEED_SCALE
from ..compat import TYPE_CHECKING, const, micropython, ptr32
from . import sums
from .sums import add as add_to_sums

if TYPE_CHECKING:
    from typing import Any

# A track's state: the words of `sums` that the estimate reads, then our own.
_N = const(0)
_FIRST = const(1)
_LAST = const(2)
_MEAN = const(3)
_ESTIMATE = const(11)  # The margin in 1/_ONE, above _ZERO.
_SLACK = const(12)  # How far it can be off.
_EDGES = const(13)  # Its part that is replaced, not added to, with each sample; above _ZERO.
_EDGE_SLACK = const(14)
_CARRIED = const(15)  # Evidence of finished segments in 1/4096: 24 bits, then the rest above _ZERO.

# The detector's constants in fixed point, then five words for each term of the estimate.
_SPEED = const(0)
_WATCH = const(1)
_UNKNOWN_MEAN = const(2)
_THRESHOLD = const(3)
_DRIFT = const(4)  # Above _ZERO.
_GAIN = const(5)
_INERTIA = const(6)  # Two words.
_TERMS = const(8)
_EDGE_TERMS = const(23)
_END = const(43)
_EARLY = const(16)  # Until this sample, the step of the logarithms is in a table after _END.

_BIAS = const(1 << 21)
_ZERO = const(1 << 29)
_ONE = const(1 << 16)
_REACH = const(1 << 27)  # The estimate saturates here, far past any threshold.
_STIFF = [0, 0, 0, 0, 0]  # A term too large for fixed point: every verdict is left to `margin`.


class Paper:
    """One AR(1) process for each class. The constants are described in docs/models.md."""

    def __init__(
        self, model: "dict[str, Any]", deviations: bool, threshold: "float | None"
    ) -> None:
        self.model = model
        self.deviations = deviations
        self.repeats = sums.MAX_SAMPLES if deviations else 7
        gain, (pull_1, pull_2), (inertia_1, inertia_2) = (
            model["gain"],
            (0.0, 0.0) if deviations else model["pull"],
            model["inertia"],
        )
        drift = round(max(-_REACH, min(_REACH, gain * model["z1"] * _ONE)))
        pace = 0 if deviations else gain * _ONE
        words = [0, int(threshold is not None), int(not deviations), int((threshold or 0) * _ONE)]
        words += [_ZERO - drift, round(pace * 64), round(inertia_1 * 64), round(inertia_2 * 64)]
        level, edge = model["level"], model["edge"]
        spread = 0.0 if deviations else level
        for weight in (level, spread, model["step"], edge, edge, -pull_1, pull_2):
            words += _term(gain * weight) if abs(drift) < _REACH else _STIFF
        logs = [log((n + inertia_1) / (n + inertia_2)) for n in range(1, _EARLY)]
        words += [_ZERO + round(pace * (logs[i] - logs[max(0, i - 1)])) for i in range(len(logs))]
        self.fixed = array("i", words)

    @micropython.viper
    def add(self, state: ptr32, speed: int) -> int:
        """Add a speed. Return 1, 2 or both for the classes that may have reached confidence."""
        k = ptr32(self.fixed)
        x = speed + _BIAS
        previous = state[_LAST]
        k[_SPEED] = x
        n = int(add_to_sums(state, k, 1))
        if k[_WATCH] == 0:
            return 0
        centre = state[_MEAN] if k[_UNKNOWN_MEAN] else _BIAS
        first = state[_FIRST] - centre
        last = x - centre

        # Each term is a weight times a speed squared, over a divisor.
        running = 0
        running_slack = 0
        total = 0
        slack = 0
        at = _TERMS
        while at < _END:
            divisor = 4
            if at == _TERMS:
                x = last
            elif at == _TERMS + 5:  # Welford's n / (n - 1), less the one above.
                divisor = 4 * (n - 1) if n > 1 else 4
            elif at == _TERMS + 10:
                x = k[_SPEED] - previous if n > 1 else 0
            elif at == _EDGE_TERMS:
                running = total
                running_slack = slack
                total = 0
                slack = 0
                x = first
            elif at == _EDGE_TERMS + 5:
                x = last
            else:
                x = first + last
                divisor = 64 * n + k[_INERTIA + (1 if at == _END - 5 else 0)]
            if x < 0:
                x = 0 - x
            rest = (x >> 8) * k[at] + (((x & 255) * k[at]) >> 8)
            root = rest >> k[at + 1]
            if root >= k[at + 4]:
                slack += _REACH
                root = rest = 0
            rest = (rest - (root << k[at + 1])) << 6 >> k[at + 1]  # In 1/64, as its error is.
            term = root * root + (root * rest >> 5)
            error = ((2 * root + 2 + (k[at + 3] >> 6)) * k[at + 3] >> 6) + (term >> 13) + 2
            if divisor == 4:  # A division is a call into the runtime.
                term >>= 2
                error >>= 2
            else:
                term //= divisor
                error //= divisor
            if at > _EDGE_TERMS + 5:  # Its divisor was rounded, and 16 times too large.
                term <<= 4
                error = (error + 2 << 4) + (term >> 7)
            slack += error + 2
            total += term if k[at + 2] else 0 - term
            at += 5

        running += k[_DRIFT] - _ZERO
        if n < _EARLY:
            running += k[_END + n - 1] - _ZERO
        else:  # By now a quotient can stand in for the step of a logarithm.
            running += k[_GAIN] // (64 * n + k[_INERTIA] - 32)
            running -= k[_GAIN] // (64 * n + k[_INERTIA + 1] - 32)
        estimate = state[_ESTIMATE] - state[_EDGES] + running + total
        if estimate > _REACH:
            estimate = _REACH
        elif estimate < 0 - _REACH:
            estimate = 0 - _REACH
        state[_ESTIMATE] = estimate + _ZERO
        state[_EDGES] = total + _ZERO
        state[_EDGE_SLACK] = slack
        running_slack += state[_SLACK] + 3 + (k[_GAIN] >> 19)
        slack += running_slack
        if n == 1 or slack >= _REACH:
            state[_SLACK] = _REACH
            return 3
        state[_SLACK] = running_slack
        lean = 1 if slack - estimate >= k[_THRESHOLD] else 0
        return lean | 2 if slack + estimate >= k[_THRESHOLD] else lean

    def cut(self, state: ptr32) -> None:
        """End the segment: keep its evidence, and start the sums again."""
        carried = round(self._evidence(state) * 4096)
        high = max(-_REACH, min(_REACH, carried >> 24))
        for word in range(sums.WORDS):
            state[word] = 0
        state[_CARRIED] = carried & 0xFFFFFF
        state[_CARRIED + 1] = high + _ZERO

    def margin(self, state: ptr32) -> float:
        """Statistic minus threshold: twice the log odds of class 2."""
        margin = self._evidence(state) + self.model["bias"]
        state[_ESTIMATE] = _ZERO + round(max(-2048.0, min(2048.0, margin)) * _ONE)
        state[_SLACK] = min(state[_EDGE_SLACK] + (_ONE >> 9), _REACH)
        return margin

    def _evidence(self, state: ptr32) -> float:
        model = self.model
        carried = 0.0
        if state[_CARRIED + 1]:
            carried = (((state[_CARRIED + 1] - _ZERO) << 24) + state[_CARRIED]) / 4096
        if not state[_N]:
            return carried
        n, squares, steps, first, last = sums.centred(state, not self.deviations)
        statistic = (
            model["level"] * squares
            + model["step"] * steps
            + model["edge"] * (first * first + last * last)
        )
        threshold = model["z0"] + n * model["z1"]
        if not self.deviations:
            pull, inertia = model["pull"], model["inertia"]
            weight_1, weight_2 = n + inertia[0], n + inertia[1]
            statistic += (first + last) ** 2 * (pull[1] / weight_2 - pull[0] / weight_1)
            threshold -= model["z_mean"] + log(weight_1 / weight_2)
        return carried + model["gain"] * (statistic / (SPEED_SCALE * SPEED_SCALE) - threshold)


def _term(weight: float) -> "list[int]":
    """Words that turn a speed x into 512 x sqrt(|weight|): factor, shift, sign, error, ceiling."""
    root = sqrt(abs(weight)) * 512 / SPEED_SCALE
    factor, shift = root * 256, 0
    while factor < 16384 and shift < 24:
        factor *= 2
        shift += 1
    if factor >= 32768:
        return _STIFF
    return [round(factor), shift, int(weight > 0), 3 + (64 >> shift) + int(128 * root), 16384]

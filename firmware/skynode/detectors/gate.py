"""A fixed-point estimate of the paper's margin, which says when the real one is worth working out.

The detector itself is in `paper`, and no verdict comes from here. Its margin takes floats, and a
board allocates every float. So with each sample the gate updates an estimate in integers, and a
bound on how far its rounding can have taken it, the *slack*. While the estimate is further than
that from the threshold, the track cannot be decided. So no decision is late, and only a near miss
costs a margin for nothing.

Each term of the estimate is a weight times the square of a speed. That would not fit 32 bits, so
the speed is first multiplied by the weight's square root, and that *root* is then squared.
"""

from array import array
from math import log, sqrt

from .. import SPEED_SCALE
from ..compat import TYPE_CHECKING, const, micropython, ptr32
from .sums import add as add_to_sums

if TYPE_CHECKING:
    from typing import Any

_ONE = const(1 << 16)  # A margin of 1.
_ZERO = const(1 << 29)  # Added to a signed value before it is stored.
_REACH = const(1 << 27)  # The estimate saturates here, far past any threshold.
_BIAS = const(1 << 21)  # As in `sums`.

# What `add` returns has a bit for each class that may have reached the threshold.
_CLASS_1 = const(1)
_CLASS_2 = const(2)

# A track's state. The first four words belong to `sums`.
_N = const(0)
_FIRST = const(1)
_LAST = const(2)
_MEAN = const(3)
_ESTIMATE = const(11)  # The margin, plus _ZERO.
_SLACK = const(12)  # The slack of the terms that add up from sample to sample.
_EDGES = const(13)  # The sum of the edge terms, plus _ZERO.
_EDGE_SLACK = const(14)  # The slack of the edge terms.

# The words of one term.
_FACTOR = const(0)  # A speed times this, over 256, is the root before its shift.
_SHIFT = const(1)
_POSITIVE = const(2)  # 1 if the term is added, and 0 if it is subtracted.
_ROOT_ERROR = const(3)  # How far the root can be off, in 1/64.
_CEILING = const(4)  # A root of this size is too large to square.
_TERM_WORDS = const(5)
_TOO_LARGE = [0, 0, 0, 0, 0]  # With a ceiling of 0, every sample is left to the real margin.

# The gate's own words.
_SPEED = const(0)  # The sample, as the block of one that `sums.add` takes.
_MEAN_IS_UNKNOWN = const(1)
_THRESHOLD = const(2)
_DRIFT = const(3)  # What each sample adds to the margin through z1, plus _ZERO.
_GAIN = const(4)  # The weight of the logarithm that an unknown mean brings, times 64.
_INERTIA_1 = const(5)  # Class 1's, times 64.
_INERTIA_2 = const(6)  # Class 2's, times 64.
# These terms add up from sample to sample.
_LEVEL_TERM = const(7)  # level y_last²
_MOVING_MEAN_TERM = const(_LEVEL_TERM + _TERM_WORDS)  # level y_last² / (n - 1), as in Welford's sum
_STEP_TERM = const(_MOVING_MEAN_TERM + _TERM_WORDS)  # step (y_last - y_before)²
# These are the edge terms, which each sample replaces.
_FIRST_TERM = const(_STEP_TERM + _TERM_WORDS)  # edge y_first²
_LAST_TERM = const(_FIRST_TERM + _TERM_WORDS)  # edge y_last²
_PULL_1_TERM = const(_LAST_TERM + _TERM_WORDS)  # -pull (y_first + y_last)² / (n + inertia)
_PULL_2_TERM = const(_PULL_1_TERM + _TERM_WORDS)  # The same for class 2, with the other sign.
# For each n below _EARLY, how much the logarithm has changed since the sample before, plus _ZERO.
_LOG_STEPS = const(_PULL_2_TERM + _TERM_WORDS)
_EARLY = const(16)

_ROOT_SCALE = const(512)  # So a root's square is four times its term.


class Gate:
    def __init__(self, model: "dict[str, Any]", deviations: bool, threshold: float) -> None:
        gain, level, edge = model["gain"], model["level"], model["edge"]
        inertia_1, inertia_2 = model["inertia"]
        pull_1, pull_2 = (0.0, 0.0) if deviations else model["pull"]
        moving_mean = 0.0 if deviations else level
        log_weight = 0 if deviations else gain * _ONE
        drift = round(max(-_REACH, min(_REACH, gain * model["z1"] * _ONE)))

        words = [0] * _LEVEL_TERM
        words[_MEAN_IS_UNKNOWN] = 0 if deviations else 1
        words[_THRESHOLD] = int(threshold * _ONE)
        words[_DRIFT] = _ZERO - drift
        words[_GAIN] = round(log_weight * 64)
        words[_INERTIA_1] = round(inertia_1 * 64)
        words[_INERTIA_2] = round(inertia_2 * 64)
        for weight in (level, moving_mean, model["step"], edge, edge, -pull_1, pull_2):
            words += _term(gain * weight) if abs(drift) < _REACH else _TOO_LARGE
        before = log((1 + inertia_1) / (1 + inertia_2))
        for n in range(1, _EARLY):
            now = log((n + inertia_1) / (n + inertia_2))
            words.append(_ZERO + round(log_weight * (now - before)))
            before = now
        self.words = array("i", words)

    @micropython.viper
    def add(self, state: ptr32, speed: int) -> int:
        """Add a speed to the sums. Return the classes that may have reached the threshold."""
        words = ptr32(self.words)
        previous = state[_LAST]
        words[_SPEED] = speed + _BIAS
        n = int(add_to_sums(state, words, 1))
        centre = state[_MEAN] if words[_MEAN_IS_UNKNOWN] else _BIAS
        y_first = state[_FIRST] - centre
        y_last = state[_LAST] - centre

        running = running_slack = 0
        total = slack = 0
        term = _LEVEL_TERM
        while term < _LOG_STEPS:
            # Choose the speed that this term squares, and what the root's square is divided by.
            y = y_last
            divisor = 4
            if term == _MOVING_MEAN_TERM:
                divisor = 4 * (n - 1) if n > 1 else 4
            elif term == _STEP_TERM:
                y = state[_LAST] - previous if n > 1 else 0
            elif term == _FIRST_TERM:  # From here on, `total` and `slack` are the edge terms'.
                running = total
                running_slack = slack
                total = slack = 0
                y = y_first
            elif term >= _PULL_1_TERM:
                y = y_first + y_last
                divisor = 64 * n + words[_INERTIA_1 if term == _PULL_1_TERM else _INERTIA_2]
            if y < 0:
                y = 0 - y

            # Square the root, which has a whole part and a fraction in 1/64.
            shift = words[term + _SHIFT]
            scaled = (y >> 8) * words[term + _FACTOR] + (((y & 255) * words[term + _FACTOR]) >> 8)
            root = scaled >> shift
            if root >= words[term + _CEILING]:
                slack += _REACH
                root = scaled = 0
            fraction = (scaled - (root << shift)) << 6 >> shift
            square = root * root + (root * fraction >> 5)
            error = words[term + _ROOT_ERROR]
            error = ((2 * root + 2 + (error >> 6)) * error >> 6) + (square >> 13) + 2

            if divisor == 4:  # A shift spares a division, which is a call into the runtime.
                square >>= 2
                error >>= 2
            else:
                square //= divisor
                error //= divisor
            if term >= _PULL_1_TERM:  # Its divisor was rounded, and is 16 times too large.
                square <<= 4
                error = ((error + 2) << 4) + (square >> 7)
            slack += error + 2
            total += square if words[term + _POSITIVE] else 0 - square
            term += _TERM_WORDS

        running += words[_DRIFT] - _ZERO
        if n < _EARLY:
            running += words[_LOG_STEPS + n - 1] - _ZERO
        else:  # By now, 1 / (x - 1/2) is near enough to log(x) - log(x - 1).
            running += words[_GAIN] // (64 * n + words[_INERTIA_1] - 32)
            running -= words[_GAIN] // (64 * n + words[_INERTIA_2] - 32)
        running_slack += state[_SLACK] + 3 + (words[_GAIN] >> 19)

        estimate = state[_ESTIMATE] - state[_EDGES] + running + total
        if estimate > _REACH:
            estimate = _REACH
        elif estimate < 0 - _REACH:
            estimate = 0 - _REACH
        state[_ESTIMATE] = estimate + _ZERO
        state[_EDGES] = total + _ZERO
        state[_EDGE_SLACK] = slack
        slack += running_slack
        if n == 1 or slack >= _REACH:  # There is no estimate until `correct` has given one.
            state[_SLACK] = _REACH
            return _CLASS_1 | _CLASS_2
        state[_SLACK] = running_slack
        classes = _CLASS_1 if slack - estimate >= words[_THRESHOLD] else 0
        if slack + estimate >= words[_THRESHOLD]:
            classes |= _CLASS_2
        return classes

    def correct(self, state: ptr32, margin: float) -> None:
        """Start the estimate afresh from the real margin."""
        most = _REACH // _ONE
        state[_ESTIMATE] = _ZERO + round(max(-most, min(most, margin)) * _ONE)
        state[_SLACK] = min(state[_EDGE_SLACK] + (_ONE >> 9), _REACH)


def _term(weight: float) -> "list[int]":
    """The words of the term that has this weight."""
    root = sqrt(abs(weight)) * _ROOT_SCALE / SPEED_SCALE
    factor, shift = root * 256, 0
    while factor < 1 << 14 and shift < 24:  # The factor gets 15 bits, if it can.
        factor *= 2
        shift += 1
    if factor >= 1 << 15:
        return _TOO_LARGE
    words = [0] * _TERM_WORDS
    words[_FACTOR] = round(factor)
    words[_SHIFT] = shift
    words[_POSITIVE] = 1 if weight > 0 else 0
    words[_ROOT_ERROR] = 3 + (64 >> shift) + int(128 * root)
    words[_CEILING] = 1 << 14
    return words

"""Follow one track: bring its samples to the model's period, and give its verdict.

A track's state is one array of `WORDS` words. The detector owns the first 32, this module the
next nine, and the track table the rest.
"""

from array import array
from json import dumps
from math import exp, log

from ..compat import TYPE_CHECKING, const, micropython, ptr32

if TYPE_CHECKING:
    from typing import Any

WORDS = const(56)
MAX_SAMPLES = const(2000000)
COUNTERS = ("samples", "repeated", "thinned", "gaps", "stuck", "off_rate")

_N = const(32)
_HEARD = const(33)  # Time of the last sample,
_TAKEN = const(34)  # and of the last that was used.
_SPEED = const(35)  # Above _ZERO.
_REPEATS = const(36)  # How many samples in a row have equalled the one before.
_MOVED = const(37)
_MISFIT = const(38)  # Rises with each interval that is off the period, falls with the others.
_LAG = const(39)  # The last such interval.
_ANNOUNCED = const(40)  # The class last reported as decided: 0, 1 or 2.

# The follower's words: COUNTERS, then settings.
_SAMPLES = const(0)
_REPEATED = const(1)
_THINNED = const(2)
_GAPS = const(3)
_STUCK = const(4)
_OFF_RATE = const(5)
_PERIOD = const(6)
_CUT = const(7)
_MAX_REPEATS = const(8)

_ZERO = const(1 << 22)
_MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)
_MISFITS = const(5)


def new_state() -> "array[int]":
    return array("i", bytes(4 * WORDS))


class Follower:
    """One model and one confidence, applied to any number of track states.

    With `watch` off, nothing is worked out until `verdict` is asked.
    """

    def __init__(
        self, model: "Any", confidence: float, deviations: bool = False, watch: bool = True
    ) -> None:
        from ..detectors.model import build, check

        check("confidence", confidence, 0.501, 0.999999)
        self.threshold = 2 * log(confidence / (1 - confidence))
        self.detector = build(model, deviations, self.threshold if watch else None)
        self.confidence = confidence
        self.deviations = deviations
        self.model_id: str = model["id"]
        self.quoted_id = dumps(model["id"]).encode()
        self._labels = [dumps(name).encode() for name in model["classes"]]
        self.period: int = model["period_ms"]
        self.prior: float = model["bias"]
        self.words = array("i", [0] * 6 + [self.period, model["cut"], self.detector.repeats])

    @micropython.viper
    def advance(self, track: object, time: int, speed: int) -> int:
        """Offer a sample. Return 1 if `decision` may now have news, 2 if the track is full."""
        state = ptr32(track)
        k = ptr32(self.words)
        k[_SAMPLES] = k[_SAMPLES] + 1
        period = k[_PERIOD]
        n = state[_N]
        if n:
            interval = ((time - state[_HEARD] + _HALF) & _MASK) - _HALF
            if interval <= 0 and interval + period > 0:
                k[_REPEATED] = k[_REPEATED] + 1
                return 0
            state[_HEARD] = time
            lag = (time - state[_TAKEN]) & _MASK
            if interval > 0 and lag + (interval >> 1) < period:  # The next will be nearer.
                k[_THINNED] = k[_THINNED] + 1
                return 0

            gap = interval < 0 or lag > period + period // 3
            if gap or lag > period + period // 6 or lag < period - period // 6:
                state[_LAG] = lag
                if state[_MISFIT] < 2 * _MISFITS:
                    state[_MISFIT] = state[_MISFIT] + 1
                if state[_MISFIT] >= _MISFITS:
                    k[_OFF_RATE] = k[_OFF_RATE] + 1
            elif state[_MISFIT]:
                state[_MISFIT] = state[_MISFIT] - 1
            if gap:
                k[_GAPS] = k[_GAPS] + 1

            step = speed + _ZERO - state[_SPEED]
            if step:
                state[_MOVED] = 1
                state[_REPEATS] = 0
            else:
                state[_REPEATS] = state[_REPEATS] + 1
            if gap or (k[_CUT] > 0 and (step > k[_CUT] or 0 - step > k[_CUT])):
                self.detector.cut(track)
        state[_N] = n + 1
        state[_HEARD] = time
        state[_TAKEN] = time
        state[_SPEED] = speed + _ZERO
        lean = 0
        if state[_REPEATS] > k[_MAX_REPEATS]:
            k[_STUCK] = k[_STUCK] + 1
        else:
            lean = int(self.detector.add(track, speed))
        if n + 1 >= MAX_SAMPLES:
            return 2
        return 1 if lean & (3 ^ state[_ANNOUNCED]) else 0

    def decision(self, state: ptr32) -> "float | None":
        """The margin, if the track is decided for a class that has not been announced yet."""
        margin = self.margin(state)
        label = 2 if margin > 0 else 1
        if label == state[_ANNOUNCED] or not self._decided(state, margin):
            return None
        state[_ANNOUNCED] = label
        return margin

    def margin(self, state: ptr32) -> float:
        """A track that has only ever repeated one value is no evidence for either class."""
        margin = self.detector.margin(state)
        if state[_MOVED] or state[_N] < 3 or self.deviations:
            return margin
        return self.prior

    def verdict(
        self, state: ptr32, margin: float
    ) -> "tuple[int, bytes, float, bool, float, bytes | None]":
        """Return n, the label as JSON, p_error, decided, the last speed, and any warning."""
        n = state[_N]
        warning = None
        if state[_REPEATS] > self.detector.repeats or (n > 2 and not state[_MOVED]):
            warning = b"stuck"
        elif state[_MISFIT] >= _MISFITS or (n > 2 and state[_MISFIT] == n - 1):
            warning = b"slow" if state[_LAG] > self.period else b"off_rate"
        odds = exp(-abs(margin) / 2)
        return (
            n,
            self._labels[1 if margin > 0 else 0],
            odds / (1 + odds),
            self._decided(state, margin),
            (state[_SPEED] - _ZERO) / 10000,
            warning,
        )

    def describe(self, fields: "dict[str, Any]") -> None:
        fields["model"] = self.model_id
        fields["confidence"] = round(self.confidence, 6)
        fields["period_ms"] = self.period

    def _decided(self, state: ptr32, margin: float) -> bool:
        return state[_MOVED] == 1 and abs(margin) >= self.threshold

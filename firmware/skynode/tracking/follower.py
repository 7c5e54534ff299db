"""Follow a track for a model with a fixed period, by taking the sample nearest each period."""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr32
from ..ticks import HALF_TICKS, TICKS_MASK
from .verdict import COUNTERS as COUNTERS
from .verdict import FULL as _FULL
from .verdict import GAPS, OFF_RATE, REPEATED, SAMPLES, STUCK, THINNED, Judge
from .verdict import LEANING as _LEANING

if TYPE_CHECKING:
    from typing import Any

MAX_SAMPLES = const(2000000)

# A track's state: the detector's words, and then ours.
DETECTOR_WORDS = const(32)
_N = const(DETECTOR_WORDS)
_HEARD = const(DETECTOR_WORDS + 1)  # The time of the last sample.
_TAKEN = const(DETECTOR_WORDS + 2)  # The time of the last sample that was used.
_SPEED = const(DETECTOR_WORDS + 3)  # Above _ZERO.
_REPEATS = const(DETECTOR_WORDS + 4)  # How many samples in a row have equalled the one before.
_MOVED = const(DETECTOR_WORDS + 5)
_MISFIT = const(DETECTOR_WORDS + 6)  # Rises with each interval off the period, and else falls.
_LAG = const(DETECTOR_WORDS + 7)  # The last interval that was off the period.
_ANNOUNCED = const(DETECTOR_WORDS + 8)  # The class last reported as decided: 0, 1 or 2.
WORDS = const(DETECTOR_WORDS + 9)

# The follower's settings, which follow COUNTERS in its words.
_PERIOD = const(6)
_CUT = const(7)
_MAX_REPEATS = const(8)

_ZERO = const(1 << 22)
_MISFITS = const(5)
_BOTH_CLASSES = const(3)


def new_state() -> "array[int]":
    return array("i", bytes(4 * WORDS))


class Follower(Judge):
    state_words = WORDS
    heard_at = _HEARD
    announced_at = _ANNOUNCED

    def __init__(
        self, model: "Any", confidence: float, deviations: bool = False, watch: bool = True
    ) -> None:
        super().__init__(model, confidence, deviations, watch)
        self.words.extend(array("i", (self.period, model["cut"], self.detector.repeats)))

    @micropython.viper
    def offer(self, track: object, time: int, speed: int, course: int, bearing: int) -> int:
        state = ptr32(track)
        words = ptr32(self.words)
        words[int(SAMPLES)] += 1
        period = words[_PERIOD]
        n = state[_N]
        if n:
            interval = (time - state[_HEARD] + int(HALF_TICKS)) & int(TICKS_MASK)
            interval -= int(HALF_TICKS)  # As `ticks_diff`, without the cost of a call.
            if interval <= 0 and interval + period > 0:
                words[int(REPEATED)] += 1
                return 0
            state[_HEARD] = time
            lag = (time - state[_TAKEN]) & int(TICKS_MASK)
            if interval > 0 and lag + (interval >> 1) < period:  # The next will be nearer.
                words[int(THINNED)] += 1
                return 0

            gap = interval < 0 or lag > period + period // 3
            if gap or lag > period + period // 6 or lag < period - period // 6:
                state[_LAG] = lag
                if state[_MISFIT] < 2 * _MISFITS:
                    state[_MISFIT] = state[_MISFIT] + 1
                if state[_MISFIT] >= _MISFITS:
                    words[int(OFF_RATE)] += 1
            elif state[_MISFIT]:
                state[_MISFIT] = state[_MISFIT] - 1
            if gap:
                words[int(GAPS)] += 1

            step = speed + _ZERO - state[_SPEED]
            if step:
                state[_MOVED] = 1
                state[_REPEATS] = 0
            else:
                state[_REPEATS] = state[_REPEATS] + 1
            cut = words[_CUT]
            if gap or (cut > 0 and (step > cut or 0 - step > cut)):
                self.detector.cut(track)
        state[_N] = n + 1
        state[_HEARD] = time
        state[_TAKEN] = time
        state[_SPEED] = speed + _ZERO
        lean = 0  # A bit for each class that may have reached the confidence.
        if state[_REPEATS] > words[_MAX_REPEATS]:
            words[int(STUCK)] += 1
        else:
            lean = int(self.detector.add(track, speed))
        if n + 1 >= MAX_SAMPLES:
            return int(_FULL)
        unannounced = _BOTH_CLASSES ^ state[_ANNOUNCED]
        return int(_LEANING) if lean & unannounced else 0

    def margin(self, state: ptr32) -> float:
        """A track that has only ever repeated one value is no evidence for either class."""
        margin = self.detector.margin(state)
        if state[_MOVED] or state[_N] < 3 or self.deviations:
            return margin
        return self.prior

    def speed(self, state: ptr32) -> int:
        return state[_SPEED] - _ZERO

    def end_tracks_after(self, silence_ms: int) -> None:
        """A gap only cuts the evidence."""

    def carry_on(self, state: ptr32, young: ptr32) -> None:
        """That sample will come after a gap, which is right."""

    def pace(self, state: ptr32) -> int:
        return self.period

    def patience(self, state: ptr32) -> int:
        return 3 * self.period

    def credible(self, state: ptr32) -> bool:
        return state[_MOVED] == 1

    def suspects(self, state: ptr32) -> bool:
        return False

    def doubts(self, state: ptr32) -> bool:
        """These models take a hover's noise for a bird's flight, so their doubt means nothing."""
        return False

    def spare(self, state: ptr32) -> int:
        return 0

    def standing(self, state: ptr32) -> "tuple[int, bool, bytes | None]":
        n, warning = state[_N], None
        if state[_REPEATS] > self.detector.repeats or (n > 2 and not state[_MOVED]):
            warning = b"stuck"
        elif state[_MISFIT] >= _MISFITS or (n > 2 and state[_MISFIT] == n - 1):
            warning = b"slow" if state[_LAG] > self.period else b"off_rate"
        return n, state[_MOVED] == 1, warning

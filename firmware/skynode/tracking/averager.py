"""Follow a track at any report rate, by averaging its reports into steps of about a second."""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr32
from ..detectors import stages
from ..detectors.knots import DOUBTS
from ..ticks import HALF_TICKS, TICKS_MASK, ticks_diff
from .verdict import GAPS, LEANING, OFF_RATE, REPEATED, SAMPLES, STALE, STUCK, SUSPICIOUS, Judge

if TYPE_CHECKING:
    from typing import Any

# A track's state: the words of `stages`, ours, and then the detector's.
_N = const(4)  # Averages so far.
_HEARD = const(5)  # The time of the last report.
_CLOSED = const(6)  # The time of the last average.
_INTERVAL = const(7)  # The recent time between reports.
_SPEED = const(8)  # The speed in the report that closed the last average.
_REPORTS = const(9)  # How many reports the open average has.
_SPEEDS = const(10)  # Their Σ speed / 8.
_COURSES = const(11)  # How many of them had a course.
_FIRST_COURSE = const(12)  # The first course among them.
_SWINGS = const(13)  # Their Σ (course - first course + half a circle).
_LAST_SPEED = const(14)  # The last average in cm/s + 1, or 0 after a gap.
_LAST_COURSE = const(15)  # Plus 1, or 0 if unknown.
_REPEATS = const(16)  # Averages in a row that have equalled the one before.
_EVER = const(17)  # Bits for what the track has ever done.
_ANNOUNCED = const(18)
_WEIGHED = const(19)  # (margin + _ZERO) << _DOUBT_BITS | the doubt. It is 0 until weighed.
_OWN_WORDS = const(20)
DETECTOR_WORDS = const(56)  # The most words that a detector has.
WORDS = const(_OWN_WORDS + DETECTOR_WORDS)  # The most words in a state.

_DOUBT_BITS = const(2)  # They hold an index into DOUBTS.
_DOUBT_MASK = const(3)

# The bits of _EVER.
_MOVED = const(1)
_TURNED = const(2)  # A course that has never changed is a placeholder.

# The averager's settings, which follow `verdict.COUNTERS` in its words.
_TIMEOUT = const(6)
_QUIET_FROM = const(7)  # Evidence from here to _QUIET_TO is no news, so it is not weighed yet.
_QUIET_TO = const(8)

_ZERO = const(1 << 22)
_CIRCLE = const(36000)
_NO_BEARING = const(-36001)
_NO_TURN = const(1 << 20)
_STEP_MS = const(950)
_SLOWEST_MS = const(5000)
_REVISIT_MS = const(17000)  # A radar may take 15 s, and a little, to come back to a target.
_GAP_MS = const(13000)  # Two missed scans of the slowest radar are not yet a gap.
_MAX_REPEATS = const(3)
_BRISK = const(50000)  # At 5 m/s, a track that has not yet flown is not called at rest.
_MAX_N = const(1 << 28)
_HEARING = const(10)  # Averages that a track gets before it may have to make room.
_BIRDLIKE = const(2 * 256)  # A track that leans this far to class 1 may have to make room.
_PERCHING = const(3 * 256)  # One that leans this far and then stays is likelier to be a bird.
_UNSURE = const(2 * 256)  # A track that has not flown is given more only if it has roamed.
SUSPECT = 4.4  # The margin for a model that names none: a 10% chance of error.


class Averager(Judge):
    heard_at = _HEARD
    announced_at = _ANNOUNCED

    def __init__(
        self, model: "Any", confidence: float, deviations: bool = False, watch: bool = True
    ) -> None:
        super().__init__(model, confidence, deviations, watch)
        self._watch, self.slowest = watch, _SLOWEST_MS
        self._bias = round(self.prior * 256)
        self._threshold = int(self.threshold * 256)
        self._suspect = round(model.get("suspect", SUSPECT) * 256)
        low, high = -self._threshold - self._bias, min(self._threshold, self._suspect) - self._bias
        quiet_from = quiet_to = 0
        if watch and low < 0 < high:
            quiet_from = self.detector.evidence_at(low + 1) + 1
            quiet_to = self.detector.evidence_at(high - 1)
        self.words.extend(array("i", (0, quiet_from, quiet_to)))
        self.state_words, self.slots = _OWN_WORDS + self.detector.words, self.detector.slots

    @micropython.viper
    def offer(self, track: object, time: int, speed: int, course: int, bearing: int) -> int:
        state = ptr32(track)
        counts = ptr32(self.words)
        counts[int(SAMPLES)] += 1
        if speed < 0:
            speed = 0 - speed
        interval = _GAP_MS
        if state[_N]:
            interval = (time - state[_HEARD] + int(HALF_TICKS)) & int(TICKS_MASK)
            interval -= int(HALF_TICKS)  # As `ticks_diff`, without the cost of a call.
            if interval <= 0 and interval + _STEP_MS > 0:
                counts[int(REPEATED)] += 1
                return 0
            usual = state[_INTERVAL]
            late = counts[_TIMEOUT] > 0 and (interval < 0 or interval >= counts[_TIMEOUT])
            if late and (interval < 0 or interval >= int(self.patience(track))):
                counts[int(SAMPLES)] -= 1
                return int(STALE)
            if state[_N] == 2 and interval < usual:  # The first may have spanned missed scans.
                usual = 0
            if interval > 0:
                state[_INTERVAL] = usual + ((interval - usual) >> 2) if usual else interval
            if interval < 0 or interval >= _GAP_MS:
                counts[int(GAPS)] += 1
                state[_LAST_SPEED] = 0
                interval = _GAP_MS
            if interval >= _STEP_MS:  # What is open belongs to the time before this hole.
                state[_REPORTS] = state[_SPEEDS] = state[_COURSES] = state[_SWINGS] = 0
        state[_HEARD] = time
        state[_REPORTS] += 1
        state[_SPEEDS] += speed >> 3
        if course >= 0:
            if state[_COURSES] == 0:
                state[_FIRST_COURSE] = course
            swing = course - state[_FIRST_COURSE] + (_CIRCLE >> 1)
            if swing < 0:
                swing += _CIRCLE
            elif swing >= _CIRCLE:
                swing -= _CIRCLE
            state[_COURSES] += 1
            state[_SWINGS] += swing
        lag = (time - state[_CLOSED]) & int(TICKS_MASK)
        if interval < _STEP_MS and lag + (interval >> 1) <= _STEP_MS:
            return 0
        state[_CLOSED] = time
        state[_SPEED] = speed
        return int(self._close(track, lag, bearing))

    @micropython.viper
    def _close(self, track: object, ms: int, bearing: int) -> int:
        state = ptr32(track)
        counts = ptr32(self.words)
        speed = (state[_SPEEDS] // state[_REPORTS] * 2 + 12) // 25  # Times 8 / 100, for cm/s.
        course = -1
        if state[_COURSES]:
            course = state[_FIRST_COURSE] + state[_SWINGS] // state[_COURSES] + (_CIRCLE >> 1)
            course %= _CIRCLE
        state[_REPORTS] = state[_SPEEDS] = state[_COURSES] = state[_SWINGS] = 0
        before = state[_LAST_SPEED] - 1
        turn = 0
        known = state[_LAST_COURSE] if course >= 0 else 0
        if known:
            turn = (course + 1 - state[_LAST_COURSE] + 3 * (_CIRCLE >> 1)) % _CIRCLE
            turn -= _CIRCLE >> 1
        state[_LAST_SPEED] = speed + 1
        state[_LAST_COURSE] = course + 1
        if state[_N] < _MAX_N:
            state[_N] += 1
        if state[_N] > 3 and state[_INTERVAL] > _SLOWEST_MS:
            counts[int(OFF_RATE)] += 1
        if before < 0:
            return 0

        if turn:
            state[_EVER] |= _TURNED
        if turn or speed != before:
            state[_EVER] |= _MOVED
            state[_REPEATS] = 0
        elif state[_REPEATS] <= _MAX_REPEATS:
            state[_REPEATS] += 1
        if state[_REPEATS] > _MAX_REPEATS:
            counts[int(STUCK)] += 1
            return 0
        if state[_EVER] & _MOVED == 0:
            return 0
        if known == 0 or state[_EVER] & _TURNED == 0:
            turn = _NO_TURN
        state[_WEIGHED] = 0
        if int(stages.counts(track, before, speed, turn)):
            aspect = -1 if bearing == _NO_BEARING else (course - bearing + 2 * _CIRCLE) % _CIRCLE
            evidence = int(self.detector.observe(track, before, speed, turn, ms, aspect))
            least = 0 if state[_ANNOUNCED] == 1 else counts[_QUIET_FROM]
            if evidence > least and evidence < counts[_QUIET_TO]:
                return 0
        return int(self.lean(track))

    def end_tracks_after(self, silence_ms: int) -> None:
        self.words[_TIMEOUT] = silence_ms

    def lean(self, state: ptr32) -> int:
        """What `offer` returns after a step."""
        if not self._watch:
            return 0
        margin = self._weighed(state)
        news = abs(margin) >= self._threshold and state[_ANNOUNCED] != (2 if margin > 0 else 1)
        if news:
            return LEANING
        return SUSPICIOUS if margin >= self._suspect else 0

    def credible(self, state: ptr32) -> bool:
        return self._weighed(state) - self._bias > _UNSURE or not state[_WEIGHED] & _DOUBT_MASK

    def suspects(self, state: ptr32) -> bool:
        return self._weighed(state) >= self._suspect and self.credible(state)

    def doubts(self, state: ptr32) -> bool:
        return self._weighed(state) <= -_PERCHING

    def carry_on(self, state: ptr32, young: ptr32) -> None:
        """The gap becomes one long step, as missed scans do, and does not end the track."""
        if ticks_diff(young[_HEARD], state[_HEARD]) >= _GAP_MS:
            state[_LAST_SPEED] = 0
        state[_N] += young[_N] - 1
        state[_HEARD] = (young[_HEARD] - young[_INTERVAL]) & TICKS_MASK
        state[_REPORTS] = state[_SPEEDS] = state[_COURSES] = state[_SWINGS] = 0

    def spare(self, state: ptr32) -> int:
        if state[_N] < _HEARING:
            return 0
        lean = -self._weighed(state)
        if lean >= _BIRDLIKE:
            return lean
        return 0 if self.credible(state) else 1

    def margin(self, state: ptr32) -> float:
        return self._weighed(state) / 256

    def _weighed(self, state: ptr32) -> int:
        if not state[_WEIGHED]:
            margin = self.detector.weigh(state)
            state[_WEIGHED] = (margin + _ZERO) << _DOUBT_BITS | self.detector.doubt(state)
        return (state[_WEIGHED] >> _DOUBT_BITS) - _ZERO + self._bias

    def speed(self, state: ptr32) -> int:
        return state[_SPEED]

    def pace(self, state: ptr32) -> int:
        return min(state[_INTERVAL], _REVISIT_MS) or 2 * self.period

    def patience(self, state: ptr32) -> int:
        """Two missed scans end no track. One report does not show how long a scan takes."""
        return 7 * self.pace(state) // 2 if state[_INTERVAL] else _REVISIT_MS

    def standing(self, state: ptr32) -> "tuple[int, bool, bytes | None]":
        if not state[_WEIGHED]:
            self._weighed(state)
        n, warning, ever = state[_N], DOUBTS[state[_WEIGHED] & _DOUBT_MASK], state[_EVER]
        telling = warning is None
        if state[_REPEATS] > _MAX_REPEATS or (n > 2 and not ever & _MOVED and state[_REPEATS]):
            warning = b"stuck"
        elif state[_INTERVAL] > _SLOWEST_MS:
            warning = b"slow"
        elif warning == b"at_rest" and (n < 10 or state[_SPEED] > _BRISK or self.suspects(state)):
            warning = None
        if not (warning or ever & _TURNED) and (n > 5 or not state[_LAST_COURSE]):
            warning = b"no_course"
        return n, telling, warning

"""How a track has moved, as running sums along it and across it.

A step along the track is the change of speed. A step across it is the speed times the change of
course. Each axis gives five signals, from the quickest to the slowest: the bend (the change of
step), the step, and the gaps between the level and its leaky averages of weight 1/2, 1/4 and 1/8.
These are the paper's lag and spread sums at five time scales. Each signal's energy is averaged
plainly, on a log scale, and above a hinge. The averages forget after `_MEMORY` steps.

Speeds are in cm/s and logarithms are 64 log2. Signed words are stored above _ZERO.
"""

from ..compat import const, micropython, ptr32
from .logs import logs
from .stages import AT_REST as AT_REST
from .stages import FLYING as FLYING
from .stages import RACING as RACING
from .stages import STIRRING as STIRRING
from .stages import stage as stage

_BEND_SIGNAL = const(0)
_STEP_SIGNAL = const(1)
_GAP_SIGNALS = const(2)  # The three gaps follow from here.
_SIGNALS = const(5)

# One axis.
_COUNT = const(0)
_STEP = const(1)
_GAPS = const(2)  # Three words: the level less each leaky average, times 16.
_DRIFT = const(_GAPS + 3)  # The mean step, times 16.
_LATELY = const(_DRIFT + 1)  # The log energy of the last few steps.
_CALMEST = const(_LATELY + 1)  # The least that _LATELY has recently been.
_WILDEST = const(_CALMEST + 1)  # The most that _LATELY has recently been.
_ENERGIES = const(_WILDEST + 1)  # Times 16.
_LOGS = const(_ENERGIES + _SIGNALS)  # Times 64, as are the hinges.
_HINGES = const(_LOGS + _SIGNALS)
_AXIS = const(_HINGES + _SIGNALS)

# The detector's words of a track's state, which follow the averager's.
_ALONG = const(20)
_ACROSS = const(_ALONG + _AXIS)
_PACE = const(_ACROSS + _AXIS)  # Milliseconds a step.
_LOWEST = const(_PACE + 1)
_SLOW_SHARE = const(_PACE + 2)
_COURSE_SHARE = const(_PACE + 3)
WORDS = const(2 * _AXIS + 4)

_PACE_FEATURE = const(0)
_STEPS_FEATURE = const(1)
_AXIS_FEATURES = const(3 * _SIGNALS + 3)
FEATURES = const(2 * _AXIS_FEATURES + 5)
NO_TURN = const(1 << 20)

_ZERO = const(1 << 22)
_MEMORY = const(40)
_MIN_STEPS = const(3)
_MAX_STEP = const(2000)
_HINGE = const(10 * 64)  # About 0.3 m/s.
_RADIAN = const(5730)  # In hundredths of a degree.
_WHOLE = const(256 * 64)  # A share of 1.
_CRAWL = const(275)
_BRISK = const(600)  # Above this, speed says nothing: a fast drone is the threat.


@micropython.viper
def _add(state: ptr32, axis: int, step: int, scratch: ptr32) -> int:
    if step > _MAX_STEP:
        step = _MAX_STEP
    elif step < 0 - _MAX_STEP:
        step = 0 - _MAX_STEP
    count = state[axis + _COUNT] + 1
    if count == 1:
        state[axis + _STEP] = _ZERO
        state[axis + _GAPS] = state[axis + _GAPS + 1] = state[axis + _GAPS + 2] = _ZERO
        state[axis + _DRIFT] = _ZERO
    if count <= 2 * _MEMORY:
        state[axis + _COUNT] = count
    span = count if count < _MEMORY else _MEMORY

    scratch[_BEND_SIGNAL] = (step + _ZERO - state[axis + _STEP]) * (
        step + _ZERO - state[axis + _STEP]
    )
    scratch[_STEP_SIGNAL] = step * step
    state[axis + _STEP] = step + _ZERO
    state[axis + _DRIFT] += (16 * step + _ZERO - state[axis + _DRIFT] + (span >> 1)) // span
    quicker = 0
    i = 0
    while i < 3:
        gap = state[axis + _GAPS + i] - _ZERO + 16 * step
        gap -= (gap + (1 << i)) >> (i + 1)
        state[axis + _GAPS + i] = gap + _ZERO
        signal = (gap - quicker + 8) >> 4  # At most 4 x _MAX_STEP, so 16 x its square fits.
        scratch[_GAP_SIGNALS + i] = signal * signal
        quicker = gap
        i += 1
    i = 0
    while i < _SIGNALS:
        at = axis + _ENERGIES + i
        state[at] += (16 * scratch[i] - state[at]) // span
        i += 1
    logs(scratch, _SIGNALS)
    i = 0
    while i < _SIGNALS:
        at = axis + _LOGS + i
        state[at] += (64 * scratch[i] - state[at]) // span
        at = axis + _HINGES + i
        excess = scratch[i] - _HINGE if scratch[i] > _HINGE else 0
        state[at] += (64 * excess - state[at]) // span
        i += 1

    lately = state[axis + _LATELY]
    lately += (32 * (scratch[_STEP_SIGNAL] + scratch[_GAP_SIGNALS + 1]) - lately) // (
        count if count < 4 else 4
    )
    state[axis + _LATELY] = lately
    calmest = state[axis + _CALMEST]
    wildest = state[axis + _WILDEST]
    settled = count > 4
    state[axis + _CALMEST] = (
        calmest + ((lately - calmest) >> 6) if settled and calmest < lately else lately
    )
    state[axis + _WILDEST] = (
        wildest + ((lately - wildest) >> 6) if settled and wildest > lately else lately
    )
    return span


@micropython.viper
def observe(state: ptr32, before: int, speed: int, turn: int, ms: int, scratch: ptr32) -> int:
    """Add a step of `ms` from one speed to the next, and its turn in hundredths of a degree."""
    slower = before if before < speed else speed
    if state[_ALONG + _COUNT] == 0:
        state[_LOWEST] = slower
    span = int(_add(state, _ALONG, speed - before, scratch))
    turning = 0
    if turn != NO_TURN:
        turning = _WHOLE
        _add(state, _ACROSS, (slower * turn + _RADIAN // 2) // _RADIAN, scratch)
    state[_COURSE_SHARE] += (turning - state[_COURSE_SHARE]) // span
    state[_SLOW_SHARE] += ((_WHOLE if speed < _CRAWL else 0) - state[_SLOW_SHARE]) // span
    state[_PACE] += (ms - state[_PACE]) // span
    lowest = state[_LOWEST] + 4
    lowest = speed if speed < lowest else lowest
    state[_LOWEST] = lowest if lowest < _BRISK else _BRISK
    return 1


@micropython.viper
def describe(state: ptr32, features: ptr32) -> int:
    """Write the `FEATURES` numbers. Return 0 if the track is too short to have any."""
    steps = state[_ALONG + _COUNT]
    if steps < _MIN_STEPS:
        return 0
    axes = 2 if state[_ACROSS + _COUNT] >= _MIN_STEPS else 1

    # First come those that still need their logarithm taken. An unknown axis is all zeros.
    features[_PACE_FEATURE] = state[_PACE] * state[_PACE]
    features[_STEPS_FEATURE] = steps * steps * 16
    side = 0
    at = _STEPS_FEATURE + 1
    while side < 2:
        axis = _ALONG + side * _AXIS
        drift = (state[axis + _DRIFT] - _ZERO + 8) >> 4
        features[at] = drift * drift if side < axes else 0
        i = 0
        while i < _SIGNALS:
            features[at + 1 + i] = state[axis + _ENERGIES + i] >> 4 if side < axes else 0
            i += 1
        at += 1 + _SIGNALS
        side += 1
    logs(features, at)
    side = 0
    while side < 2:
        i = _CALMEST
        while i < _AXIS:
            features[at] = state[_ALONG + side * _AXIS + i] >> 6 if side < axes else 0
            at += 1
            i = _LOGS if i == _WILDEST else i + 1
        side += 1
    features[at] = state[_LOWEST] >> 1
    features[at + 1] = state[_SLOW_SHARE] >> 6
    features[at + 2] = state[_COURSE_SHARE] >> 6 if axes == 2 else 0
    return 1

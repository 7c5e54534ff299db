"""The detector for real flights, which cruise, brake, hover and turn.

It takes the paper's two sums, spread and lag, over the last few samples as well as over a span
of about 30. It then counts, on a log scale, how long the target was steady and how long it
manoeuvred. A small network, fitted on the laptop, turns those `FEATURES` numbers into a margin.
Only differences of speed are used, and only integers, so neither the mean speed nor the runtime
can change a verdict.

Finished spans are averaged, not added: one bird's spans are not independent evidence.
"""

from array import array
from math import ceil

from ..compat import TYPE_CHECKING, const, micropython, ptr32
from .logs import logs

if TYPE_CHECKING:
    from typing import Any

FEATURES = const(20)
MAX_UNITS = const(12)
MAX_WEIGHT = const(8191)
WINDOW = const(6)  # Samples that a verdict needs.
_WINDOW_STEPS = const(5)

# A track's state. Speeds here are in cm/s, and signed words are stored above _ZERO.
_LAST = const(0)  # The last speed as it came, or 0 after a cut.
_RECENT = const(1)  # The last four steps, newest first.
_SEEN = const(6)  # How many of the recent steps are real.
_CARRIED = const(7)  # The mean margin of finished spans, in 1/256.
_WEIGHT = const(8)  # How many steps the carried margin stands for.
_STEPS = const(9)  # From here on, the words belong to the current span.
_WINDOWS = const(10)
_LEVEL = const(11)  # Speed, from the span's start.
_TOTAL = const(12)  # Σ level
_SQUARES = const(13)  # Σ level²
_STEP_SQUARES = const(14)
_BEND_SQUARES = const(15)  # A bend is a change of step.
_RISE_SQUARES = const(16)  # Of the steps that rise.
_LOGS = const(17)  # Three words follow for each of the window's five energies.
_CALM = const(1)  # After an energy's Σ log comes the sum of how far it was below _STEADY.
_EXCESS = const(2)  # The third is the sum of how far it was above _WILD.
_END = const(32)

# The energies of a window: the mean squares of its last step, its last two, and so on.
_LAST_STEP = const(0)
_LAST_TWO = const(1)
_ALL_STEPS = const(2)
_ALL_BENDS = const(3)
_WINDOW_SPREAD = const(4)
_ENERGIES = const(5)

# The first features are of the whole span. The rest are the means of the words from _LOGS on.
_SPREAD = const(0)
_MEAN_STEP = const(1)
_MEAN_BEND = const(2)
_MEAN_RISE = const(3)
_DURATION = const(4)
_OF_SPAN = const(5)

_ZERO = const(1 << 22)
_STEADY = const(8 * 64 + 16)  # The energy of 0.18 m/s, as 64 log2 of (cm/s)².
_WILD = const(12 * 64 + 16)  # The energy of 0.7 m/s.
_MAX_STEP = const(2000)
_MAX_LEVEL = const(5000)

# The network in fixed point. Each unit is a bias, FEATURES weights and an output weight.
_SPAN = const(0)
_THRESHOLD = const(1)  # 0 when no one watches for decisions.
_LIMIT = const(2)
_PRIOR = const(3)
_OFFSET = const(4)
_LENGTH = const(5)
_UNITS = const(6)
_SIGNED = const(1 << 29)


@micropython.viper
def observe(state: ptr32, speed: int, scratch: ptr32) -> int:
    """Add a speed to the span's sums. Return how many steps the span holds."""
    last = state[_LAST]
    state[_LAST] = speed + _ZERO
    if last == 0:
        return state[_STEPS]
    step = (speed + _ZERO - last + 50) // 100
    if step > _MAX_STEP:
        step = _MAX_STEP
    elif step < 0 - _MAX_STEP:
        step = 0 - _MAX_STEP

    if state[_STEPS] == 0:
        state[_LEVEL] = _ZERO
        state[_TOTAL] = _ZERO
    state[_STEPS] = state[_STEPS] + 1
    level = state[_LEVEL] - _ZERO + step
    if level > _MAX_LEVEL or level < 0 - _MAX_LEVEL:
        level -= step
    state[_LEVEL] = level + _ZERO
    state[_TOTAL] = state[_TOTAL] + level
    state[_SQUARES] = state[_SQUARES] + level * level
    state[_STEP_SQUARES] = state[_STEP_SQUARES] + step * step
    if step > 0:
        state[_RISE_SQUARES] = state[_RISE_SQUARES] + step * step

    # The window's five steps, from the newest back, are `step`, b, c, d and e.
    b = state[_RECENT] - _ZERO
    c = state[_RECENT + 1] - _ZERO
    d = state[_RECENT + 2] - _ZERO
    e = state[_RECENT + 3] - _ZERO
    state[_RECENT] = step + _ZERO
    state[_RECENT + 1] = b + _ZERO
    state[_RECENT + 2] = c + _ZERO
    state[_RECENT + 3] = d + _ZERO
    seen = state[_SEEN]
    bend = step - b if seen else 0
    state[_BEND_SQUARES] = state[_BEND_SQUARES] + bend * bend
    if seen < _WINDOW_STEPS - 1:
        state[_SEEN] = seen + 1
        return state[_STEPS]

    steps = step * step + b * b
    scratch[_LAST_STEP] = step * step
    scratch[_LAST_TWO] = steps >> 1
    scratch[_ALL_STEPS] = (steps + c * c + d * d + e * e) // _WINDOW_STEPS
    scratch[_ALL_BENDS] = (
        bend * bend + (b - c) * (b - c) + (c - d) * (c - d) + (d - e) * (d - e)
    ) >> 2
    b += step  # Now they are distances from the newest speed.
    c += b
    d += c
    e += d
    total = step + b + c + d + e
    squares = step * step + b * b + c * c + d * d + e * e
    scratch[_WINDOW_SPREAD] = (squares - total * total // WINDOW) // WINDOW
    logs(scratch, _ENERGIES)

    state[_WINDOWS] = state[_WINDOWS] + 1
    i = 0
    at = _LOGS
    while i < _ENERGIES:
        energy = scratch[i]
        state[at] = state[at] + energy
        if energy < _STEADY:
            state[at + _CALM] = state[at + _CALM] + _STEADY - energy
        elif energy > _WILD:
            state[at + _EXCESS] = state[at + _EXCESS] + energy - _WILD
        i += 1
        at += 3
    return state[_STEPS]


@micropython.viper
def describe(state: ptr32, features: ptr32) -> int:
    """Write the span's `FEATURES` numbers. Return 0 if it is too short to have any."""
    windows = state[_WINDOWS]
    steps = state[_STEPS]
    if windows == 0 or steps < _WINDOW_STEPS:
        return 0
    total = state[_TOTAL] - _ZERO
    mean = total // (steps + 1)
    squares = state[_SQUARES] - mean * (2 * total - mean * (steps + 1))
    features[_SPREAD] = squares // (steps + 1)
    features[_MEAN_STEP] = state[_STEP_SQUARES] // steps
    features[_MEAN_BEND] = state[_BEND_SQUARES] // steps
    features[_MEAN_RISE] = state[_RISE_SQUARES] // steps
    features[_DURATION] = windows * windows * windows
    logs(features, _OF_SPAN)
    share = 16384 // windows
    i = _OF_SPAN
    while i < FEATURES:
        features[i] = (state[_LOGS - _OF_SPAN + i] * share) >> 14
        i += 1
    return 1


class Field:
    """The constants are described in docs/models.md."""

    repeats = 3

    def __init__(self, model: "dict[str, Any]", threshold: "float | None") -> None:
        units = model["units"]
        self.fixed = array(
            "i",
            (
                model["span"] - 1,
                0 if threshold is None else max(1, ceil(threshold * 256)),
                int(model["limit"] * 256),
                _SIGNED + round(model["bias"] * 256),
                _SIGNED + model["offset"],
                _UNITS + len(units) * (FEATURES + 2),
            ),
        )
        for unit in units:
            self.fixed.extend(array("i", [_SIGNED + weight for weight in unit]))
        self.scratch = array("i", [0] * FEATURES)

    @micropython.viper
    def add(self, state: ptr32, speed: int) -> int:
        """Add a speed. Return 1 or 2 for a class that may have reached confidence, else 0."""
        fixed = ptr32(self.fixed)
        if int(observe(state, speed, self.scratch)) == fixed[_SPAN]:
            state[_CARRIED] = int(self._evidence(state)) + _ZERO
            if state[_WEIGHT] < 2 * fixed[_SPAN]:
                state[_WEIGHT] = state[_WEIGHT] + fixed[_SPAN]
            i = _STEPS
            while i < _END:
                state[i] = 0
                i += 1
        if fixed[_THRESHOLD] == 0:
            return 0
        margin = int(self._evidence(state)) + fixed[_PRIOR] - _SIGNED
        if margin >= fixed[_THRESHOLD]:
            return 2
        return 1 if 0 - margin >= fixed[_THRESHOLD] else 0

    def cut(self, state: ptr32) -> None:
        """Leave out the step across a gap, and keep everything else."""
        state[_LAST] = 0

    def margin(self, state: ptr32) -> float:
        """Twice the log odds of class 2."""
        return (self._evidence(state) + self.fixed[_PRIOR] - _SIGNED) / 256

    @micropython.viper
    def _evidence(self, state: ptr32) -> int:
        fixed = ptr32(self.fixed)
        features = ptr32(self.scratch)
        carried = state[_CARRIED] - _ZERO if state[_WEIGHT] else 0
        if int(describe(state, features)) == 0:
            return carried
        evidence = fixed[_OFFSET] - _SIGNED
        at = _UNITS
        while at < fixed[_LENGTH]:
            drive = fixed[at] - _SIGNED
            at += 1
            i = 0
            while i < FEATURES:
                drive += (fixed[at + i] - _SIGNED) * features[i]
                i += 1
            at += FEATURES + 1
            if drive > 0:
                drive = drive >> 8 if drive < (1 << 24) else 1 << 16
                evidence += (drive * (fixed[at - 1] - _SIGNED)) >> 8
        if evidence > fixed[_LIMIT]:
            evidence = fixed[_LIMIT]
        elif evidence < 0 - fixed[_LIMIT]:
            evidence = 0 - fixed[_LIMIT]
        steps = state[_STEPS]
        return carried + (evidence - carried) * steps // (steps + state[_WEIGHT])

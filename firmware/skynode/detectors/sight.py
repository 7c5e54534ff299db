"""What the recurrent detector is shown of each step, along the track and the line of sight.

A radar measures well along its line of sight and badly across it. So the change of velocity is
taken on four axes: along and across the track, and along and across that line. Each axis gives the
size of three signals, as a logarithm: the step, the bend (the change of step), and the gap between
the level and its leaky average. Sizes have no sign, so a flight and its mirror image look alike.
"""

from ..compat import const, micropython, ptr32
from .angles import sine as _sine
from .logs import logs

AXES = const(4)
MEMORY = const(2 * AXES)  # For each axis, its last step and its gap, in cm/s above _ZERO.

# The inputs are 64 log2 of each signal's square, and then these. None is negative.
PACE = const(3 * AXES)  # 64 log2 of the square of the step's milliseconds.
SPEED = const(PACE + 1)  # In cm/s, up to _BRISK.
HEAD_ON = const(PACE + 2)  # ONE for a flight along the line of sight, and 0 for one across it.
STEERED = const(PACE + 3)  # ONE if the step has a course.
SIGHTED = const(PACE + 4)  # ONE if the step has a course and a bearing.
INPUTS = const(PACE + 5)
ONE = const(256)

_ZERO = const(1 << 14)
_NO_TURN = const(1 << 20)
_QUARTER = const(9000)
_RADIAN = const(5730)  # In hundredths of a degree.
_ALONG_TRACK = const(0)  # The axes, of which the fourth is across the line of sight.
_ACROSS_TRACK = const(1)
_ALONG_SIGHT = const(2)
_MAX_STEP = const(2000)
_HISS = const(20)  # With the logarithm's own floor, nothing under 5 cm/s is trusted.
_BRISK = const(600)  # Above this, speed says nothing: a fast drone is the threat.


@micropython.viper
def describe(
    memory: ptr32, inputs: ptr32, before: int, speed: int, turn: int, ms: int, aspect: int
) -> int:
    """Write the `INPUTS` numbers for a step, as `Knotted.observe` is given it."""
    inputs[HEAD_ON] = inputs[STEERED] = inputs[SIGHTED] = 0
    axis = 0
    while axis < AXES:
        step = 0
        if axis == _ALONG_TRACK:
            step = speed - before
        elif turn != _NO_TURN and axis == _ACROSS_TRACK:
            inputs[STEERED] = ONE
            step = ((before if before < speed else speed) * turn + _RADIAN // 2) // _RADIAN
        elif turn != _NO_TURN and aspect >= 0:
            inputs[SIGHTED] = ONE
            angle = aspect + _QUARTER if axis == _ALONG_SIGHT else aspect
            part = int(_sine(angle))
            step = (speed * part - before * int(_sine(angle - turn)) + 8192) >> 14
            if axis == _ALONG_SIGHT:
                inputs[HEAD_ON] = (part if part > 0 else 0 - part) >> 6
        if step > _MAX_STEP:
            step = _MAX_STEP
        elif step < 0 - _MAX_STEP:
            step = 0 - _MAX_STEP
        bend = step + _ZERO - memory[axis]
        gap = (3 * (memory[AXES + axis] - _ZERO + step) + 2) >> 2
        memory[axis] = step + _ZERO
        memory[AXES + axis] = gap + _ZERO
        inputs[axis] = step * step + _HISS
        inputs[AXES + axis] = bend * bend + _HISS
        inputs[2 * AXES + axis] = gap * gap + _HISS
        axis += 1
    inputs[PACE] = ms * ms
    logs(inputs, PACE + 1)
    inputs[SPEED] = speed if speed < _BRISK else _BRISK
    return 0

"""Where a track is, and how long it has stayed there, in a fixed number of words.

About once a second, a track's place is taken as a *fix*. An *anchor* is the running mean of the
fixes since the track last left it. The near anchor finds hovers, and the wide one finds orbits.
Lengths are in cm and speeds in cm/s. Places and heights are stored above ZERO.
"""

from ..compat import const, micropython, ptr32
from ..detectors.angles import sine
from ..ticks import TICKS_MASK

# A path. It starts as an anchor does, with a place.
X = const(0)  # Of the last fix, towards the bearing 90.
Y = const(1)  # Towards the bearing 0.
AT = const(2)  # By the radar's clock.
SPEED = const(3)
COURSE = const(4)  # In hundredths of a degree, plus 1. It is 0 if unknown.
ASTRAY = const(5)  # Later places that were too far off to be taken as fixes.
FIXES = const(6)  # How many there have been, until the track is no longer YOUNG.
BORN = const(7)  # The radar's time of the first.
PACE = const(8)  # The speed of late.
EVER = const(9)  # Bits for what the track has ever done.
NEAR = const(10)  # The two anchors.
WIDE = const(16)
WORDS = const(22)

# An anchor, after its X and Y.
LEVEL = const(2)  # The mean height. It is 0 if unknown.
STAYED = const(3)  # Milliseconds.
_COUNT = const(4)  # Of the fixes in the mean. It is 0 before the first.
_OUTSIDE = const(5)  # Fixes in a row that were beyond its radius.

# The bits of EVER.
STIRRED = const(1)  # It has had more speed than a radar gives to a mast.
ROAMED = const(2)  # It has left its wide anchor.

# What `fix` returns.
_USUAL = const(1)
NOTABLE = const(2)  # The track is young, or is staying.
JUMPED = const(3)  # Two places in a row were too far off, so this is another target.

ZERO = const(1 << 24)  # A height above it is one less NO_MEASURE, as `slots` keeps it.
YOUNG = const(5)  # Fixes.
HOVER_MS = const(15000)  # A shorter stay at the near anchor is nothing to speak of.
LINGER_MS = const(75000)  # The same at the wide one.
WIDE_RADIUS = const(12000)
_NEAR_RADIUS = const(1200)  # It grows with the range, as a radar's errors do, up to _NEAR_AT_MOST.
_NEAR_AT_MOST = const(4000)
_NEAR_MEMORY = const(16)  # Fixes. Heights have this memory at both anchors.
_WIDE_MEMORY = const(128)
_TO_LEAVE = const(3)  # Fixes in a row, since single ones jump.
_HOVER_SPEED = const(400)  # A radar's noise gives a hovering drone less than this.
_STIRRING = const(25)
_JUMP = const(6000)  # Beyond twice what the target could have flown, and a sixteenth of its range.
_SETTLING_MS = const(10000)  # A tracker may take this long to find where a new target is.
_LONGEST_STEP_MS = const(30000)
_LONGEST_STAY_MS = const(1 << 29)
_QUARTER = const(9000)


@micropython.viper
def length(x: int, y: int) -> int:
    """To within 7%, and without a square, which would not fit."""
    if x < 0:
        x = 0 - x
    if y < 0:
        y = 0 - y
    return x + (3 * y >> 3) if x > y else y + (3 * x >> 3)


@micropython.viper
def _hold(words: object, anchor: int, radius: int, memory: int, ms: int, level: int) -> int:
    """Add the last fix to an anchor. Return 1 if the track has left it, and it starts again."""
    path = ptr32(words)
    x = path[X] - path[anchor + X]
    y = path[Y] - path[anchor + Y]
    count = path[anchor + _COUNT]
    left = 0
    if count and int(length(x, y)) >= radius:
        path[anchor + _OUTSIDE] += 1
        if path[anchor + _OUTSIDE] < _TO_LEAVE:
            return 0
        left = 1
        count = path[anchor + STAYED] = path[anchor + LEVEL] = 0
    elif path[anchor + STAYED] < _LONGEST_STAY_MS:
        path[anchor + STAYED] += ms
    if count < memory:
        count += 1
    path[anchor + _COUNT] = count
    path[anchor + _OUTSIDE] = 0
    path[anchor + X] += x // count
    path[anchor + Y] += y // count
    if level:
        mean = path[anchor + LEVEL]
        count = count if count < _NEAR_MEMORY else _NEAR_MEMORY
        path[anchor + LEVEL] = mean + (level - mean) // count if mean else level
    return left


@micropython.viper
def fix(
    words: object, time: int, speed: int, reach: int, bearing: int, course: int, level: int
) -> int:
    """Take a sample, in a sensor's units. `level` is its height above ZERO, or 0 if unknown."""
    path = ptr32(words)
    x = ZERO + ((reach >> 4) * (int(sine(bearing)) >> 4) >> 6)
    y = ZERO + ((reach >> 4) * (int(sine(bearing + _QUARTER)) >> 4) >> 6)
    speed = (speed if speed > 0 else 0 - speed) // 100
    ms = 0
    if path[FIXES]:
        ms = (time - path[AT]) & int(TICKS_MASK)
        if ms > _LONGEST_STEP_MS:
            ms = _LONGEST_STEP_MS
        flown = (speed if speed > path[SPEED] else path[SPEED]) * ms // 1000
        settled = (time - path[BORN]) & int(TICKS_MASK) >= _SETTLING_MS
        if settled and int(length(x - path[X], y - path[Y])) > _JUMP + 2 * flown + (reach >> 4):
            path[ASTRAY] += 1
            return JUMPED if path[ASTRAY] > 1 else _USUAL
    else:
        path[BORN] = time
    if path[FIXES] <= YOUNG:
        path[FIXES] += 1
    path[X] = x
    path[Y] = y
    path[AT] = time
    path[SPEED] = speed
    path[COURSE] = course + 1
    path[ASTRAY] = 0
    path[PACE] += (speed - path[PACE]) >> 2
    if path[PACE] > _STIRRING:
        path[EVER] |= STIRRED

    radius = _NEAR_RADIUS + reach // 50
    if path[PACE] > _HOVER_SPEED and speed > _HOVER_SPEED:
        radius = 0
    elif radius > _NEAR_AT_MOST:
        radius = _NEAR_AT_MOST
    _hold(words, NEAR, radius, _NEAR_MEMORY, ms, level)
    if int(_hold(words, WIDE, WIDE_RADIUS, _WIDE_MEMORY, ms, level)):
        path[EVER] |= ROAMED
    if path[NEAR + STAYED] >= HOVER_MS or path[WIDE + STAYED] >= LINGER_MS:
        return NOTABLE
    return NOTABLE if path[FIXES] <= YOUNG else _USUAL


def is_astray(path: ptr32) -> bool:
    """Whether the latest place may be another target's.

    One stray says little of a track whose places have never shown it to go anywhere.
    """
    return path[ASTRAY] > (0 if path[EVER] & ROAMED else 1)

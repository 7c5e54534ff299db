"""Where a track is, and how long it has stayed there, in a fixed number of words.

About once a second, a track's place is taken as a *fix*. An *anchor* is the running mean of the
fixes since the track last left it. The near anchor finds hovers, and the wide one finds orbits.
Lengths are in cm and speeds in cm/s. Places and heights are stored above ZERO.
"""

from ..compat import const, micropython, ptr32
from ..detectors.angles import sine
from ..ticks import HALF_TICKS, TICKS_MASK

# A path. It starts as an anchor does, with a place.
X = const(0)  # Of the last fix, towards the bearing 90.
Y = const(1)  # Towards the bearing 0.
AT = const(2)  # By the radar's clock.
SPEED = const(3)
COURSE = const(4)  # In hundredths of a degree, plus 1. It is 0 if unknown.
FIXES = const(5)  # How many there have been, until the track is no longer YOUNG.
BORN = const(6)  # The radar's time of the first.
_HOME_X = const(7)  # Where the track was when it was last YOUNG.
_HOME_Y = const(8)
PACE = const(9)  # The speed of late.
LEVEL = const(10)  # The height of late. It is 0 if unknown.
FLAGS = const(11)
NEAR = const(12)  # The two anchors.
WIDE = const(18)
WORDS = const(24)

# An anchor, after its X and Y.
STAYED = const(2)  # Milliseconds.
ALOFT = const(3)  # Those of them at a height that counts, less those just below it.
_COUNT = const(4)  # Of the fixes in the mean. It is 0 before the first.
_OUTSIDE = const(5)  # Fixes in a row that were beyond its radius.

# The bits of FLAGS.
STIRRED = const(1)  # It has ever had more speed than a radar gives to a mast.
ROAMED = const(2)  # It has ever been well away from home.
ASTRAY = const(4)  # Its latest place was too far off to be taken as a fix.

# What `fix` returns.
_USUAL = const(1)
NEW = const(2)  # The track is young, and may continue another.
STAYING = const(3)
JUMPED = const(4)  # Two places in a row were too far off, so this is another target.

ZERO = const(1 << 24)  # A height above it is one less NO_MEASURE, as `slots` keeps it.
YOUNG = const(5)  # Fixes.
HOVER_MS = const(15000)  # A shorter stay at the near anchor is nothing to speak of.
LINGER_MS = const(75000)  # The same at the wide one.
HOVER_SPEED = const(400)  # A radar's noise gives a hovering drone less than this.
NEAR_RADIUS = const(1000)  # It grows by a fiftieth of the range, as a radar's errors do.
NEAR_AT_MOST = const(4000)
_WIDE_RADIUS = const(12000)
_MEMORY = const(128)  # Fixes. With fewer, an anchor would follow a slow flyer for ever.
_TO_LEAVE = const(3)  # Fixes in a row, since single ones jump.
_STIRRING = const(25)
_ROAMING = const(6000)  # It grows by a sixteenth of the range, as the next does.
_JUMP = const(6000)  # Beyond twice what the target could have flown.
_SETTLING_MS = const(10000)  # A tracker may take this long to find where a new target is.
_WILD_CLIMB = const(5000)  # No more of a sudden rise than this is believed.
_WELL_BELOW = const(400)  # This far under the height that counts, a stay aloft is over.
_LONG_STEP_MS = const(5000)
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
def _hold(words: object, anchor: int, radius: int, ms: int, clearance: int) -> int:
    """Add the last fix to an anchor. `clearance` is how far it is above the height that counts."""
    path = ptr32(words)
    x = path[X] - path[anchor + X]
    y = path[Y] - path[anchor + Y]
    count = path[anchor + _COUNT]
    stayed = path[anchor + STAYED] + ms
    aloft = path[anchor + ALOFT] + (ms if clearance >= 0 else 0 - ms)
    outside = 0
    if count and int(length(x, y)) >= radius:
        outside = path[anchor + _OUTSIDE] + 1
    if outside == _TO_LEAVE:
        count = stayed = aloft = outside = 0
    if outside == 0:
        if count < _MEMORY:
            count += 1
        path[anchor + X] += x // count
        path[anchor + Y] += y // count
    if aloft < 0 or clearance + _WELL_BELOW < 0:
        aloft = 0
    path[anchor + _COUNT] = count
    path[anchor + _OUTSIDE] = outside
    if stayed < _LONGEST_STAY_MS:
        path[anchor + STAYED] = stayed
    if aloft < _LONGEST_STAY_MS:
        path[anchor + ALOFT] = aloft
    return 0


@micropython.viper
def fix(
    words: object,
    time: int,
    speed: int,
    reach: int,
    bearing: int,
    course: int,
    level: int,
    least_level: int,
) -> int:
    """Take a sample, in a sensor's units.

    `level` is its height above ZERO, or 0 if unknown. From `least_level` up, a target is aloft.
    """
    path = ptr32(words)
    x = ZERO + ((reach >> 4) * (int(sine(bearing)) >> 4) >> 6)
    y = ZERO + ((reach >> 4) * (int(sine(bearing + _QUARTER)) >> 4) >> 6)
    speed = (speed if speed > 0 else 0 - speed) // 100
    flags = path[FLAGS]
    if path[FIXES] == 0:
        path[BORN] = path[AT] = time
    ms = (time - path[AT]) & int(TICKS_MASK)
    if ms > _LONGEST_STEP_MS:  # No time passes in a step backwards.
        ms = _LONGEST_STEP_MS if ms < int(HALF_TICKS) else 0
    flown = (speed if speed > path[SPEED] else path[SPEED]) * ms // 1000
    settled = (time - path[BORN]) & int(TICKS_MASK) >= _SETTLING_MS
    if settled and int(length(x - path[X], y - path[Y])) > _JUMP + 2 * flown + (reach >> 4):
        path[FLAGS] = flags | ASTRAY
        return JUMPED if flags & ASTRAY else _USUAL

    path[X] = x
    path[Y] = y
    path[AT] = time
    path[SPEED] = speed
    path[COURSE] = course + 1
    pace = path[PACE] + ((speed - path[PACE]) >> 2)
    path[PACE] = pace
    mean = path[LEVEL] or level
    if level:
        mean += (level - mean if level - mean < _WILD_CLIMB else _WILD_CLIMB) >> 2
    path[LEVEL] = mean

    radius = NEAR_RADIUS + reach // 50
    if pace > HOVER_SPEED and speed > HOVER_SPEED:
        radius = 0
    elif radius > NEAR_AT_MOST:
        radius = NEAR_AT_MOST
    # A few long steps at speed would add up to a hover before they had counted as leaving.
    near_ms = 0 if radius == 0 and ms > _LONG_STEP_MS else ms
    _hold(words, NEAR, radius, near_ms, mean - least_level)
    _hold(words, WIDE, _WIDE_RADIUS, ms, mean - least_level)

    x = path[NEAR + X]  # One wild report does not move this.
    y = path[NEAR + Y]
    if path[FIXES] <= YOUNG:
        path[FIXES] += 1
        path[_HOME_X] = x
        path[_HOME_Y] = y
    elif int(length(x - path[_HOME_X], y - path[_HOME_Y])) > _ROAMING + (reach >> 4):
        flags |= ROAMED
    path[FLAGS] = (flags | STIRRED if pace > _STIRRING else flags) & (STIRRED | ROAMED)
    if path[FIXES] <= YOUNG:
        return NEW
    return (
        STAYING if path[NEAR + STAYED] >= HOVER_MS or path[WIDE + STAYED] >= LINGER_MS else _USUAL
    )

"""How far a track has ever got: from at rest to flying. Speeds are in cm/s."""

from ..compat import const, micropython, ptr32

# The first words of a track's state.
_CRUISE = const(0)  # The speed of late.
_RUN = const(1)  # Steps in a row that went somewhere.
_IDLED = const(2)  # Steps in a row at a crawl.
_STAGE = const(3)  # The headway times _STAGES, plus the stage, plus 1. It is 0 before any step.
WORDS = const(4)
_STAGES = const(4)

AT_REST = const(0)
STIRRING = const(1)
FLYING = const(2)
RACING = const(3)  # Just now it is faster than any bird or small drone.

NO_TURN = const(1 << 20)
_MOVING = const(150)
_CRAWL = const(275)
_TOO_FAST = const(6000)
_STRAIGHT = const(2500)  # Hundredths of a degree a step.
_RUN_TO_FLY = const(6)
_ONWARD = const(6000)  # A step that turns less than this makes headway, and any other loses some.
_HEADWAY_TO_ROAM = const(12)
_IDLE_TO_HOVER = const(3)


@micropython.viper
def counts(state: ptr32, before: int, speed: int, turn: int) -> int:
    """Take a step from one speed to the next, with its turn in hundredths of a degree.

    Return 0 while a track that has flown hovers: a hover's course is only noise.
    """
    slower = before if before < speed else speed
    step = before + speed - 2 * slower
    reached = (state[_STAGE] & _STAGES - 1) - 1
    headway = state[_STAGE] >> 2
    cruise = state[_CRUISE]
    if reached < 0:
        reached = AT_REST
        cruise = slower
    cruise += (speed - cruise) >> 2
    run = state[_RUN]
    swerve = 0
    if turn != NO_TURN:
        swerve = turn if turn > 0 else 0 - turn
    if headway < _HEADWAY_TO_ROAM and turn != NO_TURN:
        if slower >= _MOVING and swerve <= _ONWARD:
            headway += 1
        elif headway:
            headway -= 1
    if slower < _MOVING or swerve > _STRAIGHT or 3 * step > slower:
        run = 0
    elif run < _RUN_TO_FLY:
        run += 1
    if run == _RUN_TO_FLY:
        reached = FLYING
    elif reached == AT_REST and cruise >= _MOVING:
        reached = STIRRING
    state[_CRUISE] = cruise
    state[_RUN] = run
    state[_STAGE] = headway * _STAGES + reached + 1
    if (cruise >= _CRAWL and slower >= _CRAWL) or run == _RUN_TO_FLY:
        state[_IDLED] = 0
    elif state[_IDLED] < _IDLE_TO_HOVER:
        state[_IDLED] += 1
    elif reached == FLYING:
        return 0
    return 1


def stage(state: ptr32) -> int:
    if state[_CRUISE] > _TOO_FAST:
        return RACING
    return state[_STAGE] % _STAGES - 1 if state[_STAGE] else AT_REST


def has_roamed(state: ptr32) -> bool:
    """A slow flyer's course may be too noisy for a straight run, and yet it gets somewhere."""
    return state[_STAGE] >= _HEADWAY_TO_ROAM * _STAGES

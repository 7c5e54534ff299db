"""The twin of `skynode.detectors.stages`: how far each track has got, at each of its steps."""

from dataclasses import dataclass

import numpy as np

from skynode.detectors import stages
from skynode.detectors.stages import AT_REST, FLYING, NO_TURN, RACING, STIRRING

from ..batch import Flags, Ints
from .averager import Steps
from .runs import ever, firsts_of, leaky, streak


@dataclass(frozen=True)
class Stages:
    stage: Ints
    roamed: Flags
    counts: Flags  # Whether the network is shown the step. It is always shown a track's first.


def stages_of(steps: Steps) -> Stages:
    firsts, steered = firsts_of(steps.owner), steps.turn != NO_TURN
    slower, change = np.minimum(steps.before, steps.speed), abs(steps.speed - steps.before)
    swerve, moving = np.where(steered, abs(steps.turn), 0), slower >= stages._MOVING
    cruise = leaky(steps.speed, slower, firsts)

    straight = moving & (swerve <= stages._STRAIGHT) & (3 * change <= slower)
    running = streak(straight, firsts) >= stages._RUN_TO_FLY
    flown, stirred = ever(running, firsts), ever(cruise >= stages._MOVING, firsts)
    idle = ~running & (np.minimum(cruise, slower) < stages._CRAWL)
    headway = _headway(np.where(moving & (swerve <= stages._ONWARD), 1, -1) * steered, firsts)
    return Stages(
        np.select([cruise > stages._TOO_FAST, flown, stirred], [RACING, FLYING, STIRRING], AT_REST),
        ever(headway >= stages._HEADWAY_TO_ROAM, firsts),
        ~flown | (streak(idle, firsts) <= stages._IDLE_TO_HOVER),
    )


def _headway(gains: Ints, firsts: Flags) -> Ints:
    """Each track's running sum, which never falls below 0: the sum less its lowest so far."""
    # Each track starts below all that came before it, so that its lowest is its own.
    sums = (gains - firsts * (len(gains) + 1)).cumsum(dtype=np.int64)
    return np.asarray(sums - np.minimum.accumulate(np.minimum(sums, sums - gains)))

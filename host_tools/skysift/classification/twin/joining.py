"""The twin of `skynode.tracking.joining`, as far as it shows which tracks cannot be joined."""

import numpy as np

from skynode.tracking import joining

from ..batch import Flags, Ints
from .network import sines
from .path import Fixes, length


def fits(old: Fixes, young: Fixes) -> Flags:
    """Whether each pair passes the gates of place and velocity, as every join must."""
    tenths = (young.at - old.at) // 100
    (old_x, old_y), (new_x, new_y) = _velocity(old), _velocity(young)
    miss = length(
        young.x - old.x - (old_x + new_x) * tenths // 20,
        young.y - old.y - (old_y + new_y) * tenths // 20,
    )
    place_gate = joining._PLACE_GATE + length(young.x, young.y) // 32
    velocity_gate = joining._VELOCITY_GATE + np.maximum(old.speed, young.speed) // 2
    passed = np.ones(len(tenths), bool)
    for error, gate, a_second in (
        (miss, place_gate, joining._PLACE_A_SECOND),
        (length(new_x - old_x, new_y - old_y), velocity_gate, joining._VELOCITY_A_SECOND),
    ):
        passed &= error // ((gate + a_second * tenths // 10) // joining._GATE) <= joining._GATE
    for fixes in old, young:
        passed &= (fixes.course >= 0) | (fixes.speed <= joining._AT_REST)
    return passed


def _velocity(fixes: Fixes) -> list[Ints]:
    speed = fixes.speed * (fixes.course >= 0)
    return [speed * sines(fixes.course + turn) >> 14 for turn in (0, joining._QUARTER)]

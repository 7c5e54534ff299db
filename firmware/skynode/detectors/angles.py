"""A sine in integers, because a board allocates every float that it makes."""

from ..compat import const, micropython

_QUARTER = const(9000)


@micropython.viper
def sine(angle: int) -> int:
    """Of hundredths of a degree, in 1/16384. It is a polynomial in x, the angle in quarters."""
    angle = (angle + 5 * _QUARTER) % (4 * _QUARTER) - _QUARTER
    if angle > _QUARTER:
        angle = 2 * _QUARTER - angle
    x = angle * 29826 >> 14
    square = x * x >> 14
    return x * (25733 - (square * (10539 - (square * 1191 >> 14)) >> 14)) >> 14

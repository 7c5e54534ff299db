"""Floats and vectors in integers, because a board allocates every float that it makes."""

from array import array
from math import atan

from ..compat import const, micropython, ptr8, ptr32

OUT_OF_RANGE = const(1 << 29)
_TURNS = const(18)
_HALF_CIRCLE = const(18000 << 8)

# Where `polar` leaves the angle. The angles that it turns by follow, in 1/256 centidegree.
ANGLE = const(0)
_TABLE = const(1)


def workspace() -> "array[int]":
    return array("i", [0] + [round(atan(0.5**i) * 1466771.96) for i in range(_TURNS)])


@micropython.viper
def read_float(data: ptr8, at: int, shift: int) -> int:
    """A little-endian 32-bit float times 2**shift, or OUT_OF_RANGE if that is 2**28 or more."""
    power = (((data[at + 3] & 127) << 1) | (data[at + 2] >> 7)) - 150 + shift
    value = ((data[at + 2] | 128) << 16) | (data[at + 1] << 8) | data[at]
    if power > 4:
        return OUT_OF_RANGE
    if power >= 0:
        value <<= power
    else:
        value = value >> (0 - power) if power > -25 else 0
    return 0 - value if data[at + 3] & 128 else value


@micropython.viper
def polar(north: int, east: int, work: ptr32) -> int:
    """CORDIC. Return the vector's length, and leave its angle, from 0 to 35999, in `work`."""
    angle = 2 * _HALF_CIRCLE
    if north < 0:
        north = 0 - north
        east = 0 - east
        angle = _HALF_CIRCLE
    i = 0
    while i < _TURNS:
        step = north >> i
        if east > 0:
            north += east >> i
            east -= step
            angle += work[_TABLE + i]
        else:
            north -= east >> i
            east += step
            angle -= work[_TABLE + i]
        i += 1
    angle = (angle + 128) >> 8
    work[ANGLE] = angle - 36000 if angle >= 36000 else angle
    # The turns have stretched it by 1 / 0.607252935, which is 19898.4642 / 2**15.
    high = north >> 15
    return high * 19898 + ((high * 15210 + (north & 32767) * 19898) >> 15)

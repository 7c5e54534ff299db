"""The numbers in an NMEA 0183 sentence."""

from ..compat import const
from .base import NO_TIME
from .lines import number

# The fields of a TTM sentence.
TARGET = const(1)
DISTANCE = const(2)
BEARING = const(3)
BEARING_IS = const(4)  # T for true, or R for relative.
SPEED = const(5)
COURSE = const(6)
COURSE_IS = const(7)  # T for true, or R for relative.
UNIT = const(10)
STATUS = const(12)  # L for lost, Q for being acquired, or T for tracked.
TIME = const(14)

# The length in metres of each distance unit. Speeds are in that unit an hour.
METRES = {b"K": (1000, 1), b"N": (1852, 1), b"S": (201168, 125)}


def read(field: bytes, decimals: int) -> int:
    """Negative if it is empty or not a number."""
    return number(field, 0, len(field), decimals, 0)


def angle(field: bytes, absent: int) -> int:
    value = read(field, 2)
    return value if 0 <= value <= 36000 else absent


def of_day(field: bytes) -> int:
    """Milliseconds of the day from hhmmss.ss, or NO_TIME."""
    packed = read(field, 3)
    if not 0 <= packed < 240000000:
        return NO_TIME
    hours, minutes, ms = packed // 10000000, packed // 100000 % 100, packed % 100000
    return (hours * 60 + minutes) * 60000 + ms


def speed_in(unit: bytes, field: bytes) -> int:
    over, under = METRES[unit]
    return (read(field, 4) * over + 1800 * under) // (3600 * under)

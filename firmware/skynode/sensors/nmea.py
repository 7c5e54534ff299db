"""The numbers in an NMEA 0183 sentence."""

from .lines import number

# The length in metres of each distance unit. Speeds are in that unit an hour.
METRES = {b"K": (1000, 1), b"N": (1852, 1), b"S": (201168, 125)}


def read(field: bytes, decimals: int) -> int:
    """Negative if it is empty or not a number."""
    return number(field, 0, len(field), decimals, 0)


def angle(field: bytes, absent: int) -> int:
    value = read(field, 2)
    return value if 0 <= value <= 36000 else absent


def speed_in(unit: bytes, field: bytes) -> int:
    over, under = METRES[unit]
    return (read(field, 4) * over + 1800 * under) // (3600 * under)

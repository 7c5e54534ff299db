"""A logarithm in integers, for energies in (cm/s)²."""

from ..compat import const, micropython, ptr32

_FLOOR = const(10)  # Added to every energy: nothing is trusted below about 3 cm/s.


@micropython.viper
def logs(values: ptr32, count: int) -> int:
    """Replace each value by 64 log2(value + _FLOOR), straight between powers of two."""
    while count:
        count -= 1
        x = values[count] + _FLOOR  # It is brought to between 64 and 127, and `power` keeps count.
        power = 6 * 64
        while x >= 1024:
            x >>= 4
            power += 4 * 64
        while x >= 128:
            x >>= 1
            power += 64
        while x < 64:
            x <<= 1
            power -= 64
        values[count] = power + x - 64
    return 0

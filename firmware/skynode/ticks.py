"""Arithmetic on millisecond ticks that wrap at 2**30, as the boards' own do, on every runtime."""

from .compat import const, micropython

TICKS_MASK = const(0x3FFFFFFF)
HALF_TICKS = const(0x20000000)


@micropython.viper
def ticks_diff(end: int, start: int) -> int:
    return ((end - start + HALF_TICKS) & TICKS_MASK) - HALF_TICKS


@micropython.viper
def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & TICKS_MASK

"""Arithmetic on millisecond ticks that wrap at 2**30, as the boards' own do, on every runtime."""

from .compat import const, micropython

_MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)


@micropython.viper
def ticks_diff(end: int, start: int) -> int:
    return ((end - start + _HALF) & _MASK) - _HALF


@micropython.viper
def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & _MASK

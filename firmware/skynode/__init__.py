"""The skysift node: radar bytes in, bird-or-drone records out.

Speeds are integers in units of 0.1 mm/s. Times are millisecond ticks that wrap at 2**30.
"""

VERSION = "0.3.0"
SPEED_SCALE = 10000  # Integer speed units in 1 m/s.
MAX_SPEED = 2000000  # 200 m/s.

if isinstance(__path__, list):  # Only under CPython.
    from .moved import MOVED, Forwarder

    Forwarder(__name__, MOVED).install()

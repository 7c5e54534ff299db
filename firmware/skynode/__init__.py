"""The skysift node: radar bytes in, bird-or-drone records out.

To judge tracks in a program of your own, use `skynode.simple`, which takes m/s and seconds. In
every other module, speeds are integers in 0.1 mm/s, and times are ms ticks that wrap at 2**30.
"""

VERSION = "0.4.0"
SPEED_SCALE = 10000  # Integer speed units in 1 m/s.
MAX_SPEED = 2000000  # 200 m/s.

if isinstance(__path__, list):  # Only under CPython.
    from .moved import MOVED, SPLIT, Forwarder

    Forwarder(__name__, MOVED, SPLIT).install()

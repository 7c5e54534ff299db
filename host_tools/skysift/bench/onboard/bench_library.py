"""Weigh and time `skynode.simple` with the paper's constants, in an interpreter of its own."""

import gc
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CALLS = 200
_MOST_SAMPLES = 10000  # More would keep an emulator busy for long.


def _in_use() -> int:
    gc.collect()
    return gc.mem_alloc()


def _microseconds(thing: "Any") -> float:
    """Of one call of its `add`, less the loop around it."""
    gc.collect()
    start = time.ticks_us()
    for _ in range(_CALLS):
        pass
    middle = time.ticks_us()
    for _ in range(_CALLS):
        thing.add(0.37)
    return (time.ticks_diff(time.ticks_us(), middle) - time.ticks_diff(middle, start)) / _CALLS


def main(folder: str) -> None:
    """The folder holds the library's source, and how many samples to weigh it after."""
    sys.path.insert(0, folder)
    with open(folder + "/samples") as file:
        samples = min(int(file.read()), _MOST_SAMPLES)
    empty = _in_use()
    from skynode.simple import Detector

    detector = Detector(a=-2.3008415, b=-1.0202149, c=-0.8495792, z0=-0.407606, z1=-0.6910063)
    heaps = [0, 0]
    for i, count in enumerate((10, samples)):
        for k in range(detector.n, count):
            detector.add(0.37 if k & 2 else -0.21)
        assert detector.p_error <= 0.5
        heaps[i] = _in_use() - empty

    from baseline import FloatSums

    times = _microseconds(detector), _microseconds(FloatSums())
    found = '"samples": %d, "heaps": %s' % (samples, heaps)
    print('\n={%s, "add": %f, "float_sums": %f}' % (found, times[0], times[1]))


if __name__ == "__main__":
    main(sys.argv[1])

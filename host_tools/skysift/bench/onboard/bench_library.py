"""Weigh and time `skynode.simple` with the paper's constants, in an interpreter of its own."""

import gc
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CALLS = 200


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
        samples = int(file.read())
    empty = _in_use()
    from skynode.simple import Detector

    detector = Detector(a=-2.3008415, b=-1.0202149, c=-0.8495792, z0=-0.407606, z1=-0.6910063)
    heaps = [0, 0]
    for i, count in enumerate((10, samples)):
        while detector.n < count:
            detector.add((detector.n * 7919 & 4095) / 4096 - 0.5)
        assert detector.p_error <= 0.5
        heaps[i] = _in_use() - empty

    from baseline import FloatSums

    times = _microseconds(detector), _microseconds(FloatSums())
    print('\n={"heaps": %s, "add": %f, "float_sums": %f}' % (heaps, times[0], times[1]))


if __name__ == "__main__":
    main(sys.argv[1])

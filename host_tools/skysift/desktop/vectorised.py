"""The radar detector's network in numpy: in CPython its loops are half of a node's work.

A property-based test holds it to the firmware's, exactly.
"""

import numpy as np

from skynode.detectors import radar
from skynode.detectors.motion import FEATURES


def speed_up(detector: object) -> None:
    if not isinstance(detector, radar.Radar):
        return
    fixed = detector.fixed
    biases, outputs = (np.array(fixed[radar._UNITS :]) - radar._SIGNED).reshape(-1, 2).T
    weights = np.frombuffer(detector.weights, np.uint8).reshape(-1, FEATURES).astype(int) - 128
    low, high = np.frombuffer(detector.envelope, np.uint8).reshape(2, -1)
    features = np.frombuffer(detector.scratch, np.int32)

    def evidence() -> int:
        coarse = features >> radar.ENVELOPE_SHIFT
        if ((coarse < low) | (coarse > high)).any():
            fixed[radar._FAMILIAR] = 0
        drives = np.minimum(np.maximum(weights @ features + biases, 0), radar._MAX_DRIVE)
        return int(((drives >> 5) * outputs >> 10).sum()) + fixed[radar._OFFSET] - radar._SIGNED

    detector.evidence = evidence  # type: ignore[method-assign]

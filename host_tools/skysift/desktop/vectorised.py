"""The radar detectors' networks in numpy: in CPython their loops are half of a node's work.

A property-based test holds each to the firmware's, exactly.
"""

from functools import cache
from typing import Any

import numpy as np

from skynode.detectors import radar1, radar2
from skynode.detectors.motion import FEATURES


def speed_up(detector: object) -> None:
    if isinstance(detector, radar1.Radar1):
        _speed_up_evidence(detector)
    elif isinstance(detector, radar2.Radar2):
        _speed_up_layers(detector)


def _speed_up_layers(detector: radar2.Radar2) -> None:
    data = np.frombuffer(detector.weights, np.uint8)

    @cache
    def parts(row: int, count: int, rows: int) -> tuple[Any, Any, int]:
        end = row + rows * (radar2.BIAS_BYTES + count)
        table = data[row:end].reshape(rows, -1).astype(int)
        biases = table[:, : radar2.BIAS_BYTES] @ (1 << 16, 1 << 8, 1) - radar2.BIAS_ZERO
        return table[:, radar2.BIAS_BYTES :] - 128, biases, end

    def layer(count: int, at: int, values: Any, _: bytes, answers: Any, rows: int) -> int:
        weights, biases, end = parts(at, count, rows)
        drives = weights @ np.frombuffer(values, "i", count) + biases >> 6
        np.frombuffer(answers, "i", rows)[:] = np.minimum(np.maximum(drives, 0), radar2.MOST)
        return end

    detector.layer = layer  # type: ignore[assignment]


def _speed_up_evidence(detector: radar1.Radar1) -> None:
    fixed = detector.fixed
    biases, outputs = (np.array(fixed[radar1._UNITS :]) - radar1._SIGNED).reshape(-1, 2).T
    weights = np.frombuffer(detector.weights, np.uint8).reshape(-1, FEATURES).astype(int) - 128
    low, high = np.frombuffer(detector.envelope, np.uint8).reshape(2, -1)
    features = np.frombuffer(detector.scratch, np.int32)

    def evidence() -> int:
        coarse = features >> radar1.ENVELOPE_SHIFT
        if ((coarse < low) | (coarse > high)).any():
            fixed[radar1._FAMILIAR] = 0
        drives = np.minimum(np.maximum(weights @ features + biases, 0), radar1._MAX_DRIVE)
        return int(((drives >> 5) * outputs >> 10).sum()) + fixed[radar1._OFFSET] - radar1._SIGNED

    detector.evidence = evidence  # type: ignore[method-assign]

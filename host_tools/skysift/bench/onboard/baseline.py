"""The same detector as most people would write it, for the benchmark to measure against."""

import json
from math import exp

from skynode.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


class FloatSums:
    def __init__(self) -> None:
        self.n = 0
        self.total = self.squares = self.products = self.first = self.last = 0.0

    def add(self, y: float) -> None:
        if self.n:
            self.products += y * self.last
        else:
            self.first = y
        self.n += 1
        self.total += y
        self.squares += y * y
        self.last = y

    def verdict(self, k: "dict[str, float]") -> "tuple[str, float, float]":
        n = self.n
        mean = self.total / n
        first, last = self.first - mean, self.last - mean
        s0 = self.squares - mean * self.total
        s1 = (
            self.products - mean * (2 * self.total - self.first - self.last) + (n - 1) * mean * mean
        )
        margin = k["a"] * s0 + k["b"] * s1 + k["c"] * (first * first + last * last)
        margin -= k["z0"] + n * k["z1"]
        odds = exp(-abs(margin) / 2)
        return "drone" if margin > 0 else "bird", odds / (1 + odds), margin


class PlainNode:
    def __init__(self, uart: "Any", constants: "dict[str, float]") -> None:
        self.uart, self.constants = uart, constants
        self.tracks: dict[str, FloatSums] = {}

    def read(self) -> None:
        while self.uart.any():
            name, _, speed = self.uart.readline().decode().strip().split(",")
            if name not in self.tracks:
                self.tracks[name] = FloatSums()
            sums = self.tracks[name]
            sums.add(float(speed))
            sums.verdict(self.constants)

    def record(self, name: str) -> bytes:
        sums = self.tracks[name]
        label, p_error, margin = sums.verdict(self.constants)
        record = {
            "v": 1,
            "type": "detection",
            "node": "bench",
            "boot": 1,
            "seq": 1,
            "track": name,
            "n": sums.n,
            "label": label,
            "p_error": p_error,
            "margin": margin,
            "decided": p_error <= 0.01,
            "final": False,
        }
        return json.dumps(record).encode()


def dense_statistic(q: "list[list[float]]", y: "list[float]") -> float:
    """y'Qy of Theorem 1, with Q already inverted on the laptop."""
    total = 0.0
    for row, y_row in zip(q, y):
        for entry, y_column in zip(row, y):
            total += y_row * entry * y_column
    return total

"""The same detector as most people would write it, for the benchmark to measure against."""

import json
from math import exp, log, radians

from skynode.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_KEPT = (0.5, 0.75, 0.875)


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


class FloatAxis:
    def __init__(self) -> None:
        self.n, self.step = 0, 0.0
        self.gaps, self.means = [0.0] * 3, [0.0] * 18

    def add(self, step: float) -> None:
        self.n += 1
        share, means = 1 / min(self.n, 40), self.means
        self.gaps = a, b, c = [(gap + step) * keep for gap, keep in zip(self.gaps, _KEPT)]
        for i, signal in enumerate((step - self.step, step, a, b - a, c - b)):
            energy = signal * signal
            size = log(energy + 0.001)
            means[i] += share * (energy - means[i])
            means[5 + i] += share * (size - means[5 + i])
            means[10 + i] += share * (max(0.0, size + 2.3) - means[10 + i])
        means[15] += share * (step - means[15])
        means[16], means[17], self.step = min(means[16], size), max(means[17], size), step

    def features(self) -> "list[float]":
        return [log(energy + 0.001) for energy in self.means[:5]] + self.means[5:]


class FloatTrack:
    def __init__(self, t: float, speed: float, course: float) -> None:
        self.closed, self.speed, self.course = t, speed, course
        self.count, self.speeds, self.swings = 0, 0.0, 0.0
        self.along, self.across = FloatAxis(), FloatAxis()


class PlainRadarNode:
    """The work of the radar model: averages, sums and a network of the same size."""

    def __init__(self, uart: "Any", units: int, features: int) -> None:
        self.uart, self.weights = uart, [[0.01 * i for i in range(features)]] * units
        self.tracks: dict[str, FloatTrack] = {}

    def read(self) -> None:
        while self.uart.any():
            name, *cells = self.uart.readline().decode().strip().split(",")
            t, speed, course = map(float, cells)
            track = self.tracks.get(name)
            if track is None:
                self.tracks[name] = FloatTrack(t, speed, course)
                continue
            track.count += 1
            track.speeds += speed
            track.swings += (course - track.course + 180) % 360 - 180
            if t - track.closed >= 0.95:
                self.judge(track, t)

    def judge(self, track: FloatTrack, t: float) -> float:
        speed, turn = track.speeds / track.count, track.swings / track.count
        track.along.add(speed - track.speed)
        track.across.add(speed * radians(turn))
        features = track.along.features() + track.across.features() + [t - track.closed] * 5
        track.closed, track.speed, track.course = t, speed, track.course + turn
        track.count, track.speeds, track.swings = 0, 0.0, 0.0
        margin = 0.0
        for unit in self.weights:
            drive = 0.0
            for weight, feature in zip(unit, features):
                drive += weight * feature
            margin += 0.1 * max(0.0, drive)
        return margin


def dense_statistic(q: "list[list[float]]", y: "list[float]") -> float:
    """y'Qy of Theorem 1, with Q already inverted on the laptop."""
    total = 0.0
    for row, y_row in zip(q, y):
        for entry, y_column in zip(row, y):
            total += y_row * entry * y_column
    return total

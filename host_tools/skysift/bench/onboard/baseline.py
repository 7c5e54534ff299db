"""The same detector as most people would write it, for the benchmark to measure against."""

import json
from math import cos, exp, log, radians, sin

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


class FloatTrack:
    def __init__(self, t: float, speed: float, course: float, cells: int) -> None:
        self.closed, self.speed, self.course = t, speed, course
        self.count, self.speeds, self.swings = 0, 0.0, 0.0
        self.steps, self.gaps, self.cells = [0.0] * 4, [0.0] * 4, [0.0] * cells


def _layer(rows: "list[list[float]]", values: "list[float]") -> "list[float]":
    sums = []
    for row in rows:
        drive = 0.1
        for weight, value in zip(row, values):
            drive += weight * value
        sums.append(drive)
    return sums


class PlainRadarNode:
    """The work of the radar model: averages, steps on four axes, and a network of the same size."""

    def __init__(self, uart: "Any", units: int, cells: int) -> None:
        self.uart, self.cells = uart, cells
        self.first = [[0.01 * i for i in range(17 + cells)]] * units
        self.second = [[0.01 * i for i in range(units)]] * cells
        self.tracks: dict[str, FloatTrack] = {}

    def read(self) -> None:
        while self.uart.any():
            name, *cells = self.uart.readline().decode().strip().split(",")
            t, speed, course, _, bearing = map(float, cells)
            track = self.tracks.get(name)
            if track is None:
                self.tracks[name] = FloatTrack(t, speed, course, self.cells)
                continue
            track.count += 1
            track.speeds += speed
            track.swings += (course - track.course + 180) % 360 - 180
            if t - track.closed >= 0.95:
                self.judge(track, t, bearing)

    def judge(self, track: FloatTrack, t: float, bearing: float) -> float:
        speed, turn = track.speeds / track.count, track.swings / track.count
        before, now = radians(track.course - bearing), radians(track.course + turn - bearing)
        steps = [speed - track.speed, speed * radians(turn)]
        steps += [speed * part(now) - track.speed * part(before) for part in (cos, sin)]
        bends = [step - last for step, last in zip(steps, track.steps)]
        track.steps, track.gaps = steps, [0.75 * (g + s) for g, s in zip(track.gaps, steps)]
        inputs = [log(x * x + 0.003) for x in steps + bends + track.gaps + [t - track.closed]]
        inputs += [min(speed, 6), abs(cos(now)), 1, 1]
        track.closed, track.speed, track.course = t, speed, track.course + turn
        track.count, track.speeds, track.swings = 0, 0.0, 0.0
        units = [max(0.0, drive) for drive in _layer(self.first, inputs + track.cells)]
        moves = zip(track.cells, _layer(self.second, units), _layer(self.second, units))
        track.cells = [
            cell + min(1, max(0.01, gate)) * (min(1, max(-1, target)) - cell)
            for cell, gate, target in moves
        ]
        return _layer(self.second[:1], track.cells)[0]


def dense_statistic(q: "list[list[float]]", y: "list[float]") -> float:
    """y'Qy of Theorem 1, with Q already inverted on the laptop."""
    total = 0.0
    for row, y_row in zip(q, y):
        for entry, y_column in zip(row, y):
            total += y_row * entry * y_column
    return total

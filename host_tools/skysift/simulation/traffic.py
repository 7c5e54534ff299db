"""Made-up boats and cars. Each kind keeps to one lane, which is the same in every run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..tracks import TIME, Floats
from .flights import gusts
from .radars import Radar


@dataclass(frozen=True)
class _Lane:
    """It runs east and west, and its ends lie `bend` further north than its middle."""

    name: str
    north: float  # All in metres and m/s.
    bend: float
    half_length: float
    half_width: float
    speeds: tuple[float, float]
    wobble: float


_FAIRWAY = _Lane("boat", 600, 60, 900, 35, (4, 9), 0.06)
_ROAD = _Lane("car", -350, 0, 1000, 3, (11, 20), 0.1)


def made_up(
    radar: Radar, boats: int, cars: int, samples: int, seed: int
) -> Iterator[tuple[str, Floats]]:
    """Named like `boat-1`. Each has `samples` scans, unless it reaches the lane's end first."""
    times = np.arange(samples + 2, dtype=np.float64) * radar.period
    for index, (lane, count) in enumerate(((_FAIRWAY, boats), (_ROAD, cars)), 2):
        rng = np.random.default_rng([seed, index])
        for number in range(1, count + 1):
            way, speed = rng.choice((-1, 1)), rng.uniform(*lane.speeds)
            spare = max(0, 2 * lane.half_length - speed * times[-1])
            east = way * (rng.uniform(0, spare) - lane.half_length + speed * times)
            along = east / lane.half_length
            north = lane.north + lane.bend * along**2 + rng.uniform(-1, 1) * lane.half_width
            velocity = way * speed * (2 * lane.bend * along / lane.half_length + 1j)
            velocity = velocity + lane.wobble * gusts(times, 3, rng)
            seen = (abs(along) <= 1) & (rng.random(len(times)) >= radar.missed)
            if seen.sum() > 3:
                track = radar.report(times[seen], (north + 1j * east)[seen], velocity[seen], rng)
                track[:, TIME] = (track[:, TIME] - track[0, TIME]).round(3)
                yield f"{lane.name}-{number}", track[:samples]

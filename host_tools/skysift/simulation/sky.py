"""Tracks of made-up birds and drones, or of measured flights, as a simulated radar reports them."""

from collections.abc import Iterator

import numpy as np

from ..errors import SkysiftError
from ..tracks import BEARING, COURSE, RANGE, SPEED, TIME, Floats
from . import flights
from .radars import Radar

START = 36000  # The time of day, in seconds, of a track's time 0.
_FINE = 0.25  # Seconds a step, at which a flight is made up.


def made_up(
    radar: Radar, tracks: int, samples: int, only: str | None, mean: float, seed: int
) -> Iterator[tuple[str, Floats]]:
    """`tracks` of each class, named like `bird-1`, each of `samples` scans."""
    if only not in (None, "bird", "drone"):
        raise SkysiftError(f"no class {only!r}. Choose bird or drone.")
    times = np.arange(0, (samples + 4) * radar.period, min(_FINE, radar.period))
    for index, fly in enumerate((flights.bird, flights.drone)):
        rng = np.random.default_rng([seed, index])
        for number in range(1, tracks + 1 if only in (None, fly.__name__) else 0):
            track = radar.watch(fly(times, mean, rng), rng)
            if len(track):
                track[:, TIME] = (track[:, TIME] - track[0, TIME]).round(3)
                yield (
                    f"{fly.__name__}-{number}",
                    track[track[:, TIME] < (samples - 0.5) * radar.period],
                )


def cells(row: list[float]) -> list[str]:
    """What follows a track's name in the plain track file. An unknown value is empty."""
    places = (f"{value:.2f}" if value == value else "" for value in row[COURSE:])
    return [f"{row[TIME]:.3f}", f"{row[SPEED]:.4f}", *places]


def text_line(name: str, row: list[float]) -> str:
    """A line for the `text` sensor."""
    return f"{name},{','.join(cells(row))}\n"


def ttm_sentence(number: int, row: list[float], status: str = "T") -> bytes:
    """What a marine radar would send, in knots and nautical miles. `L` says that it is lost."""
    minutes, seconds = divmod(round(row[TIME] + START, 2) % 86400, 60)
    course = f"{row[COURSE]:.1f}" if row[COURSE] == row[COURSE] else ""
    return sentence(
        f"RATTM,{number:02},{row[RANGE] / 1852:.3f},{row[BEARING]:.1f},T,"
        f"{row[SPEED] * 3600 / 1852:.2f},{course},T,,,N,,{status},,"
        f"{minutes // 60:02.0f}{minutes % 60:02.0f}{seconds:05.2f},A"
    )


def sentence(text: str) -> bytes:
    body = text.encode()
    return b"$%s*%02X\r\n" % (body, np.bitwise_xor.reduce(np.frombuffer(body, np.uint8)))

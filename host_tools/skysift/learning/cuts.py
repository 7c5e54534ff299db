"""Cut stretches of a given duration from tracks, at any report rate."""

import re
from collections.abc import Iterator
from typing import Any
from unicodedata import normalize

import numpy as np

from ..errors import SkysiftError
from ..simulation.measured import MeasuredRadar
from ..simulation.radars import Radar
from ..tracks import SPEED, TIME, Floats

_LONGEST_HOLE = 13.0  # Seconds. As on a node, no step is taken across a longer one.
_SETTLING = 10.0


def group_numbers(names: list[str], group: str) -> list[int]:
    """Names that give the same match (its first parenthesis, if it has one) share a number."""
    try:
        pattern = re.compile(normalize("NFC", group))
    except re.error as error:
        raise SkysiftError(f"--group {group!r} is not a regular expression: {error}.") from None
    numbers: dict[str, int] = {}
    matches = (m[min(1, pattern.groups)] if (m := pattern.search(n)) else n for n in names)
    return [numbers.setdefault(key, len(numbers)) for key in matches]


def stretches(
    tracks: list[Floats],
    seconds: float,
    count: int,
    rng: np.random.Generator,
    min_speed: float | None = None,
    longest: float | None = None,
    lead: float = 0.0,
) -> Iterator[tuple[int, Floats, float]]:
    """Up to `count` stretches from anywhere: each one's track, its rows, and when it starts.

    A stretch lasts `seconds`, and goes on to `longest` if its track does. Up to `lead` seconds
    from before its start come with it, for a simulated tracker to settle on.
    """
    starts = []
    for track in tracks:
        times = track[:, TIME]
        step, broken = _holes(track)
        ends = np.searchsorted(times, times + seconds - 1.01 * min(step, seconds / 4))
        holes = np.r_[0, np.cumsum(broken), -1]
        starts.append(np.flatnonzero(holes[ends] == holes[:-1]).astype(np.int32))
    edges = np.cumsum([0, *map(len, starts)])
    found = 0
    for place in rng.choice(edges[-1], min(edges[-1], 10 * count), replace=False).tolist():
        number = int(np.searchsorted(edges, place, "right")) - 1
        track, first = tracks[number], starts[number][place - edges[number]]
        start = float(track[first, TIME])
        marks = start - lead, start + seconds - 1e-6, start + (longest or seconds) - 1e-6
        before, end, last = np.searchsorted(track[:, TIME], marks)
        if min_speed is None or np.median(np.abs(track[first:end, SPEED])) > min_speed:
            yield number, track[before:last], start
            found += 1
            if found == count:
                return


def pieces(
    tracks: list[Floats],
    seconds: float,
    count: int,
    rng: np.random.Generator,
    min_speed: float | None = None,
    radar: Radar | MeasuredRadar | None = None,
) -> Iterator[tuple[int, Floats]]:
    """Stretches of `seconds`, each as `radar` sees it from a place of its own."""
    lead = _SETTLING if radar and radar.tracker in ("kalman", "alpha-beta") else 0.0
    for number, piece, start in stretches(tracks, seconds, count, rng, min_speed, lead=lead):
        seen = radar.watch(piece, rng) if radar else piece
        if len(seen := seen[seen[:, TIME] >= start - 1e-3]):
            yield number, seen


def seconds_watched(track: Floats) -> float:
    """The track's duration, without its long holes."""
    usual, broken = _holes(track)
    return float(np.diff(track[:, TIME])[~broken].sum()) + usual


def _holes(track: Floats) -> tuple[float, Any]:
    """The track's usual interval, and which of its intervals are long holes."""
    steps = np.diff(track[:, TIME])
    usual = float(np.median(steps)) if len(steps) else 0.0
    return usual, steps > max(_LONGEST_HOLE, 3 * usual)

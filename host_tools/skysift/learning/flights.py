"""Labelled tracks, brought to a model's period by the node's own rule, and cut into pieces."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skynode import SPEED_SCALE
from skynode.tracking.follower import Follower, new_state

from ..classification.classify import TICKS_MASK
from ..errors import SkysiftError
from ..files.options import ReadOptions
from ..files.tracks import Row, read_tracks
from ..models import load_model, revised
from ..simulation import Floats

Labelled = Mapping[str, Sequence[str | Path]]  # Class name to files, class 1 first.
DEFAULT_GROUP = r"^[^#]*"
_LONGEST_GAP = 60  # Periods. A longer gap is shortened to this.


@dataclass(frozen=True)
class Source:
    """One file."""

    name: str
    label: int  # 0 or 1.
    tracks: dict[str, Floats]  # Rows of time and speed.

    @property
    def interval(self) -> float:
        steps = np.concatenate([np.diff(track[:, 0]) for track in self.tracks.values()])
        if not (steps > 0).any():
            raise SkysiftError(f"{self.name}: no track has two times. Check --track-column.")
        return float(np.median(steps[steps > 0]))


@dataclass(frozen=True)
class Pieces:
    """Equal stretches of flight, one a row, with NaN where a sample was missed."""

    speeds: Floats
    label: NDArray[np.int64]
    source: NDArray[np.int64]
    group: NDArray[np.int64]  # Numbered within each source.

    def __getitem__(self, rows: Any) -> "Pieces":
        return Pieces(self.speeds[rows], self.label[rows], self.source[rows], self.group[rows])

    def __len__(self) -> int:
        return len(self.label)

    def weights(self) -> Floats:
        """Half for each class, shared equally between its sources."""
        weights = 1 / np.bincount(self.source)[self.source]
        return weights / np.bincount(self.label, weights)[self.label] / 2

    def with_noise(self, sigma: float, rng: np.random.Generator) -> "Pieces":
        return replace(self, speeds=self.speeds + rng.normal(0, sigma, self.speeds.shape))


def load(labelled: Labelled, options: ReadOptions | None, period: float | None) -> list[Source]:
    def gather(rows: Iterator[Row]) -> dict[str, Floats]:
        tracks: dict[str, list[tuple[float, float]]] = {}
        for name, t, speed in rows:
            tracks.setdefault(name, []).append((t, speed))
        return {name: np.array(tracks[name]) for name in sorted(tracks)}

    return [
        Source(str(path), label, read_tracks(path, options, period, gather))
        for label, paths in enumerate(labelled.values())
        for path in paths
    ]


def typical_duration(sources: list[Source]) -> float:
    return min(
        float(np.percentile([np.ptp(track[:, 0]) for track in source.tracks.values()], 75))
        for source in sources
    )


def usual_length(sources: list[Source], period: float) -> int:
    """Samples in a piece: 30, or fewer if the tracks of some file are mostly shorter."""
    return min(30, int(typical_duration(sources) / period + 1.01))


class _Sieve:
    """Stands in for a detector, to show which samples the node would hand to one."""

    taken = gap = False

    def add(self, state: object, speed: int) -> int:
        self.taken = True
        return 0

    def cut(self, state: object) -> None:
        self.gap = True


def resample(tracks: Iterable[Floats], period: float) -> Iterator[Floats]:
    """Each track's speeds at `period`, with NaN for each period missed."""
    form = revised(load_model("paper"), period=period).for_node()
    follower = Follower(form, 0.99, deviations=True, watch=False)
    follower.detector = sieve = _Sieve()  # type: ignore[assignment]
    for track in tracks:
        state, series, last = new_state(), [], 0.0
        for t, speed in track.tolist():
            sieve.taken = sieve.gap = False
            follower.advance(state, round(t * 1000) & TICKS_MASK, round(speed * SPEED_SCALE))
            if sieve.gap:
                series += [np.nan] * min(_LONGEST_GAP, max(1, round((t - last) / period) - 1))
            if sieve.taken:
                series.append(speed)
                last = t
        yield np.array(series)


def cut(
    sources: Sequence[Source],
    period: float,
    length: int,
    most: int,
    group: str = DEFAULT_GROUP,
    min_speed: float | None = None,
) -> Pieces:
    """Up to `most` pieces from each source, starting at evenly spread samples.

    A piece starts on a sample and has at least two thirds of them. Tracks whose names give the
    same match for `group` (its first parenthesis, if it has one) are never split between folds.
    """
    try:
        pattern = re.compile(group)
    except re.error as error:
        raise SkysiftError(f"--group {group!r} is not a regular expression: {error}.") from None
    parts = []
    for index, source in enumerate(sources):
        groups: dict[str, int] = {}
        windows, numbers = [np.empty((0, length))], []
        for name, series in zip(
            source.tracks, resample(source.tracks.values(), period), strict=True
        ):
            if len(series) < length:
                continue
            found = np.lib.stride_tricks.sliding_window_view(series, length)
            found = found[~np.isnan(found[:, 0]) & (np.isnan(found).mean(axis=1) <= 1 / 3)]
            if min_speed is not None and len(found):
                found = found[np.nanmedian(found, axis=1) > min_speed]
            if len(found):
                match = pattern.search(name)
                key = match[min(1, pattern.groups)] if match else name
                windows.append(found)
                numbers += [groups.setdefault(key, len(groups))] * len(found)
        if not numbers:
            raise SkysiftError(
                f"{source.name}: no track gives {length} samples {period:g} s apart "
                f"(its rows are {source.interval:g} s apart). Give a shorter --seconds, "
                "a lower --min-speed, or longer tracks."
            )
        keep = np.linspace(0, len(numbers) - 1, min(most, len(numbers))).astype(int)
        labels = np.full(len(keep), source.label), np.full(len(keep), index)
        parts.append((np.concatenate(windows)[keep], *labels, np.array(numbers)[keep]))
    return Pieces(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def feed(follower: Follower, speeds: Floats) -> Iterator[tuple[int, Any, int]]:
    """Run one series through the firmware. Yield the periods passed, the state and its news."""
    state, period = new_state(), follower.period
    for i, speed in enumerate((np.clip(speeds, -200, 200) * SPEED_SCALE).round().tolist()):
        missed = speed != speed
        yield (
            i + 1,
            state,
            0 if missed else follower.advance(state, i * period & TICKS_MASK, int(speed)),
        )


def margins(form: dict[str, Any], speeds: Floats) -> Floats:
    """The firmware's final margin for each row."""
    follower = Follower(form, 0.99, watch=False)
    return np.array([follower.margin(list(feed(follower, row))[-1][1]) for row in speeds])

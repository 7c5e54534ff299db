"""Labelled tracks, brought to a model's period by the node's own rule, and cut into pieces."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skynode import SPEED_SCALE
from skynode.ticks import TICKS_MASK
from skynode.tracking import follower_for
from skynode.tracking.follower import Follower, new_state

from ..classification.engine import feed as feed
from ..errors import SkysiftError, log
from ..files.options import ReadOptions
from ..files.tracks import TrackSource, is_source
from ..models import load_model, revised
from ..progress import counted
from ..simulation.radars import Radar
from ..tracks import SPEED, Floats
from .cuts import group_numbers
from .inputs import Given, Reader, listed

Labelled = Mapping[str, Given]  # Class name to files or tables, class 1 first.
DEFAULT_GROUP = r"^[^#]*"
Origin = tuple[str, float]  # A piece's track, and the time at which it starts.
_LONGEST_GAP = 60  # Periods. A longer gap is shortened to this.
_FEW_ROWS, _FAR_APART = 20, 4.0  # Seconds, for the second.


@dataclass(frozen=True)
class Source:
    """One file or table."""

    name: str
    label: int  # 0 or 1.
    tracks: dict[str, Floats]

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


def checked(labelled: Labelled, keep_order: bool = False) -> dict[str, list[TrackSource]]:
    """With a list for each class. Without `keep_order`, `bird` leads and `drone` ends."""
    is_a_map = isinstance(labelled, Mapping)
    lists = {name: listed(given) for name, given in labelled.items()} if is_a_map else {}
    if not is_a_map or not all(is_source(each) for own in lists.values() for each in own):
        raise SkysiftError(
            'labelled maps each class to its files: {"bird": ["b.csv"], "drone": ["d.csv"]}. '
            "An open file, a data frame or a dict of columns may stand for any file."
        )
    order = sorted(lists, key=lambda name: {"bird": -1, "drone": 1}.get(name, 0))
    return {name: lists[name] for name in (lists if keep_order else order)}


def load(labelled: Labelled, options: ReadOptions | None, period: float | None) -> list[Source]:
    reader, sources = Reader(options, period), []
    for label, (role, given) in enumerate(labelled.items()):
        for name, tracks in reader.each(listed(given), role):
            _warn_if_coarse(name, list(tracks.values()))
            sources.append(Source(name, label, dict(sorted(tracks.items()))))
    return sources


def _warn_if_coarse(name: str, tracks: list[Floats]) -> None:
    """As the dashboard's trails are, of a node that sends it no samples."""
    steps = [step for track in tracks for step in np.diff(track[:_FEW_ROWS, 0])]
    is_short = tracks and np.median([len(track) for track in tracks]) < _FEW_ROWS
    if is_short and (not steps or np.median(steps) >= _FAR_APART):
        log.warning(
            "%s: its tracks have few rows, far apart, and are too coarse to judge. A drone among "
            "them may count as missed, although a node would alert",
            name,
        )


def seen_by(sources: list[Source], radar: Radar, rng: np.random.Generator) -> list[Source]:
    """The sources as a simulated radar would report them."""
    found = []
    for source in sources:
        tracks = {name: radar.watch(flight, rng) for name, flight in source.tracks.items()}
        if not any(map(len, tracks.values())):
            raise SkysiftError(f"{source.name}: every flight is too short for that radar to see.")
        found.append(replace(source, tracks={n: t for n, t in tracks.items() if len(t)}))
    return found


def with_noise(track: Floats, sigma: float, rng: np.random.Generator) -> Floats:
    if sigma:
        track = track.copy()
        track[:, SPEED] += rng.normal(0, sigma, len(track))
    return track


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
    return (speeds for _, speeds in _timed_samples(tracks, period))


def _timed_samples(tracks: Iterable[Floats], period: float) -> Iterator[tuple[Floats, Floats]]:
    """The times of those speeds, and the speeds."""
    form = revised(load_model("paper"), period=period).for_node()
    follower = Follower(form, 0.99, deviations=True, watch=False)
    follower.detector = sieve = _Sieve()
    for track in tracks:
        state, series, last = new_state(), [], 0.0
        for t, speed in track[:, :2].tolist():
            sieve.taken = sieve.gap = False
            follower.advance(state, round(t * 1000) & TICKS_MASK, round(speed * SPEED_SCALE))
            if sieve.gap:
                missed = min(_LONGEST_GAP, max(1, round((t - last) / period) - 1))
                series += [(np.nan, np.nan)] * missed
            if sieve.taken:
                series.append((t, speed))
                last = t
        times, speeds = np.reshape(series, (-1, 2)).T.copy()
        yield times, speeds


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
    return cut_with_origins(sources, period, length, most, group, min_speed)[0]


def cut_with_origins(
    sources: Sequence[Source],
    period: float,
    length: int,
    most: int,
    group: str,
    min_speed: float | None,
) -> tuple[Pieces, list[Origin]]:
    """What `cut` gives, and where each piece is from."""
    parts, origins = [], []
    for index, source in enumerate(counted(sources, "Cutting")):
        usable, names = [], []
        for name, (times, series) in zip(
            source.tracks, _timed_samples(source.tracks.values(), period), strict=True
        ):
            if len(series) < length:
                continue
            windows = np.lib.stride_tricks.sliding_window_view(series, length)
            missed = np.convolve(np.isnan(series), np.ones(length), "valid") / length
            starts = np.flatnonzero(~np.isnan(windows[:, 0]) & (missed <= 1 / 3))
            if min_speed is not None and len(starts):
                blocks = np.array_split(starts, 1 + len(starts) // 10_000)
                fast = [np.nanmedian(windows[block], axis=1) > min_speed for block in blocks]
                starts = starts[np.concatenate(fast)]
            if len(starts):
                usable.append((windows, starts, times))
                names.append(name)
        numbers = group_numbers(names, group)
        if not numbers:
            raise SkysiftError(
                f"{source.name}: no track gives {length} samples {period:g} s apart "
                f"(its rows are {source.interval:g} s apart). Give a shorter --seconds, "
                "a lower --min-speed, or longer tracks."
            )
        edges = np.cumsum([0, *(len(starts) for _, starts, _ in usable)])
        keep = np.linspace(0, edges[-1] - 1, min(most, edges[-1])).astype(int)
        track = np.searchsorted(edges, keep, "right") - 1
        speeds = []
        for number, at in zip(track, keep - edges[track], strict=True):
            windows, starts, times = usable[number]
            speeds.append(windows[starts[at]])
            origins.append((names[number], float(times[starts[at]])))
        labels = np.full(len(keep), source.label), np.full(len(keep), index)
        parts.append((np.array(speeds), *labels, np.array(numbers)[track]))
    return Pieces(*(np.concatenate(column) for column in zip(*parts, strict=True))), origins


def margins(form: dict[str, Any], speeds: Floats) -> Floats:
    """The firmware's final margin for each row."""
    follower = follower_for(form, 0.99, watch=False)
    return np.array([follower.margin(list(feed(follower, row))[-1][1]) for row in speeds])


def unsampled(length: int, label: Any, source: Any, group: Any) -> Pieces:
    """Pieces for a model that has no fixed period, whose speeds do not fit rows of one length."""
    return Pieces(np.broadcast_to(np.nan, (len(label), length)), label, source, group)

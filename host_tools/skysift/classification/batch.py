"""Many tracks in one array, so that numpy can work on all of them at once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tracks import Floats, widened

Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
# A batch is full with so many rows, once it has enough tracks to step side by side.
_ROWS, _TRACKS, _MOST_ROWS = 100_000, 100, 1_000_000
_FEW_ROWS = 2000  # The size of a batch whose tracks are judged one by one.


class Batch:
    """The rows of some tracks, end to end. No track is empty."""

    def __init__(self, tracks: Sequence[Floats]) -> None:
        if len({track.shape[1] for track in tracks}) > 1:
            tracks = [widened(track) for track in tracks]
        self.tracks = tracks
        self.rows = np.concatenate(tracks)
        self.sizes = np.array([len(track) for track in tracks])
        self.lasts = self.sizes.cumsum() - 1
        self.firsts = self.lasts + 1 - self.sizes
        self.owners = np.repeat(np.arange(len(tracks)), self.sizes)  # Each row's track.

    def any(self, flags: Flags) -> Flags:
        """For each track, whether any of its rows is flagged."""
        return np.logical_or.reduceat(flags, self.firsts)


def in_batches(tracks: Iterable[Floats], abreast: bool = True) -> Iterator[Batch]:
    """Unless the tracks are to be stepped `abreast`, batches are small, to spare memory."""
    waiting, size = [], 0
    for track in tracks:
        waiting.append(track)
        size += len(track)
        most = _ROWS if len(waiting) >= _TRACKS else _MOST_ROWS
        if size >= (most if abreast else _FEW_ROWS):
            yield Batch(waiting)
            waiting, size = [], 0
    if waiting:
        yield Batch(waiting)

"""What a track remembers from row to row, worked out for many tracks that lie end to end.

`firsts` flags each track's first row.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..batch import Flags, Ints

_LANE, _TRIES = 100, 4


class Columns:
    """A dataclass of arrays of one length, which is indexed as they are."""

    def __getitem__(self, rows: Any) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return type(self)(*(column[rows] for column in vars(self).values()))


def firsts_of(owners: Ints) -> Flags:
    return np.asarray(np.diff(owners, prepend=-1) != 0)


def latest(flags: Flags) -> Ints:
    """The number of the last flagged row so far, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def ever(flags: Flags, firsts: Flags) -> Flags:
    """Whether the track has had a flagged row so far."""
    return latest(flags) >= latest(firsts)


def streak(flags: Flags, firsts: Flags) -> Ints:
    """How many of the track's rows in a row are flagged, up to this one."""
    return np.arange(len(flags)) - np.maximum(latest(~flags), latest(firsts) - 1)


def at_last(values: NDArray[Any], owners: Ints, tracks: int, otherwise: int = 0) -> NDArray[Any]:
    """For each track, the value in its last row, if it has any."""
    found = np.full(tracks, otherwise, values.dtype)
    lasts = np.flatnonzero(np.diff(owners, append=-1))
    found[owners[lasts]] = values[lasts]
    return found


def chain(following: Ints) -> Ints:
    """The rows that are reached from the first, where each names a later one to follow it."""
    count = len(following)
    if (following == np.arange(1, count + 1)).all():
        return np.arange(count)
    reached, row, table = [], 0, following.tolist()
    while row < count:
        reached.append(row)
        row = table[row]
    return np.array(reached)


def leaky(values: Ints, starts: Ints | int, firsts: Flags) -> Ints:
    """An average that goes a quarter of the way to each value, rounded down.

    Before a track's first row it is that row's `starts`.

    The rows are cut into lanes, which are averaged side by side. Each lane starts from where the
    one before it ended at the last try, and once that changes nothing, all are right. Averages
    forget, so two tries nearly always do. If a few do not, the rows are taken one by one.
    """
    weights, terms = np.where(firsts, 0, 3), values + 3 * starts * firsts
    lanes = np.zeros((2, len(values) // _LANE + 1, _LANE), np.int32)
    lanes.reshape(2, -1)[:, : len(values)] = weights, terms
    lanes = lanes.transpose(2, 0, 1).copy()
    ends, means = np.zeros(lanes.shape[-1], np.int32), np.empty_like(lanes[:, 0])
    for _ in range(_TRIES):
        mean = np.roll(ends, 1)
        for row, (weight, term) in enumerate(lanes):
            means[row] = mean = (weight * mean + term) >> 2
        if np.array_equal(mean, ends):
            return means.T.ravel()[: len(values)]
        ends = mean
    last, pairs = 0, zip(weights.tolist(), terms.tolist(), strict=True)
    return np.array([last := (weight * last + term) >> 2 for weight, term in pairs], np.int32)

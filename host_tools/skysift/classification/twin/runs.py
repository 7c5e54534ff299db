"""What a track remembers from row to row, worked out for many tracks that lie end to end.

`firsts` flags each track's first row.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..batch import Flags, Ints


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

    Before a track's first row it is that row's `starts`. The rounding leaves numpy no short cut.
    """
    weights, terms = np.where(firsts, 0, 3).tolist(), (values + 3 * starts * firsts).tolist()
    mean = 0
    means = [
        mean := (weight * mean + term) >> 2 for weight, term in zip(weights, terms, strict=True)
    ]
    return np.fromiter(means, np.int32, len(means))

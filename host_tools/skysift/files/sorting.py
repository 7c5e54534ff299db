"""Rows of numbers, sorted by track in temporary files so that they need not fit in memory."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from ..tracks import Floats

Numbers = NDArray[np.int64]
_FEWEST, _MOST = 2000, 30_000  # Rows that are sorted at a time.


class SortedRows:
    """`add` every block of rows, and `sort`. Each track's rows keep their order."""

    def __init__(self, width: int, stack: ExitStack) -> None:
        self._width = width
        self._rows, self._numbers, self._spare = (
            stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)
        )
        self._sizes = np.zeros(0, np.int64)
        self._in_order = True

    def add(self, numbers: Numbers, rows: Floats) -> None:
        """`numbers` gives each row's track, counted from 0."""
        self._in_order &= bool((np.diff(numbers, prepend=len(self._sizes) - 1) >= 0).all())
        sizes = np.bincount(numbers, minlength=len(self._sizes))
        sizes[: len(self._sizes)] += self._sizes
        self._sizes = sizes
        self._numbers.write(numbers.tobytes())
        self._rows.write(rows.tobytes())

    def sort(self) -> None:
        if self._in_order:
            return
        total, row = int(self._sizes.sum()), np.dtype((np.void, 8 * self._width))
        step = min(max(total // 32, _FEWEST), _MOST)
        # The map ends with this call, so that the file's pages do not count as ours.
        target = np.memmap(self._spare, row, "w+", shape=total)
        free = self._sizes.cumsum() - self._sizes  # Where each track's next row goes.
        self._numbers.seek(0)
        self._rows.seek(0)
        while len(numbers := np.frombuffer(self._numbers.read(8 * step), np.int64)):
            rows = np.frombuffer(self._rows.read(row.itemsize * step), row)
            order = np.argsort(numbers, kind="stable")
            counts = np.bincount(numbers, minlength=len(free))
            firsts = counts.cumsum() - counts  # Where each track starts in `order`.
            target[np.repeat(free - firsts, counts) + np.arange(len(order))] = rows[order]
            free += counts
        self._rows = self._spare

    def __iter__(self) -> Iterator[Floats]:
        """Each track's rows."""
        start = 0
        for size in (8 * self._width * self._sizes).tolist():
            self._rows.seek(start)
            yield np.frombuffer(self._rows.read(size)).reshape(-1, self._width)
            start += size

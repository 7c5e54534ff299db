"""Some of a table's rows, for telling its columns apart by what they hold."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import IO

from ..text import MAX_LINE
from . import columns
from .cells import is_number
from .columns import Column
from .header import split

Rows = Iterable[list[str]]
_LATER_LINES = 200
_ROWS_A_TRACK = 4  # Fewer do not show that a column stays the same.


def spread_lines(text: IO[str], size: int) -> Iterator[str]:
    """Lines from all through the rest of a file that has `size` bytes."""
    pieces, rest = divmod(size // _LATER_LINES, MAX_LINE)
    while True:
        for length in (*[MAX_LINE] * pieces, rest):
            text.read(length)
        text.readline(MAX_LINE)  # The end of a line that was cut.
        if not (line := text.readline(MAX_LINE)):
            return
        yield line


def spread_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        with suppress(csv.Error):  # The line's turn will come, with its number.
            yield split(line, delimiter)


class Sample:
    """The first rows. Later ones are read only if needed, as for a drone that is yet to start."""

    def __init__(self, header: list[str], rows: Rows, source: str, later: Rows = ()) -> None:
        self.header, self.source, self._unread = header, source, later
        self.rows = [row for row in rows if "".join(row).strip() and row != header]
        self._track = next(iter(columns.candidates(header, "track")), None)

    def cells(self, column: Column) -> list[str]:
        found = (row[column.index].strip() for row in self.rows if len(row) > column.index)
        return [cell for cell in found if cell and cell != column.title]

    def numeric(self, column: Column) -> bool:
        return any(map(is_number, self.cells(column)))

    def all_cells(self, column: Column) -> list[str]:
        """With those of the later rows."""
        return self.cells(column) + [row[column.index].strip() for row in self._later]

    def ticks(self, column: Column) -> int:
        """How many values it has in the first rows, counted for each track apart."""
        return len({(self._name(row), row[column.index]) for row in self._whole})

    def never_changes(self, *group: Column, unknown: str = "") -> bool:
        """Whether each track keeps one value in these columns.

        A blank cell is no value, and nor is one that has only the characters in `unknown`.
        """
        if self._changes(self._whole, group, unknown) or not self._tracks_recur:
            return False
        return not self._changes(self._whole + self._later, group, unknown)

    @cached_property
    def _tracks_recur(self) -> bool:
        rows = self._whole + self._later
        tracks = max(1, len(set(map(self._name, rows))))
        return len(set(map(tuple, rows))) >= _ROWS_A_TRACK * tracks

    def _changes(self, rows: list[list[str]], group: tuple[Column, ...], unknown: str) -> bool:
        firsts: dict[str, list[str]] = {}
        for row in rows:
            cells = [row[column.index].strip() for column in group]
            if "".join(cells).strip(unknown) and firsts.setdefault(self._name(row), cells) != cells:
                return True
        return False

    def _name(self, row: list[str]) -> str:
        return row[self._track.index] if self._track else ""

    @cached_property
    def _whole(self) -> list[list[str]]:
        return [row for row in self.rows if len(row) == len(self.header)]

    @cached_property
    def _later(self) -> list[list[str]]:
        return [row for row in self._unread if len(row) == len(self.header) and row != self.header]

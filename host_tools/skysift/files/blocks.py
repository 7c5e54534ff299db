"""Split delimited text into columns of cells, a block of rows at a time."""

import csv
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import SkysiftError
from ..text import MAX_LINE, bounded_lines
from ..tracks import Floats
from .layout import Layout

_ROWS, _CELLS = 2000, 400_000  # The most in a block that needs the csv module.
# About how many characters any other block has. Blocks grow as a file proves to be long.
_CHARACTERS, _MOST_CHARACTERS = 1 << 14, 1 << 18
_LINE_END, _SPACE, _QUOTE = b'\n "'
Places = NDArray[np.intp]


class Cells(Sequence[str]):
    """One column of a block. It is cut out only if it is used, and without a string a cell."""

    def __init__(self, data: NDArray[np.uint8], starts: Places, ends: Places) -> None:
        self._data, self._starts, self._ends = data, starts, ends

    @cached_property
    def lines(self) -> str:
        """The cells, one to a line."""
        sizes = self._ends - self._starts + 1
        ends = sizes.cumsum()
        column = self._data.take(np.repeat(self._ends + 1 - ends, sizes) + np.arange(ends[-1]))
        column[ends - 1] = _LINE_END
        return column[:-1].tobytes().decode(errors="surrogatepass")

    @cached_property
    def _cells(self) -> list[str]:
        return self.lines.split("\n")

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)


def as_lines(cells: Sequence[str]) -> str:
    return cells.lines if isinstance(cells, Cells) else "\n".join(cells)


class Block(NamedTuple):
    columns: Sequence[Sequence[str]]
    lines: Floats  # The line on which each row starts.
    spans: Floats  # How many lines each row takes.
    kept: NDArray[np.bool_]  # False for each row that is a comment.


def blocks(text: IO[str], layout: Layout, source: str) -> Iterator[Block]:
    """Most files need only be split, which is much faster. The csv module takes over if not."""
    text.seek(0)
    done = sum(1 for _ in islice(bounded_lines(text, source), layout.skip))
    size = _CHARACTERS
    while chunk := text.read(size) + text.readline(MAX_LINE):
        if not (columns := _split(chunk, layout.delimiter, layout.width)):
            text.seek(0)
            yield from _parsed(
                islice(bounded_lines(text, source), done, None), done, layout, source
            )
            return
        spans = np.ones(len(columns[0]))
        yield Block(columns, np.arange(done + 1.0, done + 1 + len(spans)), spans, spans > 0)
        done += len(spans)
        size = min(size + len(chunk) // 16, _MOST_CHARACTERS)
        del columns  # Before the next are split.


def _split(chunk: str, mark: str, width: int) -> list[Cells]:
    """Nothing, if a row is ragged or overlong, or a cell starts with a space or needs quotes."""
    if not mark.isascii():
        return []
    text = chunk if chunk.endswith("\n") else chunk + "\n"
    data = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    line_ends = data == _LINE_END
    ends = np.flatnonzero(line_ends | (data == ord(mark)))
    starts = np.concatenate(([0], ends[:-1] + 1))
    lasts = ends[width - 1 :: width]
    if len(ends) != width * np.count_nonzero(line_ends) or not line_ends[lasts].all():
        return []
    if (lasts - starts[::width]).max() >= MAX_LINE:
        return []
    if " " in text and (data[starts] == _SPACE).any():
        return []
    if '"' in text:
        quoted = (data[starts] == _QUOTE) & (data[ends - 1] == _QUOTE) & (ends - starts > 1)
        if 2 * np.count_nonzero(quoted) != np.count_nonzero(data == _QUOTE):
            return []
        starts, ends = starts + quoted, ends - quoted
    return [Cells(data, starts[i::width], ends[i::width]) for i in range(width)]


def _parsed(lines: Iterator[str], skipped: int, layout: Layout, source: str) -> Iterator[Block]:
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=False)
    read = 0
    while rows := _next_rows(reader, layout.width):
        spans = np.ones(len(rows))
        if reader.line_num - read != len(rows):
            spans += ["".join(row).count("\n") for row in rows]
        at = skipped + read + 1 + spans.cumsum() - spans
        read = reader.line_num
        kept = _even_out(rows, at, layout, source)
        yield Block(list(zip(*rows, strict=True)), at, spans, kept)
        del rows  # Before the next are read.


def _next_rows(reader: Iterator[list[str]], width: int) -> list[list[str]]:
    rows: list[list[str]] = []
    cells = 0
    while len(rows) < _ROWS and cells < _CELLS and (more := list(islice(reader, 50))):
        rows += more
        cells += len(more) * max(width, *map(len, more))
    return rows


def _even_out(rows: list[list[str]], at: Floats, layout: Layout, source: str) -> NDArray[np.bool_]:
    """Give every row the header's width. Return which are not comments."""
    width, kept = layout.width, np.ones(len(rows), bool)
    for i, row in enumerate(rows if set(map(len, rows)) != {width} else ()):
        if len(row) != width:
            if row and row[0][:1] == "#":
                kept[i], row = False, []
            elif "".join(row[width:]).strip():
                raise SkysiftError(
                    f"{source}, line {at[i]:.0f}: {len(row)} cells under {width} titles. "
                    f"Quote any cell with {layout.delimiter!r} in it, or give --delimiter."
                )
            rows[i] = (row + [""] * width)[:width]
    return kept

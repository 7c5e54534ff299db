"""Split delimited text into columns of cells, a block of rows at a time."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import SkysiftError
from ..text import MAX_LINE, bounded_lines
from ..tracks import Floats
from .layout import Layout

_ROWS, _CELLS = 2000, 400_000  # The most in a block that needs the csv module.
_CHARACTERS = 1 << 14  # About how many characters any other block has.


class Block(NamedTuple):
    columns: Sequence[Sequence[str]]
    lines: Floats  # The line on which each row starts.
    spans: Floats  # How many lines each row takes.
    kept: NDArray[np.bool_]  # False for each row that is a comment.


def blocks(text: IO[str], layout: Layout, source: str) -> Iterator[Block]:
    """Most files need only be split, which is twice as fast. The csv module takes over if not."""
    text.seek(0)
    done = sum(1 for _ in islice(bounded_lines(text, source), layout.skip))
    while chunk := text.read(_CHARACTERS) + text.readline(MAX_LINE):
        if not (columns := _split(chunk, layout.delimiter, layout.width)):
            text.seek(0)
            yield from _parsed(
                islice(bounded_lines(text, source), done, None), done, layout, source
            )
            return
        spans = np.ones(len(columns[0]))
        yield Block(columns, done + spans.cumsum(), spans, spans > 0)
        done += len(spans)
        del columns  # Before the next are split.


def _split(chunk: str, mark: str, width: int) -> list[list[str]]:
    """Nothing, if a cell is quoted or starts with a space, or a row is ragged or overlong."""
    rows = chunk.removesuffix("\n")
    joined = mark + rows.replace("\n", f"{mark}\n{mark}")  # Each line end is then a cell.
    if len(rows) >= MAX_LINE or '"' in joined or mark + " " in joined:
        return []
    cells, count, stride = joined.split(mark), rows.count("\n") + 1, width + 1
    if len(cells) != count * stride or cells[stride::stride].count("\n") != count - 1:
        return []
    return [cells[i::stride] for i in range(1, stride)]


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

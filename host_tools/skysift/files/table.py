"""Read a delimited table a block of rows at a time, and sort its numbers by track on disk."""

import csv
import io
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import count, islice
from typing import IO
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from .. import progress
from ..errors import SkysiftError, log
from ..text import MAX_LINE as MAX_LINE
from ..text import bounded_lines, detect_encoding
from ..tracks import Floats
from .blocks import blocks
from .cells import Ambiguous
from .clocks import day_parser
from .columns import SOURCES
from .layout import discover
from .options import ReadOptions
from .sample import spread_lines

_BLOCK = 2000  # Rows that are sorted at a time.
_SAMPLE = 250
_BLANKS = "\0 \t\r\n\u00a0\u2007\u202f\u200b\u2060\ufeff"
Raw = dict[str, Floats]  # One track's columns by role, with `line`, `time` and perhaps `day`.


class Table:
    """After `load`, `tracks` gives one track at a time, with its rows in the file's order."""

    def __init__(
        self, stream: IO[bytes], source: str, options: ReadOptions, measures: bool = False
    ) -> None:
        self._stream, self.source, self._options = stream, source, options
        self.encoding = options.encoding or detect_encoding(stream)
        if self.encoding == "cp1252" and not options.encoding:
            log.warning("%s: not UTF-8, so read as Windows-1252. --encoding changes that", source)
        self._text = io.TextIOWrapper(stream, self.encoding)
        self._text.seek(0)
        sample = list(islice(bounded_lines(self._text, source), _SAMPLE))
        later = spread_lines(self._text, os.fstat(stream.fileno()).st_size)
        self.layout = layout = discover(sample, options, source, measures, later)
        self._parsers = {role: (f.column.index, f.parse) for role, f in layout.fields.items()}
        if layout.clock:
            self._parsers["time"] = layout.clock.column.index, layout.clock.parse
            if layout.clock.date:
                self._parsers["day"] = layout.clock.date.index, day_parser()
        self._roles = ["line", *self._parsers]
        self.skipped: dict[str, list[int]] = {}  # By reason: how many rows, and the first's line.
        self.names: dict[str, int] = defaultdict(count().__next__)
        self._doubted: set[str] = set()
        self._numbers: dict[str, int] = {}  # By the cell as it stands.

    def skip(self, reason: str, lines: Floats) -> None:
        if len(lines):
            entry = self.skipped.setdefault(reason, [0, int(lines.min())])
            entry[:] = entry[0] + len(lines), min(entry[1], int(lines.min()))

    def load(self, stack: ExitStack, most_tracks: int) -> None:
        unsorted = stack.enter_context(tempfile.TemporaryFile())
        sizes, width = np.zeros(0, int), len(self._roles)
        size = os.fstat(self._stream.fileno()).st_size
        with progress.bar("Reading", size, self._options.progress) as advance:
            for numbers, values in self._blocks():
                if len(self.names) > most_tracks:
                    raise SkysiftError(
                        f"{self.source}: over {most_tracks:,} tracks. "
                        "Check --track-column, or split the file."
                    )
                sizes = np.r_[sizes, np.zeros(len(self.names) - len(sizes), int)]
                np.add.at(sizes, numbers, 1)
                unsorted.write(np.c_[numbers, values].tobytes())
                advance(self._stream.tell())
        self._edges = np.r_[0, sizes.cumsum()]
        self._sorted = stack.enter_context(tempfile.TemporaryFile())
        if not self._edges[-1]:
            return
        rows = np.memmap(self._sorted, float, "w+", shape=(int(self._edges[-1]), width))
        free = self._edges[:-1].copy()
        unsorted.seek(0)
        while data := unsorted.read(8 * (width + 1) * _BLOCK):
            block = np.frombuffer(data).reshape(-1, width + 1)
            block = block[np.argsort(block[:, 0], kind="stable")]
            numbers = block[:, 0].astype(int)
            rank = np.arange(len(block)) - np.searchsorted(numbers, numbers)
            rows[free[numbers] + rank] = block[:, 1:]
            np.add.at(free, numbers, 1)
        del rows  # Unmapped, so that the file's pages do not count as ours.

    def tracks(self) -> Iterator[tuple[str, Raw]]:
        row = 8 * len(self._roles)
        for name, number in self.names.items():
            start, end = self._edges[number : number + 2].tolist()
            if end > start:
                self._sorted.seek(start * row)
                values = np.frombuffer(self._sorted.read((end - start) * row))
                yield name, dict(zip(self._roles, values.reshape(end - start, -1).T, strict=True))

    def _blocks(self) -> Iterator[tuple[NDArray[np.int64], Floats]]:
        layout = self.layout
        for cells, at, spans, kept in blocks(self._text, layout, self.source):
            values = np.c_[(at, *(self._column(cells, role, at) for role in self._parsers))]
            unread = np.isnan(values[:, 1 : 1 + len(layout.fields)]).all(axis=1)
            if layout.clock:
                unread |= np.isnan(values[:, self._roles.index("time")])
            if (broken := unread & (spans > 1)).any():
                raise csv.Error(f"the row at line {at[broken][0]:.0f} runs over several lines")
            for i in np.flatnonzero(unread).tolist():
                kept[i] &= bool("".join(column[i] for column in cells).strip())
            if layout.clock:
                self.skip("without a readable time and speed", at[kept & unread])
                kept &= ~unread
            if layout.visible:
                hidden = np.array([cell.lower() == "false" for cell in cells[layout.visible.index]])
                self.skip("marked as not visible", at[kept & hidden])
                kept &= ~hidden
            names = cells[layout.track.index] if layout.track else ("0",) * len(at)
            numbers = self._number(names if kept.all() else np.array(names, object)[kept].tolist())
            self.skip("without a track name", at[kept][numbers < 0])
            del cells, names  # Before the next block is read.
            yield numbers[numbers >= 0], values[kept][numbers >= 0]

    def _column(self, columns: Sequence[Sequence[str]], role: str, at: Floats) -> Floats:
        index, parse = self._parsers[role]
        cells = columns[index]
        values = np.full(len(cells), np.nan)
        try:
            if not (self.layout.plain_numbers and getattr(parse, "reads_numbers", False)):
                raise ValueError
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            for i, cell in enumerate(cells):
                try:
                    values[i] = parse(cell) if cell else np.nan
                except (ValueError, IndexError):
                    if role in ("height", "rcs") and re.search(r"\d", cell):  # Others stay unknown.
                        place = f"{self.source}, line {at[i]:.0f}"
                        self._doubt(role, f"{place}: {cell[:20]!r} is not a plain number. Mend it")
                except Ambiguous as error:
                    self._doubt(role, f"{self.source}, line {at[i]:.0f}: {error}")
        return np.where(np.abs(values) < 1e19, values, np.nan)

    def _doubt(self, role: str, words: str) -> None:
        """A track needs its time and speed. Any other cell may be left unknown."""
        if role in ("time", "day", *SOURCES[self.layout.sources[0]]):
            raise SkysiftError(f"{words}.") from None
        if role not in self._doubted:
            self._doubted.add(role)
            log.warning("%s. Until then, the %s of such rows is not used", words, role)

    def _number(self, cells: Sequence[str]) -> NDArray[np.int64]:
        for cell in dict.fromkeys(cells):
            if cell not in self._numbers:
                name = normalize("NFC", cell.strip(_BLANKS).strip().replace("\u00a0", " "))
                self._numbers[cell] = self.names[name] if name else -1
        return np.fromiter(map(self._numbers.__getitem__, cells), np.int64, len(cells))

"""Read a delimited table a block of rows at a time, and sort its numbers by track on disk."""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import compress, islice
from typing import IO
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from .. import progress
from ..errors import SkysiftError, log
from ..text import MAX_LINE as MAX_LINE
from ..text import bounded_lines, detect_encoding
from ..tracks import Floats
from .blocks import as_lines, blocks
from .cells import Ambiguous
from .clocks import day_parser
from .columns import SOURCES
from .layout import discover
from .options import ReadOptions
from .quick import at_once
from .sample import spread_lines
from .sorting import Numbers, SortedRows

_SAMPLE = 250
_BLANKS = "\0 \t\r\n\u00a0\u2007\u202f\u200b\u2060\ufeff"
Raw = dict[str, Floats]  # One track's columns by role, with `line`, `time` and perhaps `day`.


class _Numbering(dict[str, int]):
    """A track's number by its cell as it stands, or -1 for a cell without a name."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        name = normalize("NFC", cell.strip(_BLANKS).strip().replace("\u00a0", " "))
        self[cell] = self.names.setdefault(name, len(self.names)) if name else -1
        return self[cell]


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
        self._numbers = _Numbering()
        self.names = self._numbers.names
        self._doubted: set[str] = set()

    def skip(self, reason: str, lines: Floats) -> None:
        if len(lines):
            entry = self.skipped.setdefault(reason, [0, int(lines.min())])
            entry[:] = entry[0] + len(lines), min(entry[1], int(lines.min()))

    def load(self, stack: ExitStack, most_tracks: int) -> None:
        self._rows = SortedRows(len(self._roles), stack)
        size = os.fstat(self._stream.fileno()).st_size
        with progress.bar("Reading", size, self._options.progress) as advance:
            for numbers, values in self._blocks():
                if len(self.names) > most_tracks:
                    raise SkysiftError(
                        f"{self.source}: over {most_tracks:,} tracks. "
                        "Check --track-column, or split the file."
                    )
                self._rows.add(numbers, values)
                advance(self._stream.tell())
        self._rows.sort()
        self._mention_like_names()

    def _mention_like_names(self) -> None:
        """Names are kept as they are, but a slip in typing one would split a track."""
        firsts: dict[str, str] = {}
        for name in self.names:
            first = firsts.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
            if first != name:
                log.warning(
                    "%s: %r and %r are read as two tracks. If they are one, spell them alike",
                    *(self.source, first, name),
                )
                return

    def tracks(self) -> Iterator[tuple[str, Raw]]:
        for name, rows in zip(self.names, self._rows, strict=True):
            yield name, dict(zip(self._roles, rows.T, strict=True))

    def _blocks(self) -> Iterator[tuple[Numbers, Floats]]:
        layout = self.layout
        for cells, at, spans, kept in blocks(self._text, layout, self.source):
            values = np.array([at, *(self._column(cells, role, at) for role in self._parsers)])
            values[~(np.abs(values) < 1e19)] = np.nan
            unread = np.isnan(values[1 : 1 + len(layout.fields)]).all(axis=0)
            if layout.clock:
                unread |= np.isnan(values[self._roles.index("time")])
            if (broken := unread & (spans > 1)).any():
                raise csv.Error(f"the row at line {at[broken][0]:.0f} runs over several lines")
            for i in np.flatnonzero(unread).tolist():
                kept[i] &= any(column[i].strip() for column in cells)
            if layout.clock:
                self.skip("without a readable time and speed", at[kept & unread])
                kept &= ~unread
            if layout.visible:
                hidden = np.array([cell.lower() == "false" for cell in cells[layout.visible.index]])
                self.skip("marked as not visible", at[kept & hidden])
                kept &= ~hidden
            numbers = self._number(cells[layout.track.index] if layout.track else None, kept)
            del cells  # Before the next block is read.
            self.skip("without a track name", at[kept & (numbers < 0)])
            named = numbers >= 0
            yield (numbers, values.T) if named.all() else (numbers[named], values.T[named])

    def _column(self, columns: Sequence[Sequence[str]], role: str, at: Floats) -> Floats:
        index, parse = self._parsers[role]
        cells = columns[index]
        with suppress(ValueError):
            if len(values := at_once(parse, as_lines(cells))) == len(cells):
                return values
        read: dict[str, float] = {"": np.nan}
        for i, cell in enumerate(cells):
            if cell in read:
                continue
            read[cell] = np.nan
            try:
                read[cell] = parse(cell)
            except (ValueError, IndexError):
                if role in ("height", "rcs") and re.search(r"\d", cell):  # Others stay unknown.
                    place = f"{self.source}, line {at[i]:.0f}"
                    self._doubt(role, f"{place}: {cell[:20]!r} is not a plain number. Mend it")
            except Ambiguous as error:
                self._doubt(role, f"{self.source}, line {at[i]:.0f}: {error}")
        return np.fromiter(map(read.__getitem__, cells), float, len(cells))

    def _doubt(self, role: str, words: str) -> None:
        """A track needs its time and speed. Any other cell may be left unknown."""
        if role in ("time", "day", *SOURCES[self.layout.sources[0]]):
            raise SkysiftError(f"{words}.") from None
        if role not in self._doubted:
            self._doubted.add(role)
            log.warning("%s. Until then, the %s of such rows is not used", words, role)

    def _number(self, names: Sequence[str] | None, kept: NDArray[np.bool_]) -> Numbers:
        """Each row's track, or -1. Without `names`, all are in one track."""
        numbers = np.full(len(kept), -1, np.int64)
        if names is not None:
            wanted = names if kept.all() else compress(names, kept.tolist())
            numbers[kept] = np.fromiter(map(self._numbers.__getitem__, wanted), np.int64)
        elif kept.any():
            numbers[kept] = self._numbers["0"]
        return numbers

"""Refuse XML that would cost far more time or memory than any track in it is worth."""

import re
import zipfile
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ..errors import SkysiftError

DEEPEST, MOST_NAMES, MOST_IDLE = 200, 5000, 200_000
LONGEST_TAG, LONGEST_TEXT = 1 << 20, 16 << 20
MOST_ROWS, MOST_SHEETS, MOST_EMPTY_CELLS = 1 << 20, 256, 40_000_000
_EMPTY_ROW = 20  # Cells that cost as much to pass over.
_CHUNK = 1 << 18
_NEVER_READ = re.compile(r"calcChain|/(pivot\w+|drawings|charts|media|comments\d*)\b")


def _refuse(cause: str) -> None:
    raise SkysiftError(f"{cause}. Export it again, or as CSV.")


class Limits:
    """Reads the XML before its real reader does. Faults of syntax are left to that."""

    _VALUES = frozenset(("time", "ele", "when", "begin", "coord", "coordinates", "value"))

    def __init__(self) -> None:
        self._idle = 0  # Elements that have led to no sample.

    def check(self, stream: IO[bytes]) -> None:
        self._depth = self._text = fed = 0
        self._tag = ""
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.buffer_text = self._characters, True
        parser.EntityDeclHandler = self._entity
        try:
            while chunk := stream.read(_CHUNK):
                parser.Parse(chunk)
                fed += len(chunk)
                if fed - parser.CurrentByteIndex > LONGEST_TAG:
                    _refuse(
                        f"a tag, attribute or comment in its XML is over {LONGEST_TAG >> 20} MB"
                    )
                if len(parser.intern or ()) > MOST_NAMES:
                    _refuse(f"its XML has over {MOST_NAMES:,} kinds of tag and attribute")
        except (expat.ExpatError, ValueError, LookupError):
            pass

    def _entity(self, *declaration: object) -> None:
        raise SkysiftError("its XML declares entities, which are not read. Remove them.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._tag, self._text = name.rpartition(":")[2], 0
        self._depth += 1
        self._idle += 1
        if self._depth > DEEPEST:
            _refuse(f"its XML is nested over {DEEPEST} deep")
        if self._idle > MOST_IDLE:
            _refuse(f"its XML has over {MOST_IDLE:,} elements that hold no sample")

    def _end(self, name: str) -> None:
        self._depth -= 1

    def _characters(self, text: str) -> None:
        self._text += len(text)
        if self._text > LONGEST_TEXT:
            _refuse(f"a text in its XML is over {LONGEST_TEXT >> 20} MB")
        if self._tag in self._VALUES:
            self._idle = 0


class _WorkbookLimits(Limits):
    """All that lies outside the rows and the strings stays in memory, so it is all counted."""

    _VALUES = frozenset()

    def __init__(self) -> None:
        super().__init__()
        self._before = self._row = self._cells = self._width = self._empty = self._sheets = 0

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        super()._start(name, attributes)
        if self._tag == "c":
            self._cells += 1
            self._width = _column(attributes.get("r", ""))
        elif self._tag in ("row", "si"):
            self._before, self._cells, self._width = self._idle - 1, 0, 0
            if self._tag == "row":
                number = float(attributes.get("r", self._row + 1))
                if not number <= MOST_ROWS:
                    _refuse(f"a row's number is over {MOST_ROWS:,}, the most that a sheet has")
                self._empty += _EMPTY_ROW * max(0, int(number) - self._row - 1)
                self._row = int(number)
        elif self._tag == "sheetData":
            self._row = 0
        elif self._tag == "sheet":
            self._sheets += 1
            if self._sheets > MOST_SHEETS:
                _refuse(f"it has over {MOST_SHEETS} sheets")

    def _end(self, name: str) -> None:
        self._depth -= 1
        if name.rpartition(":")[2] in ("row", "si"):
            blank = self._idle == self._before + 1
            self._empty += max(0, self._width - self._cells) + 5 * _EMPTY_ROW * blank
            self._idle = self._before
            if self._empty > MOST_EMPTY_CELLS:
                _refuse(f"its empty rows and cells come to over {MOST_EMPTY_CELLS:,} cells")


def _column(reference: str) -> int:
    number = 0
    for letter in reference[:9].rstrip("0123456789")[:3]:
        number = 26 * number + ord(letter) % 32
    return number


def check_workbook(path: Path) -> None:
    limits = _WorkbookLimits()
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not _NEVER_READ.search(member.filename):
                with archive.open(member) as stream:
                    limits.check(stream)

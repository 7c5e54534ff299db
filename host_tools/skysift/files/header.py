"""Find a table's delimiter and its titles in its first lines."""

import csv

from ..errors import SkysiftError
from . import columns
from .cells import is_number
from .options import ReadOptions

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 50
MAX_COLUMNS = 4096
_SEARCHED_CELLS = 30_000  # Above the titles.


def split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def find_header(lines: list[str], options: ReadOptions, source: str) -> tuple[str, int, list[str]]:
    """The delimiter, the lines to skip, and the titles, which are empty if there are none."""
    delimiters = (options.delimiter,) if options.delimiter else _DELIMITERS
    filled = [(i, line.strip("\r\n")) for i, line in enumerate(lines) if line.strip(" ,;\t\r\n")]
    if not filled:
        raise SkysiftError(f"{source}: the file is empty. It should start with track,t,speed.")
    searched = 0
    for position, (i, line) in enumerate(filled[:_TITLE_LINES]):
        widths = {delimiter: len(split(line, delimiter)) for delimiter in delimiters}
        if max(widths.values()) > MAX_COLUMNS:
            raise SkysiftError(
                f"{source}, line {i + 1}: over {MAX_COLUMNS:,} columns. A track file has one "
                "sample a row. Keep the columns for the track, time, speed and course."
            )
        if (searched := searched + sum(widths.values())) > _SEARCHED_CELLS:
            break
        below = [text for _, text in filled[position + 1 : position + 4] if text[0] != "#"]
        line = line.lstrip("#\ufeff")
        fits = []
        for delimiter in delimiters:
            cells = split(line, delimiter)
            rows = [split(text, delimiter) for text in below]
            # A title may mention speed too, but it is not followed by numbers in as many columns.
            data = not rows or any(any(map(is_number, row)) for row in rows)
            again = any(len(row) > 1 and columns.is_header(row, options) for row in rows[:1])
            even = delimiter != " " or all(len(row) == len(cells) for row in rows)
            if data and even and not again and columns.is_header(cells, options):
                fits.append((delimiter == " ", -len(cells), delimiter, cells))
        if fits:
            *_, delimiter, cells = min(fits)
            if delimiter == " " and any(mark in line for mark in _DELIMITERS[:-1]):
                continue
            return (delimiter if len(cells) > 1 else options.delimiter or ";"), i + 1, cells

    first, line = filled[0]
    chosen = options.speed_column or options.latitude_column or options.longitude_column
    if all(is_number(text) and " " not in text.strip() for _, text in filled[:5]):
        if "," in line and not (options.decimal or options.delimiter or options.speed_column):
            raise SkysiftError(
                f"{source}, line {first + 1}: {line!r} could be one number or two. "
                "Give --decimal , or --speed-column 2."
            )
        if not options.speed_column:
            return ";", first, [""]
    delimiter = max(delimiters, key=lambda mark: (mark != " " and mark in line, line.count(mark)))
    cells = split(line, delimiter)
    if chosen is None and not columns.is_header(cells, options):
        raise SkysiftError(
            f"{source}, line {first + 1}: no speed column in {line[:300]!r}. "
            "Start the file with track,t,speed, or give --speed-column with a name or number. "
            "For a target's own positions, give --latitude-column and --longitude-column."
        )
    if any(map(is_number, cells)):
        return delimiter, first, [""] * len(cells)
    return delimiter, first + 1, cells

"""From the first lines of a track file: its delimiter, its header and how to read each row."""

import csv
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from statistics import median

from ..errors import SkysiftError, log
from . import columns
from .cells import Ambiguous, Parser, date_parser, is_number, number_parser
from .options import TIME_UNITS, ReadOptions

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 50


@dataclass(frozen=True)
class Layout:
    delimiter: str
    skip: int  # Lines before the first row.
    width: int
    track: int | None
    time: int | None
    time_scale: float
    parse_time: Parser
    speed_from: str
    values: list[tuple[int, float]]  # The columns that give the speed, and their scales.
    parse: Parser
    visible: int | None


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(lines: list[str], options: ReadOptions, source: str) -> tuple[str, int, list[str]]:
    """The delimiter, the lines to skip, and the titles, which are empty if there are none."""
    delimiters = (options.delimiter,) if options.delimiter else _DELIMITERS
    filled = [(i, line.strip("\r\n")) for i, line in enumerate(lines) if line.strip(" ,;\t\r\n")]
    if not filled:
        raise SkysiftError(f"{source}: the file is empty. It should start with track,t,speed.")
    for position, (i, line) in enumerate(filled[:_TITLE_LINES]):
        below = [text for _, text in filled[position + 1 : position + 4] if text[0] != "#"]
        line = line.lstrip("#\ufeff")
        fits = []
        for delimiter in delimiters:
            cells = _split(line, delimiter)
            rows = [_split(text, delimiter) for text in below]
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
    if all(is_number(text) and " " not in text.strip() for _, text in filled[:5]):
        if "," in line and not (options.decimal or options.delimiter or options.speed_column):
            raise SkysiftError(
                f"{source}, line {first + 1}: {line!r} could be one number or two. "
                "Give --decimal , or --speed-column 2."
            )
        if not options.speed_column:
            return ";", first, [""]
    delimiter = max(delimiters, key=lambda mark: (mark != " " and mark in line, line.count(mark)))
    cells = _split(line, delimiter)
    if options.speed_column is None and not columns.is_header(cells, options):
        raise SkysiftError(
            f"{source}, line {first + 1}: no speed column in {line[:80]!r}. "
            "Start the file with track,t,speed, or give --speed-column with a name or number."
        )
    if any(map(is_number, cells)):
        return delimiter, first, [""] * len(cells)
    return delimiter, first + 1, cells


def discover(lines: list[str], options: ReadOptions, source: str) -> Layout:
    delimiter, skip, header = _find_header(lines, options, source)
    rows = [_split(line, delimiter) for line in lines[skip:] if not line.startswith("#")]

    def cells(column: columns.Column) -> list[str]:
        found = (row[column.index].strip() for row in rows if len(row) > column.index)
        return [cell for cell in found if cell and cell != column.title]

    speed_column = options.speed_column or ("1" if header == [""] else None)
    usable: dict[str, bool] = {}
    for speed_from, roles in columns.SOURCES.items():
        if options.speed_from in (None, speed_from) and not any(usable.values()):
            chosen = speed_column if speed_from == "speed" else None
            found = [c for role in roles if (c := columns.find(header, role, chosen, source))]
            if len(found) == len(roles):
                usable[speed_from] = bool(chosen) or any(map(is_number, cells(found[0])))
                if len(usable) == 1 or usable[speed_from]:
                    best = speed_from, found
    if not usable:
        wanted = " and ".join(columns.SOURCES.get(options.speed_from or "", ("speed",)))
        raise SkysiftError(f"{source}, line {skip}: no {wanted} column. Check --speed-from.")
    speed_from, found = best
    if speed_from != "speed":
        log.info("%s: speed is derived from %s", source, " and ".join(repr(c.title) for c in found))
    unit = options.length_unit if speed_from == "position" else options.speed_unit
    values = [
        (column.index, columns.scale(column, role, unit, source))
        for column, role in zip(found, columns.SOURCES[speed_from], strict=True)
    ]

    track = columns.find(header, "track", options.track_column, source)
    if track and not options.track_column and track.title.lower() in ("id", "name"):
        names = cells(track)
        if len(set(names)) == len(names) > 5:
            raise SkysiftError(
                f"{source}: column {track.title!r} differs on every row. If it names tracks, "
                f"give --track-column {track.title}; if not, rename it."
            )
    time = columns.find(header, "time", options.time_column, source)
    _mention_unused(header, source, time=time, track=track)
    times = cells(time) if time else []
    numeric = not options.time_format and sum(map(is_number, times)) * 2 >= len(times)
    sample = [cell for column in found for cell in cells(column)] + (times if numeric else [])
    parse = number_parser(sample, options.decimal)
    time_scale = 1.0
    if time and numeric:
        if not (time.unit or options.time_unit or time.title.lower() == "t"):
            _refuse_unlikely_seconds(time, _numbers(times, parse), source)
        time_scale = columns.scale(time, "time", options.time_unit, source)
    visible = columns.find(header, "visible", None, source)
    return Layout(
        delimiter=delimiter,
        skip=skip,
        width=len(header),
        track=track.index if track else None,
        time=time.index if time else None,
        time_scale=time_scale,
        parse_time=parse if numeric else date_parser(options.time_format),
        speed_from=speed_from,
        values=values,
        parse=parse,
        visible=visible.index if visible else None,
    )


def _mention_unused(header: list[str], source: str, **found: columns.Column | None) -> None:
    """Say so when a role is unfilled although the file has a column to spare."""
    known = {c.index for role in columns.NAMES for c in columns.candidates(header, role)}
    spare = [title.strip() for i, title in enumerate(header) if i not in known and title.strip()]
    for role, column in found.items():
        if column is None and 0 < len(spare) <= 5:
            log.warning(
                "%s: no %s column among %s. --%s-column names one", source, role, spare, role
            )


def _numbers(cells: list[str], parse: Parser) -> list[float]:
    found = []
    for cell in cells:
        with suppress(ValueError, Ambiguous):  # The row's turn will come, with its line number.
            found.append(parse(cell))
    return found


def _refuse_unlikely_seconds(time: columns.Column, values: list[float], source: str) -> None:
    """Milliseconds would be whole and far apart, and a spreadsheet's days very close."""
    values = sorted(set(filter(isfinite, values)))
    if len(values) < 2:
        return
    step = median(b - a for a, b in pairwise(values))
    coarse = step >= 20 and all(value.is_integer() for value in values)
    if coarse or values[-1] > 1e11 or (step < 2e-4 and 1e4 < values[0] < 1e5):
        raise SkysiftError(
            f"{source}: column {time.title!r} names no unit, and {values[0]:.12g}, "
            f"{values[1]:.12g}, ... do not look like seconds. "
            f"Give --time-unit: {', '.join(TIME_UNITS)}."
        )

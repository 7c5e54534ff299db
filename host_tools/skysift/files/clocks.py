"""Choose the column that holds the time, and make its values into seconds that only go forward."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from statistics import median

import numpy as np

from ..errors import SkysiftError, log
from ..tracks import Floats
from . import columns
from .cells import Ambiguous, Parser, date_parser, is_number, number_parser
from .columns import Column
from .options import TIME_UNITS, ReadOptions

DAY = 86400.0
_PACKED_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d")


@dataclass
class Clock:
    column: Column
    numeric: bool
    parse: Parser
    unit: str | None = None
    date: Column | None = None  # Beside a time of day.


def choose_clock(
    header: list[str],
    cells: Callable[[Column], list[str]],
    numbers: list[str],
    options: ReadOptions,
    source: str,
) -> Clock | None:
    """The best-named column that reads as seconds, unless another is much finer."""
    if options.time_column:
        claims = [[columns.named(header, "time", options.time_column, source)]]
    else:
        claims = columns.ranked(header, "time")
    best, refusal, ticks = None, None, 0
    for claim in claims:
        filled = [column for column in claim if cells(column)]
        readable = [c for c in filled if _values(cells(c), _parser(cells(c), numbers, options))]
        with_units = [column for column in readable if columns.unit_named(column.unit, "time")]
        if not filled or (len(claims) > 1 and not readable):
            continue
        try:
            column = columns.only_one(with_units or readable or filled, "time", source)
            clock = _clock(column, cells(column), numbers, options, source)
        except SkysiftError as error:
            if best is None and "could be" in str(error):
                raise
            refusal = refusal or error
            continue
        if best is None or len(set(cells(column))) > 3 * ticks > 0:
            best, ticks = clock, len(set(cells(column)))
    if best is None and refusal:
        raise refusal
    if best is None and claims and cells(first := claims[0][0]):
        best = _clock(first, cells(first), numbers, options, source)
    if best and not options.time_format:
        dates = [c for c in columns.candidates(header, "date") if c.index != best.column.index]
        times = _values(cells(best.column), best.parse)
        of_day = best.numeric or (times and max(times) < DAY)
        best.date = dates[0] if dates and of_day and not best.unit else None
    return best


def _is_numeric(cells: list[str], options: ReadOptions) -> bool:
    packed = all(_PACKED_DATE.fullmatch(cell) for cell in cells) and not options.time_unit
    return not (options.time_format or packed) and sum(map(is_number, cells)) * 2 >= len(cells)


def _parser(cells: list[str], numbers: list[str], options: ReadOptions) -> Parser:
    if _is_numeric(cells, options):
        return number_parser(numbers + cells, options.decimal)
    packed = all(_PACKED_DATE.fullmatch(cell) for cell in cells)
    return date_parser(options.time_format or ("%Y%m%d%H%M%S" if packed else None))


def _values(cells: list[str], parse: Parser) -> list[float]:
    found = []
    for cell in cells:
        with suppress(ValueError, Ambiguous):  # The row's turn will come, with its line number.
            found.append(parse(cell))
    return found


def _clock(
    column: Column, cells: list[str], numbers: list[str], options: ReadOptions, source: str
) -> Clock:
    clock = Clock(column, _is_numeric(cells, options), _parser(cells, numbers, options))
    if clock.numeric:
        clock.unit = columns.stated_unit(column, "time", options.time_unit, source)
        if not clock.unit:
            _check_seconds(column, _values(cells, clock.parse), source)
    return clock


def _check_seconds(time: Column, values: list[float], source: str) -> None:
    """Milliseconds would be whole and far apart, and a spreadsheet's days very close."""
    values = sorted(set(filter(isfinite, values)))
    if len(values) < 2:
        return
    step = median(b - a for a, b in pairwise(values))
    coarse = step >= 20 and all(value.is_integer() for value in values)
    if coarse or values[-1] > 1e11 or (step < 2e-4 and 1e4 < values[0] < 1e5):
        message = (
            f"{source}: column {time.title!r} names no unit, and {values[0]:.12g}, "
            f"{values[1]:.12g}, ... do not look like seconds. "
            f"Give --time-unit: {', '.join(TIME_UNITS)}."
        )
        if time.title != "t":  # The plain track file says that `t` is seconds.
            raise SkysiftError(message)
        log.warning("%s", message.removesuffix("."))


def looks_packed(times: Floats) -> bool:
    """Whether numbers are hhmmss: no seconds or minutes over 59, and 40 added each minute."""
    if len(times) < 3 or not 0 <= times.min() <= times.max() < 240000:
        return False
    if (times % 100 >= 60).any() or (times // 100 % 100 >= 60).any():
        return False
    crossing, steps = np.diff(times // 100) != 0, np.diff(unpacked(times)) % DAY
    usual = steps[~crossing & (steps > 0)]
    return bool(crossing.any() and len(usual)) and np.median(steps[crossing]) < 3 * np.median(usual)


def unpacked(times: Floats) -> Floats:
    return times // 10000 * 3600 + times // 100 % 100 * 60 + times % 100


def past_midnight(times: Floats) -> Floats:
    """Times of day that run on, in the order given, from one day into the next."""
    if times.max() >= DAY or times.min() < 0:
        return times
    midnights = (times[:-1] > DAY - 3600) & (times[1:] < 3600)
    if midnights.sum() > 1 + len(times) // 100:  # Shuffled rows.
        return times + DAY * (times < DAY / 2)
    return times + DAY * np.r_[0, midnights.cumsum()]


def day_parser() -> Parser:
    """Seconds at the start of a day. Dates in an unclear order are counted as they come."""
    days: dict[str, float] = {}
    iso = date_parser(None)

    def parse(cell: str) -> float:
        if cell not in days:
            try:
                days[cell] = iso(cell) if len(cell.strip()) >= 8 else iso("")
            except (ValueError, Ambiguous):
                days[cell] = DAY * len(days)
        return days[cell]

    return parse

"""Choose the column that holds the time, and make its values into seconds that only go forward."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from math import isfinite
from statistics import median

import numpy as np

from ..errors import SkysiftError, log
from ..tracks import Floats
from . import columns, owners
from .cells import Ambiguous, Parser, date_parser, is_day_first, is_number, number_parser
from .columns import Column
from .options import TIME_UNITS, ReadOptions
from .sample import Sample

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
    """As `clock_of`, for a caller that has each column's cells in place of a sample."""
    table = [cells(Column(index, title.strip(), "")) for index, title in enumerate(header)]
    rows = map(list, zip_longest(*table, fillvalue=""))
    return clock_of(Sample(header, rows, source), numbers, options)


def clock_of(sample: Sample, numbers: list[str], options: ReadOptions) -> Clock | None:
    """The best-named column that reads as seconds, unless another is much finer."""
    if options.time_column:
        claims = [[columns.named(sample.header, "time", options.time_column, sample.source)]]
    else:
        claims = _running(columns.ranked(sample.header, "time"), sample)
    best, refusal, refused = None, None, 0
    for claim in claims:
        filled = [column for column in claim if sample.cells(column)]
        readable = {c: times for c in filled if (times := _times(c, sample, numbers, options))}
        if not filled or (len(claims) > 1 and not readable):
            continue
        rivals = _rivals(readable) or filled
        try:
            column = columns.only_one(rivals, "time", sample.source)
            clock = _clock(column, sample, numbers, options)
        except SkysiftError as error:
            if best is None and len(rivals) > 1:
                raise
            refusal, refused = refusal or error, refused or sample.ticks(rivals[0])
            continue
        if best is None or _is_finer(column, best.column, sample):
            best = clock
    # A column that only notes an event or two cannot stand in for a clock that was refused.
    if refusal and (best is None or sample.ticks(best.column) <= min(3, refused / 10)):
        raise refusal
    if best is None and claims and sample.cells(claims[0][0]):
        best = _clock(claims[0][0], sample, numbers, options)
    if best and not options.time_format and not best.unit:
        times = _values(sample.cells(best.column), best.parse)
        if best.numeric or (times and max(times) < DAY):
            best.date = _date_beside(best.column, sample.header)
    return best


def _running(claims: list[list[Column]], sample: Sample) -> list[list[Column]]:
    """A column that never changes is no clock. The plain track file's `t` always is one."""
    kept = ([c for c in claim if c.title == "t" or not sample.never_changes(c)] for claim in claims)
    return [claim for claim in kept if claim]


def _rivals(readable: dict[Column, list[float]]) -> list[Column]:
    """Among equal titles, those with units. Of one clock in several zones, only UTC is kept."""
    found = [c for c in readable if columns.unit_named(c.unit, "time")] or list(readable)
    titles = {re.sub("utc|local", "", columns.key(column.title)) for column in found}
    in_zones = len(titles) == 1 and len(set(map(_zone, found))) == len(found)
    if len(found) > 1 and (in_zones or _keep_step([readable[column] for column in found])):
        return [max(found, key=lambda column: _zone(column) == "utc")]
    return found


def _keep_step(clocks: list[list[float]]) -> bool:
    if len(set(map(len, clocks))) > 1:
        return False
    steps = np.diff(np.nan_to_num(clocks).clip(-1e19, 1e19)) % DAY
    return bool(np.ptp(steps, axis=0).max(initial=0) <= 1e-3)


def _is_finer(column: Column, other: Column, sample: Sample) -> bool:
    values, others = (len(set(sample.cells(each))) for each in (column, other))
    return values > 3 * others or sample.ticks(column) > 1.5 * sample.ticks(other)


def _zone(column: Column) -> str:
    return next((zone for zone in ("utc", "local") if zone in column.title.lower()), "")


def _date_beside(time: Column, header: list[str]) -> Column | None:
    """A date in another zone changes at another hour, so it is not used."""
    dates = [c for claim in columns.ranked(header, "date") for c in claim if c.index != time.index]
    fitting = [c for c in dates if {_zone(c), _zone(time)} != {"utc", "local"}]
    return max(fitting, key=lambda date: _zone(date) == _zone(time), default=None)


def _is_numeric(cells: list[str], options: ReadOptions) -> bool:
    packed = all(_PACKED_DATE.fullmatch(cell) for cell in cells) and not options.time_unit
    return not (options.time_format or packed) and sum(map(is_number, cells)) * 2 >= len(cells)


def _parser(column: Column, sample: Sample, numbers: list[str], options: ReadOptions) -> Parser:
    cells = sample.cells(column)
    if _is_numeric(cells, options):
        return number_parser(numbers + cells, options.decimal)
    packed = all(_PACKED_DATE.fullmatch(cell) for cell in cells)
    pattern = options.time_format or ("%Y%m%d%H%M%S" if packed else None)
    return date_parser(pattern, is_day_first(sample.all_cells(column)))


def _times(column: Column, sample: Sample, numbers: list[str], options: ReadOptions) -> list[float]:
    return _values(sample.cells(column), _parser(column, sample, numbers, options))


def _values(cells: list[str], parse: Parser) -> list[float]:
    found = []
    for cell in cells:
        with suppress(ValueError, Ambiguous):  # The row's turn will come, with its line number.
            found.append(parse(cell))
    return found


def _clock(column: Column, sample: Sample, numbers: list[str], options: ReadOptions) -> Clock:
    cells = sample.cells(column)
    clock = Clock(column, _is_numeric(cells, options), _parser(column, sample, numbers, options))
    if clock.numeric:
        clock.unit = columns.stated_unit(column, "time", options.time_unit, sample.source)
        values = _values(cells, clock.parse)
        if not clock.unit and owners.is_px4(sample.header) and _are_microseconds(values):
            clock.unit = "us"
        if not clock.unit:
            _check_seconds(column, values, sample.source)
    return clock


def _are_microseconds(values: list[float]) -> bool:
    """PX4 writes them, but someone may have converted its column since."""
    steps = np.diff(np.unique([value for value in values if value.is_integer()]))
    return bool(len(steps) and 1e3 <= np.median(steps) <= 1e7)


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
    if not DAY - 3600 < times.max() < DAY or times.min() < 0:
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

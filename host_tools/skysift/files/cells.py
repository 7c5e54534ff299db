"""Turn cells into numbers and times. ValueError skips a row; Ambiguous stops the file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

Parser = Callable[[str], float]
_COMMA = re.compile(r"[-+]?(\d{1,3}(\.\d{3})+|\d*),\d+([eE][-+]?\d+)?")
_DOT = re.compile(r"[-+]?(\d{1,3}(,\d{3})+|\d*)\.\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})+")  # Two marks cannot both be decimal.
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)")
_DURATION = re.compile(r"(-?\d{1,9}) days?,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_TWELVE_HOURS = re.compile(r"(?i)(?<!\d)(\d\d?)(:\d\d)(:\d\d(?:[.,]\d+)?)?\s*([ap])\.?\s?m\b\.?")
_SHORT_HOUR = re.compile(r"^(\d{4}.\d\d.\d\d[ T])(?=\d:)")
_YEAR_LAST = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4})(?!\d),?")
_MONTH = re.compile(r"(?i)(?<![a-z])(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)")
# The minus sign, and the wide forms of ASCII.
_PLAIN = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}


class Ambiguous(Exception):
    pass


def _tidy(cell: str, accounting: bool = True) -> str:
    cell = re.sub(r"[\s'’]", "", cell).translate(_PLAIN)
    negative = _ACCOUNTANTS_MINUS.fullmatch(cell) if accounting else None
    return f"-{negative[1] or negative[2]}" if negative else cell


class NumberParser:
    """Judge the decimal mark from `cells` if it is not given, or from the first that shows one.

    With `accounting`, (5) and 5- are read as -5.
    """

    def __init__(self, cells: list[str], decimal: str | None, accounting: bool = True) -> None:
        self.decimal, self._given, self._accounting = decimal, decimal is not None, accounting
        if not self._given:
            tidied = [_tidy(cell) for cell in cells]
            if any(_COMMA.fullmatch(cell) for cell in tidied):
                self.decimal = ","
            if any(_DOT.fullmatch(cell) for cell in tidied):
                self.decimal = "."

    def __call__(self, cell: str) -> float:
        if self.decimal == ".":
            try:
                return float(cell)
            except ValueError:
                pass
        cell = _tidy(cell, self._accounting)
        if (whole := _GROUPED.fullmatch(cell)) and whole[1] != self.decimal:
            self.decimal = "." if whole[1] == "," else ","
            return float(cell.replace(whole[1], ""))
        mark = "," if _COMMA.fullmatch(cell) else "." if _DOT.fullmatch(cell) else None
        self.decimal = decimal = self.decimal or mark
        if mark and mark != decimal:
            grouped = re.fullmatch(rf"[-+]?\d{{1,3}}(\{mark}\d{{3}})+", cell)
            if not (self._given and grouped):
                raise Ambiguous(
                    f"{cell!r} does not use the decimal mark {decimal!r} of the rest. "
                    "Correct it, or give --decimal if that is a thousands separator"
                )
        if mark:
            cell = cell.replace("." if decimal == "," else ",", "").replace(",", ".")
        return float(cell)


def number_parser(cells: list[str], decimal: str | None) -> Parser:
    return NumberParser(cells, decimal)


def is_number(cell: str) -> bool:
    try:
        number_parser([], None)(cell)
    except ValueError:
        return False
    return True


def _with_month_name(cell: str) -> datetime:
    """A zone that has only a name is taken for UTC. Web logs join the time on with a colon."""
    from dateutil import parser as dateutil

    text = re.sub(r"(\d{4}):(?=\d\d:)", r"\1 ", cell)
    try:
        return dateutil.parse(text, default=datetime(2000, 1, 1), tzinfos=lambda _, at: at or 0)
    except (ArithmeticError, TypeError):
        raise ValueError(cell) from None


def _in_24_hours(clock: re.Match[str]) -> str:
    hour, minutes, seconds, half = clock.groups()
    if int(hour) > 12:
        return f"{hour}{minutes}{seconds or ':00'}"
    return f"{int(hour) % 12 + 12 * (half in 'pP'):02}{minutes}{seconds or ':00'}"


def is_day_first(cells: list[str]) -> bool | None:
    """For dates that end in the year. A number over 12 shows it, and without one it is None."""
    dates = [date for cell in cells if (date := _YEAR_LAST.match(cell))]
    first, second = (any(int(date[part]) > 12 for date in dates) for part in (1, 2))
    return first if first != second else None


@dataclass(frozen=True)
class DateParser:
    """ISO 8601, hh:mm:ss, a date with its month's name, or a strptime pattern, as seconds.

    Times without a zone are UTC, and may have am or pm. A date that ends in the year is read
    if `day_first` is known.
    """

    pattern: str | None
    day_first: bool | None

    def __call__(self, cell: str) -> float:
        cell, pattern, day_first = cell.strip(), self.pattern, self.day_first
        if not pattern:
            if day_first is not None and (date := _YEAR_LAST.match(cell)):
                day, month = (date[1], date[2]) if day_first else (date[2], date[1])
                cell = f"{date[3]}-{month:0>2}-{day:0>2}{cell[date.end() :]}"
            if "m" in cell or "M" in cell:
                cell = _TWELVE_HOURS.sub(_in_24_hours, cell)
        if pattern:
            moment = datetime.strptime(cell, pattern)
        elif clock := _CLOCK.fullmatch(cell):
            return (
                int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
            )
        elif span := _DURATION.fullmatch(cell):
            minutes = (int(span[1]) * 24 + int(span[2])) * 60 + int(span[3])
            return float(minutes * 60 + Decimal(span[4]))
        elif len(cell) < 80 and _MONTH.search(cell):
            moment = _with_month_name(cell)
        elif re.match(r"\d\d?[/.-]\d\d?[/.-]\d\d", cell):
            raise Ambiguous(
                f"{cell!r} could have the day or the month first. "
                "Give --time-format, such as '%d/%m/%Y %H:%M:%S'"
            )
        else:
            cell = _SHORT_HOUR.sub(r"\g<1>0", cell.replace("/", "-").removesuffix(" UTC"))
            moment = datetime.fromisoformat(cell)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def date_parser(pattern: str | None, day_first: bool | None = None) -> Parser:
    return DateParser(pattern, day_first)

"""Write a table in memory as CSV, so that it goes through the same reader as a file.

Frames of pandas and polars are known by their attributes. Neither library is imported.
"""

import csv
import io
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from datetime import date, time, timedelta
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import SkysiftError
from . import columns
from .options import ReadOptions

_CELLS = 100_000  # That are turned into text at a time.
_MISSING = {"None", "nan", "NaN", "NaT", "<NA>", "--"}  # As None, numpy and pandas print them.
_NANOSECONDS = 10**9
Array = NDArray[Any]


class Frame(Protocol):
    """A data frame of pandas or polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def is_table(value: object) -> bool:
    kind = type(value)
    return isinstance(value, Mapping) or (hasattr(kind, "columns") and hasattr(kind, "__getitem__"))


def write_table(table: Any, file: IO[bytes], options: ReadOptions) -> ReadOptions:
    """Return the options with which to read what was written."""
    named = _of_mapping(table) if isinstance(table, Mapping) else _of_frame(table)
    titles, arrays = [title for title, _ in named], [array for _, array in named]
    if not any(map(len, arrays)):
        raise SkysiftError("the table: it is empty. It should have rows of track, t and speed.")
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    writer = csv.writer(text)
    if titles != list(range(len(titles))):  # Those are pandas' numbers for a table without titles.
        writer.writerow(map(_title, titles))
    step = _CELLS // len(arrays) + 1
    for start in range(0, len(arrays[0]), step):
        cells = (_cells(array[start : start + step], options.decimal or ".") for array in arrays)
        writer.writerows(zip(*cells, strict=True))
    text.detach()
    if options.time_format and _holds_moments(list(map(_title, titles)), arrays, options):
        options = replace(options, time_format=None)
    return replace(options, delimiter=",", encoding="utf-8")


def _title(title: object) -> str:
    return " ".join(map(str, title)).strip() if isinstance(title, tuple) else str(title)


def _holds_moments(titles: list[str], arrays: list[Array], options: ReadOptions) -> bool:
    """Whether the times have been parsed already, so that no format applies to them."""
    if options.time_column:
        found = [columns.named(titles, "time", options.time_column, "the table")]
    else:
        found = columns.candidates(titles, "time")
    firsts = [first for column in found for first in arrays[column.index][:1]]
    return any(isinstance(first, np.datetime64 | date) for first in firsts)


def _of_frame(frame: Any) -> list[tuple[object, Array]]:
    if hasattr(type(frame), "collect"):
        raise SkysiftError("the table: a lazy frame holds no rows. Call its collect() first.")
    if not hasattr(frame, "iloc"):
        return [(title, _of_series(frame[title])) for title in frame.columns]
    own = [(title, _of_series(series)) for title, series in frame.items()]
    return _of_index(frame.index, [_title(title) for title, _ in own]) + own


def _of_index(index: Any, titles: list[str]) -> list[tuple[object, Array]]:
    """The levels of a pandas index that have names, or that hold a frame's only times."""
    found: list[tuple[object, Array]] = []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name is None and values.dtype.kind in "Mm" and not columns.candidates(titles, "time"):
            name = "time"
        if name is not None and _title(name) not in titles:
            found.append((name, _of_series(values)))
    return found


def _of_series(series: Any) -> Array:
    if getattr(series.dtype, "tz", None):  # numpy has no zones, so it is given UTC.
        return np.asarray(series.array.tz_convert(None))
    array = np.asarray(series)
    holds_floats = "float" in str(series.dtype).lower()
    if array.ndim > 1 or (array.dtype.kind == "f" and not holds_floats):
        return _objects(series.to_list())  # numpy makes floats of integers that have gaps.
    return _plain(array)


def _of_mapping(table: Mapping[object, Any]) -> list[tuple[object, Array]]:
    """A single value, such as a track's name, stands for a whole column of it."""
    arrays = {title: _of_values(title, values) for title, values in table.items()}
    lengths = {title: len(array) for title, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{title!r} has {length}" for title, length in lengths.items())
        raise SkysiftError(
            f"the table: its columns differ in length: {sizes}. Give each one value for each row."
        )
    rows = max(lengths.values(), default=0)
    return [(title, np.broadcast_to(array, rows)) for title, array in arrays.items()]


def _of_values(title: object, values: Any) -> Array:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return _objects([values]).reshape(())
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1:
        return _objects(values)
    if isinstance(values, np.ndarray):
        array = _plain(values)
    else:
        array = _of_series(values) if hasattr(values, "to_list") else _objects(values)
    nested = array.ndim > 1 or any(isinstance(v, list | tuple | np.ndarray) for v in array.flat[:1])
    if nested or isinstance(values, Mapping | Set) or is_table(values):
        raise SkysiftError(
            f"the table: column {title!r} is not a flat list of values. "
            "Give it one dimension, with one value for each row."
        )
    return array


def _objects(values: Iterable[object]) -> Array:
    return np.fromiter(values, object)


def _plain(array: Array) -> Array:
    """pandas reads whole numbers as floats if any is missing, but track 7 is not track 7.0."""
    if array.dtype.kind != "f" or array.ndim != 1 or not (missing := np.isnan(array)).any():
        return array
    known = array[~missing]
    if (known != np.trunc(known)).any() or (np.abs(known) >= 2**53).any():
        return array
    return np.where(missing, np.array(None), np.nan_to_num(array).astype(np.int64).astype(object))


def _cells(array: Array, decimal: str) -> list[str]:
    """A float is written with the fewest digits that give it back, as pandas writes it."""
    if array.dtype.kind in "iu" or (array.dtype == np.float64 and decimal == "."):
        return [repr(value) if value == value else "" for value in array.tolist()]
    if array.dtype.kind == "M":
        return np.where(np.isnat(array), "", np.datetime_as_string(array, "us")).tolist()
    return [_cell(value, decimal) for value in array]


def _cell(value: object, decimal: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if (text := str(value)) in _MISSING:
        return ""
    if isinstance(value, timedelta | np.timedelta64):
        return _duration(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return text.replace(".", decimal) if isinstance(value, float | np.floating) else text


def _duration(value: timedelta | np.timedelta64) -> str:
    """As pandas writes it: `0 days 00:00:01.500000000`."""
    nanoseconds = np.array(value, "timedelta64[ns]").astype(np.int64).item()
    seconds, part = divmod(nanoseconds, _NANOSECONDS)
    days, rest = divmod(seconds, 86400)
    return f"{days} days {rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}.{part:09}"

"""Reading a column at once gives what reading each cell gives."""

import io
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import ReadOptions, SkysiftError
from skysift.files import blocks, sorting, table
from skysift.files.cells import DateParser, NumberParser
from skysift.files.quick import at_once
from skysift.files.tracks import read_file

ODD = ["", " ", "nan", "+1.5", "007", ".5", "1,5", "1.234,5", "null", "true", "[1]", "1e999", "x"]
NUMBERS = st.floats(-200, 200).map(repr) | st.integers(-(2**70), 2**70).map(str)
CELLS = st.one_of(NUMBERS, NUMBERS, NUMBERS, st.sampled_from(ODD))
QUOTES = st.sampled_from(["{}", "{}", '"{}"', '"{}""', '"{};"'])


def outcome(text, decimal):
    try:
        tracks = read_file(io.StringIO(text), ReadOptions(decimal=decimal))
    except SkysiftError as error:
        return str(error)
    return {name: np.nan_to_num(track, nan=-1e9).tolist() for name, track in tracks.items()}


def refuse(*_):
    raise ValueError


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from(["a", "ö", ""]), QUOTES, CELLS, CELLS), max_size=8),
    st.sampled_from(".,"),
    st.booleans(),
)
def test_any_cells_give_the_same_tracks_or_the_same_error(rows, mark, told):
    lines = (f"{q.format(name)};{t};{v};{c}\n" for t, (name, q, v, c) in enumerate(rows))
    text = "track;t;speed;course\n" + "".join(lines).replace(".", mark)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_CHARACTERS", 30)
        quick = outcome(text, mark if told else None)
        patch.setattr(blocks, "_split", lambda *_: [])
        patch.setattr(table, "at_once", refuse)
        assert quick == outcome(text, mark if told else None)


@settings(derandomize=True)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_no_digit_is_lost(values):
    assert at_once(NumberParser([], "."), "\n".join(map(repr, values))).tolist() == values


@settings(derandomize=True)
@given(
    st.lists(st.datetimes(datetime(1960, 1, 1), datetime(2200, 1, 1)), min_size=1),
    st.sampled_from([None, UTC, timezone(timedelta(hours=-3.5))]),
)
def test_iso_times_at_once_are_exact(moments, zone):
    cells, parse = [m.replace(tzinfo=zone).isoformat() for m in moments], DateParser(None, None)
    assert at_once(parse, "\n".join(cells)).tolist() == list(map(parse, cells))


@settings(derandomize=True, max_examples=40)
@given(st.lists(st.lists(st.integers(0, 4), max_size=9), max_size=4))
def test_sorting_keeps_each_tracks_rows_in_order(groups):
    numbers = np.array([number for group in groups for number in group], np.int64)
    rows = np.c_[numbers, np.arange(len(numbers))].astype(float)
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorting, "_MOST", 4)
        store = sorting.SortedRows(2, stack)
        for part in np.split(np.arange(len(rows)), np.cumsum([0, *map(len, groups)])):
            store.add(numbers[part], rows[part])
        store.sort()
        assert [row for track in store for row in track.tolist()] == sorted(rows.tolist())

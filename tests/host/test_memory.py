"""Tracks in memory give exactly what the same data in a file gives."""

import gzip
import io
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import ReadOptions, SkysiftError
from skysift.files.tracks import is_source, read_file, read_tracks, source_name

RNG = np.random.default_rng(0)
T = np.tile(np.arange(20) * 0.7 + 0.001, 2).round(3)
PLAIN = pd.DataFrame(
    {
        "track": np.repeat(["möwe", "b"], 20),
        "t": T,
        "speed": RNG.uniform(5, 20, 40),
        "course": RNG.uniform(0, 360, 40),
    }
)
SPANS = pd.to_timedelta((T * 1000).round().astype(int), "ms")
MOMENTS = pd.Timestamp("2031-03-30 00:59:55") + SPANS
GAPS = np.arange(40) % 7 == 3
TEXT = PLAIN.to_csv(index=False)


@pytest.fixture
def from_file(tmp_path):
    def from_file(text, **options):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8", newline="")
        return read_file(tmp_path / "f.csv", ReadOptions(**options))

    return from_file


def same(found, wanted):
    assert list(found) == list(wanted) != []
    for name in wanted:
        np.testing.assert_array_equal(found[name], wanted[name])


FRAMES = {
    "plain": PLAIN,
    "float32": PLAIN.astype({"speed": "float32", "t": "float32"}),
    "moments": PLAIN.assign(t=MOMENTS),
    "moments as the clocks change": PLAIN.assign(
        t=MOMENTS.tz_localize("UTC").tz_convert("Europe/Berlin")
    ),
    "missing moments": PLAIN.assign(t=MOMENTS.where(~GAPS)),
    "durations": PLAIN.assign(t=SPANS.where(~GAPS)),
    "missing numbers": PLAIN.assign(speed=PLAIN.speed.mask(GAPS), course=np.nan),
    "nullable": PLAIN.assign(speed=PLAIN.speed.mask(GAPS)).convert_dtypes(),
    "categories": PLAIN.astype({"track": "category"}),
    "numbered": PLAIN.assign(track=np.repeat([7, 3], 20)),
    "long numbers with gaps": PLAIN.assign(
        track=pd.Series(np.repeat([2**60, 2**60 + 1], 20), dtype="Int64").mask(GAPS)
    ),
    "awkward names": PLAIN.assign(track=np.repeat(['a, "b"', "c;d"], 20)),
    "a column of lists": PLAIN.assign(covariance=[[1, 2]] * 40),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_or_a_dict_gives_what_its_file_does(from_file, name):
    frame = FRAMES[name]
    wanted = from_file(frame.to_csv(index=False))
    assert len(wanted) == 2
    same(read_file(frame), wanted)
    frame = frame[PLAIN.columns]
    same(read_file(dict(frame.items())), wanted)
    same(read_file({title: list(series.array) for title, series in frame.items()}), wanted)


def test_durations_are_seconds_to_the_last_bit():
    later = (T + 86390).round(3)
    spans = (later * 1000).round().astype("timedelta64[ms]")
    for times, seconds in ((spans, later), (spans.tolist(), later), (-spans, -later)):
        same(read_file(dict(PLAIN, t=times)), read_file(dict(PLAIN, t=seconds)))


def test_polars(from_file):
    plain = pl.read_csv(TEXT.encode())
    moments = pl.Series(MOMENTS.to_numpy().astype("datetime64[us]"))
    for frame in (
        plain,
        plain.cast({"speed": pl.Float32, "track": pl.Categorical}),
        plain.with_columns(t=moments),
        plain.with_columns(t=moments.dt.time()),
        plain.with_columns(t=moments.dt.replace_time_zone("Asia/Tokyo")),
        plain.with_columns(track=pl.Series([7, None, 8, 8] * 10), speed=plain["speed"].shift()),
    ):
        same(read_file(frame), from_file(frame.write_csv()))
    same(read_file(plain.with_columns(t=pl.Series(SPANS.to_numpy()))), from_file(TEXT))


def test_an_index_is_read_if_it_means_something(from_file):
    for frame in (
        PLAIN.set_index("t"),
        PLAIN.set_index(["track", "t"]),
        PLAIN.set_index("track", drop=False),
        PLAIN.set_axis(range(100, 60, -1)),
        PLAIN.set_axis(MOMENTS),
        PLAIN.drop(columns="t").set_axis(SPANS),
    ):
        same(read_file(frame), from_file(TEXT))


def test_a_frame_gives_what_the_file_that_it_came_from_does(from_file):
    text = "track,t,speed\n7,0,1.5\n,1,2\n7,2,2.5\n"
    same(read_file(pd.read_csv(io.StringIO(text))), from_file(text))
    text, flags = "0;1,5\n1;2,25\n", {"time_column": "1", "speed_column": "2", "decimal": ","}
    flags |= {"delimiter": ";", "encoding": "ascii", "speed_unit": "mph"}
    frame = pd.read_csv(io.StringIO(text), sep=";", decimal=",", header=None)
    same(read_file(frame, ReadOptions(**flags)), from_file(text, **flags))
    text, pattern = "time,speed\n01/02/2031 10:00:00,3\n01/02/2031 10:00:01,4\n", "%d/%m/%Y %X"
    for parsed in ([], ["time"]):
        frame = pd.read_csv(io.StringIO(text), parse_dates=parsed, dayfirst=True)
        wanted = from_file(text, time_format=pattern)
        same(read_file(frame, ReadOptions(time_format=pattern)), wanted)


def test_single_values_masks_and_python_moments():
    start = datetime(2031, 1, 1, tzinfo=UTC)
    table = {
        "track": "a",
        "time": [start + timedelta(seconds=s) for s in range(3)],
        "speed": np.ma.array([1.0, 2.0, 3.0], mask=[False, True, False]),
    }
    rows = read_tracks(table, None, None, list)
    assert rows == [("a", start.timestamp(), 1), ("a", start.timestamp() + 2, 3)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 200), min_size=1, max_size=9), st.text("ab,\";|' é", min_size=1))
def test_any_floats_and_names_come_back(speeds, name):
    name = f"x{name}y"
    found = read_file({"track": name, "t": range(len(speeds)), "speed": np.array(speeds)})
    assert found[name][:, 1].tolist() == speeds


def test_an_open_file_is_read_from_where_it_stands_and_left_open(from_file, tmp_path):
    wanted, junk = from_file(TEXT), "t,speed\n0,1\n"
    (tmp_path / "old").write_text(junk + TEXT, encoding="cp1252")
    reader, writer = os.pipe()
    os.write(writer, (junk + TEXT).encode())
    os.close(writer)
    for file in (
        io.StringIO(junk + "\ufeff" + TEXT),
        io.BytesIO(junk.encode() + TEXT.encode("utf-16")),
        io.BytesIO(junk.encode() + gzip.compress(TEXT.encode())),
        gzip.GzipFile(fileobj=io.BytesIO(gzip.compress((junk + TEXT).encode()))),
        (tmp_path / "old").open(encoding="cp1252"),
        os.fdopen(reader, "rb"),
    ):
        with file:
            file.read(len(junk))
            same(read_file(file), wanted)
            assert not file.closed


def test_wrong_input_is_named(tmp_path):
    closed, finished = io.StringIO(TEXT), io.StringIO(TEXT)
    closed.close()
    finished.read()
    with (tmp_path / "f").open("w") as written:
        for source, words in (
            ({"t": [0, 1], "speed": [1]}, "'t' has 2, 'speed' has 1"),
            ({"t": [0, 1], "speed": np.ones((2, 2))}, "'speed' is not a flat list"),
            ({"t": [0, 1], "speed": [[1], [2]]}, "'speed' is not a flat list"),
            ({"a": PLAIN}, "'a' is not a flat list"),
            ({"t": 0, "speed": 1}, "empty"),
            ({}, "empty"),
            (PLAIN[:0], "empty"),
            (PLAIN[["track", "t"]], "no speed column"),
            (pl.LazyFrame({"speed": [1]}), "collect"),
            (PLAIN.speed, "not as Series"),
            (3, "not as int"),
            (closed, "closed"),
            (finished, r"seek\(0\)"),
            (written, "cannot be read"),
            (io.TextIOWrapper(io.BytesIO(b"\xff"), "utf-8"), "'rb'"),
        ):
            with pytest.raises(SkysiftError, match=words):
                read_file(source)


def test_one_source_is_told_from_several(tmp_path):
    sources = ["a.csv", "-", tmp_path, PLAIN, pl.DataFrame(), {"speed": [1]}, io.BytesIO()]
    assert all(map(is_source, sources))
    assert not any(map(is_source, (sources, ("a.csv",), iter(sources), None)))
    names = ["a.csv", "standard input", str(tmp_path), *["the table"] * 3, "the open file"]
    assert list(map(source_name, sources)) == names


def test_neither_library_is_imported():
    code = (
        "import sys; from skysift.files.tracks import read_file;"
        "read_file({'t': [0, 1], 'speed': [1, 2]});"
        "sys.exit('pandas' in sys.modules or 'polars' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

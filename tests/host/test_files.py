"""Track and model files as people really have them."""

import csv
import io
import json
import random
import tracemalloc
from datetime import UTC, datetime, timedelta
from math import cos, radians
from pathlib import Path

import pytest

from skysift import ReadOptions, SkysiftError, classify_file, load_model, save_model, simulate
from skysift.files import tracks
from skysift.settings.config import load_config

ROWS = [
    (name.replace("bird", "möwe"), t, round(v, 3)) for name, t, v in simulate(tracks=2, samples=12)
]
START = datetime(2024, 5, 1, 12, tzinfo=UTC)
DATA = Path(__file__).parents[1] / "data"


def table(header="track,t,speed", row="{0},{1},{2}".format, rows=ROWS):
    return "\n".join([header, *(row(*r) for r in rows)]) + "\n"


def stamp(t):
    return START + timedelta(seconds=t)


def verdicts(path, **options):
    records = classify_file(path, "paper", options=ReadOptions(**options))
    return {r["track"]: (r["n"], pytest.approx(r["margin"], abs=2e-3)) for r in records}


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "t.csv"

    return write


SAME = {
    **{
        code: table().encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "tabs": table().replace(",", "\t"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "quoted commas": table(row=lambda n, t, v: f'{n},"{t}","{v}"'.replace(".", ",")),
    "title": "Speed log, north field\n\n" + table(),
    "empty rows": table().replace("\n", "\n\n,,\n"),
    "header case": table(" Track , T , SPEED "),
    "order": table("speed,note,track,t", "{2},x,{0},{1}".format),
    "interleaved": table(rows=sorted(ROWS, key=lambda row: row[1])),
    "unsorted": table(rows=random.Random(0).sample(ROWS, len(ROWS))),
    "mph": table(
        "id,time(millisecond),speed(mph)", lambda n, t, v: f"{n},{t * 1000:.0f},{v / 0.44704}"
    ),
    "km/h": table("track,t,km/h", lambda n, t, v: f"{n},{t},{v * 3.6}"),
    "knots": table("track,time [s],speed_knots", lambda n, t, v: f"{n},{t},{v * 3600 / 1852}"),
    "iso": table("track,timestamp,ground_speed", lambda n, t, v: f"{n},{stamp(t).isoformat()},{v}"),
    "velocity": table("track,t,vx,vy", lambda n, t, v: f"{n},{t},{0.6 * v},{-0.8 * v}"),
    "movebank": table(
        "event-id,visible,timestamp,location-long,location-lat,ground-speed,heading,sensor-type,"
        "individual-taxon-canonical-name,tag-local-identifier,individual-local-identifier,study-name",
        lambda n, t, v: (
            f'{t}{v},true,{stamp(t):%Y-%m-%d %H:%M:%S.%f},8.9,47.7,{v},12,"gps",'
            f'"Ciconia ciconia","9","{n}","A, B"'
        ),
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_result_as_from_a_clean_file(write, name):
    assert verdicts(write(SAME[name])) == verdicts(write(table()))


def test_single_track_files(write):
    rows, travelled = ROWS[:12], [0.0]
    (expected,) = verdicts(write(table(rows=rows))).values()
    for _, _, speed in rows:
        travelled.append(travelled[-1] + speed / 2)
    degrees = 111195.08 * cos(radians(50))
    airdata = (
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
        "speed(mph),distance(feet), xSpeed(mph), ySpeed(mph),max_speed(mph),message"
    )
    for text in (
        "".join(f"{v}\n" for _, _, v in rows),
        table("speed", "{2}".format, rows),
        table("t,x,y", lambda i, d: f"{i / 2},{0.6 * d},{0.8 * d}", enumerate(travelled)),
        table("t,lat,lon", lambda i, d: f"{i / 2},50,{d / degrees}", enumerate(travelled)),
        table(
            airdata,
            lambda n, t, v: f"{t * 1000:.0f},{stamp(t):%F %T},50,8,30,{v / 0.44704},9,1,1,40,",
            rows,
        ),
    ):
        assert list(verdicts(write(text)).values()) == [expected], text


def test_flags_override_guesses(write):
    text = table(
        "a|b|speed(mph)|c", lambda n, t, v: f"{n}|{stamp(t):%d/%m/%Y %H:%M:%S.%f}|0|{v * 3.6}"
    )
    flags = {"track_column": "a", "time_column": "2", "speed_column": "c", "speed_unit": "km/h"}
    assert verdicts(write(text), time_format="%d/%m/%Y %H:%M:%S.%f", **flags) == verdicts(
        write(table())
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("track,t,speed\n", "no usable rows"),
        ("a,b\n1,2\n", "line 1.*--speed-column"),
        ("t,speed(furlongs)\n1,2\n", "furlongs.*--speed-unit"),
        ("t,speed(mph),speed(km/h)\n1,2,3\n", "columns 2.*3.*--speed-column"),
        ("time,speed\n1000,2\n1500,3\n2000,3\n", "--time-unit"),
        ("timestamp,speed\n45356.4166667,2\n45356.4166782,3\n", "--time-unit.*days"),
        ("timestamp,speed\n2024-03-05 10:00:00,\n", "no usable rows.*line 2"),
        ("date,speed\n01/02/2024 10:00:00,3\n", "line 2.*--time-format"),
        ("track,t,speed\na,0,1,5\n", "line 2.*--delimiter"),
        ("t;speed\n0;1.5\n1;2,5\n", "line 3.*--decimal"),
        ('track,t,speed\na,0,1\n"b,1,2\nb,2,3\n', "quote"),
        pytest.param("track,t,speed\n" + "9" * 10**7, "line 2: over 65,536", id="endless line"),
        (b"PK\x03\x04\0\0", "Export it as CSV"),
    ],
)
def test_what_is_unclear_names_the_place_and_the_cure(write, content, words):
    with pytest.raises(SkysiftError, match=words):
        verdicts(write(content))


def test_skipped_rows_and_assumed_units_are_said_aloud(write, caplog):
    assert verdicts(write("t,velocity\n0,1\n0.5,nan\n1,\n1.5,900\n2,2\n"))["0"][0] == 2
    for words in (
        "names no unit",
        "2 rows without a readable time and speed (first at line 3)",
        "1 rows with a speed over",
    ):
        assert words in caplog.text


def test_too_many_tracks_are_refused(write, monkeypatch):
    monkeypatch.setattr(tracks, "MAX_TRACKS", 3)
    with pytest.raises(SkysiftError, match="over 3 tracks"):
        verdicts(write(table()))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(write):
    peaks = []
    for count in (3000, 3000, 15_000):
        path = write(
            "track,t,speed\n" + "".join(f"{i % 4},{i // 4 / 2},{i % 7}\n" for i in range(count))
        )
        tracemalloc.start()
        verdicts(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000


def test_standard_input_both_runtimes_and_names_as_text(cli, monkeypatch, runtime):
    text = table().replace("drone-1", "=cmd()").encode("utf-16")
    outputs = []
    for name in ("cpython", runtime):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text)))
        outputs.append(cli("classify", "-", "--model", "paper", "--runtime", name, "--csv").lines)
    assert outputs[0] == outputs[1]
    assert [row["track"] for row in csv.DictReader(outputs[0])] == [
        "möwe-1",
        "möwe-2",
        "'=cmd()",
        "drone-2",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"priour": 0.5}, "Did you mean 'prior'"),
        ({"q": float("nan")}, "q should be a finite"),
        ({"m": [1, -1]}, r"m\[1\] should be a number > 0"),
        ({"period": "0.5"}, "period should be a number"),
        ({"format": 2, "new": 1}, "newer"),
        ({"kind": "physic"}, "Did you mean 'physics'"),
        ({"k": [1, 4]}, "constants.a does not follow"),
        ({"k": [1e-300, 1e300]}, "out of range"),
        ({"classes": ["a", "a"]}, "different names"),
    ],
)
def test_a_bad_model_file_is_named(tmp_path, change, words):
    save_model(load_model("paper"), path := tmp_path / "m.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(SkysiftError, match=words):
        load_model(path)


@pytest.mark.parametrize("kind", ["physics", "ar1", "boundary", "field"])
def test_format_1_models_open_whole(tmp_path, kind):
    """The files in tests/data are format 1 as released. They are never edited."""
    source = DATA / f"format-1-{kind}.json"
    save_model(load_model(source), tmp_path / "again.json")
    before, after = (json.loads(path.read_text()) for path in (source, tmp_path / "again.json"))
    assert after.pop("constants", {}) == pytest.approx(before.pop("constants", {}))
    assert before.items() <= after.items()
    assert [r["n"] for r in classify_file(DATA / "format-1-recording.csv", source)] == [8, 8]


def test_format_1_configuration_opens_whole():
    stored = json.loads((DATA / "format-1-board-config.json").read_text())
    assert (
        stored.items()
        <= json.loads(load_config(DATA / "format-1-node.toml").files()["config.json"]).items()
    )

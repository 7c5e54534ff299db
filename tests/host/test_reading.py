"""Files whose titles mislead or say too little, and formats other than CSV."""

import gzip
import json
import struct
import subprocess
import sys
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import ReadOptions, SkysiftError, classify_file, classify_speeds, learn
from skysift.files.tracks import read_file
from skysift.settings.config import load_config
from skysift.tracks import COURSE, SPEED, TIME
from tests.rigs.shared import shared

N = 70
T = np.arange(N, dtype=float)
V = 12 + np.sin(T / 5)
C = 50 + T / 2
EAST, NORTH = (np.cumsum(V * f(np.radians(C))) for f in (np.sin, np.cos))
LAT, LON = 48 + NORTH / 111195.08, 11 + EAST / 111195.08 / np.cos(np.radians(48))
STAMPS = [datetime(2031, 5, 6, 23, 59, 30, tzinfo=UTC) + timedelta(seconds=t) for t in T]
ISO = [f"{stamp:%Y-%m-%dT%H:%M:%SZ}" for stamp in STAMPS]


def table(**columns):
    rows = zip(*(np.broadcast_to(column, N).tolist() for column in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def stamps(pattern):
    return [format(stamp, pattern) for stamp in STAMPS]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(tmp_path / "f", ReadOptions(**options), 1.0)

    return read


def check(tracks):
    """It is the one flight above, to within what positions can give."""
    (track,) = tracks.values()
    assert len(track) >= N - 1 and np.diff(track[:, TIME]) == pytest.approx(1, abs=1e-3)
    assert track[-60:, SPEED] == pytest.approx(V[-60:], abs=0.06)
    assert track[-60:, COURSE] == pytest.approx(C[-60:], abs=0.6)


VX, VY = V * np.sin(np.radians(C)), V * np.cos(np.radians(C))
MISLEADING = {
    "course called track": table(t=T, speed=V, track=C),
    "course in radians": table(t=T, speed=V, course=np.radians(C), lat=LAT, lon=LON),
    "course in centidegrees": table(t=T, speed=V, cog=(100 * C).round()),
    "a heading that is not the course": table(t=T, speed=V, heading=3 * T, x=EAST, y=NORTH),
    "x and y in degrees": table(t=T, x=LON, y=LAT),
    "whole-number degrees": table(t=T, lat=(LAT * 1e7).round(), lon=(LON * 1e7).round()),
    "degrees and minutes": table(t=T, lat=4800 + (LAT - 48) * 60, lon=1100 + (LON - 11) * 60),
    "range and bearing": table(
        t=T, range=np.hypot(EAST, NORTH), bearing=np.degrees(np.arctan2(EAST, NORTH))
    ),
    **{
        f"bare speed in {unit}": table(t=T, Speed=V * size, lat=LAT, lon=LON)
        for unit, size in {"knots": 1.94384, "mph": 2.23694, "km/h": 3.6, "ft/s": 3.28084}.items()
    },
    "north first, in cm/s": table(
        t=T, **{"M.vx": VY * 100, "M.vy": VX * 100, "M.lat": LAT, "M.lon": LON}
    ),
    "prefixes": table(
        **{"Log.flyTime [s]": T, "Log.vSpeed": 0, "Log.hSpeed [km/h]": V * 3.6, "GPS_Course": C}
    ),
    "ms beside seconds": table(T=T * 1000 + 5000, timestamp=T + 1.9e9, Spd=V, GCrs=C),
    "packed clock over midnight": table(TIME=stamps("%H%M%S"), speed=V, course=C),
    "packed date and clock": table(time=stamps("%Y%m%d%H%M%S"), speed=V, course=C),
    "clock over midnight": table(time=stamps("%H:%M:%S"), speed=V, course=C),
    "date beside clock": table(Date=stamps("%d/%m/%Y"), Time=stamps("%H:%M:%S"), speed=V, course=C),
    "one cell for the fix": table(t=T, GPS=[f"{a} {b}" for a, b in zip(LAT, LON, strict=True)]),
    "held fixes": "t,x,y\n"
    + "".join(
        f"{t + k / 4},{x},{y}\n" for t, x, y in zip(T, EAST, NORTH, strict=True) for k in range(4)
    ),
    "no-break space": table(track=["a", "a\u00a0"] * (N // 2), t=T, speed=V, course=C),
    "gzip": gzip.compress(table(t=T, speed=V, course=C).encode()),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_the_data_settles_what_the_titles_do_not(read, name):
    check(read(MISLEADING[name]))


def test_merged_targets_are_parted_or_named(read, caplog):
    one, two = (table(t=T, unit=name, speed=V + more) for name, more in (("a", 0), ("b", 5)))
    mixed = "".join(
        a + b for a, b in list(zip(one.splitlines(True), two.splitlines(True), strict=True))[1:]
    )
    assert list(read("t,unit,speed\n" + mixed)) == ["a", "b"]
    again = table(track=7, t=T, speed=V) + table(track=7, t=T, speed=V + 5).partition("\n")[2]
    assert [len(track) for track in read(again).values()] == [N, N]
    read("t,speed\n" + mixed.replace(",a,", ",").replace(",b,", ","))
    assert "may be merged" in caplog.text
    reused = table(track=7, t=T + 500 * (T > 30), speed=V)
    assert list(read(reused)) == ["7"] and "--split-gap" in caplog.text
    assert list(read(reused, split_gap=60)) == ["7", "7~2"]


def test_a_unit_that_the_positions_contradict_is_named(read, caplog):
    read(table(t=T, lat=LAT, lon=LON, **{"speed (mph)": V}))
    assert "2.24 times as fast" in caplog.text


GPX = '<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><name>g</name><trkseg>{}</trkseg></trk></gpx>'.format(
    "".join(
        f'<trkpt lat="{a}" lon="{b}"><time>{t}</time></trkpt>'
        for a, b, t in zip(LAT, LON, ISO, strict=True)
    )
)
KML = '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="g"><Folder>{}</Folder></kml>'
KML_TRACK = KML.format(
    "<Placemark><gx:Track>{}{}</gx:Track></Placemark>".format(
        "".join(f"<when>{t}</when>" for t in ISO),
        "".join(f"<gx:coord>{b} {a} 9</gx:coord>" for a, b in zip(LAT, LON, strict=True)),
    )
)
KML_POINTS = KML.format(
    "".join(
        f"<Placemark><TimeStamp><when>{t}</when></TimeStamp><Point><coordinates>{b},{a}</coordinates></Point></Placemark>"
        for a, b, t in zip(LAT, LON, ISO, strict=True)
    )
)
FIXES = [
    (int(1e6 * t) + 10**7, round(a * 1e7), round(b * 1e7), v, c)
    for t, a, b, v, c in zip(T, LAT, LON, V, C, strict=True)
]


def zipped(folder, **members):
    with zipfile.ZipFile(folder / "z", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return (folder / "z").read_bytes()


def ulog(_):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    fields = (
        b"uint64_t timestamp;int32_t lat;int32_t lon;float vel_m_s;float cog_rad;uint8_t fix_type;"
    )
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + message(b"F", b"vehicle_gps_position:" + fields)
    data += message(b"A", b"\0\0\0vehicle_gps_position")
    rows = (struct.pack("<HQiiffB", 0, *fix[:4], np.radians(fix[4]), 3) for fix in FIXES)
    return data + b"".join(message(b"D", row) for row in rows)


def dataflash(_):
    def form(number, size, *names):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, size, *names)

    data = form(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    data += form(130, 35, b"GPS", b"QLLffBBIH", b"TimeUS,Lat,Lng,Spd,GCrs,I,Status,GMS,GWk")
    for fix in FIXES:
        for receiver in (0, 1):
            data += b"\xa3\x95\x82" + struct.pack(
                "<QiiffBBIH", *fix, receiver, 3, fix[0] // 1000, 2600
            )
    return data


def telemetry(_):
    from pymavlink.dialects.v20 import ardupilotmega

    link, data = ardupilotmega.MAVLink(None, 1, 1), b""
    for (us, lat, lon, *_), east, north in zip(FIXES, VX, VY, strict=True):
        fused = link.global_position_int_encode(
            us // 1000, lat, lon, 0, 0, round(100 * north), round(100 * east), 0, 0
        )
        data += struct.pack(">Q", 1_900_000_000_000_000 + us) + fused.pack(link)
    return data


def workbook(folder):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet()
    sheet.append(["Time", "Speed (km/h)", "Course"])
    for stamp, v, c in zip(STAMPS, V, C, strict=True):
        sheet.append([stamp.replace(tzinfo=None), 3.6 * v, c])
    book.save(folder / "w.xlsx")
    return (folder / "w.xlsx").read_bytes()


NATIVE = {
    "gpx": lambda _: GPX.encode(),
    "gpx in UTF-16": lambda _: GPX.encode("utf-16"),
    "kml track": lambda _: KML_TRACK.encode(),
    "kml points": lambda _: KML_POINTS.encode(),
    "kmz": lambda folder: zipped(folder, **{"icon.png": "x", "doc.kml": KML_TRACK}),
    "ulog": ulog,
    "dataflash": dataflash,
    "text log": lambda _: (
        "FMT, 130, 35, GPS, QLLff, TimeUS,Lat,Lng,Spd,GCrs\n"
        + "".join(f"GPS, {t}, {a / 1e7}, {b / 1e7}, {v}, {c}\nIMU, 1\n" for t, a, b, v, c in FIXES)
    ).encode(),
    "tlog": telemetry,
    "xlsx": workbook,
}


@pytest.mark.parametrize("name", NATIVE)
def test_a_native_format_is_known_by_its_content(read, tmp_path, name):
    check(read(NATIVE[name](tmp_path)))


@pytest.mark.parametrize("name", [*NATIVE, "whole-number degrees", "date beside clock"])
def test_a_damaged_file_is_read_or_refused_in_words(read, tmp_path, name):
    data = NATIVE[name](tmp_path) if name in NATIVE else MISLEADING[name].encode()

    @settings(max_examples=25)
    @given(st.integers(0, len(data)), st.integers(0, len(data)), st.binary(max_size=6))
    def damage(at, size, junk):
        try:
            tracks = read(data[:at] + junk + data[at + size :])
        except SkysiftError as error:
            assert str(error).startswith(str(tmp_path))
        else:
            assert all(np.isfinite(track[:, :2]).all() for track in tracks.values())

    damage()


def test_bombs_and_strangers_are_refused(read, tmp_path):
    laughs = '<!DOCTYPE gpx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><gpx>&b;</gpx>'
    for content, words in (
        (gzip.compress(bytes(40 << 20), 1), "unpacks to over"),
        (zipped(tmp_path, **{"doc.kml": " " * (40 << 20)}), "unpacks to over"),
        (laughs, "entities"),
        ("<gpx>" + "<a>" * 10_000, "nested"),
        (KML.format("<Placemark><LineString/></Placemark>"), "no times"),
        (zipped(tmp_path, a="1", b="2"), "2 files"),
        (b"PAR1....", "Parquet"),
    ):
        with pytest.raises(SkysiftError, match=words):
            read(content)


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(SkysiftError, match=r"pip install 'skysift\[logs\]'"):
        read(ulog(None))


def test_inspect_tells_how_a_file_was_read(cli, tmp_path):
    (tmp_path / "f.csv").write_text(MISLEADING["bare speed in knots"] + "70,,,\n")
    facts = json.loads(cli("inspect", "f.csv", "--json", "--plot", "p.png").out)
    assert facts["columns"]["speed"] == {"title": "Speed", "unit": "knots"}
    assert (facts["samples"], facts["interval"], facts["course_from"]) == (N, 1, "coordinates")
    assert "Skipped 1 rows" in cli("inspect", "f.csv").out and (tmp_path / "p.png").exists()


def test_a_legacy_encoding_is_mentioned(tmp_path, caplog):
    (tmp_path / "node.toml").write_bytes("# Möwe\n".encode("cp1252"))
    load_config(tmp_path / "node.toml")
    assert "not UTF-8" in caplog.text


@pytest.mark.parametrize(
    "call",
    [
        lambda: classify_speeds(None),
        lambda: classify_speeds(["a"]),
        lambda: classify_speeds([1], model=3),
        lambda: classify_speeds([1], confidence="0.9"),
        lambda: classify_file(None),
        lambda: classify_file("f", options={"delimiter": ";"}),
        lambda: learn(["a", "b"]),
        lambda: learn({"bird": "a", "drone": "b"}, nmae="x"),
    ],
)
def test_a_wrong_argument_is_named(call):
    with pytest.raises(SkysiftError):
        call()


@pytest.mark.slow
def test_the_reference_cases():
    folder = shared("cases")
    for case in json.loads((folder / "cases.json").read_text()):
        command = case["command"].replace("skysift ", f"'{sys.executable}' -m skysift ")
        run = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
        found, right = list(map(json.loads, run.stdout.splitlines())), case["right"]
        if "records" in right:
            assert [(r["n"], r["speed"]) for r in found] == [
                (r["n"], r["speed"]) for r in right["records"]
            ], case
        elif "checksum" in case["file"]:
            assert "no checksum" in run.stderr
        else:
            assert (
                len(found) == right["samples"] and right.get("stderr_must_name", "") in run.stderr
            ), case
            ends = {"first_speed": 0, "last_speed": -1, "first_t": 0, "last_t": -1}
            for key in right.keys() & ends:
                assert found[ends[key]][key.split("_")[1]] == pytest.approx(right[key], abs=1e-3), (
                    case
                )

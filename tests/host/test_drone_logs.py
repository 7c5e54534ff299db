"""DJI subtitles, Blackbox exports, OpenDroneID's log and Parrot's, written from their layouts."""

import json
import random
from contextlib import suppress
from math import cos, radians, sin

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import ReadOptions, SkysiftError
from skysift.files.tracks import read_file
from skysift.tracks import COURSE, SPEED, TIME
from tests.rigs import frames


def fix(t, speed, course):
    north, east = (speed * t * f(radians(course)) / 111195 for f in (cos, sin))
    return 47.2 + north, -9.4 + east / cos(radians(47.2))


def subtitles(text, rate):
    """The receiver gives ten fixes a second at most."""

    def write(speed, course):
        entries = []
        for i in range(12 * rate):
            lat, lon = fix(10 * i // rate / 10, speed, course)
            cue = f"00:00:{i / rate:06.3f}".replace(".", ",")
            entries.append(f"{i + 1}\n{cue} --> {cue}\n{text.format(lat, lon, speed)}\n\n")
        return "".join(entries)

    return write


def explorer(speed, course):
    lines = ['"Product","Blackbox flight data recorder by Nicholas Sherlock"']
    lines += [f'"setting{i}","{"1," * 40}1"' for i in range(130)]
    titles = "loopIteration time GPS_coord[0] GPS_coord[1] GPS_speed GPS_ground_course"
    lines += [",".join(f'"{title}"' for title in titles.split()), "0,100,NaN,NaN,NaN,NaN"]
    for i in range(600):
        lat, lon = (round(1e7 * x) for x in fix(i // 10 / 5, speed, course))
        lines.append(
            f"{i},{31_000_000 + 20_000 * i},{lat},{lon},{100 * speed},{10 * course + i // 300}"
        )
    return "\n".join(lines)


def decoded_by_inav(speed, course):
    rows = (
        (1_000_000 * t, *fix(t, speed, course), 3.6 * speed, course + t / 100) for t in range(12)
    )
    head = "time (us), GPS_coord[0], GPS_coord[1], GPS_speed (km/h), GPS_ground_course\n"
    return head + "".join("{}, {:.7f}, {:.7f}, {:.2f}, {:.1f}\n".format(*row) for row in rows)


def remote_id(speed, course):
    """Each message is heard twice, and the hour turns."""
    lines = [
        "session,timestamp (nanos),macAddress,payload,status,EWDirection,speedMult,direction,"
        "speedHori,droneLat,droneLon,timestamp,",
        "0,1,02:00:00:00:00:0A,0d 00,,,,,,,,,",
    ]
    steps = (0, 4 * speed) if speed < 64 else (1, round((speed - 63.75) / 0.75))
    for i in range(24):
        lat, lon = (round(1e7 * x) for x in fix(i // 2, speed, course))
        way = (course + i // 12) % 360
        motion = f"{way // 180},{steps[0]},{way % 180},{steps[1]},{lat},{lon}"
        sent = (35950 + i // 2 * 10) % 36000
        lines.append(f"0,{(8100 + 0.5 * i) * 1e9:.0f},02:00:00:00:00:0A,00,2,{motion},{sent},")
    return "\n".join(lines)


def parrot(speed, course):
    titles = ["time", "product_gps_longitude", "product_gps_latitude", "speed_vx", "speed_vy"]
    velocity = speed * cos(radians(course)), speed * sin(radians(course))
    rows = [
        [1000 * t, *(fix(t, speed, course)[::-1] if t else (500, 500)), *velocity]
        for t in range(12)
    ]
    rows[5][3:] = velocity[0] + 0.01, velocity[1] + 0.013
    return json.dumps({"version": "1.2", "details_headers": titles, "details_data": rows})


LOGS = {
    "mavic": subtitles("[iso : 100] [latitude: {0:.6f}] [longitude: {1:.6f}] [rel_alt: 1.3]", 30),
    "mavic 2": subtitles("[latitude : {0:.6f}] [longtitude : {1:.6f}] [altitude: 90]", 30),
    "phantom": subtitles("HOME(1.0,2.0)\nGPS({1:.6f},{0:.6f},19) BAROMETER:30.1", 1),
    "phantom 4": subtitles(
        "F/2.8, GPS ({1:.6f}, {0:.6f}, 18), D 5m, H.S {2:.2f}m/s, V.S 0.0m/s", 1
    ),
    "matrice": subtitles("GPS({0:.6f},{1:.6f},0.0M) BAROMETER:0.3M", 1),
    "explorer": explorer,
    "inav": decoded_by_inav,
    "remote id": remote_id,
    "parrot": parrot,
}
logs = pytest.mark.parametrize("write", LOGS.values(), ids=LOGS)


@logs
@settings(max_examples=12)
@given(speed=st.integers(5, 90), course=st.integers(0, 359))
def test_a_log_gives_back_its_flight(tmp_path, write, speed, course):
    (tmp_path / "log").write_text(write(speed, course), newline="\r\n")
    (track,) = read_file(tmp_path / "log").values()
    assert track[:, SPEED] == pytest.approx(speed, abs=0.3)
    swing = (track[1:, COURSE] - course + 180) % 360 - 180
    assert abs(swing).max() < 2 and 9.9 < np.ptp(track[:, TIME]) < 12


@pytest.mark.slow
@logs
def test_a_damaged_log_gives_tracks_or_a_plain_error(tmp_path, write):
    rng, whole, read = random.Random(0), write(12, 100).encode(), 0
    for _ in range(25):
        (tmp_path / "log").write_bytes(frames.mangle(rng, whole))
        with suppress(SkysiftError):
            read += all(abs(t[:, SPEED]).max() <= 200 for t in read_file(tmp_path / "log").values())
    assert read > 10


def test_a_course_in_tenths_is_not_read_as_hundredths(tmp_path):
    (tmp_path / "log").write_text(explorer(12, 110))
    flags = ReadOptions(time_unit="us", speed_unit="cm/s")
    assert read_file(tmp_path / "log", flags)["0"][0, COURSE] == 110
    for course, placed in ((110, False), (110, True), (50, True)):
        rows = ((t, 12, 10 * course + t % 2, *fix(t, 12, course)) for t in range(20))
        lines = [",".join(map(str, row[: 5 if placed else 3])) for row in rows]
        (tmp_path / "t.csv").write_text("\n".join(["t,speed,course" + ",lat,lon" * placed, *lines]))
        assert read_file(tmp_path / "t.csv")["0"][0, COURSE] == pytest.approx(course)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("H Product:Blackbox flight data recorder\nH Data version:2\n", "Blackbox Explorer"),
        ('"loopIteration","time","motor[0]"\n0,1,2\n', "no GPS fields"),
        ("1\n00:00:01,000 --> 00:00:02,000\nISO:100 Shutter:60\n", "no timed positions"),
    ],
)
def test_a_log_without_a_flight_is_named(tmp_path, text, words):
    (tmp_path / "log").write_text(text)
    with pytest.raises(SkysiftError, match=words):
        read_file(tmp_path / "log")

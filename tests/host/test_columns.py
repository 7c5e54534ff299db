"""Logs with several clocks and several positions, and with x to the north."""

import json
import logging
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import ReadOptions, SkysiftError
from skysift.files.cells import date_parser
from skysift.files.tracks import read_file
from skysift.tracks import COURSE, SPEED, TIME

T = np.arange(80) / 2
V, C = 12 + np.sin(T / 5), 100 + T / 2
VN, VE = V * np.cos(np.radians(C)), V * np.sin(np.radians(C))
NORTH, EAST = VN.cumsum() / 2, VE.cumsum() / 2
LAT, LON = 48 + NORTH / 111195.08, 11 + EAST / 111195.08 / np.cos(np.radians(48))
WALK = 48 + T * 1e-5, 11 - T * 1e-5  # The pilot strolls to the north-west.
MICROSECONDS = (T * 1e6 + 7e7).astype(int)
MPH = 1 / 0.44704


def table(columns):
    rows = zip(*(c.tolist() for c in np.broadcast_arrays(*columns.values())), strict=True)
    return "".join(";".join(map(str, row)) + "\n" for row in (columns, *rows))


def clock(pattern, start="2031-05-16 23:59:45"):
    moments = (datetime.fromisoformat(start) + timedelta(seconds=t) for t in T)
    return [format(moment, pattern).replace(" 0", " ").removeprefix("0") for moment in moments]


@pytest.fixture
def read(tmp_path):
    def read(columns, **options):
        (tmp_path / "f").write_text(table(columns), "utf-8")
        return read_file(tmp_path / "f", ReadOptions(**options), 1.0)

    return read


def check(tracks, course=C):
    (track,) = tracks.values()
    assert len(track) >= len(T) - 1 and np.diff(track[:, TIME]) == pytest.approx(0.5, abs=1e-3)
    assert track[-60:, SPEED] == pytest.approx(V[-60:], abs=0.06)
    assert track[-60:, COURSE] == pytest.approx(course[-60:], abs=0.6)


MOTION, FIX, NED = {"speed": V, "course": C}, {"lat": LAT, "lon": LON}, {"vx": VN, "vy": VE}
TWELVE = "%I:%M:%S.%f %p"
LOGS = {
    "a clock that stands": {"time": 5, "elapsed": T} | MOTION,
    "two equal titles": {"boot_time": 5, "log_time": T} | MOTION,
    "a day that stands": {"timestamp": "2031-05-16", "log_time": T} | MOTION,
    "whole seconds beside halves": {"time": clock("%I:%M:%S %p"), "elapsed": T} | MOTION,
    "12 hours over midnight": {"time": clock(TWELVE)} | MOTION,
    "12 hours over noon": {"time": clock(TWELVE, "2031-05-16 11:59:45")} | MOTION,
    "12 hours past one": {"time": clock("%I:%M:%S,%f\u202fp.m.", "2031-05-16 12:59:45")} | MOTION,
    "12 hours after a date": {"time": clock(f"%Y-%m-%d {TWELVE}")} | MOTION,
    "the month first": {"time": clock(f"%m/%d/%Y {TWELVE}")} | MOTION,
    "the day first": {"time": clock("%d.%m.%Y %H:%M:%S.%f")} | MOTION,
    "two zones": {
        "A.date [local]": clock("%m/%d/%Y", "2031-05-17 01:59:45"),
        "A.newTime [local]": clock(TWELVE, "2031-05-17 01:59:45"),
        "A.date [UTC]": clock("%Y-%m-%d"),
        "A.newTime [UTC]": clock(TWELVE),
    }
    | FIX,
    "two zones, one with gaps": {
        "A.UPDATETIME [LOCAL]": ["n/a", *clock(TWELVE, "2031-05-17 01:59:45")[1:]],
        "A.UPDATETIME [UTC]": clock(TWELVE),
    }
    | FIX,
    "a date in another zone": {
        "date (local)": clock("%Y-%m-%d"),
        "time (UTC)": clock(TWELVE, "2031-05-16 21:59:45"),
    }
    | FIX,
    "PX4": {"timestamp": MICROSECONDS, "ref_timestamp": 9, "ref_lat": 48, "ref_lon": 11} | NED,
    "PX4 facing away": {"timestamp": MICROSECONDS, "xy_valid": 1, "heading": 90 - C} | NED,
    "x and y with a heading": {"t": T, "x": NORTH, "y": EAST, "heading": np.radians(C)},
    "vx and vy with a heading": {"t": T, "heading": C + 4} | NED,
    "z below zero": {"t": T, "x": NORTH, "y": EAST, "z": -30} | NED,
    "NED in a title": {"t": T, "LOCAL_POSITION_NED.vx": VN, "LOCAL_POSITION_NED.vy": VE},
    "DJI's parts": {"t": T, "OSD.xSpeed [MPH]": VN * MPH, "OSD.ySpeed [MPH]": VE * MPH},
    "compass speeds": {"t": T, "north_velocity": VN, "east_velocity": VE, "down_velocity": 1},
    "compass speeds beside x": {"t": T, "x": NORTH, "y": EAST, "vn": VN, "ve": VE},
    "east first": {"t": T, "x": EAST, "y": NORTH, "z": 30, "heading": C},
    "east first, facing north": {"t": T, "vx": VE, "vy": VN, "heading": 0},
    "a fix that stands": {"t": T, "lat": 48.0, "lon": 11.0, "heading": C} | NED,
    "the radar's own fix": {"t": T, "lat": 48.0, "lon": 11.0}
    | {"range": np.hypot(NORTH, EAST), "bearing": np.degrees(np.arctan2(EAST, NORTH))},
    "the target's fix": {"t": T, "lat": 48.0, "lon": 11.0, "target_lat": LAT, "target_lon": LON},
    "a home that is set late": {"t": T, "a_lat": 48.0 * (T > 3), "a_lon": 11.0 * (T > 3)}
    | {"b_lat": LAT, "b_lon": LON},
    "run together": {"t": T, "dist1lat": NORTH, "dist1lon": EAST, "dronelat": LAT, "dronelon": LON},
    "the owner last": {"t": T, "Lat (pilot)": WALK[0], "Lon (pilot)": WALK[1]}
    | {"Lat (drone)": LAT, "Lon (drone)": LON},
    "from the operator": {"t": T, "Lat (from operator)": WALK[0], "Lon (from operator)": WALK[1]}
    | {"Lat": LAT, "Lon": LON},
    "a tag alone": {"t": T, "device_lat": LAT, "device_lon": LON},
    "the pilot's speed": {"t": T, "Device Speed": 1 + T / 99, "Aircraft Speed (mph)": V * MPH}
    | FIX,
    **{
        f"a walking {who}": {"t": T, f"{who} Latitude": WALK[0], f"{who} Longitude": WALK[1]}
        | {"GPS lat": LAT, "GPS lon": LON}
        for who in ("Pilot", "Operator", "RC", "Remote", "Home", "Device", "Phone", "Controller")
    },
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("name", LOGS)
def test_the_aircrafts_own_flight_is_read(read, name, order):
    check(read(dict(list(LOGS[name].items())[::order])))


def test_a_pilots_position_is_never_the_only_one(read):
    walk = {"t": T, "pilot_lat": WALK[0], "pilot_lon": WALK[1]}
    with pytest.raises(SkysiftError, match="--latitude-column"):
        read(walk)
    lost = {"t": T, "phone_lat": WALK[0], "phone_lon": WALK[1], "uav_lat": 0, "uav_lon": 0}
    for log in (walk, lost):
        assert np.isnan(read(log | {"speed": V})["0"][:, COURSE]).all()


def test_flags_name_the_position(read, cli):
    two = {"t": T, "a_lat": WALK[0], "a_lon": WALK[1], "b_lat": LAT, "b_lon": LON}
    with pytest.raises(SkysiftError, match=r"'a_lat'.*'b_lat'.*--latitude-column"):
        read(two)
    check(read(two, latitude_column="b_lat"))
    check(read(two, longitude_column="5"))
    german = {"t": T, "x": T, "y": T, "Breite": LAT, "Länge": LON}
    with pytest.raises(SkysiftError, match="--longitude-column too"):
        read(german, latitude_column="Breite")
    flags = "--latitude-column", "Breite", "--longitude-column", "Länge"
    assert json.loads(cli("inspect", "f", "--json", *flags).out)["speed_from"] == ["coordinates"]
    check(read({"t": T, "B": LAT, "L": LON}, latitude_column="2", longitude_column="3"))


def test_axes_that_nothing_shows_are_mentioned_and_a_flag_settles_them(read, caplog):
    caplog.set_level(logging.INFO, "skysift")
    check(read({"t": T, "vz": 0} | NED), (90 - C) % 360)
    assert "--north-axis x" in caplog.text
    check(read({"t": T} | NED, north_axis="x"))
    check(read({"t": T, "x": EAST, "y": NORTH, "z": -30}, north_axis="y"))
    with pytest.raises(SkysiftError, match="x or y"):
        read({"t": T} | NED, north_axis="z")


def test_a_clock_that_stands_or_hardly_moves_is_not_used(read, caplog):
    assert read({"date": "2031-05-16", "speed": V})["0"][:, TIME].tolist() == list(range(80))
    assert "no times" in caplog.text
    with pytest.raises(SkysiftError, match="'timestamp' names no unit"):
        read({"timestamp": MICROSECONDS, "reset_time": 3 + (T > 9), "speed": V})


def test_first_rows_that_stand_still_do_not_decide(read):
    t = np.arange(2000)
    waiting = {"t": t, "speed": 11.1, "lat": 48 + 1e-4 * (t - 900).clip(0), "lon": 11}
    assert read(waiting)["0"][-1, COURSE] == 0
    scans = read({"track": t % 500, "time": 7 + t // 500, "speed": 9})
    assert scans["3"][:, TIME].tolist() == [7, 8, 9, 10]


def test_two_clocks_that_disagree_are_left_to_the_user(read):
    with pytest.raises(SkysiftError, match="could be the time"):
        read({"a_time": T, "b_time": 2 * T, "speed": V})


@settings(derandomize=True)
@given(st.datetimes(datetime(1990, 1, 1), datetime(2099, 1, 1)), st.booleans())
def test_any_moment_in_12_hours_is_what_iso_gives(moment, day_first):
    written = format(moment, f"{'%d/%m' if day_first else '%m/%d'}/%Y {TWELVE}")
    assert date_parser(None, day_first)(written) == date_parser(None)(moment.isoformat())


def test_grouped_digits_and_an_accountants_minus_are_read(read):
    log = {"time (us)": [f"{t:,}" for t in MICROSECONDS], "ve": VE}
    check(read(log | {"vn": [f"({-v})" for v in VN]}))
    check(read(log | {"vn": [f"{-v}-" for v in VN]}))


def test_a_slip_in_a_name_is_mentioned(read, caplog):
    assert list(read({"track": ["Kite", *["kite"] * 79], "t": T} | FIX)) == ["kite"]
    assert "'Kite' and 'kite'" in caplog.text and "track's only position" in caplog.text


@pytest.mark.parametrize("x_is_north", [False, True])
def test_a_range_and_bearing_show_the_axes_better_than_a_low_z(read, x_is_north):
    north, east = NORTH + 600, EAST - 100
    polar = {"range": np.hypot(north, east), "bearing": np.degrees(np.arctan2(east, north)) % 360}
    axes = {"x": north, "y": east, "z": 40} if x_is_north else {"x": east, "y": north, "z": -40}
    check(read({"t": T} | axes | polar))


@pytest.mark.parametrize("zeros", [{"speed": 0}, {"vx": 0.0, "vy": 0.0}])
def test_a_speed_that_stays_zero_gives_way_to_a_position_that_moves(read, caplog, zeros):
    check(read({"t": T} | zeros | FIX))
    assert "stays 0" in caplog.text


@pytest.mark.parametrize("titles", [("distance_north", "distance_east"), ("north", "east")])
def test_distances_along_the_axes_are_a_position(read, titles):
    check(read({"t": T} | dict(zip(titles, (NORTH, EAST), strict=True))))


def test_a_plain_position_that_is_passed_over_is_named(read, caplog):
    check(read({"t": T, "lat": WALK[0], "lon": WALK[1], "vehicle_lat": LAT, "vehicle_lon": LON}))
    assert "'vehicle_lat' is taken for the target's, and not 'lat'" in caplog.text

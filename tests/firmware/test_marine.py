"""Marine radars as they come: acquiring, in turn, relative, logged, and silent."""

import cmath
import random
from math import radians

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode.sensors import stamps
from skynode.sensors.clocks import DAY_MS, Days
from skynode.ticks import ticks_diff
from tests.rigs import frames
from tests.rigs.frames import nmea
from tests.rigs.virtual import VirtualBoard


def ttm(number=1, t=None, speed=36.0, course=90.0, bearing=40.0, marks="TT", status="T"):
    """In km/h. `marks` say whether the bearing and the course are true or relative."""
    utc = "" if t is None else f"{t // 3600 % 24:02}{t // 60 % 60:02}{t % 60:02}"
    motion = f"{bearing:.1f},{marks[0]},{speed:.2f},{course:.1f},{marks[1]}"
    return nmea(f"RATTM,{number:02},0.5,{motion},,,K,,{status},,{utc},A")


def tracked(probe, *cases):
    return probe.call("tracked", [["ttm", options, data.decode()] for options, data in cases])


def test_a_target_being_acquired_has_no_speed(probe):
    data = ttm(speed=0, status="Q") + ttm(speed=7, status="Q") + ttm(speed=36)
    ((samples, note),) = tracked(probe, ({}, data))
    assert [sample[2] for sample in samples] == [100000] and note is None


def test_relative_motion_is_made_true_or_named(probe):
    relative = 10 * cmath.rect(1, radians(90)) - 5 * cmath.rect(1, radians(30))
    seen = {"speed": abs(relative) * 3.6, "course": cmath.phase(relative) * 180 / cmath.pi}
    target = ttm(bearing=350, marks="RR", **seen)
    feeds = (
        nmea("RAOSD,30.0,A,30.0,P,18.0,P,,,K") + target,
        nmea("HEHDT,30.0,T") + nmea("GPVTG,30.0,T,,M,9.719,N,18.0,K,A") + target,
        nmea("HCHDG,27.0,,,3.0,E") + nmea("GPRMC,1,A,0,N,0,E,9.719,30.0,010126,,") + target,
    )
    for samples, note in tracked(probe, *(({}, data) for data in feeds)):
        ((_, _, speed, _, bearing, course),) = samples
        assert note is None and bearing == 2000
        assert (speed, course) == pytest.approx((100000, 9000), rel=0.002)
    alone, invalid, fixed = tracked(
        probe,
        ({}, target),
        ({}, nmea("RAOSD,30.0,V,,,,,,,K") + ttm(marks="RT")),
        ({"heading": 3000}, ttm(bearing=350, course=90, marks="RT")),
    )
    assert "relative" in alone[1] and "relative" in invalid[1]
    assert fixed[1] is None and fixed[0][0][4:] == [35000, 6000]


def test_a_loggers_time_is_used_where_the_radar_gives_none(probe):
    before = (
        "260305_100002:",
        "2026-03-05T10:00:02.000Z ",
        "05/03/2026, 10:00:02 AM, ",
        "1772704802000;N;",
        "1772704802.0 ",
        "\\s:RA0001,c:1772704802*24\\",
    )
    cases = [({}, text.encode() + ttm()) for text in before]
    cases.append(({}, b"2026-03-05T09:59:00Z " + ttm(t=36002)))
    assert [samples[0][1] for samples, _ in tracked(probe, *cases)] == [36002000] * 7


@given(st.integers(0, DAY_MS - 1), st.sampled_from(["2026-03-05T%sZ,", "[%s] ", "5 Mar 2026 %s "]))
def test_any_time_of_day_is_read_back(ms, shape):
    clock = f"{ms // 3600000:02}:{ms // 60000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"
    assert stamps.of_day((shape % clock).encode()) == ms


@given(st.binary(max_size=60) | st.text("0123456789:._ TZ-", max_size=40).map(str.encode))
def test_whatever_stands_beside_a_sentence_gives_a_time_of_day_or_none(beside):
    assert -1 <= stamps.of_day(beside) < DAY_MS


@given(st.integers(0, DAY_MS - 1), st.lists(st.integers(-5000, 3_000_000), max_size=60))
def test_a_time_of_day_runs_on_through_midnight(now, steps):
    days = Days()
    last = days.ticks(now)
    for step in steps:
        now += step
        ticks = days.ticks(now % DAY_MS)
        assert ticks_diff(ticks, last) == step
        last = ticks


def test_damaged_own_ship_sentences_raise_nothing():
    rng = random.Random(0)
    bodies = "RAOSD,30.0,A,30.0,P,18.0,P,,,K", "HCHDG,27.0,1,W,3.0,E", "GPVTG,30.0,T,,M,9.7,N,,K,A"
    for _ in range(600):
        body = frames.mangle(rng, rng.choice(bodies).encode()).decode("ascii", "ignore")
        for *_, speed, _, bearing in frames.decode("ttm", [nmea(body or "?") + ttm(marks="RR")])[1]:
            assert 0 <= speed <= 200 and 0 <= bearing <= 360


def in_turn(board, targets, seconds, start=36000, timed=True):
    rng = random.Random(0)
    for t in range(start, start + seconds):
        wobble = {"speed": 36 + rng.gauss(0, 0.2), "course": 90 + rng.gauss(0, 0.3)}
        board.send(ttm(t % targets, t if timed else None, **wobble), then=1)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("model", "targets"), [("radar", 7), ("radar", 15), ("field", 12)])
def test_targets_sent_in_turn_stay_one_track_each_and_never_look_well(
    tmp_path, model, targets, timed
):
    board = VirtualBoard(tmp_path, sensor="ttm", model=model).start()
    in_turn(board, targets, 6 * targets, timed=timed)
    assert board.health()["tracks"] == targets and not board.records("detection", final=True)
    later = [health for health in board.records("health") if health["uptime"] > targets + 2]
    assert len(later) > 5 and all("too slow" in health["sensor_note"] for health in later)
    assert board.records("detection")[-1]["warning"] in ("slow", "off_rate")


def test_a_few_targets_in_turn_are_judged_through_midnight(tmp_path):
    board = VirtualBoard(tmp_path, sensor="ttm", model="radar").start()
    in_turn(board, 3, 180, start=86400 - 90)
    assert board.health()["counters"]["alerts"] == 3 and not board.records(final=True)
    assert not any("sensor_note" in health for health in board.records("health"))


@pytest.mark.parametrize(("silent", "state"), [(False, "no_bytes"), (True, "quiet")])
def test_silence_is_a_fault_unless_it_is_expected(tmp_path, silent, state):
    board = VirtualBoard(tmp_path, sensor={"name": "ttm", "silent_when_empty": silent}).start()
    assert board.health()["sensor_state"] == state
    board.send(nmea("RARSD,,,,,,,,,0.5,90,6,N,H"))
    assert board.health()["sensor_state"] == "ok"
    board.send(b"\xfe\x80noise\r\n")
    assert board.health()["sensor_state"] == "no_frames"

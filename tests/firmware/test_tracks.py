"""From lines on a UART to records: timing, the table, and the ports."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from skynode.reporting import form
from skynode.reporting.outbox import Outbox
from skynode.reporting.records import Recorder
from skysift import classify_speeds
from tests.rigs import oracle
from tests.rigs.oracle import TABLE_I
from tests.rigs.virtual import VirtualBoard

DRONE = (15 + np.random.default_rng(0).normal(0, 0.2, 60)).round(4)
WRAP = 2**30


@pytest.fixture(params=[0, WRAP - 3000], ids=["from zero", "across the tick wrap"])
def board(request, tmp_path):
    return VirtualBoard(tmp_path, request.param).start()


def margin(speeds):
    return pytest.approx(oracle.margin(TABLE_I, speeds, False), abs=1e-3)


def test_a_track_is_reported_when_decided_then_at_intervals_then_at_its_end(board):
    for speed in DRONE:
        board.send(f"{speed}\n", then=0.5)
    board.run(6)
    records = board.records("detection")
    first = next(
        n for n in range(2, 60) if oracle.margin(TABLE_I, DRONE[:n], False) > 2 * np.log(99)
    )
    decided = next(r for r in records if r["decided"])
    assert (decided["n"], decided["reason"], decided["label"]) == (first, "decided", "drone")
    assert 3 <= len([r for r in records if r["reason"] == "update" and r["n"] > first]) <= 5
    assert [r["final"] for r in records] == [False] * (len(records) - 1) + [True]
    assert (records[-1]["n"], records[-1]["margin"]) == (60, margin(DRONE))
    assert [r["seq"] for r in board.records()] == list(range(len(board.records())))
    uptimes = [r["uptime"] for r in board.records("health")]
    assert uptimes[0] == 0 and uptimes[-1] >= 35 and set(np.diff(uptimes)) <= {5, 6}


@pytest.mark.parametrize("start", [0, WRAP / 1000 - 10, 1.8e9], ids=["zero", "wrap", "epoch"])
def test_jitter_is_tolerated_on_any_sensor_clock(board, start):
    times = start + 1 + 0.5 * np.arange(60) + np.random.default_rng(1).uniform(-0.04, 0.04, 60)
    board.send("".join(f"a,{t:.3f},{v}\n" for t, v in zip(times, DRONE, strict=True)))
    assert [(r["n"], r["margin"]) for r in board.finals()] == [(60, margin(DRONE))]


def test_a_faster_sensor_is_thinned_and_a_repeated_time_skipped(board):
    board.fly("fast", DRONE, period=0.1)
    board.send("".join(f"twice,{i / 2},{v}\ntwice,{i / 2},99\n" for i, v in enumerate(DRONE)))
    assert [r["margin"] for r in board.finals()] == [margin(DRONE[::5]), margin(DRONE)]
    counters = board.health()["counters"]
    assert (counters["thinned"], counters["repeated"]) == (48, 60)


@pytest.mark.parametrize("resume", [115.5, 140, 3], ids=["one missed", "long", "clock reset"])
def test_no_step_is_counted_across_a_gap(board, resume):
    board.fly("a", DRONE[:30], start=100)
    board.fly("a", DRONE[30:] + 9, start=resume)
    parts = sum(oracle.margin(TABLE_I, part, False) for part in (DRONE[:30], DRONE[30:]))
    assert [r["margin"] for r in board.finals()] == [pytest.approx(parts, abs=1e-3)]
    assert board.health()["counters"]["gaps"] == 1


def test_a_slow_sensor_is_reported_and_decides_nothing(board):
    board.fly("a", DRONE, period=1.0)
    assert "slow" in board.health()["sensor_note"]
    assert [(r["warning"], r["decided"]) for r in board.finals()] == [("slow", False)]


def test_bad_lines_are_counted_and_skipped(board):
    bad = [
        b"nan",
        b"a,inf",
        b"a,1,-3",
        b"a,201",
        b"1e2",
        b"a,x,3",
        b"9" * 500,
        b"\xff\0",
        b"a,1,2,3,4,5,6,7,8",
        b"a,1,2,361",
    ]
    bad += [b",3", b"n" * 37 + b",3"]
    for i, (speed, line) in enumerate(zip(DRONE, bad, strict=False)):
        board.send(b"a,%f,%f\r\n%s\n" % (i / 2, speed, line))
    assert [r["margin"] for r in board.finals()] == [margin(DRONE[: len(bad)])]
    assert board.health()["counters"]["garbage"] == len(bad)


def test_a_full_table_keeps_live_tracks_and_gives_up_silent_ones(board):
    for i, speed in enumerate(DRONE[:10]):
        board.send("".join(f"{track},{i / 2},{speed}\n" for track in range(17)), then=0.5)
    assert board.health()["counters"]["refused"] == 10
    board.run(1)
    board.send("new,12\n")
    finals = board.finals()
    assert [r["reason"] for r in finals].count("evicted") == 1
    assert {r["track"] for r in finals} == {*map(str, range(16)), "new"}
    assert all(r["margin"] == margin(DRONE[:10]) for r in finals if r["track"] != "new")


def test_names_stay_apart_and_stay_text(board):
    names = ['q"\\', "möwe", "<b>", "aB", "b!", "007"]  # "aB" and "b!" share a hash.
    for name in names:
        board.fly(name, DRONE[:4])
    board.send(b"caf\xe9,3\n")
    assert [r["track"] for r in board.finals()] == [*names, "café"]


def test_an_unread_port_stalls_nothing_and_keeps_the_final_records(tmp_path):
    board = VirtualBoard(tmp_path, uart_baud=115200, health=0.1).start()
    board.usb.blocked = True
    for name in range(12):
        board.fly(name, DRONE)
    board.run(20)
    assert len(board.records("detection", board.spare, final=True)) == 12
    assert len(board.node.ports[0].entries) <= 40
    board.usb.blocked = False
    assert len(board.finals()) == 12
    assert board.health()["counters"]["serial_dropped"] > 0


def test_a_node_and_the_laptop_agree_on_the_field_model(tmp_path):
    board = VirtualBoard(tmp_path, model="field").start()
    board.fly("a", DRONE, period=1)
    assert board.finals()[0]["margin"] == classify_speeds(DRONE, "field")["margin"]


@given(
    st.floats(-1e9, 1e9) | st.floats(-20, 20),
    st.floats(0, 0.5),
    st.text(max_size=36),
    st.integers(0, 10**9) | st.just(-1),
    st.integers(-36001, 36000),
    st.integers(0, 10**12),
)
def test_a_record_says_what_it_was_given(margin, p_error, name, reach, bearing, seq):
    outbox = Outbox(1)
    recorder, label = Recorder("n", 1, [outbox]), json.dumps(name * 9).encode()
    recorder.seq = seq
    recorder.detection(
        name.encode(), b"lost", margin, (7, label, p_error, True, 0.5, None), b'""', reach, bearing
    )
    record = json.loads(outbox.entries[0][2])
    assert (record["margin"], record["p_error"]) == pytest.approx(
        (margin, p_error), rel=1e-5, abs=0
    )
    assert (record["track"], record["label"], record["seq"], record["speed"]) == (
        name,
        name * 9,
        seq,
        0.5,
    )
    assert record.get("range", -0.01) == min(reach / 100, 5e6) and "course" not in record
    assert record.get("bearing", -360.01) == bearing / 100 and record["final"]


@given(st.floats(-1e4, 1e4, width=32), st.integers(0, 20000), st.booleans())
def test_a_queued_record_is_spelt_as_it_would_have_been_at_once(margin, speed, suspect):
    plain, later = Outbox(1), Outbox(1)
    recorder = Recorder("n", 1, [plain, later])
    later.speller = recorder.speller
    recorder.track(
        b"a", b"lost", margin, 7, b'"x"', True, speed, None, b'""', -1, -5, -1, 0, suspect
    )
    line = later.spelt(later.entries[0][2], bytearray(b"what the port sent last"))
    record = json.loads(line)
    assert line == plain.entries[0][2] and isinstance(later.entries[0][2], tuple)
    assert record["p_error"] == pytest.approx(expit(-abs(margin) / 2), rel=1e-5, abs=1e-300)
    assert (record["speed"], record["bearing"]) == (speed / 100, -0.05)
    assert record.get("suspect", False) == suspect and "range" not in record


def test_the_released_form_still_fills_its_blanks():
    blanks = form.Form(b'{"a":?,"b":?,"c":?,"d":?}')
    blanks.texts[0] = b'"x"'
    blanks.number(1, -5, 2)
    blanks.number(2, 0, form.ABSENT)
    blanks.real(3, 1 / 3, 6)
    assert blanks.filled() == b'{"a":"x","b":-0.05,"d":0.333333}'

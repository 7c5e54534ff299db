"""Feeds whose reports have no time of their own, and logs that hold each sentence twice."""

import json
import struct
from itertools import pairwise

import pytest

from skysift import ReadOptions, classify_file
from tests.host.test_feeds import decoded
from tests.rigs.frames import kld7, ld2451, nmea
from tests.rigs.virtual import VirtualBoard

CLOCKS = {
    "RMC": "GPRMC,{},A,4612.6,N,00755.8,E,0.0,0.0,050326,,,A",
    "ZDA": "GNZDA,{},05,03,2026,00,00",
    "GGA": "GPGGA,{},4612.6,N,00755.8,E,1,08,0.9,545.4,M,46.9,M,,",
}


def clock(t, kind="RMC"):
    return nmea(CLOCKS[kind].format(f"{t // 3600 % 24:02}{t // 60 % 60:02}{t % 60:02}.00"))


def target(t, number=7, talker="RA"):
    """As OpenCPN's radar writes it, without a time."""
    return nmea(f"{talker}TTM, {number},0.{400 + t % 500},12.5,,22.{t % 7},13.4,T, , ,N,ARPA,T, ")


def when(condition, data):
    return data if condition else b""


def finals(cli, sensor, *flags):
    result = cli("node", "--radar", "raw", "--sensor", sensor, "--json", *flags)
    return [record for record in map(json.loads, result.lines) if record.get("final")], result.err


@pytest.mark.parametrize("kind", CLOCKS)
@pytest.mark.parametrize("start", [36000, 86390], ids=["by day", "through midnight"])
def test_targets_take_their_time_from_the_gps_sentences(kind, start):
    seconds = range(start, start + 21)
    data = b"".join(clock(t, kind) + when(t % 3 == start % 3, target(t)) for t in seconds)
    assert [sample["t"] for sample in decoded("ttm", data)] == list(seconds[::3])


def test_a_node_replays_at_the_gps_sentences_pace(cli, tmp_path):
    (tmp_path / "raw").write_bytes(
        b"".join(clock(t) + when(t % 9 == 0, target(t)) for t in range(90))
    )
    records, words = finals(cli, "ttm")
    assert [(r["n"], r["warning"]) for r in records] == [(10, "slow")] and "guess" not in words
    assert "every 9 s" in cli("doctor", "--radar", "raw", ok=False).out


def test_two_receivers_that_disagree_give_one_clock():
    seconds = range(36000, 36020, 2)
    data = b"".join(clock(t) + clock(t + 3600, "ZDA") + target(t) for t in seconds)
    assert [sample["t"] for sample in decoded("ttm", data)] == list(seconds)


def test_a_targets_own_time_comes_before_the_gps():
    data = clock(100) + nmea("RATTM,07,0.4,12.5,T,20.0,90.0,T,,,K,,T,,100000,A")
    assert [sample["t"] for sample in decoded("ttm", data)] == [36000]


def test_a_live_node_keeps_time_between_rare_or_stopped_gps_sentences(tmp_path):
    board = VirtualBoard(tmp_path, model="radar", sensor="ttm").start()
    for t in range(0, 40, 2):
        board.send(clock(36000 + min(t // 10 * 10, 20)) + target(t))
        board.run(2)
    assert not any(record["conditions"] for record in board.records("health")[1:])
    assert [record["n"] for record in board.finals()] == [20]


def test_a_live_node_is_not_misled_by_two_receivers_of_one_kind(tmp_path):
    board = VirtualBoard(tmp_path, model="radar", sensor="ttm").start()
    for t in range(30):
        board.send(clock(36000 + t) + when(t % 7 == 3, clock(36018 + t)) + target(t))
        board.run(1)
    board.run(20)
    assert [record["n"] for record in board.finals()] == [30]


def test_a_recording_keeps_to_the_later_of_two_receivers_of_one_kind():
    seconds = range(36000, 36020, 2)
    data = b"".join(clock(t + 18) + clock(t) + target(t) for t in seconds)
    assert [sample["t"] - 18 for sample in decoded("ttm", data)] == list(seconds)


def test_the_gps_is_not_mixed_with_a_radars_own_clock():
    timed = "RATTM,07,0.4,12.5,T,20.0,90.0,T,,,K,,T,,20000{},A"
    data = b"".join(clock(21600 + t) + nmea(timed.format(t)) + target(t, 9) for t in range(9))
    assert [s["t"] for s in decoded("ttm", data) if s["track"] == "7"] == list(range(72000, 72009))


@pytest.mark.parametrize("first", [0, 5])
def test_a_target_with_its_own_time_leaves_the_gps_to_the_others_if_they_agree(first):
    timed = "RATTM,01,0.4,12.5,T,20.0,90.0,T,,,K,,T,,1000{:02},A"
    data = b"".join(
        when(first <= t < 15, nmea(timed.format(t))) + clock(36000 + t) + target(t)
        for t in range(40)
    )
    assert [s["t"] for s in decoded("ttm", data) if s["track"] == "7"] == list(range(36000, 36040))


def test_a_gps_that_disagrees_is_left_even_if_the_radar_spoke_first():
    timed = "RATTM,07,0.4,12.5,T,20.0,90.0,T,,,K,,T,,20000{},A"
    data = b"".join(nmea(timed.format(t)) + clock(21600 + t) + target(t, 9) for t in range(9))
    assert [s["t"] for s in decoded("ttm", data) if s["track"] == "7"] == list(range(72000, 72009))


def test_a_target_that_appears_after_the_gps_has_stopped_is_one_track(cli, tmp_path):
    (tmp_path / "raw").write_bytes(
        b"".join(
            when(t < 10, clock(36000 + t)) + target(t, 1) + when(t >= 120, target(t))
            for t in range(180)
        )
    )
    assert [r["n"] for r in finals(cli, "ttm")[0] if r["track"] == "7"] == [60]


@pytest.mark.parametrize(
    "gps_at", [{0: "RMC", 1: "GGA"}, {0: "RMC", 30: "RMC"}, dict.fromkeys(range(20, 31), "RMC")]
)
def test_a_gps_that_cannot_time_most_reports_is_not_used(tmp_path, gps_at):
    """The second sentence of the first case states the same time as the first."""
    clocks = {t: clock(36000 + t if kind == "RMC" else 36000, kind) for t, kind in gps_at.items()}
    data = b"".join(clocks.get(t, b"") + when(t < 30, target(t)) for t in range(31))
    (tmp_path / "raw").write_bytes(data)
    assert [record["n"] for record in classify_file(tmp_path / "raw")] == [30]


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_reports_that_a_late_gps_cannot_time_are_told_of_and_can_be_had(cli, tmp_path, encoding):
    data = b"".join(when(t >= 10, clock(36000 + t)) + target(t) for t in range(40))
    (tmp_path / "raw").write_bytes(data.decode().encode(encoding))
    assert "no new time to 10 of the 40 reports" in cli("classify", "raw").err
    assert [r["n"] for r in classify_file("raw", options=ReadOptions(sample_period=1))] == [40]


@pytest.mark.parametrize(
    "has_gps", [lambda t: t % 12 == 0, lambda t: t < 8], ids=["rare", "stopped"]
)
def test_reports_keep_their_period_between_gps_sentences(has_gps):
    data = b"".join(
        when(has_gps(t), clock(36000 + t)) + when(t % 3 == 0, target(t)) for t in range(60)
    )
    times = [sample["t"] for sample in decoded("ttm", data)][5:]
    assert [later - t for t, later in pairwise(times)] == [3] * 14


def test_one_gps_time_is_no_clock_and_a_given_period_comes_before_the_gps(cli, tmp_path):
    (tmp_path / "raw").write_bytes(clock(36000) + b"".join(map(target, range(30))))
    assert [record["n"] for record in classify_file("raw")] == [30]
    assert [record["n"] for record in finals(cli, "ttm", "--frame-period", 1)[0]] == [30]
    assert "must guess" in cli("doctor", "--radar", "raw").out


def test_a_report_before_the_first_gps_sentence_starts_no_track_of_its_own():
    data = b"".join(target(t) + clock(36000 + t) for t in range(9))
    assert {sample["track"] for sample in decoded("ttm", data)} == {"7"}


@pytest.mark.parametrize("speed", [b"12", b"010C", b'{"speed":"010C"}', b"\xff\xfe"])
def test_blank_lines_do_not_hide_that_an_ops24x_cannot_be_read(tmp_path, speed):
    board = VirtualBoard(tmp_path, model="radar", sensor="ops24x").start()
    for _ in range(60):
        board.send(speed + b"\r\n \r\n")
        board.run(0.5)
    assert {record["sensor_state"] for record in board.records("health")[1:]} == {"no_frames"}


def test_a_guess_at_the_period_is_said(cli, tmp_path):
    (tmp_path / "raw").write_bytes(b"".join(map(target, range(9))))
    assert finals(cli, "ttm")[1].count("guessed") == 1
    assert "guess" not in finals(cli, "ttm", "--frame-period", 2)[1]
    assert "must guess" in cli("doctor", "--radar", "raw").out


LOGS = {
    "a clock": lambda t, ms, line: b"10:00:%02d.%03d -> UDP ok " % (t, ms) + line,
    "a table": lambda t, ms, line: (
        b'%d,NMEA0183,RATTM,"COM4","%s"\n' % (1772704800000 + 1000 * t + ms, line.strip())
    ),
    "gps": lambda t, ms, line: clock(36000 + t) + line,
}


@pytest.mark.parametrize("logged", LOGS.values(), ids=LOGS)
@pytest.mark.parametrize("copies", [2, 3])
def test_a_sentence_that_comes_in_and_goes_out_counts_once(cli, tmp_path, logged, copies):
    data = b"".join(
        logged(t, 2 * copy, target(t, t % 4, "II" if copy else "RA"))
        for t in range(24)
        for copy in range(copies)
    )
    (tmp_path / "raw").write_bytes(data)
    assert [record["n"] for record in classify_file("raw")] == [6] * 4
    assert [record["n"] for record in finals(cli, "ttm")[0]] == [6] * 4
    assert "24 samples of 4 tracks, each reported every 4 s" in cli("doctor", "--radar", "raw").out


def test_a_steady_target_is_no_copy_of_itself():
    assert len(decoded("ttm", b"".join(clock(t) + target(0) for t in range(1, 9)))) == 8
    assert len(decoded("ttm", b"".join(target(0) + target(t, 8) for t in range(8)))) == 16


FRAMES = {
    "kld7": (kld7(b"TDAT", struct.pack("<HhhH", 500, 900, 0, 4000)), kld7(b"TDAT", b"")),
    "ld2451": (ld2451(bytes([1, 0, 128, 30, 1, 40, 9])), ld2451(b"")),
    "ops24x": (b'{"speed":"9.50"}\r\n', b'{"speed":"0.00"}\r\n'),
}


@pytest.mark.parametrize("sensor", FRAMES)
def test_frames_without_a_target_end_a_track_but_one_miss_does_not(cli, tmp_path, sensor):
    seen, empty = FRAMES[sensor]
    (tmp_path / "raw").write_bytes(seen * 5 + empty + seen * 5 + empty * 30 + seen * 7)
    assert [record["n"] for record in classify_file("raw")] == [10, 7]
    assert [record["n"] for record in finals(cli, sensor)[0]] == [10, 7]

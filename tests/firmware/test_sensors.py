"""Every decoder: the captures, chunking, resynchronisation, lengths and fuzz."""

import math
import random
import re
import struct
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode.sensors import SENSORS
from skynode.sensors.lines import BAD, number
from skysift.bench.workload import ti_frame
from tests.rigs import frames
from tests.rigs.frames import ENCODERS, decode, kld7, ld2451, nmea
from tests.rigs.shared import captures
from tests.rigs.virtual import VirtualBoard

every_sensor = pytest.mark.parametrize("name", SENSORS)


def speeds(name, data):
    return [sample[2] for sample in decode(name, [data])[1]]


def km_h(name, data):
    return [round(speed * 3.6, 2) for speed in speeds(name, data)]


def test_ops24x_captures():
    for capture in captures("OPS"):
        told = capture["decoded"]
        rows = told if isinstance(told, list) else [told]
        expected = (
            told["speeds"]
            if "speeds" in told
            else [r.get("speed", r.get("speed_mps")) for r in rows]
        )
        scale = 3.6 if rows[0].get("unit") == "km/h" else 1
        if capture["text"] == "023F0125":  # Hex mode, which the node turns down.
            expected = []
        expected = [abs(speed) / scale for speed in expected if speed is not None]
        assert speeds("ops24x", capture["data"]) == pytest.approx(expected, abs=1e-4), capture


def test_ttm_captures():
    for capture in captures("NMEA"):
        told, ((track, _, speed, reach, bearing),) = (
            capture["decoded"],
            decode("ttm", [capture["data"]])[1],
        )
        assert (int(track), bearing) == (told["target"], told["bearing_deg"])
        assert speed == pytest.approx(told["speed_mps"], abs=1e-3)
        assert reach == pytest.approx(told["distance"] * 1852, abs=0.02)
        assert not speeds("ttm", capture["data"].replace(b"T,", b"R,", 1))


def test_kld7_captures():
    found = captures("K-LD7")
    told = found[-1]["decoded"]
    (sample,) = decode("kld7", [capture["data"] for capture in found])[1]
    expected = -told["speed_kmh"] / 3.6, told["distance_cm"] / 100, told["angle_deg"]
    assert sample[2:] == pytest.approx(expected, abs=1e-4)


def test_ld2451_captures():
    found = captures("HLK-LD2451")
    targets = [target for capture in found for target in capture["decoded"].get("targets", [])]
    samples = decode("ld2451", [capture["data"] for capture in found])[1]
    assert [(round(v * 3.6, 2), r, b) for _, _, v, r, b in samples] == [
        (t["speed_kmh"], t["distance_m"], t["angle_deg"]) for t in targets
    ]
    assert not decode("ld2451", [capture["data"] for capture in captures("HLK-LD2450")])[1]


def test_ti_captures_are_read_or_named():
    for capture in captures("IWR"):
        told, data = capture["decoded"], capture["data"]
        if told.get("targets"):  # Cut off in its target. Three empty parts complete it.
            data = data.ljust(40 + 8 + 60 + 8 + 112, b"\0") + struct.pack(
                "<6I", 1011, 0, 1012, 0, 1021, 21
            )
            data = data.ljust(told["total_length"], b"\0")
        sensor, samples = decode("ti-mmwave", [data])
        expected = [math.hypot(*target["vel_mps"][:2]) for target in told.get("targets", [])]
        assert [sample[2] for sample in samples] == pytest.approx(expected, abs=1e-3)
        if not expected:
            assert (
                "points" if told["header_bytes"] == 40 else f"{told['header_bytes']}-byte"
            ) in sensor.note


@every_sensor
@given(
    st.lists(st.integers(1, 100), min_size=1, max_size=8), st.lists(st.integers(1, 300), min_size=1)
)
def test_chunking_changes_nothing(name, values, sizes):
    stream = b"".join(map(ENCODERS[name], values))
    chunks, at = [], 0
    while at < len(stream):
        chunks.append(stream[at : at + sizes[len(chunks) % len(sizes)]])
        at += len(chunks[-1])
    assert decode(name, chunks)[1] == decode(name, [stream])[1]
    assert km_h(name, stream) == values


@pytest.mark.slow
@every_sensor
def test_a_node_can_start_at_any_byte(name, tmp_path):
    first, *rest = (ENCODERS[name](v) for v in (47, 48, 49))
    for offset in range(len(first)):
        board = VirtualBoard(tmp_path, sensor=name)
        board.uart.incoming += first[offset:] + b"".join(rest)
        board.start()
        assert board.health()["counters"]["samples"] in (2, 3 if offset == 0 else 2), offset


@every_sensor
def test_a_cut_off_frame_costs_at_most_the_next(name):
    first, *rest = (ENCODERS[name](v) for v in (47, 48, 49, 50))
    for size in range(1, len(first)):
        assert km_h(name, first[:size] + b"".join(rest))[-2:] == [49, 50], size


@pytest.mark.parametrize(
    ("name", "at"),
    [("ti-mmwave", 12), ("ti-mmwave", 32), ("ti-mmwave", 44), ("kld7", 4), ("ld2451", 4)],
)
@pytest.mark.parametrize("length", [b"\0\0", b"\0\xa8", b"\xff\xff", b"\x00\x0f", b"\x51\0"])
def test_a_false_length_swallows_no_frame(name, at, length):
    bad, good = bytearray(ENCODERS[name](10)), ENCODERS[name](60)
    bad[at : at + 2] = length
    assert km_h(name, bytes(bad) + good * 2) == [60, 60]


@every_sensor
def test_fuzz(name):
    rng = random.Random(name)
    for _ in range(500):
        frames.fuzz(name, rng)


def test_every_runtime_decodes_alike(probe):
    rng, rounds = random.Random(1), 3 if probe.runtime == "rp2040" else 60
    job = [(name, frames.fuzz(name, rng).hex()) for name in SENSORS for _ in range(rounds)]
    for found, (name, text) in zip(probe.call("decode", job), job, strict=True):
        expected = decode(name, [bytes.fromhex(text)])[1]
        assert [(bytes(s[0]), s[1]) for s in found] == [s[:2] for s in expected]
        assert [s[2] / 10000 for s in found] == pytest.approx([s[2] for s in expected], abs=2e-4)


@given(st.decimals(-9999, 9999, places=6))
def test_numbers_are_rounded_as_written(value):
    text = f"{value:f}".encode()
    assert abs(number(text, 0, len(text), 4, 0) - value * 10000) <= 0.5


@given(st.text("0123456789.+- x", max_size=14), st.integers(0, 5), st.booleans())
def test_numbers_are_read_as_by_the_decimal_module(text, decimals, wrap):
    expected = BAD
    if re.fullmatch(r" *[-+]?(\d+\.?\d*|\.\d+) *", text):
        scaled = Decimal(text).scaleb(decimals)
        whole = int(scaled.to_integral_value(ROUND_HALF_UP))
        expected = whole % 2**30 if wrap else whole if abs(scaled) < 10**9 else BAD
    assert number(text.encode(), 0, len(text), decimals, wrap) == expected


@pytest.mark.parametrize("text", [b"", b".", b"-", b"1.2.3", b"1 2", b"0x1", b"999999"])
def test_what_is_not_a_number(text):
    assert number(text, 0, len(text), 4, 0) == BAD


def test_impossible_values_are_not_samples():
    assert not speeds(
        "ti-mmwave", ti_frame(1, [(1, 0, 1, 0, float("nan"), 0, 0), (2, 0, 1, 0, 900, 0, 0)])
    )
    assert not speeds("kld7", kld7(b"TDAT", struct.pack("<HhhH", 40000, 100, 0, 0)))
    assert not speeds("ttm", nmea("RATTM,07,0.4,12.5,T,20.0,90.0,T,,,K,,L,,,A"))


def test_association_follows_two_targets_whatever_their_order():
    near, far = bytes((0x80, 10, 1, 30, 99)), bytes((0x90, 80, 1, 31, 99))
    samples = decode("ld2451", [ld2451(b"\2\1" + near + far), ld2451(b"\2\1" + far + near)])[1]
    assert [(track, reach) for track, _, _, reach, _ in samples] == [
        (b"1", 10),
        (b"2", 80),
        (b"2", 80),
        (b"1", 10),
    ]


@every_sensor
def test_health_tells_silence_from_noise_and_a_timer_ends_the_track(name, tmp_path):
    board = VirtualBoard(tmp_path, sensor=name).start()
    states = [board.health()["sensor_state"]]
    for data in (b"\xff" * 16, b"\n" + ENCODERS[name](40)):
        board.send(data, then=0.5)
        states.append(board.health()["sensor_state"])
    assert states == ["no_bytes", "no_frames", "ok"]
    (final,) = board.finals()
    assert (final["reason"], final["speed"]) == ("timeout", 11.11)
    assert ("range" in final and "bearing" in final) == (name not in ("text", "ops24x"))


@pytest.mark.parametrize("first_tick", [0, 2**30 - 2000])
@pytest.mark.parametrize(
    ("name", "command"), [("ops24x", b"OJ"), ("kld7", b"INIT"), ("ld2451", b"\xff\0\1\0")]
)
def test_start_up_commands_are_repeated_to_a_silent_sensor(name, command, first_tick, tmp_path):
    board = VirtualBoard(tmp_path, first_tick, sensor=name).start()
    board.run(1.5)
    assert board.uart.outgoing.count(command) == 1
    board.run(32)
    assert board.uart.outgoing.count(command) > 1


def test_kld7_is_polled_as_fast_as_it_answers(tmp_path):
    board = VirtualBoard(tmp_path, sensor="kld7").start()
    assert board.radar_settings[:2] == (115200, 0)

    def answer():
        if b"GNFD" in board.uart.outgoing:
            board.uart.outgoing.clear()
            board.uart.incoming += kld7(b"RESP", b"\0") + ENCODERS["kld7"](30)

    board.on_sleep = answer
    board.run(10)
    assert board.health()["counters"]["samples"] > 100


def test_ti_setup_goes_to_the_command_port(tmp_path):
    (tmp_path / "radar.cfg").write_text("% a comment\nsensorStop\r\n\nsensorStart\n")
    config = {"name": "ti-mmwave", "setup": str(tmp_path / "radar.cfg")}
    board = VirtualBoard(tmp_path, sensor=config).start()
    board.spare.incoming += b"Error -1\n"
    board.run(1)
    assert board.spare.outgoing == b"sensorStop\nsensorStart\n"
    assert any(
        "refused" in r.get("sensor_note", "") for r in [board.health(), *board.records("health")]
    )

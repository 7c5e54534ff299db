"""A guess at a format needs evidence, and a refusal names the true cause."""

import io
import json
import os
import random
import socket
import struct

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift.files.captures.decoders import names, recognise
from skysift.files.captures.decoding import decode
from skysift.files.captures.strangers import stranger
from skysift.radars import doctor
from tests.rigs.frames import kld7

LD2450 = b"".join(
    b"\xaa\xff\x03\x00" + struct.pack("<4H16x", 500 + i, 0x8400, 0x8010, 360) + b"\x55\xcc"
    for i in range(20)
)


def mavlink(version):
    heads = {
        1: lambda i: bytes([0xFE, 9, i, 1, 1, 0]),
        2: lambda i: bytes([0xFD, 9, 0, 0, i, 1, 1, 0, 0, 0]),
    }
    return b"".join(heads[version](i) + random.Random(i).randbytes(11) for i in range(30))


def visualizer(tracks):
    frames = [{"frameData": {"frameNum": 1, "trackData": tracks}, "timestamp": 5}]
    return json.dumps({"data": frames}, indent=1).encode()


TARGET = {"id": 1, "position": {"bearing": 3, "distance": 9}, "motion": {"course": 3, "speed": 9}}
STRANGERS = {
    "ld2450": (LD2450, "LD2450"),
    "ld2450 from mid-frame": (LD2450[11:], "RD-03D"),
    "visualizer": (visualizer([[1, 2.0, 3.0]]), "visualizer"),
    "visualizer without tracks": (visualizer([]), "visualizer"),
    "mayara's list": (json.dumps({"radarId": "a", "targets": [TARGET]}).encode(), "mayara"),
    "mayara's stream": (json.dumps({"type": "update", "target": TARGET}).encode(), "mayara"),
    "mavlink 1": (mavlink(1), ".tlog"),
    "mavlink 2 after a banner": (b"Init ArduCopter\r\n" + mavlink(2), ".tlog"),
}


@pytest.mark.parametrize(("data", "word"), STRANGERS.values(), ids=STRANGERS)
def test_every_command_names_a_format_that_is_not_read(cli, tmp_path, data, word):
    (tmp_path / "raw").write_bytes(data)
    assert word in cli("classify", "raw", ok=False).err
    assert word in cli("doctor", "--radar", "raw", ok=False).out
    assert word in cli("decode", "raw", "--sensor", "ld2451").err


def test_a_feed_that_is_read_is_no_stranger_for_one_word():
    track = {"id": 5, "radarId": 2, "velocityNed": [0, 9, 0]}
    assert stranger(json.dumps({"trackData": [track]}).encode()) is None


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_noise_is_neither_a_sensor_nor_a_stranger(seed):
    noise = random.Random(seed).randbytes(8192)
    assert recognise(noise) is None and stranger(noise) is None


@pytest.mark.parametrize(
    "data",
    [
        b'{"id": 3, "lat": 47.1, "speed": 9.5}\n' * 9,
        b'{"wind": {"speed": 9.5}}\n' * 9,
        b'{"trackData": "none"}\n' * 9,
        random.Random(0).randbytes(3000),
        (b"\x01\x02\x03" + bytes(range(60, 0, -1)) + b"\x30\x00\x30\x96" + b"\xff" * 60) * 20,
    ],
    ids=["another tracker", "weather", "no list", "noise", "video"],
)
def test_what_is_not_recognised_gets_the_list_of_what_is_read(cli, tmp_path, data):
    (tmp_path / "raw").write_bytes(data)
    for words in (
        cli("classify", "raw", ok=False).err,
        cli("doctor", "--radar", "raw", ok=False).out,
        cli("decode", "raw", "--sensor", "kld7").err,
    ):
        assert all(name in words for name in names())
        assert "baud" not in words and "--encoding" not in words


def test_regular_frames_on_a_serial_line_are_not_blamed_on_the_line():
    rng = random.Random(0)
    data = b"".join(b"\x5a\xa5\x11" + rng.randbytes(14) for _ in range(40))
    finding, _ = doctor.examine(doctor.Ear(lambda rate, seconds: data, "kld7", 115200), 1)
    assert finding.verdict == "wrong_sensor" and "frames of 17 bytes" in finding.advice


def test_a_stranger_is_named_at_its_own_baud_rate():
    noise = random.Random(0).randbytes(600)
    ear = doctor.Ear(lambda rate, seconds: LD2450 if rate == 256000 else noise, "ld2451", 115200)
    finding, _ = doctor.examine(ear, 1)
    assert finding.baud == 256000 and "LD2450" in finding.advice


def test_a_udp_port_that_is_in_use_is_named_as_the_cause(cli):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        url = "udp://{}:{}".format(*other.getsockname())
        advice = cli("doctor", "--radar", url, "--seconds", 0.5, ok=False).out
    assert "in use" in advice and "power" not in advice


def test_a_serial_port_that_is_in_use_is_named_as_the_cause(cli):
    far, near = os.openpty()
    with serial.Serial(os.ttyname(near), exclusive=True) as port:
        advice = cli("doctor", "--radar", port.name, "--seconds", 0.5, ok=False).out
    os.close(far)
    os.close(near)
    assert "busy" in advice and "power" not in advice


@pytest.mark.parametrize(
    ("sensor", "frame", "setting"),
    [
        ("kld7", kld7(b"PDAT", struct.pack("<HhhH", 500, 900, 0, 4000)), "GNFD"),
        ("ops24x", b"12\r\n", "F2"),
        ("ops24x", b'"mps",-12\r\n', "F2"),
        ("ops24x", b'{"speed":"12"}\r\n', "F2"),
    ],
)
def test_a_wrong_setting_of_the_radar_is_named(cli, tmp_path, sensor, frame, setting):
    (tmp_path / "raw").write_bytes(frame * 20)
    assert setting in cli("doctor", "--radar", "raw", "--sensor", sensor, ok=False).out
    assert setting in cli("decode", "raw", "--sensor", sensor).err


def test_raw_targets_beside_the_tracked_one_are_no_fault(caplog):
    body = struct.pack("<HhhH", 500, 900, 0, 4000)
    data = (kld7(b"PDAT", body) + kld7(b"TDAT", body)) * 9
    assert len(list(decode(io.BytesIO(data), "kld7"))) == 9 and not caplog.text


def test_a_name_that_is_too_long_for_text_is_named(cli, tmp_path):
    (tmp_path / "raw").write_text("".join(f"{'東' * 13},{t},12.{t}\n" for t in range(9)), "utf-8")
    assert "over 36 bytes" in cli("doctor", "--radar", "raw", ok=False).out
    assert "over 36 bytes" in cli("decode", "raw", "--sensor", "text").err


def test_doctor_reads_a_hex_dump(cli, tmp_path):
    (tmp_path / "raw").write_text((kld7(b"TDAT", struct.pack("<HhhH", 5, 939, 0, 40)) * 9).hex(" "))
    assert "kld7, 9 samples" in cli("doctor", "--radar", "raw").out

"""Raw radar bytes on a computer: decode, ASTERIX, doctor and the simulated radar."""

import io
import json
import random

import numpy as np
import pytest

from skysift import classify_file
from skysift.bench.workload import ti_frame
from skysift.desktop.launcher import DesktopNode
from skysift.files.captures.decoders import Tally, recognise
from skysift.files.captures.decoding import decode
from skysift.learning import cuts, flights
from skysift.radars import doctor
from skysift.settings.config import load_config
from skysift.simulation import sky
from skysift.simulation.radars import load_radar
from skysift.tracks import BEARING, COURSE, SPEED, TIME, from_velocity, heading_of
from tests.rigs import frames, real
from tests.rigs.frames import ENCODERS, cat048, cat062, nmea
from tests.rigs.records import repeating
from tests.rigs.shared import shared
from tests.rigs.virtual import VirtualBoard


def decoded(sensor, data):
    return list(decode(io.BytesIO(data), sensor))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            '{"speed":3.5,"time":7,"tick":900}\n{"speed":3.6,"time":8,"tick":100}',
            [(7.9, 3.5), (8.1, 3.6)],
        ),
        ('{"Units":"km-per-hr"}\n36.00', [(None, 10)]),
        ("9.100, 3.50\n9.300, 3.60", [(9.1, 3.5), (9.3, 3.6)]),
        ("9.10,6.20,3.30,1.10", [(None, 9.1), (None, 6.2), (None, 3.3), (None, 1.1)]),
        ("5.000\n5.500\n6.000\n6.500\n7.000\n7.500, 3.50\n8.000", [(7.5, 3.5)]),
        ("5.012\n5.120\n5.090", [(None, 5.012), (None, 5.12), (None, 5.09)]),
    ],
)
def test_the_modes_of_an_ops(text, expected):
    assert [(s.get("t"), s["speed"]) for s in decoded("ops24x", text.encode())] == expected


def test_the_ops_script_clears_saved_modes_and_a_quiet_sensor_is_asked(tmp_path):
    board = VirtualBoard(tmp_path, sensor="ops24x").start()
    board.run(5)
    assert all(command in board.uart.outgoing for command in (b"On", b"BV", b"O1", b"U?"))


def test_a_large_ti_frame_gives_horizontal_speed_and_course():
    targets = [(i, -30, 40, 120, -3, -4, 9) for i in range(60)]
    samples = decoded("ti-mmwave", ti_frame(1, targets))
    expected = {"track": "59", "speed": 5, "course": 216.87, "range": 130, "bearing": -36.87}
    assert len(samples) == 60 and samples[-1] == pytest.approx(expected, abs=0.011)


def test_decode_then_classify_agrees_with_a_node(cli, tmp_path):
    """Number 1 is lost and reused, and number 2 is reused after a silence."""
    reports = []
    for i, (_, track) in enumerate(sky.made_up(load_radar("marine"), 2, 30, None, 12.0, 0)):
        track[:, TIME] += (0, 0, 76, 100)[i]
        reports += [(row[TIME], sky.ttm_sentence(1 + i % 2, row)) for row in track.tolist()]
    reports.append((75, sky.ttm_sentence(1, [75, 0, 0, 0, 0], "L")))
    (tmp_path / "raw").write_bytes(data := b"".join(line for _, line in sorted(reports)))
    (tmp_path / "t.csv").write_text(cli("decode", "raw", "--sensor", "ttm").out)
    board = VirtualBoard(tmp_path / "board", sensor="ttm", model="radar").start()
    board.send(data, then=10)
    laptop = map(json.loads, cli("node", "--radar", "raw", "--sensor", "ttm", "--json").lines)
    results = [
        sorted((r["n"], r["margin"]) for r in records if r.get("final"))
        for records in (classify_file("t.csv"), classify_file("raw"), board.finals(), laptop)
    ]
    assert len(results[0]) == 4 and results == [results[0]] * 4


def test_asterix_048_and_062():
    data = cat048(7, 100.5, 900, 45, 15, 90) + cat062(8, 101, 300, -400, -3, 4)
    one, two = ({**s, "track": int(s["track"])} for s in decoded("asterix", data))
    keys = "track", "t", "speed", "course", "range", "bearing"
    assert [one[key] for key in keys] == pytest.approx([7, 100.5, 15, 90, 900, 45], rel=0.005)
    assert [two[key] for key in keys] == pytest.approx([8, 101, 5, 323.13, 500, 143.13])
    ended = cat048(7, 101, 900, 45, 15, 90, last=True) + cat048(7, 102, 900, 45, 15, 90)
    assert [sample["track"] for sample in decoded("asterix", ended)] == ["7", "7~2"]


def test_a_truncated_or_unknown_block_is_counted_and_skipped(caplog):
    good = [cat062(8, t, 300, 400, 3, 4) for t in range(5)]
    data = good[0] + b"\x15\0\6abc" + good[1] + b"\x3e\0\7\xff\xff\xff\xff" + good[3] + good[4][:9]
    assert [sample["t"] for sample in decoded("asterix", data)] == [0, 1, 3]
    assert "skipped 3 truncated or unknown blocks" in caplog.text


def test_damaged_asterix_raises_nothing_and_later_blocks_are_read():
    rng = random.Random(0)
    for _ in range(150):
        damaged = frames.mangle(rng, cat048(7, 1, 900, 45, 15, 90) + cat062(8, 1, 3, 4, 3, 4))
        tally = Tally("asterix", damaged)
        tally.decoder.feed(block := cat062(9, 2, 3, 4, 3, 4), len(block))
        assert any(name.split(b".")[-1] == b"9" for name in tally.tracks)


@pytest.mark.parametrize("name", [name for name in ENCODERS if name != "text"])
def test_a_capture_is_recognised(name):
    assert recognise(ENCODERS[name](40) * 3) == name


def misheard(data, sent, heard):
    """What a UART at one baud rate makes of bytes sent at another."""
    bits = np.array([[0, *((byte >> i) & 1 for i in range(8)), 1] for byte in data]).ravel()
    step, at, found = sent / heard, 0.0, bytearray()
    while at + 10 * step < len(bits):
        if bits[int(at)]:
            at = int(at) + 1
        else:
            found.append(sum(int(bits[int(at + (i + 1.5) * step)]) << i for i in range(8)))
            at += 9.5 * step
    return bytes(found)


TTM = b"".join(sky.ttm_sentence(1, [2.5 * i, 12, 90, 500, 40]) for i in range(6))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "baud", "verdict", "words"),
    [
        (b"", 4800, "silence", "TX goes to RX"),
        (TTM, 38400, "wrong_baud", "baud = 38400"),
        (ENCODERS["ld2451"](40) * 9, 4800, "wrong_sensor", 'sensor = "ld2451"'),
        (b"Hello, this is a weather station\r\n" * 3, 4800, "wrong_sensor", "weather"),
        (nmea("RATLL,01,0,N,0,W,,1,T,") * 5, 4800, "no_targets", "turn on TTM"),
        (random.Random(0).randbytes(900), 4800, "noise", "no usual baud rate"),
        (TTM, 4800, "ok", "6 samples of 1 tracks, each reported every 2.5 s, with course"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_doctors_findings(data, baud, verdict, words):
    ear = doctor.Ear(
        lambda rate, seconds: misheard(data + b"\xff", baud, rate) if data else b"", "ttm", 4800
    )
    finding, _ = doctor.examine(ear, 1)
    assert finding.verdict == verdict and words in finding.advice


def test_the_doctor_listens_through_a_node_and_saves_the_bytes(cli, runtime, tmp_path):
    with DesktopNode(load_config(None, sensor="ttm"), runtime) as node:
        assert "Silence" in cli("doctor", "--port", node.port, "--seconds", 0.3, ok=False).out
        with repeating(lambda: node.radar.sendall(TTM), 0.2):
            assert "All well" in cli("doctor", "--port", node.port, "--seconds", 1, "-o", "raw").out
    assert TTM in (tmp_path / "raw").read_bytes()
    assert "All well" in cli("doctor", "--radar", "raw").out


@pytest.mark.slow
def test_the_rotating_radar_has_the_errors_of_a_real_one():
    """Against a drone radar in a public field trial, within a factor of 1.5."""
    (source,) = flights.load({"drone": [shared("flights/drone_m100_cmu.csv")]}, None, 1)
    rng, along, across = np.random.default_rng(0), [], []
    for _, flight, start in cuts.stretches(list(source.tracks.values()), 46, 600, rng, 2, lead=10):
        seen = load_radar("rotating").watch(flight, rng)
        speed = np.interp(seen[:, TIME], flight[:, TIME], flight[:, SPEED])
        swing = np.radians(seen[:, COURSE]) - np.interp(
            seen[:, TIME], flight[:, TIME], heading_of(flight)
        )
        earlier = [
            np.interp(seen[:, TIME] - ago, flight[:, TIME], flight[:, SPEED]) for ago in range(9)
        ]
        steady = (np.ptp(earlier, axis=0) < 0.6) & (speed > 2) & (seen[:, TIME] > start)
        along.append(np.where(steady, seen[:, SPEED] - speed, np.nan))
        across.append(np.where(steady, seen[:, SPEED] * np.sin(swing), np.nan))
    for errors, measured in ((along, (0.24, 0.56, 1.1, 3.2)), (across, (0.36, 0.92, 1.9, 3.5))):
        found = np.nanpercentile(abs(np.concatenate(errors)), (50, 75, 90, 99))
        print(found.round(2))
        assert np.log(found / measured) == pytest.approx(0, abs=np.log(1.5))
    errors = np.concatenate(along).clip(-2, 2)
    alike = [np.nanmean(errors[k:] * errors[:-k]) / np.nanmean(errors**2) for k in (1, 2, 3, 4)]
    print(np.round(alike, 2))
    assert alike == pytest.approx([0.61, 0.22, -0.06, -0.23], abs=0.25)


@pytest.mark.parametrize("part", [np.real, np.imag], ids=["along", "across"])
def test_it_errs_as_the_real_one_along_and_across_the_line_of_sight(part):
    """On the same true flights: sizes within a factor of 1.4, and about the same memory."""
    measured, simulated = real.errors(), real.errors("rotating", 10)
    for order in (0, 1):
        one, two = (
            np.percentile(real.sizes(errors, part, order), (50, 75, 90))
            for errors in (measured, simulated)
        )
        assert np.log(one / two) == pytest.approx(0, abs=np.log(1.4))
    assert real.correlations(simulated, part) == pytest.approx(
        real.correlations(measured, part), abs=0.25
    )


def test_the_real_errors_laid_on_a_flight_keep_their_axes_and_timing():
    flight = from_velocity(np.arange(0, 600, 0.5), np.full(1200, 12 + 0j))
    track = real.radar().watch(flight, np.random.default_rng(0))
    velocity, sight = track[:, SPEED] * np.exp(1j * np.radians(track[:, COURSE])), track[:, BEARING]
    errors = (velocity - 12) * np.exp(-1j * np.radians(sight))
    assert np.median(abs(errors.imag)) > 2.5 * np.median(abs(errors.real)) > 0.2
    assert np.median(np.diff(track[:, TIME])) == pytest.approx(1.3, abs=0.02)

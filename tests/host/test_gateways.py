"""NMEA 2000 in the forms of the common gateways."""

import base64
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import classify_file
from skysift.files.captures.decoders import recognise
from tests.host.test_feeds import decoded, n2k_bytes
from tests.rigs.frames import mangle, nmea


def message(t, speed):
    """The time of its fix is second t after 10:00."""
    data = n2k_bytes(speed)
    return data[:22] + (10000 * (36000 + t)).to_bytes(4, "little") + data[26:]


def fast_packet(t, data):
    padded, first = bytes([len(data)]) + data + b"\xff" * 7, t % 8 << 5
    return [bytes([first + i]) + padded[7 * i :][:7] for i in range(len(data) // 7 + 1)]


def by_frame(line):
    return lambda t, data: "".join(line(t, frame) + "\r\n" for frame in fast_packet(t, data))


FORMS = {
    "yacht devices": by_frame(lambda t, f: f"10:00:{t:02}.000 R 09F60807 {f.hex(' ').upper()}"),
    "candump -l": by_frame(lambda t, f: f"({1772704800 + t}.000000) can0 09F60807#{f.hex()}"),
    "candump": by_frame(lambda t, f: f"  can0  09F60807   [8]  {f.hex(' ').upper()}"),
    "old candump": by_frame(lambda t, f: f"<0x09f60807> [8] {f.hex(' ')}"),
    "miniplex": by_frame(lambda t, f: nmea(f"MXPGN,01F608,2807,{f[::-1].hex()}").decode().strip()),
    "actisense": lambda t, d: f"A1000{t:02}.000 07FF2 1F608 {d.hex().upper()}\r\n",
    "ikonvert": lambda t, d: f"!PDGY,128520,2,7,255,{t}.5,{base64.b64encode(d).decode()}\r\n",
    "seasmart": lambda t, d: nmea(f"PCDIN,01F608,000C72EA,07,{d.hex().upper()}").decode(),
}
forms = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def log_of(form, speeds):
    return "".join(form(t, message(t, speed)) for t, speed in enumerate(speeds)).encode()


@forms
@settings(max_examples=15)
@given(speeds=st.lists(st.integers(1, 199), min_size=1, max_size=12))
def test_each_form_is_known_and_read(form, speeds):
    data = log_of(form, speeds)
    assert recognise(data) == "nmea2000"
    found = [(s["track"], s["t"], s["speed"], s["course"]) for s in decoded("nmea2000", data)]
    assert found == [("4", 36000 + t, speed, 90) for t, speed in enumerate(speeds)]


@forms
def test_a_line_that_is_logged_twice_counts_once(form):
    data = log_of(form, [9, 10, 11])
    twice = b"".join(line * 2 for line in data.splitlines(keepends=True))
    assert decoded("nmea2000", twice) == decoded("nmea2000", data)


@forms
def test_damage_costs_no_later_target(form):
    rng, data = random.Random(0), log_of(form, [9, 10, 11])
    for _ in range(40):
        whole = mangle(rng, data) + b"\n" + form(4, message(4, 77)).encode()
        assert decoded("nmea2000", whole)[-1]["speed"] == 77


def test_a_cars_can_bus_is_not_taken_for_a_boats():
    assert recognise(b"(1772704800.000000) can0 0CF00400#0011223344556677\n" * 9) is None


def test_sentences_that_start_late_beside_nmea_2000_are_still_found(tmp_path):
    headings = nmea("PCDIN,01F112,000C72EA,09,28C36A0000B40AFD") * 400
    targets = (nmea(f"RATTM,07,0.4,12.5,T,2{t}.0,90.0,T,,,K,,T,,10000{t},A") for t in range(5))
    (tmp_path / "raw").write_bytes(headings + b"".join(targets))
    assert [record["n"] for record in classify_file(tmp_path / "raw")] == [5]

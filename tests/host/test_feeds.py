"""NMEA 2000, SAPIENT, Echodyne and Fortem, and what any feed's source has to say."""

import io
import json
import random
import socket
import struct
from math import radians

import pytest
from google.protobuf import json_format
from hypothesis import given, settings
from hypothesis import strategies as st
from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from skysift import classify_file
from skysift.desktop.launcher import reserved_port
from skysift.files.captures.decoders import Tally, decoder_class, recognise
from skysift.files.captures.decoding import decode
from skysift.radars import doctor
from skysift.radars.sources import Source
from skysift.simulation import sky
from tests.rigs import frames
from tests.rigs.frames import nmea
from tests.rigs.network import until
from tests.rigs.programs import running

NODE = "00000000-0000-4000-8000-00000000000a"


def decoded(sensor, data, **options):
    return list(decode(io.BytesIO(data), sensor, options=options))


def n2k_bytes(speed, status=2):
    angles = round(1e4 * radians(30)), round(1e4 * radians(90))
    fields = 255, 4, 0xC0 | status, angles[0], 50000, angles[1], round(100 * speed), 0, 0, 2**32 - 1
    return struct.pack("<BHBHiHHiiI", *fields) + b"\x03\x01T\xff"


def n2k_line(t, data, pgn=128520):
    return f"2026-03-05-10:00:{t:06.3f},2,{pgn},7,255,{len(data)},{data.hex(',')}\n".encode()


def report(t, speed=None, **fields):
    velocity = {} if speed is None else {"enuVelocity": {"eastRate": speed, "northRate": 0}}
    return {
        "timestamp": f"2026-03-05T10:{t // 60:02}:{t % 60:02}Z",
        "nodeId": NODE,
        "detectionReport": {"objectId": "01KAAAAAAAAAAAAAAAAAAAAAAA"} | velocity | fields,
    }


def framed(message):
    """The real schema refuses any field or value that SAPIENT does not have."""
    data = json_format.ParseDict(message, SapientMessage()).SerializeToString()
    return struct.pack("<I", len(data)) + data


def echodyne(t, speed, size=424):
    track = struct.pack("<2I9f", 9, 2, 30, 0, 500, 250, 40, 433, speed, 0, 0).ljust(size, b"\0")
    return b"<tracktrack>" + struct.pack("<4I12x", 40 + size, 1, 20517, 1000 * (36000 + t)) + track


def fortem(t, speed):
    track = {"id": 5, "lla": [47.2, 9.4, 80], "velocityNed": [0, speed, 0], "note": '{"\\'}
    return {"params": {"globalTime": 1772704800 + t}, "trackData": [track]}


# Each is a sensor, and its bytes for a target that flies east at second t after 10:00.
FEEDS = {
    "canboat": ("nmea2000", lambda t, v: n2k_line(t, n2k_bytes(v))),
    "signal k": ("nmea2000", lambda t, v: b"1772704800000;A;" + n2k_line(t, n2k_bytes(v))),
    "sapient json": ("sapient", lambda t, v: json.dumps(report(t, v)).encode() + b"\n"),
    "sapient indented": ("sapient", lambda t, v: json.dumps(report(t, v), indent=2).encode()),
    "sapient protobuf": ("sapient", lambda t, v: framed(report(t, v))),
    "echodyne": ("echodyne", echodyne),
    "echodyne short": ("echodyne", lambda t, v: echodyne(t, v, 248)),
    "fortem": ("fortem", lambda t, v: json.dumps(fortem(t, v)).encode() + b"\n"),
}
feeds = pytest.mark.parametrize(("sensor", "encode"), FEEDS.values(), ids=FEEDS)


@feeds
@settings(max_examples=25)
@given(speeds=st.lists(st.integers(1, 199), min_size=1, max_size=9), step=st.integers(1, 700))
def test_a_feed_is_known_and_read_however_it_is_divided(sensor, encode, speeds, step):
    data = b"".join(encode(t, speed) for t, speed in enumerate(speeds))
    assert recognise(data) == sensor
    expected = [(36000 + t, speed, 90) for t, speed in enumerate(speeds)]
    assert [(s["t"], s["speed"], s["course"]) for s in decoded(sensor, data)] == expected
    found = []
    decoder = decoder_class(sensor)(lambda *sample: found.append(sample[3] / 10000), {})
    for at in range(0, len(data), step):
        decoder.feed(data[at : at + step], len(data[at : at + step]))
    assert found == speeds


@pytest.mark.slow
@feeds
def test_damage_raises_nothing_and_later_reports_are_read(sensor, encode):
    rng = random.Random(0)
    for _ in range(200):
        damaged = frames.mangle(rng, encode(1, 20) + encode(2, 21))
        samples = decoded(sensor, encode(0, 9) + damaged + b"\n" + encode(3, 51) + encode(4, 52))
        assert samples[-1]["speed"] == 52 and all(0 <= s["speed"] <= 200 for s in samples)


WORDS = """trackData params globalTime id lla velocityNed range nodeId timestamp seconds x y z
detectionReport objectId location rangeBearing azimuth elevation enuVelocity eastRate type value
coordinateSystem objectInfo statusReport status nodeLocation registration modeDefinition"""
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "RCS", "7"])
ODD = st.recursive(
    LEAVES,
    lambda x: st.lists(x, max_size=3) | st.dictionaries(st.sampled_from(WORDS.split()), x),
    max_leaves=8,
)


def leaves(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        yield from leaves(value[key]) if isinstance(value[key], dict | list) else ()


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(0, 3), st.integers(0, 99), ODD)
def test_any_value_in_any_place_of_a_message_raises_nothing(kind, place, value):
    seen = {"range": 5, "azimuth": 1, "elevation": 0.1, "coordinateSystem": 4}
    messages = (
        fortem(1, 5),
        report(1, 5, rangeBearing=seen, objectInfo=[{"type": "RCS", "value": "0.1"}]),
        report(1, location={"x": 9.4, "y": 47.2, "z": 9, "coordinateSystem": 1}),
        {"nodeId": NODE, "statusReport": {"status": [{}], "nodeLocation": {"x": 1, "y": 1}}},
    )
    data = json.dumps(messages[kind]).encode()
    spots = list(leaves(messages[kind]))
    parent, key = spots[place % len(spots)]
    parent[key] = value
    data += json.dumps(messages[kind]).encode() + json.dumps(fortem(2, 7) | report(2, 7)).encode()
    sensor = "sapient" if kind else "fortem"
    assert decoded(sensor, data, origin=(47, 9), altitude=0)[-1]["speed"] == 7


def test_nmea_2000_frames_states_and_other_traffic():
    data = n2k_bytes(12)
    parts = [b"\x40" + bytes([len(data)]) + data[:6]]
    parts += [bytes([0x41 + i]) + data[6 + 7 * i :][:7].ljust(7, b"\xff") for i in range(4)]
    lines = [n2k_line(0, n2k_bytes(0, 1)), *(n2k_line(1, part) for part in parts)]
    lines += [n2k_line(2, bytes(8), 127250), n2k_line(3, n2k_bytes(5, 3)), n2k_line(4, data)]
    samples = decoded("nmea2000", b"".join(lines))
    assert [(s["track"], s["speed"], s["range"], s["bearing"]) for s in samples] == [
        ("4", 12, 500, 30),
        ("4~2", 12, 500, 30),
    ]
    assert Tally("nmea2000", b"".join(lines)).decoder.frames == len(lines)


def test_sapient_in_a_list_with_the_schemas_own_names(tmp_path):
    messages = [json_format.ParseDict(report(t, 9 + t), SapientMessage()) for t in range(3)]
    plain = [json_format.MessageToDict(m, preserving_proto_field_name=True) for m in messages]
    for whole, encoding in ((plain, "utf-16"), ({"messages": plain}, "utf-8-sig")):
        (tmp_path / "f").write_text(json.dumps(whole, indent=1), encoding)
        assert [(r["n"], r["speed"]) for r in classify_file(tmp_path / "f")] == [(3, 11)]


def test_sapient_units_places_and_ends():
    units = {"velocityType": {"enuVelocityUnits": {"eastNorthRateUnits": "SPEED_UNITS_KPH"}}}
    home = {"x": 9, "y": 60, "coordinateSystem": "LOCATION_COORDINATE_SYSTEM_LAT_LNG_DEG_M"}
    polar = {"range": 0.5, "azimuth": radians(30), "coordinateSystem": 4}
    head = {"timestamp": "2026-03-05T10:00:00Z", "nodeId": NODE}
    messages = (
        head | {"registration": {"modeDefinition": [{"detectionDefinition": [units]}]}},
        head | {"statusReport": {"nodeLocation": home}},
        report(0, 36, rangeBearing=polar),
        report(1, state="lost"),
        report(2, location=home | {"x": 9.01}),
        report(4, location=home | {"x": 9.0104}),
    )
    one, two = decoded("sapient", b"".join(map(framed, messages)))
    assert (one["speed"], one["range"], one["bearing"]) == (10, 500, 30)
    assert two["track"].endswith("~2")
    found = [two[key] for key in ("speed", "course", "range", "bearing")]
    assert found == pytest.approx([11.16, 90, 580.3, 90], abs=0.05)


def test_a_sapient_sensor_calls_registers_alerts_and_reports_a_fault(tmp_path):
    (tmp_path / "n.toml").write_text('health = 0.3\n[sensor]\nname = "sapient"')
    port, rng = reserved_port(), random.Random(0)
    head = {"timestamp": "2026-03-05T10:00:00Z", "nodeId": NODE}
    radar = f"listen://127.0.0.1:{port}"
    with running("node", tmp_path / "n.toml", "--radar", radar, "--json") as node:
        until(lambda: len(node.records(sensor_state="no_bytes")) > 2)
        with socket.create_connection(("127.0.0.1", port), 10) as sensor:
            sensor.sendall(framed(head | {"registration": {"icdVersion": "BSI Flex 335 v2.0"}}))
            stream = sensor.makefile("rb")
            reply = SapientMessage.FromString(stream.read(struct.unpack("<I", stream.read(4))[0]))
            assert reply.registration_ack.acceptance and reply.destination_id == NODE
            for t in range(90):
                velocity = {"eastRate": rng.gauss(14, 0.05), "northRate": rng.gauss(0, 0.05)}
                sensor.sendall(framed(report(t, enuVelocity=velocity)))
            until(node.alerts)
            sensor.sendall(framed(head | {"statusReport": {"system": "SYSTEM_ERROR"}}))
            until(lambda: len(node.records(sensor_note="the SAPIENT sensor reports an error")) > 1)


def test_dropped_bytes_and_a_lost_link_reach_the_health():
    source, health, counters = Source("feed"), {"sensor_state": "quiet"}, {}
    for _ in range(3):
        source._keep(bytes(600_000))
    source.away = True
    source.describe(health, counters)
    assert counters == {"bytes_dropped": 600_000} and "bytes were lost" in health["sensor_note"]
    assert health["sensor_state"] == "no_bytes"


def test_a_node_that_is_flooded_says_so():
    with socket.create_server(("127.0.0.1", 0)) as server:
        radar = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with running("node", "--radar", radar, "--sensor", "ttm", "--json") as node:
            server.accept()[0].sendall(nmea("HEHDT,30.0,T") * 300_000)
            until(lambda: any(r["counters"]["bytes_dropped"] for r in node.records(type="health")))
    assert any("were lost" in r.get("sensor_note", "") for r in node.records(type="health"))


@pytest.mark.parametrize(("targets", "verdict"), [(4, "ok"), (7, "too_slow"), (40, "too_slow")])
@pytest.mark.parametrize("timed", [True, False])
def test_the_doctor_waits_for_a_round(targets, verdict, timed):
    clock = iter(range(1000))

    def sentence(t):
        line = sky.ttm_sentence(t % targets, [t, 12, 90, 500, 40])
        return line if timed else nmea(line.decode()[1:].rsplit(",", 2)[0] + ",,A")

    def hear(baud, seconds):
        return b"".join(sentence(next(clock)) for _ in range(round(seconds)))

    assert doctor.examine(doctor.Ear(hear, "ttm", 4800), 5)[0].verdict == verdict


def test_the_doctor_names_relative_vectors_and_sees_past_tag_blocks(cli, tmp_path):
    line = b"\\s:RA0001,c:1772704802*24\\" + nmea("RATTM,07,0.4,12.5,T,20.0,90.0,R,,,K,,T,,,A")
    (tmp_path / "raw").write_bytes(line * 3)
    assert "courses are relative" in cli("doctor", "--radar", "raw", ok=False).out
    (tmp_path / "raw").write_bytes(nmea("RAOSD,30.0,A,30.0,P,18.0,P,,,K") * 400 + line * 3)
    assert "All well" in cli("doctor", "--radar", "raw").out
    assert [record["track"] for record in classify_file("raw")] == ["7"]


def test_a_sapient_status_that_is_unchanged_keeps_an_earlier_fault():
    sensor, notes = decoder_class("sapient")(lambda *sample: None, {}), []
    for status in (
        {"system": "SYSTEM_ERROR", "info": "INFO_NEW"},
        {"info": "INFO_UNCHANGED"},
        {"system": "SYSTEM_OK", "info": "INFO_NEW"},
    ):
        sensor.message({"nodeId": NODE, "statusReport": status})
        sensor.describe(health := {}, {})
        notes.append(health.get("sensor_note"))
    assert notes == ["the SAPIENT sensor reports an error"] * 2 + [None]


def test_an_absurd_velocity_is_skipped_and_a_long_name_is_cut_at_a_whole_character():
    name, velocities = "Северная-вышка-цель-1234", ([1.7e308] * 3, [15, 5e-324, 0])
    messages = ({"trackData": [{"id": name, "velocityNed": each}]} for each in velocities)
    samples = []
    sensor = decoder_class("fortem")(lambda *sample: samples.append(sample), {})
    sensor.feed(data := "".join(map(json.dumps, messages)).encode(), len(data))
    ((kept, _, _, speed, _, _),) = samples
    assert name.endswith(kept.decode()) and speed == 150_000


def test_a_computer_that_has_stood_still_says_that_it_was_blind(monkeypatch):
    source, clock, health = Source("feed"), iter([0, 0.1, 9]), {}
    monkeypatch.setattr("skysift.radars.sources.elapsed", lambda: next(clock))
    for _ in range(3):
        source.any()
    source.describe(health, {})
    assert [(c["code"], c["severity"]) for c in health["conditions"]] == [("stalled", "blind")]

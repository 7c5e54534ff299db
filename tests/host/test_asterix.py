"""ASTERIX as it is recorded and sent. The records are built by hand from the specifications."""

import io
import json
import random
import socket
import struct
import time

import dpkt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skysift import SkysiftError, classify_file
from skysift.desktop.launcher import free_port
from skysift.files.captures.decoders import Tally, recognise
from skysift.files.captures.decoding import decode
from tests.rigs import frames
from tests.rigs.frames import cat048, cat062, nmea
from tests.rigs.network import until
from tests.rigs.programs import running

# The items of each category, in the order of its FSPEC.
PROFILES = {
    48: "010 140 020 040 070 090 130 220 240 250 161 042 200 170 210 030 080 100 110",
    62: "010 - 015 070 105 100 185 210 060 245 380 040 080 290 200 295 136 130",
    10: "010 000 020 140 041 040 042 200 202 161 170 060 220",
}
MOVING = {
    48: {"161": "0007", "200": "00804000"},
    62: {"040": "0007", "185": "00280000"},
    10: {"161": "0007", "202": "00280000"},
}


def block(category, **items):
    """Items are in hex, and named like `i020`."""
    items = {"010": "0102"} | MOVING[category] | {name[1:]: text for name, text in items.items()}
    order = PROFILES[category].split()
    places = sorted(map(order.index, items))
    fspec = bytearray([1] * (places[-1] // 7) + [0])
    for place in places:
        fspec[place // 7] |= 128 >> place % 7
    record = fspec + bytes.fromhex("".join(items[order[place]] for place in places))
    return struct.pack(">BH", category, 3 + len(record)) + record


def decoded(data, sensor="asterix", **options):
    return list(decode(io.BytesIO(data), sensor, options=options))


@pytest.mark.slow
def test_a_surface_radars_velocity_is_in_quarters():
    (sample,) = decoded(block(10, i202="ffd80028", i042="012cfe70"))
    found = [sample[key] for key in ("speed", "course", "range", "bearing")]
    assert found == pytest.approx([14.142, 315, 500, 143.13], abs=0.01)


@pytest.mark.parametrize(
    ("category", "items", "why"),
    [
        (48, {"i020": "30"}, "simulated"),
        (48, {"i020": "2180"}, "test"),
        (48, {"i020": "22"}, "test"),
        (48, {"i170": "2140"}, "ghost"),
        (48, {"i020": "60"}, "transponder"),
        (48, {"i070": "0e00"}, "transponder"),
        (48, {"i220": "4ca123"}, "transponder"),
        (48, {"i020": "20", "i070": "8e00", "i170": "00"}, None),
        (62, {"i080": "0180"}, "simulated"),
        (62, {"i060": "0e00"}, "transponder"),
        (62, {"i380": "804ca123"}, "transponder"),
        (62, {"i080": "01010100", "i060": "0000"}, None),
        (10, {"i020": "6180"}, "simulated"),
        (10, {"i020": "6140"}, "test"),
        (10, {"i170": "010180"}, "ghost"),
        (10, {"i020": "40"}, "transponder"),
        (10, {"i020": "60"}, None),
    ],
)
def test_what_cannot_be_a_drone_is_counted_and_left_out(category, items, why):
    data, counters = block(category, **items), {}
    tally = Tally("asterix", data)
    tally.decoder.describe({}, counters)
    counted = {key: n for key, n in counters.items() if key.startswith("reports_") and n}
    assert (tally.samples, counted) == ((0, {f"reports_{why}": 1}) if why else (1, {}))
    assert len(decoded(data, transponders=True)) == (why in (None, "transponder"))


def test_a_transponder_may_miss_a_scan():
    scans = [block(48, i140=f"{128 * t:06x}", i020="20" if t else "60") for t in (0, 4, 8, 60)]
    assert [sample["t"] for sample in decoded(b"".join(scans))] == [60]


def test_a_track_with_only_coordinates_is_placed_from_the_node(cli, tmp_path):
    """At 60° north, 0.01° is 1,114 m of latitude and 558 m of longitude."""
    fix = struct.pack(">2i", *(round(x * 2**25 / 180) for x in (60.01, -3.01))).hex()
    (tmp_path / "raw").write_bytes(block(62, i105=fix))
    (tmp_path / "n.toml").write_text("[position]\nlatitude = 60\nlongitude = -3\nheading = 90")
    command = "decode", "raw", "--sensor", "asterix", "--json"
    assert "[position]" in cli(*command).err
    sample = json.loads(cli(*command, "--config", "n.toml").out)
    assert sample["range"] == pytest.approx(1246, abs=1)
    assert (sample["bearing"], sample["course"]) == pytest.approx((333.4 - 90, 0), abs=0.1)


def flights(targets=1, start=36000, seconds=60, scan=1):
    rng = random.Random(0)
    return [
        (t, cat048(n, t % 86400, 900, 45, 15 + rng.gauss(0, 0.06), 90 + rng.gauss(0, 0.2)))
        for t in range(start, start + seconds, scan)
        for n in range(targets)
    ]


def node(cli, tmp_path, data, sensor="asterix"):
    (tmp_path / "raw").write_bytes(data)
    return list(map(json.loads, cli("node", "--radar", "raw", "--sensor", sensor, "--json").lines))


@pytest.mark.slow
def test_midnight_ends_no_track(cli, tmp_path):
    data = b"".join(sent for _, sent in flights(10, 86400 - 90, 180))
    records = node(cli, tmp_path, data)
    assert (
        sum(bool(r.get("alert")) for r in records)
        == sum(bool(r.get("final")) for r in records)
        == 10
    )
    assert [record["n"] for record in classify_file("raw")] == [180] * 10


def test_a_slow_scan_is_one_track_and_is_called_too_slow(cli, tmp_path):
    records = node(cli, tmp_path, b"".join(sent for _, sent in flights(seconds=120, scan=12)))
    assert [(r["n"], r["warning"]) for r in records if r.get("final")] == [(10, "slow")]
    assert "too slow" in records[-1]["sensor_note"]
    assert "Too slow" in cli("doctor", "--radar", "raw", ok=False).out


def udp(data, **fields):
    return dpkt.ip.IP(p=17, data=dpkt.udp.UDP(ulen=8 + len(data), data=data), **fields)


def ethernet(ip, tags=b""):
    return bytes(12) + tags + b"\x08\x00" + bytes(ip)


def capture(packets, kind=dpkt.pcap, **options):
    file = io.BytesIO()
    writer = kind.Writer(file, **options)
    for t, packet in packets:
        writer.writepkt(packet, t)
    return file.getvalue()


def pcap(sent, link=ethernet, **options):
    return capture([(t, link(udp(data))) for t, data in sent], **options)


def fragmented(sent):
    parts = []
    for number, (t, data) in enumerate(sent):
        whole = bytes(udp(data).data)
        parts.append((t, ethernet(dpkt.ip.IP(p=17, id=number, offset=2, data=whole[16:]))))
        parts.append((t, ethernet(dpkt.ip.IP(p=17, id=number, mf=1, data=whole[:16]))))
    return capture(parts)


def over_tcp(sent):
    """Each segment comes twice, beside a connection that carries noise."""
    packets, at, rng = [], 2**32 - 100, random.Random(0)
    for t, data in sent:
        ours = dpkt.tcp.TCP(seq=at % 2**32, data=data)
        other = dpkt.tcp.TCP(sport=22, seq=50 * t, data=rng.randbytes(50))
        packets += [(t, ethernet(dpkt.ip.IP(p=6, data=each))) for each in (ours, other, ours)]
        at += len(data)
    return capture(packets)


WRAPPINGS = {
    "pcap": pcap,
    "nanoseconds": lambda sent: pcap(sent, nano=True),
    "pcapng": lambda sent: pcap(sent, kind=dpkt.pcapng),
    "vlan": lambda sent: pcap(sent, lambda ip: ethernet(ip, b"\x81\0\0\5")),
    "cooked": lambda sent: pcap(sent, lambda ip: bytes(2) + ethernet(ip), linktype=113),
    "loopback": lambda sent: pcap(sent, lambda ip: b"\2\0\0\0" + bytes(ip), linktype=0),
    "fragments": fragmented,
    "tcp": over_tcp,
    "trailers": lambda sent: pcap([(t, data + b"\x40\x02\x20\x0a\xf5") for t, data in sent]),
    "bare trailers": lambda sent: b"".join(data + b"\x40\x02\x20\x0a" for _, data in sent),
    "final": lambda sent: b"".join(
        struct.pack(">H3x", len(data) + 12) + (100 * t).to_bytes(3) + data + b"\xa5" * 4
        for t, data in sent
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("wrap", WRAPPINGS.values(), ids=WRAPPINGS)
def test_every_command_reads_a_wrapped_recording(cli, tmp_path, wrap):
    sent = flights()
    finals = [r for r in node(cli, tmp_path, wrap(sent)) if r.get("final")]
    assert decoded(wrap(sent)) == decoded(b"".join(data for _, data in sent))
    assert [r["n"] for r in finals] == [r["n"] for r in classify_file("raw")] == [60]
    assert "All well: asterix, 60 samples" in cli("doctor", "--radar", "raw").out


def test_a_packets_time_stands_in_for_the_radars(cli, tmp_path):
    sent = [(3 * i, nmea(f"RATTM,07,0.4,12.5,T,4{i}.0,90.0,T,,,K,,T,,,A")) for i in range(1, 9)]
    assert [sample["t"] for sample in decoded(pcap(sent), "ttm")] == [t for t, _ in sent]
    slow = node(cli, tmp_path, pcap([(3 * t, data) for t, data in sent]), "ttm")
    assert [(r["n"], r["warning"]) for r in slow if r.get("final")] == [(8, "slow")]


@settings(max_examples=60)
@given(st.lists(st.binary(max_size=12), min_size=6, max_size=6), st.booleans())
def test_bytes_after_a_block_cost_no_other_block(trailers, wrapped):
    sent = [(t, cat062(8, t, 300, 400, 3, 4) + trailer) for t, trailer in enumerate(trailers)]
    data = pcap(sent) if wrapped else b"".join(data for _, data in sent)
    assert [s["t"] for s in decoded(data) if s["track"] == "8"] == list(range(6))


@pytest.mark.parametrize("name", ["pcap", "pcapng", "fragments", "tcp", "final"])
def test_a_damaged_recording_gives_samples_or_a_plain_error(name):
    rng, whole, read = random.Random(0), WRAPPINGS[name](flights(seconds=5)), 0
    for _ in range(60):
        try:
            read += len(decoded(frames.mangle(rng, whole)))
        except SkysiftError as error:
            assert "damaged" in str(error)
    assert read > 60


def test_noise_is_not_taken_for_asterix():
    assert recognise(random.Random(0).randbytes(1 << 20)) is None


@pytest.mark.slow
def test_a_live_feed_keeps_up_with_many_small_datagrams_that_have_trailers():
    with socket.socket(type=socket.SOCK_DGRAM) as radar:
        address = "127.0.0.1", free_port()
        url = "udp://{}:{}".format(*address)
        with running("node", "--radar", url, "--sensor", "asterix", "--json") as process:
            until(lambda: process.records(type="health"))
            time.sleep(0.5)
            for _, data in flights(3):
                radar.sendto(data + b"\x30\x02\x20\x0a", address)
            until(lambda: len(process.alerts()) == 3)
    assert [record["n"] for record in process.records(final=True)] == [60] * 3

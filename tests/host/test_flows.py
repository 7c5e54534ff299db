"""A packet capture is searched for the flow that holds tracks."""

import json
import random

import dpkt
import pytest

from skysift import classify_file
from tests.host.test_asterix import capture, ethernet
from tests.rigs.frames import cat048, nmea

SPOKE = b"\x98\x09" + bytes(90) + b"\x30\x00\x30\x96" + b"\xff" * 7 + bytes(900)


def udp(port, data):
    datagram = dpkt.udp.UDP(dport=port, ulen=8 + len(data), data=data)
    return ethernet(dpkt.ip.IP(p=17, data=datagram))


def tcp(ports, number, data):
    """All the segments of a flow are taken to have one length."""
    sport, dport = ports
    segment = dpkt.tcp.TCP(sport=sport, dport=dport, seq=number * len(data), flags=24, data=data)
    return ethernet(dpkt.ip.IP(p=6, data=segment))


def target(t, status="T"):
    return nmea(f"RATTM,07,0.{400 + t},12.5,T,40.0,90.0,T,,,K,,{status},,,A")


def video(seconds):
    return [(t / 10, udp(6678, SPOKE)) for t in range(10 * seconds)]


def write(tmp_path, packets):
    (tmp_path / "raw").write_bytes(capture(sorted(packets, key=lambda packet: packet[0])))


@pytest.mark.parametrize("ending", [b"\r\n", b""], ids=["lines", "bare datagrams"])
def test_targets_that_start_late_are_found_among_video(cli, tmp_path, ending):
    targets = [(t, udp(10110, target(t).strip() + ending)) for t in range(20, 40, 2)]
    write(tmp_path, video(40) + targets)
    assert [record["n"] for record in classify_file("raw")] == [10]
    advice = cli("doctor", "--radar", "raw").out
    assert "ttm, 10 samples of 1 tracks, each reported every 2 s" in advice
    lines = cli("node", "--radar", "raw", "--sensor", "ttm", "--json").lines
    health = [record for record in map(json.loads, lines) if record["type"] == "health"][-1]
    assert (health["counters"]["frames"], health["counters"]["garbage"]) == (10, 0)


def test_two_radars_keep_their_tracks_apart_but_a_relay_is_no_radar(cli, tmp_path):
    first = [(t, udp(10110, target(t))) for t in range(0, 40, 2)]
    write(tmp_path, first + [(t + 0.9, udp(10111, target(t + 300))) for t in range(0, 20, 2)])
    assert {r["track"]: r["n"] for r in classify_file("raw")} == {"7": 20, "7@2": 10}
    lines = cli("node", "--radar", "raw", "--sensor", "ttm", "--json").lines
    finals = {r["track"]: r["n"] for r in map(json.loads, lines) if r.get("final")}
    assert finals == {"7": 20, "7@2": 10}
    assert "30 samples of 2 tracks" in cli("doctor", "--radar", "raw").out
    write(tmp_path, first + [(t + 0.01, udp(2000, target(t))) for t in range(0, 40, 2)])
    assert {r["track"]: r["n"] for r in classify_file("raw")} == {"7": 20}


@pytest.mark.parametrize(
    ("ports", "tracks"), [((4001, 50001), {"7": 20}), ((4002, 50001), {"7": 10, "7@2": 10})]
)
def test_a_new_tcp_connection_is_another_radar_only_if_both_ports_differ(tmp_path, ports, tracks):
    first = [(t, tcp((4001, 50000), t, target(t))) for t in range(10)]
    write(tmp_path, first + [(t, tcp(ports, t, target(t))) for t in range(10, 20)])
    assert {r["track"]: r["n"] for r in classify_file(tmp_path / "raw")} == tracks


def test_a_second_radars_lost_target_does_not_end_the_firsts(cli, tmp_path):
    first = [(t, udp(10110, target(t))) for t in range(30)]
    write(tmp_path, first + [(t + 0.5, udp(10111, target(t, "L"))) for t in range(30)])
    assert [record["n"] for record in classify_file("raw")] == [30]
    lines = cli("node", "--radar", "raw", "--sensor", "ttm", "--json").lines
    assert [r["n"] for r in map(json.loads, lines) if r.get("final")] == [30]


def test_each_radars_target_is_judged_by_its_own_size(cli, tmp_path):
    def flight(port, delay, metres, rcs_db):
        line = "7,{0},12.0{1},90.{2},{3},10,60,{4}\n"
        lines = (line.format(t, t % 2, t % 3, metres + t, rcs_db) for t in range(40))
        return [(t + delay, udp(port, text.encode())) for t, text in enumerate(lines)]

    write(tmp_path, flight(4000, 0, 400, -15) + flight(4001, 0.5, 2000, 20))
    (tmp_path / "node.toml").write_text("[alerts]\nmax_rcs = 1\n")
    lines = cli("node", "node.toml", "--radar", "raw", "--sensor", "text", "--json").lines
    assert {r["track"] for r in map(json.loads, lines) if r.get("alert")} == {"7"}


def test_a_flow_that_starts_with_an_empty_sky_is_tried_again(tmp_path):
    north = [(i / 8, udp(8600, b"\x22\x00\x07\xc0\x01\x02\x01\0\0")) for i in range(40)]
    plots = (cat048(5, 36000 + t, 500 + 12 * t, 90, 12, 90) + b"\0\0" for t in range(60))
    write(tmp_path, north + [(5 + t, udp(8600, plot)) for t, plot in enumerate(plots)])
    assert [record["n"] for record in classify_file(tmp_path / "raw")] == [60]


def test_a_known_feed_without_tracks_gives_way_to_one_with_them(cli, tmp_path):
    north_markers = [(t / 100, udp(8600, b"\x22\x00\x07\xc0\x01\x02\x01")) for t in range(1500)]
    write(tmp_path, north_markers + [(t, udp(10110, target(t))) for t in range(20, 25)])
    assert [record["n"] for record in classify_file("raw")] == [5]


def test_a_split_line_is_joined_across_another_flows_packet_and_takes_its_own_time(cli, tmp_path):
    packets, at = [], 0
    for t in range(1, 9):
        packets.append((t + 0.1, udp(10110, nmea(f"GPZDA,10000{t}.00,05,03,2026,,"))))
        for delay, part in ((0, target(t)[:20]), (0.2, target(t)[20:])):
            segment = dpkt.tcp.TCP(seq=at, data=part)
            packets.append((t + delay, ethernet(dpkt.ip.IP(p=6, data=segment))))
            at += len(part)
    write(tmp_path, packets)
    rows = map(json.loads, cli("decode", "raw", "--sensor", "ttm", "--json").lines)
    assert [row["t"] for row in rows] == pytest.approx([t + 0.2 for t in range(1, 9)])


@pytest.mark.parametrize("seed", [None, 0], ids=["video", "noise"])
def test_a_capture_without_tracks_is_called_that(cli, tmp_path, seed):
    noise = [(t, udp(6678, random.Random(t).randbytes(700))) for t in range(30)]
    write(tmp_path, video(3) if seed is None else noise)
    for words in (
        cli("classify", "raw", ok=False).err,
        cli("doctor", "--radar", "raw", ok=False).out,
        cli("decode", "raw", "--sensor", "asterix").err,
        cli("node", "--radar", "raw", "--sensor", "ttm").err,
    ):
        assert "30 packets" in words and "port 6678" in words and "baud" not in words


def test_the_wrong_sensor_is_told_the_right_one(cli, tmp_path):
    write(tmp_path, video(3) + [(t, udp(10110, target(t))) for t in range(3)])
    assert "Give --sensor ttm" in cli("decode", "raw", "--sensor", "kld7").err
    assert 'sensor = "ttm"' in cli("doctor", "--radar", "raw", "--sensor", "kld7", ok=False).out

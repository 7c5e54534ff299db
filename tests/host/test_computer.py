"""`skysift init` and `skysift node`, as a user runs them."""

import csv
import io
import json
import os
import signal
import socket
import time
from array import array
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from skynode.detectors.radar import Radar

from skynode.detectors.motion import FEATURES
from skynode.tracking import follower_for
from skysift import load_model
from skysift.desktop.launcher import reserved_port
from skysift.desktop.vectorised import speed_up
from skysift.settings.boards import board_names
from skysift.settings.config import load_config
from tests.rigs.frames import cat062
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.programs import running
from tests.rigs.records import repeating
from tests.rigs.site import KEY


@pytest.mark.parametrize("board", board_names())
def test_init_writes_a_file_that_loads_and_shows_the_wiring(cli, tmp_path, board):
    assert "radar TX" in cli("init", "--board", board, "--sensor", "ttm").out
    config = load_config(tmp_path / "node.toml")
    assert (config.board, config.sensor.name) == (board, "ttm")
    assert "--force" in cli("init", "--board", board, "--sensor", "kld7", ok=False).err
    assert load_config(tmp_path / "node.toml") == config


def test_init_asks_and_keeps_odd_text_as_text(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO('pico-w\nkld7\nhub:1884\n"Möwe" \\ #\n\n'))
    assert "SKYSIFT_WIFI_PASSWORD" in cli("init").out
    config = load_config(tmp_path / "node.toml")
    assert (config.wifi.ssid, config.mqtt.address) == ('"Möwe" \\ #', ("hub", 1884))
    assert (
        "no Wi-Fi"
        in cli("init", "b.toml", "--board", "pico", "--sensor", "ttm", "--mqtt", "h", ok=False).err
    )
    assert not (tmp_path / "b.toml").exists()


def test_init_then_node_on_a_terminal_that_is_unplugged_and_comes_back(cli, tmp_path):
    cli("init", "--board", "computer", "--sensor", "ttm")
    capture, link = (
        cli("simulate", "--ttm", "--only", "drone", "--tracks", 1).out.encode(),
        tmp_path / "tty",
    )
    ends = os.openpty()
    link.symlink_to(os.ttyname(ends[1]))
    with running("node", "node.toml", "--radar", link, "--json") as node:
        for count in (1, 2):
            until(lambda: node.records(type="health"))
            time.sleep(1.5)
            os.write(ends[0], capture)
            until(lambda count=count: len(node.alerts()) == count)
            old, ends = ends, os.openpty()
            link.unlink()
            link.symlink_to(os.ttyname(ends[1]))
            list(map(os.close, old))
        node.send_signal(signal.SIGTERM)
        assert node.wait(10) == 0
    assert len(node.records(final=True)) == 2


def test_a_recording_without_times_is_played_at_the_models_period(cli, tmp_path):
    (tmp_path / "raw").write_text("".join(f"12.{i * i % 7}\n" for i in range(50)))
    records = map(json.loads, cli("node", "--radar", "raw", "--json", "--record", "r.csv").lines)
    assert [r["n"] for r in records if r.get("final")] == [50]
    with open("r.csv") as file:
        assert [float(row["t"]) for row in csv.DictReader(file)] == pytest.approx(
            range(50), abs=0.1
        )


def test_an_empty_recording_leaves_no_file_and_says_why(cli, tmp_path):
    (tmp_path / "raw").write_text("not a radar\n")
    assert "no valid frames" in cli("node", "--radar", "raw", "--record", "r.csv").err
    assert not (tmp_path / "r.csv").exists()
    assert "no such file or port" in cli("node", "--radar", "absent", ok=False).err


@pytest.mark.slow
def test_asterix_over_udp_and_text_over_tcp():
    port, clock = reserved_port(), iter(range(10**6))
    with (
        socket.socket(type=socket.SOCK_DGRAM) as radar,
        running(
            "node", "--radar", f"udp://127.0.0.1:{port}", "--sensor", "asterix", "--json"
        ) as node,
        repeating(
            lambda: [
                radar.sendto(data, ("127.0.0.1", port))
                for data in (b"\x3e\0\x63", cat062(8, next(clock), 3, 4, 3, 4))
            ],
            0.1,
        ),
    ):
        assert until(lambda: node.records(type="detection"), 60)[0]["track"] == "8"
    assert node.records(type="health")[-1]["counters"]["blocks_skipped"] > 5
    with (
        socket.create_server(("127.0.0.1", port)) as server,
        running("node", "--radar", f"tcp://127.0.0.1:{port}", "--json") as node,
    ):
        for name in "ab":  # It hangs up, and the node calls again.
            with server.accept()[0] as peer:
                peer.sendall(f"\n{name},0,12\n".encode())
        until(lambda: len(node.records(final=True)) == 2)


@pytest.mark.slow
@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_it_is_watched_tuned_and_recorded_over_mqtt(cli, tmp_path, monkeypatch, tls):
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    monkeypatch.setenv("SKYSIFT_KEY", KEY)
    port, console, clock = reserved_port(), reserved_port(), iter(range(10**6))
    with Broker(tmp_path, tls) as broker, socket.socket(type=socket.SOCK_DGRAM) as radar:
        secure = f'tls = true\nca = "{broker.ca}"\ntime_server = "unused"\n' * tls
        text = f'name = "pi"\n[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'
        text += f'username = "node"\n{secure}'
        (tmp_path / "node.toml").write_text(text)
        flags = (
            "node",
            "node.toml",
            "--radar",
            f"udp://127.0.0.1:{port}",
            "--json",
            "--listen",
            console,
        )
        with (
            running(*flags) as node,
            repeating(lambda: radar.sendto(b"a,%d,12,90" % next(clock), ("127.0.0.1", port)), 0.05),
        ):
            until(lambda: node.records(mqtt="connected"))
            assert "0.9" in cli("tune", "--mqtt", "node.toml", "--all", "--confidence", 0.9).out
            for way in (("--mqtt", "node.toml"), ("--port", f"socket://127.0.0.1:{console}")):
                cli("record", *way, "--seconds", 1.5, "-o", way[0][2:])
                assert ",12.0,90.0,," in (tmp_path / way[0][2:]).read_text()
        with running(*flags) as node:
            assert until(lambda: node.records(type="health"))[0]["confidence"] == 0.9
    stored = b"".join(p.read_bytes() for p in Path(os.environ["XDG_STATE_HOME"]).rglob("*.*"))
    assert (
        b"confidence" in stored and PASSWORD.encode() not in stored and KEY.encode() not in stored
    )


@given(st.lists(st.integers(0, 2000) | st.integers(250, 700), min_size=FEATURES, max_size=FEATURES))
def test_the_vectorised_network_is_the_firmwares(features):
    plain, quick = (Radar(load_model("radar1").for_node()) for _ in range(2))
    speed_up(quick)
    plain.scratch[:] = quick.scratch[:] = array("i", features)
    assert (quick.evidence(), quick.fixed) == (plain.evidence(), plain.fixed)


@given(st.lists(st.tuples(*[st.integers(0, 3000)] * 2, st.integers(-18000, 17999)), max_size=20))
def test_so_is_the_vectorised_recurrent_one(steps):
    plain, quick = (follower_for(load_model("radar").for_node(), 0.99) for _ in range(2))
    speed_up(quick.detector)
    states = plain.new_state(), quick.new_state()
    for step in steps:
        for follower, state in zip((plain, quick), states, strict=True):
            follower.detector.observe(state, *step, 1300, 4500)
    assert states[0] == states[1]


@pytest.mark.parametrize(("answer", "silent"), [("y\n", True), ("\n", False), ("", False)])
def test_init_asks_whether_a_marine_radar_falls_silent(cli, tmp_path, monkeypatch, answer, silent):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"pico\nttm\n{answer}"))
    assert ("dead radar" in cli("init").out) == silent
    assert load_config(tmp_path / "node.toml").sensor.silent_when_empty == silent

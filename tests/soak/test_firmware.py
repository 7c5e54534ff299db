"""Long runs: make soak."""

import json
import random
import subprocess
import sys
import threading
import time
from statistics import median

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from skynode.sensors import SENSORS
from skysift.desktop.launcher import DesktopNode
from skysift.links.serial_link import SerialLink
from skysift.models import load_model, revised, save_model
from skysift.settings.config import load_config
from tests.rigs import frames
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.virtual import VirtualBoard

pytestmark = pytest.mark.soak


@pytest.mark.parametrize("model", ["paper", "field", "radar"])
def test_a_million_samples_in_a_small_heap(tmp_path, model):
    rng, records, heaps = random.Random(0), [], []
    period = 0.1  # So that tracks time out quickly.
    quick = load_model(model) if model == "radar" else revised(load_model(model), period=period)
    save_model(quick, path := tmp_path / "model.json")
    config = load_config(None, model=str(path), timeout=0.1, interval=0.2, health=0.2)

    def health():
        return until(lambda: next((r for r in reversed(records) if r["type"] == "health"), None))

    with (
        DesktopNode(config, "micropython", "128K", 2**30 - 20_000) as node,
        SerialLink(node.port, records.append),
    ):
        health()
        sent = garbage = 0
        while sent < 1_000_000:
            lines = []
            for i in range(625):  # 16 tracks, with gaps, until they time out.
                t = (i + i // 100) * period
                lines += [
                    b"w%d-%d,%.1f,%.3f,%.1f"
                    % (sent, k, t, rng.gauss(15, 0.05 * (k + 1)), rng.gauss(90, k))
                    for k in range(16)
                ]
                lines.append(
                    rng.choice(
                        (
                            b"nan",
                            b"x" * 300,
                            b"a,b,c",
                            b"\xff" + rng.randbytes(9).hex().encode() + b"!",
                        )
                    )
                )
            node.radar.sendall(b"\n".join(lines) + b"\n")
            sent, garbage = sent + 10_000, garbage + 625
            until(
                lambda sent=sent: health()["counters"]["samples"] == sent and not health()["tracks"]
            )
            heaps.append(health()["free_heap"])
        counters = health()["counters"]
    # One reading may include garbage made since the collection before it.
    early, late = median(heaps[5:25]), median(heaps[-20:])
    print(f"free heap {early} early, {late} late; {counters}")
    assert (counters["garbage"], counters["refused"]) == (garbage, 0)
    seconds = 63  # In a track, for the model that averages each.
    assert sum(r["n"] for r in records if r.get("final")) == (
        1600 * seconds if model == "radar" else sent
    )
    assert len({r["boot"] for r in records}) == 1
    assert early - late < 1024  # One 32-byte block kept from each wave would make 2,400.


def test_200_nodes_through_one_broker_to_one_monitor(tmp_path, monkeypatch):
    """Each node is the firmware under CPython on a virtual clock, publishing through paho."""
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    rng, expected, heard = random.Random(1), set(), []
    with Broker(tmp_path) as broker:
        command = [
            sys.executable,
            "-m",
            "skysift",
            "monitor",
            "--json",
            "--mqtt",
            f"host@127.0.0.1:{broker.port}",
        ]
        monitor = subprocess.Popen(command, stdout=subprocess.PIPE)
        threading.Thread(
            target=lambda: heard.extend(map(json.loads, monitor.stdout)), daemon=True
        ).start()
        nodes = []
        try:
            for i in range(200):
                client = Client(CallbackAPIVersion.VERSION2)
                client.username_pw_set("node", PASSWORD)
                client.connect("127.0.0.1", broker.port)
                client.loop_start()
                nodes.append((VirtualBoard(tmp_path / str(i), name=f"n{i}").start(), client))
            time.sleep(3)
            for _ in range(10):
                for board, client in nodes:
                    for track in range(4):
                        board.fly(track, [rng.gauss(15, 0.3 * (track + 1)) for _ in range(40)])
                    board.run(6)
                    for record in board.records():
                        expected.add((record["node"], record["seq"]))
                        for _ in range(1 + (rng.random() < 0.1)):  # QoS 1 may repeat.
                            client.publish(
                                "skysift/{node}/{type}".format(**record), json.dumps(record), 1
                            )
                    board.usb.outgoing.clear()
            until(lambda: len(heard) >= len(expected), 120)
            time.sleep(1)
        finally:
            monitor.terminate()
            for _, client in nodes:
                client.disconnect()
    print(f"{len(expected)} records")
    assert sorted((r["node"], r["seq"]) for r in heard) == sorted(expected)


@pytest.mark.parametrize("name", SENSORS)
def test_fuzz_at_length(name):
    rng = random.Random(f"soak {name}")
    for _ in range(30_000):
        frames.fuzz(name, rng)

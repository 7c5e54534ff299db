"""Alerts through broker faults, blind states, and a large fleet: make soak."""

import json
import os
import re
import socket
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from signal import SIGCONT, SIGSTOP
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from skysift.dashboard.history import History
from skysift.desktop.launcher import DesktopNode, reserved_port
from skysift.links.mqtt_link import MqttLink
from skysift.settings.config import load_config
from skysift.watching.alerts import Alert
from tests.rigs.delivery import through_faults
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.programs import running
from tests.rigs.records import detection, health, repeating
from tests.rigs.scripted import position
from tests.rigs.site import settings_for

pytestmark = pytest.mark.soak


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_no_alert_is_missing_or_shown_twice(tmp_path, runtime, tls):
    faults = [(8, 1, False), (6, 3, False), (4, 70, True), (3.5, 0.5, False), (10, 8, False)]
    raised, shown = through_faults(tmp_path, runtime, tls, faults)
    print(f"{len(raised)} alerts raised, {len(shown)} shown")
    assert len(raised) >= 30 and shown == raised


@pytest.fixture
def watched(tmp_path, monkeypatch, page):
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    with (
        Broker(tmp_path, persistent=False) as broker,
        running("dashboard", "--mqtt", f"host@127.0.0.1:{broker.port}", "--http-port", 0) as server,
    ):
        page.goto(until(lambda: server.lines)[0].strip())
        yield broker, server


def test_each_blind_state_shows_within_20_seconds(watched, page, runtime):
    broker, server = watched
    with (
        DesktopNode(load_config(None, mqtt=broker.settings("node")), runtime) as node,
        ExitStack() as radar,
    ):

        def talk():
            radar.enter_context(repeating(lambda: node.radar.sendall(b"\na,3\n"), 1))

        def signal(process, number):
            return lambda: process.send_signal(number)

        talk()
        for name, fault, cure in (
            ("radar silent", radar.close, talk),
            ("broker killed", broker.kill, broker.start),
            ("broker frozen", broker.freeze, broker.thaw),
            ("node frozen", signal(node.process, SIGSTOP), signal(node.process, SIGCONT)),
            ("server frozen", signal(server, SIGSTOP), signal(server, SIGCONT)),
            ("node dead", lambda: (radar.close(), node.process.kill()), lambda: None),
        ):
            expect(page.locator("#word")).to_contain_text("Clear", timeout=60_000)
            if name == "node frozen":  # The frozen broker's last effects must not pass for it.
                time.sleep(15)
                expect(page.locator("#word")).to_contain_text("Clear", timeout=60_000)
            start = time.monotonic()
            fault()
            try:
                expect(page.locator("#word")).to_contain_text("BLIND", timeout=20_000)
                waited = time.monotonic() - start
                print(f"{name}: {waited:.1f} s, {page.locator('#causes').inner_text()}")
            finally:
                cure()


def resident(process):
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * os.sysconf(
        "SC_PAGESIZE"
    )


@pytest.mark.parametrize("placed", [False, True], ids=["no positions", "one map"])
def test_200_nodes_of_16_tracks(watched, page, placed):
    """Made-up records at a node's default rates, with a tenth of the tracks replaced each round."""
    broker, server = watched
    turns, sequences, waits, sizes = count(), [count() for _ in range(200)], [], []
    with MqttLink(settings_for(broker, prefix="elsewhere"), print) as link:

        def send(number, make, **keys):
            record = make(next(sequences[number]), node=f"n{number}", **keys)
            link._client.publish("skysift/{node}/{type}".format(**record), json.dumps(record))

        def site(number):
            """300 m apart, each with a cover and a zone."""
            place = position(300 * complex(*divmod(number, 15)), range=500)
            return (
                {"position": place, "zones": [{"name": "yard", "range": [0, 250]}]}
                if placed
                else {}
            )

        def report():
            lap, part = divmod(next(turns), 20)
            bird = {"label": "bird", "margin": -3.0, "decided": False, "speed": 9.5, "range": 200.0}
            bird |= {"course": 90.0} if placed else {}
            for number in range(10 * part, 10 * part + 10):
                send(number, health, tracks=16, **site(number))
                for k in range(16):
                    name, age = divmod(lap + k, 10)
                    send(
                        number,
                        detection,
                        track=f"{k}-{name}",
                        final=age == 9,
                        bearing=22.0 * k,
                        **bird,
                    )

        flight = {"range": 200, "bearing": 10, "speed": 12, "course": 90} if placed else {}
        with repeating(report, 0.24):
            for number in range(30):
                time.sleep(8)
                start = time.monotonic()
                send(199, detection, track=f"drone{number}", alert=number + 1, **flight)
                shown = f"document.getElementById('latest').textContent.includes('drone{number},')"
                while not page.evaluate(shown):
                    assert time.monotonic() < start + 10
                    time.sleep(0.02)
                waits.append(time.monotonic() - start)
                sizes.append(resident(server) >> 20)
    print(f"alert to page {max(waits):.2f} s at worst; MB: {sizes[::3]}")
    assert max(waits) < 1 and sizes[-1] - sizes[17] <= 3 and max(sizes) < 120


def test_a_download_of_100_000_alerts_takes_little_memory(tmp_path):
    history = History(tmp_path / "history.sqlite")
    for number in range(100_000):
        history.add(Alert(time.time(), detection(number, alert=number + 1, range=240.0)))
    history.close()

    def peak():
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1])

    flags = "--port", f"socket://127.0.0.1:{reserved_port()}", "--state", tmp_path, "--http-port", 0
    with running("dashboard", *flags) as server:
        url, before = until(lambda: server.lines)[0].strip(), peak()
        with urlopen(f"{url}alerts.csv") as answer:
            rows = answer.read().count(b"\n")
        added = (peak() - before) / 1024
    print(f"{rows - 1} alerts added {added:.0f} MB")
    assert rows == 100_001 and added < 30


def test_a_computer_holds_1000_tracks_in_a_quarter_of_a_core():
    port, turns = reserved_port(), count()

    def report():
        second, part = divmod(next(turns), 20)
        lines = (
            f"t{k},{second},{12 + (k * second) % 7 / 5},{(k + second**2 % 9) % 360},900,10\n"
            for k in range(part, 1000, 20)
        )
        radar.sendto("".join(lines).encode(), ("127.0.0.1", port))

    def seconds_used():
        ticks = Path(f"/proc/{node.pid}/stat").read_text().split()[13:15]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    with (
        socket.socket(type=socket.SOCK_DGRAM) as radar,
        running("node", "--radar", f"udp://127.0.0.1:{port}", "--json") as node,
        repeating(report, 0.0495),
    ):
        time.sleep(12)
        before = seconds_used()
        time.sleep(30)
        share, last = (seconds_used() - before) / 30, node.records(type="health")[-1]
    print(f"{share:.1%} of a core")
    assert (last["tracks"], last["counters"]["refused"]) == (1000, 0) and share < 0.25

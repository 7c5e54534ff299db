"""The flashed firmware on an emulated RP2040."""

import csv
import json
import subprocess
import sys
from itertools import islice
from types import SimpleNamespace

import pytest

from skysift import classify_speeds, load_model
from skysift.desktop.launcher import reserved_port
from skysift.installing.repl import raw_repl
from skysift.links.mqtt_link import MqttLink
from skysift.links.serial_link import SerialLink
from skysift.simulation import sky
from tests.firmware.test_hanging import drone
from tests.rigs.network import Answerer, Broker, patient_tls, tell_address, tell_time, until
from tests.rigs.pico_w import WIFI, after_a_power_cut, fly, heard, stall, watched, with_bundle
from tests.rigs.probes import emulator
from tests.rigs.programs import running
from tests.rigs.records import passes
from tests.rigs.shared import shared
from tests.rigs.site import settings_for

pytestmark = pytest.mark.rp2040
PATIENCE = ("--timeout", 240)  # A busy emulator runs some forty times slower than the chip.


def test_flash_fly_retune_and_reset(cli):
    with shared("flights/drone_m100_cmu.csv").open() as file:
        rows = list(islice(csv.DictReader(file), 400))
    expected = classify_speeds(
        [float(r["speed"]) for r in rows], times=[float(r["t"]) for r in rows]
    )
    with emulator() as board:
        assert "is running" in cli("flash", "--port", board.url, "--name", "pico", *PATIENCE).out
        board.wires[1].send("".join("{track},{t},{speed}\n".format(**row) for row in rows).encode())
        command = [
            sys.executable,
            "-m",
            "skysift",
            "monitor",
            "--port",
            board.url,
            "--json",
            "--seconds",
            "600",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
            final = next(r for r in map(json.loads, monitor.stdout) if r.get("final"))
            monitor.terminate()
        assert (final["track"], final["label"], final["n"]) == (
            rows[0]["track"],
            "drone",
            expected["n"],
        )
        assert final["margin"] == pytest.approx(expected["margin"], abs=1e-4)

        paper = load_model("paper").for_node()["id"]
        assert paper in cli("tune", "--port", board.url, "--model", "paper", *PATIENCE).out
        board.power_cycle()
        health = until(lambda: heard(board, type="health", boot=final["boot"] + 1), 240)[0]
        assert (health["model"], health["reset_cause"]) == (paper, "power")


def test_the_watchdog_catches_a_hang_but_not_an_upload():
    with with_bundle("pico", health=1.0) as board:
        first = until(lambda: heard(board, type="health", uptime=4), 300)[0]
        with raw_repl(board.url, None, 120) as repl:
            board.run_for(10)
            assert repl.eval("6 * 7") == 42 and not heard(board, boot=first["boot"] + 1)
            hang = "from skynode import board, supervisor, node; import time\n"
            hang += (
                "def step(n):\n time.sleep(12 * n.uptime)\n n.uptime = 5\nnode.Node.step = step\n"
            )
            repl.exec_raw_no_follow(hang + "supervisor.supervise(board.Board())")
        (crash,) = until(lambda: heard(board, type="crash"), 300)
        assert "watchdog" in crash["error"]


def test_a_stuck_clock_hides_no_drone_and_its_alert_outlives_a_closed_port_and_a_power_cut():
    with with_bundle("pico") as board:
        until(lambda: heard(board, type="health"), 240)
        for second in range(35):
            board.wires[1].send(drone(second, 100).encode())
            board.run_for(1)
        (alert,), health = heard(board, alert=1), heard(board, type="health")[-1]
        assert [entry["code"] for entry in health["conditions"]] == ["clock_stuck"]
        board.power_cycle()
        with running("monitor", "--port", board.url, "--json") as monitor:
            assert until(monitor.alerts, 600) == [alert]


def test_records_leave_by_the_spare_uart():
    speeds = [15 + i * i % 7 / 20 for i in range(40)]
    times = [i / 2 + 9 * (i > 20) for i in range(40)]
    with with_bundle("pico", model="paper", usb=False, uart_baud=115200, timeout=0.1) as board:
        until(lambda: heard(board, type="health"), 240)
        board.wires[1].send(
            "".join(f"möwe,{t},{v:.2f}\n" for t, v in zip(times, speeds, strict=True)).encode()
        )
        lines = until(
            lambda: (
                b'"timeout"' in (data := bytes(board.wires[0].received))
                and data.endswith(b"\n")
                and data
            ),
            240,
        )
        (final,) = (r for r in map(json.loads, lines.splitlines()) if r.get("final"))
        assert final["margin"] == pytest.approx(
            classify_speeds(speeds, "paper", times=times)["margin"], abs=1e-3
        )
        assert final["track"] == "möwe" and not heard(board, type="detection")


def test_a_pico_w_delivers_a_detection_to_a_broker(tmp_path):
    from tests.rigs.emulator import GATEWAY

    records = []
    with Broker(tmp_path) as broker, MqttLink(settings_for(broker), records.append):
        mqtt = broker.settings("node", host=GATEWAY)
        with with_bundle("pico_w", health=1.0, wifi=WIFI, mqtt=mqtt) as board:
            until(lambda: heard(board, type="health"), 600)
            board.wires[1].send(
                b"".join(
                    b"a,%d,%.2f,%.1f\n" % (i, 15 + i % 3 / 20, 90 + i % 4 / 9) for i in range(40)
                )
            )
            found = until(lambda: [r for r in records if r["type"] == "detection"], 900)[0]
            assert (found["label"], found["decided"]) == ("drone", True) and found in heard(board)
            health = until(lambda: heard(board, mqtt="connected"), 600)[-1]
            print(health)
            assert health["free_heap"] >= 100_000


@pytest.fixture
def secure(tmp_path, monkeypatch):
    """A broker, and the settings with which a node finds it and the time by name, for TLS."""
    from tests.rigs.emulator import GATEWAY, UDP_PORTS

    with (
        Broker(tmp_path) as broker,
        Answerer(lambda packet: tell_address(packet, GATEWAY)) as names,
        Answerer(tell_time) as clock,
    ):
        monkeypatch.setitem(UDP_PORTS, 53, names.port)
        monkeypatch.setitem(UDP_PORTS, 123, clock.port)
        tls = {"port": reserved_port(), "tls": True, "ca": str(broker.ca)}
        mqtt = broker.settings("node", host="broker.test", time_server="time.test", **tls)
        yield SimpleNamespace(broker=broker, mqtt=mqtt)


def test_a_pico_w_finds_the_time_and_its_broker_and_speaks_tls(secure):
    records = []
    with (
        MqttLink(settings_for(secure.broker), records.append),
        patient_tls(secure.broker, secure.mqtt["port"]),
        with_bundle("pico_w", health=1.0, wifi=WIFI, mqtt=secure.mqtt) as board,
    ):
        until(lambda: records and heard(board, mqtt="connected"), 1200)
        healths = heard(board, type="health")
    longest = max(health["longest_loop_ms"] for health in healths)
    print(f"longest turn {longest} ms, free heap {healths[-1]['free_heap']}")
    assert len({health["boot"] for health in healths}) == 1 and "utc" in healths[-1]
    assert healths[-1]["free_heap"] >= 75_000
    assert longest < 2500  # The handshake in one turn takes about 3,600.


def test_a_pico_w_with_tls_loses_no_alert_to_full_queues_and_a_power_cut(secure):
    records, port = [], secure.mqtt["port"]
    with MqttLink(settings_for(secure.broker), records.append):
        with watched(mqtt=secure.mqtt) as board:
            with patient_tls(secure.broker, port):
                until(lambda: records, 1200)
            stall(board)
            fly(board, "drone", 100)
            stall(board, False)
            health = until(lambda: heard(board, type="health", outbox=148), 120)[-1]
        counters = health["counters"]
        print(f"free heap {health['free_heap']}")
        assert counters["alerts"] == 100 and counters["serial_dropped"] and "fault" not in health
        with patient_tls(secure.broker, port), after_a_power_cut(board):
            until(lambda: {r.get("alert") for r in records} >= set(range(1, 101)), 2400)
    assert not [r for r in records if r["type"] == "crash"]


@pytest.mark.parametrize("baud", [38400, 115200])
def test_a_marine_radar_with_a_fairway_alerts_on_the_drone_and_says_when_it_is_too_slow(baud):
    fairway = {"polygon": [[-900, 500], [900, 500], [900, 700], [-900, 700]], "ignore": True}

    def sentences(targets, seconds):
        """In turn. Only target 0 is outside the fairway."""
        rows = (
            [t, 12 + t % 7 / 90, 90 + t % 5 / 20, 600, 0 if t % targets else 180] for t in seconds
        )
        return b"".join(sky.ttm_sentence(row[0] % targets, row) for row in rows)

    settings = {"sensor": {"name": "ttm", "baud": baud}, "alerts": {"zones": [fairway]}}
    with with_bundle("pico", health=0.5, **settings) as board:
        until(lambda: heard(board, type="health"), 600)
        assert board.wires[1].baud == baud
        board.wires[1].send(sentences(2, range(80)))
        until(lambda: heard(board, track="0", alert=1) and heard(board, track="1", alert=0), 600)
        assert not any("sensor_note" in health for health in heard(board, type="health"))
        board.wires[1].send(sentences(12, range(80, 116)))
        until(
            lambda: [h for h in heard(board, tracks=12) if "slow" in h.get("sensor_note", "")], 600
        )
        assert not heard(board, alert=2) and not heard(board, final=True)


def test_a_muted_siren_stays_off_and_comes_on_by_itself():
    with with_bundle("pico", health=0.5, timeout=30.0, alarm={"pin": 21}) as board:
        pin = board.mcu.gpio[21]
        until(lambda: heard(board, type="health", siren=True), 600)
        with SerialLink(board.url, lambda record: None) as link:
            assert link.ask({"cmd": "mute", "seconds": 4}, 240)["ok"]
        muted = board.clock.nanos
        board.wires[1].send(b"".join(passes("drone", [1])))
        until(lambda: heard(board, alert=1), 600)
        board.run_for(0.2)
        assert not pin.output_value
        until(lambda: pin.output_value, 600)
        assert 3 < (board.clock.nanos - muted) / 1e9 < 4.6

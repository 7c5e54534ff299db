"""monitor, tune, record and the demo, against the firmware running on the laptop."""

import csv
import json
import math
import socket
import threading
import time
from contextlib import contextmanager

import pytest

from skysift import classify_speeds, load_model, simulate
from skysift.desktop.demo import summary
from skysift.desktop.launcher import DesktopNode, reserved_port
from skysift.links.records import Sequences, parse_record
from skysift.links.tuning import tune_command
from skysift.settings.config import load_config
from skysift.watching.fleet import Fleet, listen
from skysift.watching.recording import Tracks
from tests.rigs.network import PASSWORD, Broker
from tests.rigs.records import detection, health, line, talker
from tests.rigs.site import settings_for, site


@pytest.fixture
def node(runtime):
    with DesktopNode(
        load_config(None, name="n", model="paper", health=0.2, timeout=0.1), runtime
    ) as node:
        yield node


@contextmanager
def later(seconds, action):
    timer = threading.Timer(seconds, action)
    timer.start()
    yield
    timer.join()


def test_the_demo_runs_to_its_end(cli, runtime):
    run = cli("demo", "--json")
    finals = [r for r in map(json.loads, run.lines) if r.get("final")]
    assert len(finals) == 6 and {r["label"] for r in finals} == {"bird", "drone"}
    assert ("unix port" if runtime == "micropython" else "CPython") in run.err


@pytest.mark.slow
def test_the_demo_says_when_it_falls_back_to_cpython(cli, monkeypatch):
    monkeypatch.setattr("skysift.desktop.demo.has_micropython", lambda: False)
    run = cli("demo")
    assert "CPython" in run.err and run.out.count("ended") == 6
    assert "hovering for 30 s, hover rule, ALERT" in run.out
    assert run.lines[-5] == "Drones: 3 alerted, 0 only suspected, 0 missed."


def test_tuning_over_serial_survives_a_power_cut(cli, node):
    cli("constants", "--k", "1,5", "--classes", "möwe,🛸", "-o", "m.json")
    wanted = load_model("m.json").for_node()["id"]
    assert wanted in cli("tune", "--port", node.port, "--model", "m.json", "--confidence", 0.95).out
    node.power_off()
    node.power_on()
    with later(0.7, lambda: node.radar.sendall(b"\na,0,3\n")):
        records = list(
            map(json.loads, cli("monitor", "--port", node.port, "--seconds", 4, "--json").lines)
        )
    assert (records[-1]["model"], records[-1]["confidence"]) == (wanted, 0.95)
    assert [r["label"] for r in records if r.get("final")] in (["möwe"], ["🛸"])


def test_tune_says_when_nothing_answers(cli, monkeypatch):
    with talker(b"Hello from a radar\n") as port:
        assert (
            "no answer"
            in cli("tune", "--port", port, "--confidence", 0.9, "--timeout", 0.3, ok=False).err
        )
    monkeypatch.setattr("skysift.cli.nodes._CASUAL_PATIENCE", 0.3)
    assert (
        "cannot open"
        in cli("monitor", "--port", f"socket://127.0.0.1:{reserved_port()}", ok=False).err
    )


def test_monitor_survives_unplugging(node, caplog):
    boots = []
    with listen(Fleet(), [node.port], seconds=30) as records:
        for record in filter(None, records):
            if record["boot"] not in boots:
                boots.append(record["boot"])
                if len(boots) == 2:
                    break
                node.power_off()
                node.power_on()
    assert boots[1] == boots[0] + 1 and "disconnected" in caplog.text


def test_monitor_sees_through_noise_and_reports_gaps(cli):
    stream = b"\xff\0rst:0x1 (POWERON_RESET)\r\n" + line(detection(4))[:30] + line(detection(5))
    stream += b"x" * 100_000 + b'\n{"v":1}\n' + line(detection(9, track="=1+1\x1b[2J")) * 2
    with talker(stream) as port:
        run = cli("monitor", "--port", port, "--seconds", 2, "--csv")
    rows = list(csv.DictReader(run.lines))
    assert [(row["seq"], row["track"]) for row in rows] == [("5", "a"), ("9", "'=1+1\\x1b[2J")]
    assert "3 records missing before seq 9" in run.err


@pytest.mark.parametrize(
    "change",
    [
        {"margin": float("nan")},
        {"margin": "1"},
        {"seq": -1},
        {"seq": 10**400},
        {"node": None},
        {"final": 1},
    ],
)
def test_a_malformed_record_is_noise(change):
    assert parse_record(line(detection(1))) and not parse_record(line(detection(1) | change))


def test_late_records_fill_gaps_and_repeats_do_not():
    sequences = Sequences()
    found = [sequences.admit(detection(seq)) for seq in (5, 6, 6, 10, 8, 8, 2, 2, 7, 9, 10)]
    assert found == [0, 0, None, 3, -1, None, 0, None, -1, -1, None]
    assert sequences.admit(detection(6, boot=2)) == 0


def test_the_live_table_fits_and_shows_names_as_text():
    from rich.console import Console

    from skysift.cli.live import tables

    fleet, console = Fleet(), Console(width=120, record=True)
    for seq in range(100):
        fleet.add(detection(seq, track=f"[red]{seq}\x1b"))
    console.print(tables(fleet, 24))
    text = console.export_text()
    assert len(text.splitlines()) <= 24 and "[red]99\\x1b" in text and "more" in text


def test_one_node_on_two_transports_is_heard_once(tmp_path, runtime, cli, monkeypatch):
    with site(tmp_path, runtime) as here:
        here.connected()
        copies = [line(r) for r in here.by_serial[-1:]]
        start = here.by_serial[-1]

        def repeat():
            for _ in range(2):
                here.link._client.publish("skysift/roof/health", copies[0], 1)

        monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
        url = f"mqtt://host@127.0.0.1:{here.broker.port}"
        with talker(copies[0]) as port, later(1.5, repeat):
            run = cli("monitor", "--mqtt", url, "--port", port, "--seconds", 3, "--json")
    seqs = [json.loads(text)["seq"] for text in run.lines]
    assert len(seqs) == len(set(seqs)) > 3 and start["seq"] in seqs


def test_broker_errors_name_the_cure_and_no_secret(cli, tmp_path):
    with Broker(tmp_path, tls=True) as broker:
        place = f"host:hunter2@127.0.0.1:{broker.port}"
        errors = [
            cli("monitor", "--mqtt", *args, ok=False).err
            for args in (
                [f"mqtts://{place}", "--ca", broker.ca],
                [f"mqtts://{place}"],
                [f"ftp://{place}"],
                [f"mqtt://{place}/+"],
            )
        ]
        assert PASSWORD not in repr(settings_for(broker))
    assert "SKYSIFT_MQTT_PASSWORD" in errors[0] and "--ca" in errors[1] and "prefix" in errors[3]
    assert "hunter2" not in "".join(errors)


@pytest.mark.slow
def test_record_learn_tune(cli, node):
    for label in ("bird", "drone"):
        rows = list(simulate(tracks=6, samples=60, only=label))

        def fly(rows=rows):
            for name, t, speed in rows:
                node.radar.sendall(f"{name},{t},{speed:.4f}\n".encode())
                time.sleep(0.002)

        with later(1, fly):
            run = cli(
                "record",
                "--port",
                node.port,
                "--label",
                label,
                "--seconds",
                4,
                "-o",
                f"{label}.csv",
            )
        assert "360 samples in 6 tracks" in run.out
        with open(f"{label}.csv") as file:
            assert [float(r["speed"]) for r in csv.DictReader(file)] == [
                round(r[2], 4) for r in rows
            ]
    assert (
        "exists"
        in cli("record", "--port", node.port, "--label", "x", "-o", "bird.csv", ok=False).err
    )
    cli("learn", "--bird", "bird.csv", "--drone", "drone.csv", "--method", "ar1", "-o", "site.json")
    assert "learned-" in cli("tune", "--port", node.port, "--model", "site.json").out


def test_a_recording_unwraps_time_and_splits_a_reused_name():
    tracks, sample = Tracks("=x"), {"boot": 1, "track": "7", "speed": 3}
    rows = [tracks.row(sample | {"ms": ms}) for ms in (2**30 - 100, 400)]
    tracks.end(sample)
    assert [*rows, tracks.row(sample | {"ms": 900})] == [
        ("'=x-1-7", 0, 3),
        ("'=x-1-7", 0.5, 3),
        ("'=x-2-7", 0, 3),
    ]


def test_a_busy_web_port_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken, talker(b"") as port:
        assert (
            "--http-port"
            in cli("dashboard", "--port", port, "--http-port", taken.getsockname()[1], ok=False).err
        )


@pytest.mark.parametrize(("confidence", "reached"), [(0.9989, True), (0.999, False)])
def test_a_confidence_that_field_cannot_reach_gets_a_warning(caplog, confidence, reached):
    circling = [12 + 4 * math.sin(i / 3) for i in range(60)]
    assert classify_speeds(circling, "field", confidence=confidence)["decided"] == reached
    load_config(None, confidence=confidence).files()
    tune_command(None, confidence)
    tune_command("paper", confidence)
    assert caplog.text.count("give 0.9989 or less") == (0 if reached else 3)


def test_the_demos_summary_counts_each_track_once():
    told = [("drone-1", 9, 0), ("drone-1", 14, 1), ("drone-2", 21, 0), ("bird-1", 30, 0)]
    records = [detection(0, track=name, n=n, alert=alert, suspect=True) for name, n, alert in told]
    assert summary([health(0), detection(1, track="drone-3"), *records]).splitlines()[:4] == [
        "Drones: 1 alerted, 1 only suspected, 1 missed.",
        "Birds: 0 false alerts and 1 false suspects, among 3.",
        "A drone's first warning came after 15 s, in the median.",
        "A drone's alert came after 14 s, in the median.",
    ]

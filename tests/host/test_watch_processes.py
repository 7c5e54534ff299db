"""What only real processes, ports and brokers can show of a watch."""

import json
import os
import socket
import subprocess
import sys
import time
from urllib.request import urlopen

import pytest

from skysift.desktop.launcher import reserved_port
from tests.host.test_fleet import client_of
from tests.rigs.network import PASSWORD, Broker, listening, until
from tests.rigs.programs import running, service
from tests.rigs.records import detection, health, line, passes, talker


def page_of(server):
    url = until(lambda: server.lines)[0].strip()

    def state():
        with urlopen(f"{url}state") as answer:
            return json.load(answer)

    return state


def test_a_watch_waits_for_its_broker_and_a_burst_on_a_computer_node_arrives(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    broker, radar = Broker(tmp_path), reserved_port()
    (tmp_path / "n.toml").write_text(
        f'health = 0.5\n[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\nusername = "node"'
    )
    with running("dashboard", "--mqtt", tmp_path / "n.toml", "--http-port", 0) as server:
        state = page_of(server)
        assert state()["status"] == "blind" and "is down" in state()["causes"][0]
        flags = tmp_path / "n.toml", "--radar", f"listen://127.0.0.1:{radar}", "--json"
        with broker, running("node", *flags) as node:
            until(lambda: [n for n in state()["nodes"] if n["health"]])
            with socket.create_connection(("127.0.0.1", radar)) as feed:
                feed.sendall(b"\n" + b"".join(passes("drone", range(300))))
                until(lambda: len(node.alerts()) > 250)
                until(lambda: state()["unacknowledged"] == len(node.alerts()))


@pytest.mark.parametrize("link", [("--mqtt", "127.0.0.1:{}"), ("--port", "socket://127.0.0.1:{}")])
def test_with_seconds_a_watcher_that_never_connected_fails(cli, link):
    run = cli("monitor", link[0], link[1].format(reserved_port()), "--seconds", 0.3, ok=False)
    assert "BLIND" in run.out and "Waiting for it" in run.err


def test_an_alert_that_was_raised_while_the_port_was_closed_arrives_once_with_its_time(tmp_path):
    radar, console = reserved_port(), reserved_port()
    (tmp_path / "n.toml").write_text("health = 0.3")
    flags = tmp_path / "n.toml", "--radar", f"listen://127.0.0.1:{radar}", "--listen", console
    watch = "--port", f"socket://127.0.0.1:{console}", "--state", tmp_path / "w", "--json"
    with running("node", *flags, "--json") as node, service() as hook:
        until(lambda: node.lines and listening(console))
        with socket.create_connection(("127.0.0.1", radar)) as feed:
            feed.sendall(b"\n" + b"".join(passes("drone", [1])))
            (raised,) = until(node.alerts)
        for expected in ([raised], []):
            with running("monitor", *watch, "--webhook", hook.url) as monitor:
                until(lambda monitor=monitor: hook.taken and monitor.records(type="health")[3:])
            assert monitor.alerts() == expected
    assert [json.loads(body)["utc"] for body in hook.taken] == [raised["utc"]]


@pytest.mark.parametrize("is_closed", [False, True], ids=["blocked", "closed"])
def test_output_that_nobody_takes_holds_no_message_up(is_closed):
    birds = [detection(n, track=f"b{n}", label="bird", margin=-12.0) for n in range(1, 2000)]
    records = b"".join(map(line, [health(0), *birds, detection(2000, alert=1)]))
    with service() as hook, talker(records) as port:
        flags = "--port", port, "--webhook", hook.url
        command = [sys.executable, "-m", "skysift", "monitor", *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as monitor:
            if is_closed:
                monitor.stdout.close()
            until(lambda: hook.taken)
            assert b"standard output" in monitor.stderr.readline()
            monitor.terminate()
            assert monitor.wait(20) == 0


def test_output_that_is_closed_from_the_start_is_no_error():
    with talker(line(health(0))) as port:
        command = f"{sys.executable} -m skysift monitor --port {port} --seconds 0.6 >&- 2>&-"
        assert subprocess.run(command, shell=True, timeout=60).returncode == 0


def test_a_monitor_with_no_other_output_still_ends_with_its_reader():
    with talker(b"".join(line(health(n)) for n in range(5000))) as port:
        command = f"{sys.executable} -m skysift monitor --port {port} --json | head -1"
        done = subprocess.run(command, shell=True, capture_output=True, timeout=60)
    assert json.loads(done.stdout)["seq"] == 0 and b"Traceback" not in done.stderr


def test_a_monitor_expects_its_nodes_until_it_is_told_to_forget_them(cli):
    def watch(name, *flags):
        with talker(line(health(0, node=name))) as port:
            return cli("monitor", "--port", port, "--state", "w", "--seconds", 1.2, *flags).out

    assert "gate: ok" in watch("gate") and "gate: " in watch("roof")
    assert "gate" not in watch("roof", "--forget", "gate") + watch("roof")


def test_a_second_watcher_is_named_and_sends_only_what_the_first_has_not(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    with Broker(tmp_path) as broker, client_of(broker) as node, service() as hook:
        flags = (
            "--mqtt",
            f"host@127.0.0.1:{broker.port}",
            "--state",
            tmp_path,
            "--webhook",
            hook.url,
        )

        def alert(number):
            node.publish("skysift/roof/detection", line(detection(number, alert=number)), 1)
            until(lambda: len(hook.taken) >= number)

        with running("dashboard", *flags, "--http-port", 0) as first:
            until(lambda: not page_of(first)()["causes"][1:])
            with running("dashboard", *flags, "--http-port", 0) as second:
                until(lambda: not page_of(second)()["causes"][1:])
                assert "another watcher is using the same --state" in page_of(second)()["notes"][0]
                alert(1)
                first.terminate()
                first.wait()
                alert(2)
                time.sleep(0.6)
    assert [json.loads(body)["alert"] for body in hook.taken] == [1, 2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is full")
def test_a_recording_on_a_full_disk_does_not_end_the_node(cli, tmp_path, monkeypatch):
    (tmp_path / "radar").write_bytes(b"".join(passes("drone", [1])))

    def opened(path, *args, **keys):
        return open("/dev/full", "wb", 0) if path.name == "r.csv" else open(path, *args, **keys)

    monkeypatch.setattr(type(tmp_path), "open", opened)
    run = cli("node", "--radar", "radar", "--record", "r.csv")
    assert "ALERT" in run.out and "No space left" in run.err

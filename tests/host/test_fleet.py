"""Many nodes, and watchers that come and go, on a broker with stock settings."""

import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from skysift.links.mqtt_link import MqttLink
from skysift.watching.fleet import Fleet, listen
from tests.rigs.network import MOSQUITTO, PASSWORD, Broker, until
from tests.rigs.records import detection, health, line
from tests.rigs.site import settings_for

only_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="it is about mosquitto's queue")


@contextmanager
def client_of(broker, name="", clean=True):
    client = Client(CallbackAPIVersion.VERSION2, name, clean_session=clean)
    client.username_pw_set("node", PASSWORD)
    client.on_connect = lambda client, _, flags, *rest: client.user_data_set(flags)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    until(client.user_data_get)
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def fill(broker, nodes, last):
    """What each node sends on a new connection, but for the live copies of its alerts."""
    with client_of(broker) as client:
        for node in nodes:
            messages = {"info": '{"boot":1,"tunable":false}', "status": "online", "summary": "{}"}
            for n in range(last - 100, last):
                messages[f"alerts/{n % 100}"] = line(detection(n, node=node, alert=n + 1, age=0))
            for topic, payload in messages.items():
                sent = client.publish(f"skysift/{node}/{topic}", payload, 0, True)
            sent.wait_for_publish()
        client.publish("done", "", 1).wait_for_publish()


@contextmanager
def watching(broker):
    """`hear(count)` reads on until so many alerts have come, and returns them."""
    fleet, alerts = Fleet(), []
    fleet.on_alert.append(alerts.append)
    with listen(fleet, [], settings_for(broker)) as records:

        def hear(count):
            deadline = time.monotonic() + 90
            while len(alerts) < count and time.monotonic() < deadline:
                next(records)
            heard = Counter((a.record["node"], a.record["alert"], a.old) for a in alerts)
            alerts.clear()
            return heard

        yield fleet.brokers[0], hear


def each(nodes, first, last, old):
    return Counter((node, n, old) for node in nodes for n in range(first, last + 1))


@pytest.mark.slow
@only_mosquitto
def test_200_nodes_with_full_slots_lose_no_alert_over_a_restart(tmp_path):
    nodes = [f"n{i}" for i in range(200)]
    with Broker(tmp_path, persistent=False) as broker:
        fill(broker, nodes, 100)
        with watching(broker) as (link, hear):
            assert hear(20_000) == each(nodes, 1, 100, True)
            broker.kill()
            broker.start(users=["node"])  # The nodes are back first.
            fill(broker, nodes, 130)
            broker.admit(["node", "host"])
            assert hear(6000) == each(nodes, 101, 130, False)
            assert len(link.presence) == 200


@only_mosquitto
def test_a_watcher_that_returns_to_a_full_queue_gets_the_alerts_that_it_dropped(tmp_path):
    with Broker(tmp_path) as broker, watching(broker) as (link, hear):
        broker.admit(["node"])
        until(lambda: link.down_since)
        with client_of(broker) as client:
            for seq in range(1100):
                sent = client.publish("skysift/roof/health", line(health(seq)), 1)
            sent.wait_for_publish()
        fill(broker, ["gate"], 100)
        broker.admit(["node", "host"])
        assert hear(100) == each(["gate"], 1, 100, False)


def test_an_alert_that_only_health_tells_of_is_fetched_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("skysift.links.slots._FIRST_WAIT", 600)
    with Broker(tmp_path) as broker, client_of(broker) as node:
        fill(broker, ["roof"], 100)
        with watching(broker) as (_, hear):
            node.publish("skysift/roof/health", line(health(200, counters={"alerts": 100})), 1)
            assert len(hear(100)) == 100
            time.sleep(1)
            node.publish("skysift/roof/alerts/7", line(detection(201, alert=101)), 1, True)
            node.publish("skysift/roof/health", line(health(202, counters={"alerts": 101})), 1)
            assert hear(1) == each(["roof"], 101, 101, False)


def test_the_session_of_a_killed_watcher_is_ended_by_the_next_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)

    def sessions():
        return {note.stem for note in tmp_path.rglob("*.session")}

    def is_kept(name):
        with client_of(broker, name, clean=False) as client:
            return client.user_data_get().session_present

    with Broker(tmp_path) as broker, MqttLink(settings_for(broker), print) as living:
        (ours,) = sessions()
        url = f"mqtt://host@127.0.0.1:{broker.port}"
        with subprocess.Popen([sys.executable, "-m", "skysift", "monitor", "--mqtt", url]) as other:
            (killed,) = until(lambda: sessions() - {ours})
            time.sleep(1)
            other.kill()
        assert is_kept(killed)
        with MqttLink(settings_for(broker), print):
            time.sleep(1.5)  # amqtt clears ended sessions once a second.
        assert (sessions(), is_kept(killed), living.down_since) == ({ours}, False, None)
    assert not sessions()


def test_a_watcher_needs_no_state_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    with Broker(tmp_path) as broker, MqttLink(settings_for(broker), print) as link:
        assert link.down_since is None

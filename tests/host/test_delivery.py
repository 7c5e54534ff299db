"""Alerts from a node to whoever is watching. make soak does the same at length."""

import json
import socket
import time
from xml.etree import ElementTree

import pytest

from skysift.dashboard.state import Watch
from skysift.links.mqtt_link import MqttLink
from skysift.watching.fleet import Fleet, listen
from tests.rigs.delivery import through_faults
from tests.rigs.network import Broker, until
from tests.rigs.programs import running, web_server
from tests.rigs.records import detection, health, line, talker
from tests.rigs.site import settings_for

NAME = '<!channel> & "</remarks>\x07'


@pytest.mark.slow
def test_no_alert_is_lost_or_repeated_over_restarts_and_a_reboot(tmp_path, runtime):
    raised, shown = through_faults(tmp_path, runtime, False, [(3, 1, False), (4, 5, True)])
    assert len(raised) >= 4 and shown == raised


def test_alerts_that_never_come_are_counted_and_late_ones_mend_the_count():
    fleet = Fleet()
    for record in (health(0, counters={"alerts": 4}), detection(1, alert=5), detection(9, alert=8)):
        fleet.add(record)
    fleet.add(health(10, counters={"alerts": 9}))
    assert fleet.state("roof") == "3 alerts missing"
    assert [fleet.recall(detection(4, alert=6), 1, False) for _ in range(2)] == [True, False]
    assert fleet.state("roof") == "2 alerts missing" and not fleet.add(detection(4, alert=6))


def test_a_released_node_alerts_once_a_track_even_by_its_final():
    fleet = Fleet()
    for seq, (track, final) in enumerate([("a", False), ("a", True), ("b", True), ("a", False)]):
        fleet.add(detection(seq, track=track, final=final))
    assert [record["seq"] for _, record in fleet.alerts] == [0, 2, 3]


def test_the_sky_is_clear_only_while_every_node_sees(monkeypatch):
    fleet, clock = Fleet(), [1e9]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    watch, skies = Watch(fleet), []
    for wait, record in (
        (0, None),
        (0, health(0)),
        (0, health(1, sensor_state="no_bytes")),
        (0, health(2)),
        (16, None),
        (0, detection(3, alert=1)),
        (40, health(4, tracks=0)),
    ):
        clock[0] += wait
        if record:
            fleet.add(record)
        skies.append(watch.snapshot()["sky"])
    assert skies == ["blind", "clear", "blind", "clear", "blind", "drone", "clear"]


def test_a_node_that_died_earlier_its_old_alerts_and_rubbish(tmp_path):
    fleet, alerts = Fleet(), []
    fleet.on_alert.append(alerts.append)
    with Broker(tmp_path) as broker, MqttLink(settings_for(broker), print) as other:
        for topic, payload in {
            "status": "offline",
            "alerts/0": line(detection(1, alert=1, age=0)),
            "health": line(health(0, pad="x" * 9000)),
            "detection": b"\xff{",
            "crash": line(health(0, type="crash", error="\ud800")),
        }.items():
            other._client.publish(f"skysift/roof/{topic}", payload, 1, True).wait_for_publish()
        with listen(fleet, [], settings_for(broker), seconds=2) as records:
            assert not any(records)
    assert (fleet.state("roof"), fleet.brokers[0].skipped) == ("offline", 3)
    assert [alert.old for alert in alerts] == [True]


def test_retained_rubbish_is_counted_once_however_often_it_comes(tmp_path):
    with Broker(tmp_path) as broker, MqttLink(settings_for(broker), print) as link:
        link._client.publish("skysift/roof/health", b"{", 1, True)
        until(lambda: link.skipped)
        link._client.subscribe("skysift/+/+", 1)
        link._client.publish("skysift/roof/status", b"online", 1)
        until(lambda: link.presence)
        assert link.skipped == 1
        link._client.publish("skysift/roof/health", b"{", 1)
        until(lambda: link.skipped == 2)


@pytest.mark.slow
@pytest.mark.parametrize("style", ["json", "ntfy", "slack"])
def test_a_webhook_is_tried_again_and_names_stay_text(cli, style):
    bodies = []

    def answer(path, body):
        bodies.append(body)
        return (503 if len(bodies) == 1 else 200), b""

    with web_server(answer) as url, talker(line(detection(1, track=NAME, alert=1)) * 2) as port:
        flags = "--webhook", f"{url}/hunter2", "--webhook-format", style
        run = cli("monitor", "--port", port, *flags, "--seconds", 2)
    assert bodies == [bodies[0]] * 2 and "hunter2" not in run.err + run.out
    if style == "json":
        assert json.loads(bodies[0])["track"] == NAME
    else:
        assert (b"&lt;!channel&gt; &amp;" if style == "slack" else b"<!channel> &") in bodies[0]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_tak_gets_the_drones_place_while_a_dead_webhook_delays_nothing(scheme):
    position = {"latitude": 60.0, "longitude": 10.0, "heading": 30.0}
    alert = detection(1, track=NAME, alert=1, range=1000, bearing=60, course=350, speed=9)
    kind = socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM
    with (
        socket.socket(type=kind) as server,
        socket.create_server(("127.0.0.1", 0)) as mute,
        talker(line(alert) + line(health(2, position=position))) as port,
    ):
        server.bind(("127.0.0.1", 0))
        server.settimeout(8)
        flags = "--tak", f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        flags += "--webhook", f"http://127.0.0.1:{mute.getsockname()[1]}"
        with running("monitor", "--port", port, "--json", *flags) as monitor:
            until(monitor.alerts)
            if scheme == "tcp":  # The server comes up late.
                server.listen()
            event = ElementTree.fromstring(
                (server.accept()[0] if scheme == "tcp" else server).recv(9999)
            )
    place = [float(event.find("point").get(key)) for key in ("lat", "lon")]
    assert place == pytest.approx([60, 10 + 1000 / 55597.5], abs=1e-6)
    assert event.find("detail/track").get("course") == "20.0"
    assert "</remarks>" in event.find("detail/contact").get("callsign")

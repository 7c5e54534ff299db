"""make test-home-assistant: a node, a broker, and the real Home Assistant's MQTT integration."""

import json
import os
import re
import socket
import time
from contextlib import ExitStack, contextmanager

import pytest

from skysift.desktop.launcher import DesktopNode, free_port
from skysift.settings.config import load_config
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.programs import running, started
from tests.rigs.records import passes, repeating
from tests.rigs.shared import ROOT

PYTHON = os.environ.get("SKYSIFT_HASS_PYTHON")
pytestmark = [
    pytest.mark.home_assistant,
    pytest.mark.skipif(not PYTHON, reason="SKYSIFT_HASS_PYTHON names no Home Assistant"),
]
DRONE, SUSPECT, BLIND = (f"binary_sensor.roof_{n}" for n in ("drone_present", "suspect", "blind"))
CHANCE = "sensor.roof_chance_of_error"


@contextmanager
def home_assistant(folder, broker):
    """It runs the manual's automation."""
    manual = (ROOT / "docs/home-assistant.md").read_text()
    (folder / "automation.yaml").write_text(re.search(r"(?s)```yaml\n(.*?)```", manual)[1])
    (folder / "configuration.yaml").touch()
    login = {"broker": "127.0.0.1", "port": broker.port, "username": "host", "password": PASSWORD}
    script = ROOT / "tests/scripts/home_assistant.py"
    with started(PYTHON, "-P", script, folder, json.dumps(login | {"protocol": "5"})) as hass:
        hass.now = lambda: {r["entity"]: r for r in hass.records() if "entity" in r}
        hass.reads = lambda *names: [hass.now().get(name, {}).get("state") for name in names]
        hass.messages = lambda: [r["message"] for r in hass.records() if "message" in r]
        until(lambda: hass.records(started=True), 60)
        try:
            yield hass
        finally:
            print(*hass.lines)
        assert not [r for r in hass.records() if re.search("mqtt|templ|autom", r.get("by", ""))]


def fly(radar, label, number, place):
    for text in passes(label, [number]):
        radar(b",".join([*text.split(b",")[:4], place]) + b"\n")


def test_a_night_with_a_board(tmp_path, runtime):
    with Broker(tmp_path) as broker, ExitStack() as radar:
        mqtt = broker.settings("node", home_assistant=True)
        config = load_config(None, name="roof", health=1, alarm={"hold": 3}, mqtt=mqtt)
        with DesktopNode(config, runtime) as node:
            send = node.radar.sendall
            radar.enter_context(repeating(lambda: send(b"\nidle,3\n"), 0.3))
            with home_assistant(tmp_path, broker) as hass:
                until(
                    lambda: hass.reads(DRONE, SUSPECT, BLIND, CHANCE) == [*["off"] * 3, "unknown"]
                )
                fly(send, "drone", 1, b"240,31")
                fly(send, "bird", 2, b"900,200")
                until(lambda: hass.reads(DRONE, SUSPECT) == ["on", "on"])
                time.sleep(2)
                for name in (DRONE, CHANCE, "sensor.roof_verdict"):
                    shown = hass.now()[name]["attributes"]
                    assert (shown["track"], shown["range"], shown["bearing"]) == ("1", 240, 31)
                assert float(hass.reads(CHANCE)[0]) <= 1
                until(lambda: hass.reads(DRONE, SUSPECT, CHANCE) == ["off", "off", "unknown"])
                assert hass.messages() == ["Drone 240 m away, bearing 31°."]
                for text in list(passes("drone", [4]))[:10]:
                    send(text)
                until(lambda: hass.reads(DRONE, SUSPECT) == ["off", "on"])

            fly(send, "drone", 3, b"500,90")  # It comes and goes while Home Assistant restarts.
            time.sleep(9)
            with home_assistant(tmp_path, broker) as hass:
                until(hass.messages)
                until(lambda: hass.reads(DRONE, BLIND) == ["off", "off"])
                radar.close()
                until(lambda: hass.reads(DRONE, SUSPECT, BLIND) == [*["unavailable"] * 2, "on"])
                until(lambda: hass.messages()[1:], 40)
                radar.enter_context(repeating(lambda: send(b"\nidle,3\n"), 0.3))
                until(lambda: hass.reads(DRONE, BLIND) == ["off", "off"])
                radar.close()
                node.process.kill()
                until(lambda: hass.reads(DRONE, BLIND) == ["unavailable", "on"])
                assert hass.messages() == ["Drone 500 m away, bearing 90°.", "The watch is blind."]

            with home_assistant(tmp_path, broker) as hass:
                until(lambda: hass.reads(DRONE, BLIND) == ["unavailable", "on"])


def test_a_renamed_computer_keeps_its_entities(tmp_path):
    port, file, found = free_port(), tmp_path / "node.toml", []
    with (
        Broker(tmp_path) as broker,
        home_assistant(tmp_path, broker) as hass,
        socket.socket(type=socket.SOCK_DGRAM) as radar,
    ):
        table = broker.settings("node", home_assistant=True)
        keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name in ("roof", "tower"):
            file.write_text(f'name = "{name}"\n[mqtt]\n{keys}')
            with running("node", file, "--radar", f"udp://127.0.0.1:{port}"):
                until(lambda: hass.reads("sensor.roof_tracks") == ["0"])
                fly(lambda data: radar.sendto(data, ("127.0.0.1", port)), "drone", 1, b"240,31")
                until(lambda name=name: hass.now()[DRONE]["attributes"].get("node") == name)
                until(lambda: len(hass.messages()) > len(found))
                found.append({entity: r["id"] for entity, r in hass.now().items() if r["id"]})
            until(lambda: hass.reads("sensor.roof_tracks") == ["unavailable"])
    assert found[0] == found[1] and len(found[0]) == 9

"""An emulated Pico W takes settings and firmware through a real broker."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from skysift.desktop.launcher import reserved_port
from skysift.installing.bundle import Target, build_bundle
from skysift.installing.packing import packed
from skysift.installing.repl import execute, identify, raw_repl
from skysift.links.mqtt_link import MqttLink
from skysift.settings.boards import load_board
from skysift.settings.config import load_config
from tests.rigs.masts import (
    CRASHING,
    EARLIER,
    SCAN,
    WIFI_PASSWORD,
    ZONE,
    blind_spells,
    edited,
    networked,
    toml,
)
from tests.rigs.network import (
    PASSWORD,
    Answerer,
    Broker,
    patient_tls,
    tell_address,
    tell_time,
    until,
)
from tests.rigs.pico_w import Lasting
from tests.rigs.probes import emulator
from tests.rigs.site import KEY, settings_for

pytestmark = pytest.mark.rp2040


@pytest.fixture(params=[False, True], ids=["plain", "tls"])
def roof(request, cli, tmp_path, monkeypatch):
    """A connected node with earlier firmware. `heard` has its records, with the emulated time."""
    from tests.rigs import emulator as rig

    with emulator("pico_w") as blank, raw_repl(blank.url, None, 60) as repl:
        target = identify(repl, None).target
    monkeypatch.setattr(rig, "WIFI_PASSWORDS", {WIFI_PASSWORD})
    monkeypatch.setenv("SKYSIFT_KEY", KEY)
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    with ExitStack() as stack:
        broker, heard, tls = stack.enter_context(Broker(tmp_path)), [], request.param
        mqtt = {"host": rig.GATEWAY}
        if tls:
            mqtt = {"host": "broker.test", "port": reserved_port(), "time_server": rig.GATEWAY}
            stack.enter_context(patient_tls(broker, mqtt["port"]))
            for port, answer in ((53, lambda q: tell_address(q, rig.GATEWAY)), (123, tell_time)):
                monkeypatch.setitem(rig.UDP_PORTS, port, stack.enter_context(Answerer(answer)).port)
        settings = {"name": "roof", "health": 2.0} | networked(broker, tls, **mqtt)
        path = toml(tmp_path / "roof.toml", **settings)
        with edited(EARLIER):
            files = build_bundle(load_config(path), load_board("pico-w"), target)
        board = stack.enter_context(Lasting(packed(files, target), SCAN.encode()))

        def hear(record):
            heard.append((board.seconds, record))

        def run(command, ok=True):
            url = f"mqtt://host@127.0.0.1:{broker.port}"
            return json.loads(
                cli(command, path, "--mqtt", url, "--timeout", 240, "--json", ok=ok).out
            )

        stack.enter_context(MqttLink(settings_for(broker), hear))
        until(lambda: [record for _, record in heard if record.get("blind") is False], 1200)
        yield SimpleNamespace(
            run=run, heard=heard, write=lambda **changes: toml(path, **settings | changes)
        )


def test_a_zone_and_then_a_firmware_arrive(roof):
    roof.write(alerts=ZONE)
    assert roof.run("configure")["outcome"] == "configured"
    assert roof.run("update")["outcome"] == "updated"
    assert roof.run("nodes")["differs"] == []
    healths = [record for _, record in roof.heard if record["type"] == "health"]
    assert healths[-1]["zones"][0]["name"] == "yard"
    print(f"blind for {(spells := blind_spells(roof.heard))} emulated seconds")
    assert len(spells) == 2 and max(spells) < 60


def test_a_firmware_that_crashes_is_rolled_back(roof):
    with edited(CRASHING):
        outcome = roof.run("update", ok=False)["outcome"]
    assert outcome.startswith("rolled back: ZeroDivisionError: divide by zero, in _keep_time")
    with edited(EARLIER):
        assert roof.run("update")["outcome"] == "up to date"


def test_a_wrong_wifi_password_is_rolled_back(roof):
    roof.write(wifi={"ssid": "field", "password": "not the one"})
    outcome = roof.run("configure", ok=False)["outcome"]
    assert outcome == "rolled back: it could not reach its broker (no Wi-Fi)"
    roof.write()
    assert roof.run("configure")["outcome"] == "up to date"


def test_a_program_of_your_own_finds_the_modules_that_flash_has_packed():
    files = build_bundle(load_config(None), load_board("pico"), target := Target("armv6m"))
    program = (
        "import skynode.records\nfrom skynode.simple import Detector\n"
        "detector = Detector(a=-2.3, b=-1.02, c=-0.85, z0=-0.41, z1=-0.69)\n"
        "for deviation in (0.1, -0.2, 0.2): detector.add(deviation)\n"
        "print(detector.n, skynode.records.FINAL, skynode.SPEED_SCALE)"
    )
    with emulator("pico", packed(files, target)) as board, raw_repl(board.url, None, 120) as repl:
        assert execute(repl, program, 600).split() == ["3", "2", "10000"]

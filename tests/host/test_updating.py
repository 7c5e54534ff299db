"""An ESP32 on the two-heap stand-in takes settings and firmware through a real broker."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from skynode.upkeep.probation import LIMIT_S
from skysift import SkysiftError
from skysift.links.mqtt_link import MqttLink
from skysift.links.remote import Remote
from tests.host.test_fleet import client_of
from tests.rigs.drive import drive_files
from tests.rigs.masts import (
    CRASHING,
    WIFI_PASSWORD,
    ZONE,
    Mast,
    edited,
    networked,
    toml,
)
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.records import passes
from tests.rigs.site import KEY, settings_for

pytestmark = pytest.mark.slow
HANGING = (
    "skynode/startup.py",
    "    name, online,",
    "    while board.ticks_ms(): pass\n    name, online,",
)
DEAF = "skynode/upkeep/door.py", "node.alarm, node.table", "node.alarm, node.tabel"
SHUT = "skynode/upkeep/receiver.py", "drive_of(node.board)", "drive_of(node.bored)"
EARLY = "skynode/supervisor.py", "    _collect_after(_GARBAGE)\n", "    _collect_after(1 // 0)\n"


@pytest.fixture
def roof(cli, tmp_path, monkeypatch):
    """Makes a mast, with `write` for its file, and `run` for a command's line of JSON."""
    monkeypatch.setenv("SKYSIFT_KEY", KEY)
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)

    @contextmanager
    def make(tls=False, board="esp32", **options):
        with Broker(tmp_path) as broker:
            settings = {"name": "roof", "board": board} | networked(broker, tls)
            path = toml(tmp_path / "roof.toml", **settings)

            def run(command, *flags, ok=True):
                url = f"mqtt://host@127.0.0.1:{broker.port}"
                given = ["--node", "roof"] if command in ("restart", "doctor") else [path]
                mast.last = cli(command, *given, "--mqtt", url, "--json", *flags, ok=ok)
                return json.loads(mast.last.out)

            with Mast(tmp_path / "mast", path, broker, **options) as mast:
                mast.run, mast.broker = run, broker
                mast.write = lambda **changes: toml(path, **settings | changes)
                until(lambda: mast.records("health", blind=False))
                yield mast

    return make


def lasting(files):
    """Without what any run may write."""
    passing = "sky_change/", "state.json", "sky_aside.json", "alerts.log"
    return {name: data for name, data in files.items() if not name.startswith(passing)}


def cut_at_each_write(mast, versions):
    """Start the board from each state that its files have been in. Return how many there were.

    A cut during any write leaves the same files as one of those, or else this finds another.
    """
    states = {}
    for flash in mast.flash_at_each_cut():
        files = drive_files(flash)
        states.setdefault(hash(frozenset(files.items())), bytes(flash))

    def check(numbered):
        records, files = mast.start_from(*numbered, seconds=LIMIT_S + 20)
        health = records("health")[-1]
        assert (health.get("mqtt"), health["blind"]) == ("connected", False), (numbered[0], health)
        assert lasting(files) in versions
        assert not {"sky_change/ready", "sky_change/trying"} & set(files)

    with ThreadPoolExecutor(2) as pool:
        return len(list(pool.map(check, enumerate(states.values()))))


def good_and_bad_changes(mast):
    """Return each whole set of files that the node has kept."""
    versions = [lasting(mast.files())]
    mast.write(alerts=ZONE)
    assert mast.run("nodes")["differs"] == ["firmware", "settings"]
    assert mast.run("configure")["outcome"] == "configured"
    assert mast.health()["zones"][0]["name"] == "yard"
    versions.append(lasting(mast.files()))

    assert mast.run("update")["outcome"] == "updated"
    versions.append(lasting(mast.files()))
    sent = [name for name, data in versions[2].items() if versions[1][name] != data]
    assert len(sent) == 3 and int(mast.last.err.split("sending ")[1][:6].replace(",", "")) < 50_000
    assert mast.run("update")["outcome"] == "up to date"

    with edited(CRASHING):
        outcome = mast.run("update", ok=False)["outcome"]
    assert outcome.startswith("rolled back: ZeroDivisionError: divide by zero, in _keep_time <")
    assert "in _keep_time" in mast.run("doctor")["last_fault"]
    mast.write(alerts=ZONE, wifi={"ssid": "field", "password": "not the one"})
    assert mast.run("configure", ok=False)["outcome"].endswith("its broker (no Wi-Fi)")
    listed = mast.run("nodes")
    assert (listed["state"], listed["differs"], listed["rssi"]) == ("ok", ["passwords"], -61)
    assert lasting(mast.files()) == versions[2] and len(mast.records("crash")) == 2
    assert min(health["system_heap"] for health in mast.records("health")) > 4000
    return versions


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_a_zone_and_a_firmware_arrive_and_bad_ones_are_rolled_back(roof, tls):
    with roof(tls) as mast:
        assert len(good_and_bad_changes(mast)) == 3


def test_a_power_cut_at_any_write_of_a_change_or_of_its_rollback_leaves_a_whole_node(roof):
    with roof() as mast:
        versions = [lasting(mast.files())]
        mast.write(alerts=ZONE)
        mast.run("configure")
        versions.append(lasting(mast.files()))
        mast.write(wifi={"ssid": "field", "password": "not the one"})
        mast.run("configure", ok=False)
    assert cut_at_each_write(mast, versions) > 40


@pytest.mark.parametrize(
    ("edit", "words"), [(HANGING, "the watchdog found the node hung"), (EARLY, "ZeroDivisionError")]
)
def test_a_firmware_that_hangs_or_crashes_before_it_is_a_node_is_rolled_back(roof, edit, words):
    with roof(board="pico-w", edits=()) as mast, edited(edit):
        assert f"rolled back: {words}" in mast.run("update", ok=False)["outcome"]


def test_a_firmware_that_could_take_no_further_update_is_rolled_back(roof):
    with roof(edits=()) as mast, edited(DEAF):
        assert "could take no further update" in mast.run("update", ok=False)["outcome"]


def test_so_is_one_whose_command_was_stopped_and_run_again_with_a_drone_in_view(roof, monkeypatch):
    def stop(*args):
        raise SkysiftError("interrupted")

    with roof(board="pico-w", edits=(), pace=3) as mast, edited(SHUT):
        with monkeypatch.context() as patch:
            patch.setattr("skysift.upkeep.sending._see_through_probation", stop)
            mast.run("update", ok=False)
        (updating,) = mast.records("updating")
        until(lambda: mast.records("health", boot=updating["boot"] + 1, mqtt="connected"))
        mast.happen("radar", b"".join(passes("drone", [1])))
        until(lambda: mast.records("detection", alert=1))
        assert "could take no further update" in mast.run("update", ok=False)["outcome"]


def test_settings_that_leave_no_memory_are_rolled_back(roof):
    corners = [[48 + n % 4 / 1e3, 11 + (n in (1, 2)) / 1e3] for n in range(3)]
    echoes = [{"range": 100 + n, "bearing": 10 * n, "height": 30} for n in range(24)]
    alerts = {"zones": [{"name": "z" * 24, "coordinates": corners}] * 8, "fixed": echoes}
    with roof(tls=True) as mast:
        mast.write(position={"latitude": 48, "longitude": 11}, alerts=alerts)
        assert "memory" in mast.run("configure", ok=False)["outcome"].lower()
        mast.write(alerts=ZONE)
        assert mast.run("configure")["outcome"] == "configured"


def test_a_broken_transfer_resumes_and_a_tuning_survives(roof, cli, monkeypatch):
    cuts, ask = [], Remote.ask

    def breaking(remote, command, *args, **options):
        if command.get("at", 0) > 10_000:
            raise SkysiftError("the laptop's lid is shut")
        return ask(remote, command, *args, **options)

    def losing_power(remote, command, *args, **options):
        if command.get("at") == 1536 * 10 and not cuts:
            mast.happen("power")
            cuts.append(command)
        return ask(remote, command, *args, **options)

    with roof(board="pico-w") as mast:
        url = f"mqtt://host@127.0.0.1:{mast.broker.port}"
        cli("tune", "--mqtt", url, "--all", "--confidence", 0.9)
        with monkeypatch.context() as patch:
            patch.setattr(Remote, "ask", breaking)
            assert "lid" in mast.run("update", ok=False)["outcome"]
        with monkeypatch.context() as patch:
            patch.setattr(Remote, "ask", losing_power)
            assert mast.run("update")["outcome"] == "updated"
        assert (
            "already" in mast.last.err and mast.records("health", reset_cause="power", uptime=0)[1:]
        )
        assert mast.health()["confidence"] == 0.9


def test_an_alert_that_waits_on_probation_outlives_the_rollback(roof):
    heard = []
    with (
        roof() as mast,
        MqttLink(settings_for(mast.broker), heard.append),
        ThreadPoolExecutor() as pool,
    ):

        def fly():
            until(lambda: mast.records("health", mqtt="no Wi-Fi", uptime=10))
            mast.happen("radar", b"".join(passes("drone", [1])))

        flight = pool.submit(fly)
        mast.write(wifi={"ssid": "field", "password": "not the one"})
        mast.run("configure", ok=False)
        flight.result()
        (alert,) = mast.records("detection", alert=1)
        until(lambda: alert in heard)


def test_it_waits_while_a_drone_is_in_view_unless_forced(roof):
    with roof() as mast:
        mast.write(alarm={"hold": 3600})
        mast.run("configure")
        mast.happen("radar", b"".join(passes("drone", [1])))
        until(lambda: mast.records("detection", alert=1))
        assert "still be in view" in mast.run("update", "--wait", 3, ok=False)["outcome"]
        assert len(mast.records("updating")) == 2
        assert mast.run("update", "--force")["outcome"] == "updated"


def test_a_node_that_is_left_standing_aside_goes_back_to_its_watch(roof, monkeypatch):
    def give_up(*args):
        raise SkysiftError("gone")

    monkeypatch.setattr("skysift.upkeep.transfer.Transfer._await_restart", give_up)
    with roof() as mast:
        mast.run("update", ok=False)
        aside = until(lambda: [h for h in mast.records("health") if "sensor" not in h])[0]
        assert aside["blind"] and aside["conditions"][0]["code"] == "taking_a_change"
        until(lambda: mast.records("health", boot=aside["boot"] + 1, blind=False))


def test_another_sensor_needs_update_and_a_full_flash_refuses(roof):
    with roof(board="pico-w", edits=(), more_files={"mine": bytes(385_000)}) as mast:
        before = mast.files()
        mast.write(sensor="ttm")
        outcome = mast.run("configure", ok=False)["outcome"]
        assert outcome == "a change of sensor.name needs other code. Run skysift update"
        assert "kB free, and this needs" in mast.run("update", ok=False)["outcome"]
        assert mast.files() == before


def test_no_password_reaches_the_broker_and_forgeries_change_nothing(roof):
    messages = []
    with roof(board="pico-w") as mast, client_of(mast.broker) as spy:
        spy.on_message = lambda client, _, message: messages.append(message)
        spy.subscribe("#")
        mast.write(alerts=ZONE)
        mast.run("configure")
        commands = [m.payload for m in messages if m.topic.endswith("/command")]
        pieces = (json.loads(text[65:]).get("data", "") for text in commands)
        seen = b"".join([*(m.payload for m in messages), *map(base64.b64decode, pieces)])
        assert b"yard" in seen
        assert not [word for word in (WIFI_PASSWORD, PASSWORD, KEY) if word.encode() in seen]

        before, last = mast.files(), commands[-1]
        refused = mast.health()["counters"].get("commands_refused", 0)
        forgeries = [*commands, last[65:], last.replace(b"about", b"begin"), last + b" " * 50_000]
        for forgery in forgeries:
            spy.publish("skysift/roof/command", forgery, 1, retain=True)
        until(lambda: mast.health()["counters"].get("commands_refused") == refused + len(forgeries))
        assert mast.files() == before
        for kind in ("info", "status", "result", "health", "updating", "updated"):
            spy.publish(
                f"skysift/roof/{kind}", b'{"boot":5,"tunable":1,"fault":[]}', 1, retain=True
            )
        assert mast.run("restart")["outcome"] == "restarted"
        assert mast.run("update")["outcome"] == "updated"


def test_the_code_for_it_all_leaves_the_heap_again(roof):
    with roof(tls=True, edits=()) as mast:
        mast.run("restart")

        def settled():
            """Records on their way to the broker take up to 2 kB from any one reading."""
            until(lambda: mast.health()["uptime"] > 70)
            return max(mast.health()["free_heap"] for _ in range(10))

        untouched, changed = settled(), []
        # Now and then, a boot of the stand-in has some kB less from its first record on. Code that
        # stayed loaded would take memory after every change, so the better of two is judged.
        for interval in 4, 3:
            mast.write(interval=interval)
            mast.run("configure")
            changed.append(settled())
        print(untouched, changed)
        assert untouched - max(changed) < 2000  # MicroPython keeps each name that it has ever read.

"""Look after several nodes and computer nodes, and watch while they are updated."""

import json
import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from skynode.sensors.conditions import HUNG, text_of
from skysift import SkysiftError
from skysift.desktop.launcher import DesktopNode, reserved_port
from skysift.desktop.sent import FILE, Sent
from skysift.links.remote import Address
from skysift.settings.config import load_config
from skysift.upkeep import rollout, sending
from skysift.upkeep.about import About, Fault
from skysift.upkeep.patience import Options
from skysift.upkeep.rollout import Job
from skysift.upkeep.survey import Change, Target
from skysift.watching.fleet import Fleet
from tests.host.test_flash import contents
from tests.host.test_fleet import fill
from tests.host.test_news import night as night
from tests.rigs.masts import WIFI_PASSWORD, ZONE, networked, toml
from tests.rigs.network import PASSWORD, Broker, listening, until
from tests.rigs.programs import running
from tests.rigs.records import detection, health
from tests.rigs.shared import ROOT
from tests.rigs.site import KEY

QUIET = {"sensor": {"silent_when_empty": True}, "health": 0.5}


def outcomes(run):
    return {line["node"]: line["outcome"] for line in map(json.loads, run.lines)}


def listed(cli, *args):
    return {line["node"]: line for line in map(json.loads, cli("nodes", *args, "--json").lines)}


@pytest.mark.slow
def test_one_node_goes_first_and_each_gets_a_line(cli, tmp_path, runtime):
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        common = QUIET | networked(broker)
        toml(tmp_path / "fleet.toml", **common)
        files = [
            toml(tmp_path / f"{name}.toml", include="fleet.toml", name=name) for name in "abcd"
        ]
        nodes = [stack.enter_context(DesktopNode(load_config(f), runtime)) for f in files[:3]]
        until(lambda: [n["state"] for n in listed(cli, *files).values()].count("ok") == 3)

        toml(tmp_path / "fleet.toml", **common | {"uart_baud": 9600})
        said = outcomes(cli("configure", *files[:3], "--json", ok=False))
        assert "rolled back: it could not start" in said["a"] and "no spare UART" in said["a"]
        assert said["b"] == said["c"] == "not tried, because a failed"

        toml(tmp_path / "fleet.toml", **common, alerts=ZONE)
        before = contents(nodes[0].folder)
        assert cli("configure", *files[:3], "--dry-run").lines[:2] == [
            "a, b, c will change:",
            '  alerts.zones[0]: not set -> {"name": "yard", "range": [0.0, 300.0]}',
        ]
        assert contents(nodes[0].folder) == before
        run = cli("configure", *files, tmp_path / "fleet.toml", "--timeout", 4, ok=False)
        assert run.lines[2:] == [
            *(f"{name}: configured" for name in "abc"),
            "d: failed: the broker does not know this node",
        ]
        table = cli("nodes", *files).lines
        assert [row.split()[-1] for row in table[:5]] == ["DIFFERS", "no", "no", "no", "-"]
        assert "never heard" in table[4] and table[5].startswith("a: last fault: rolled back")


@pytest.mark.slow
def test_a_node_moves_to_another_broker_with_another_name_and_key(cli, tmp_path, runtime):
    (tmp_path / "other").mkdir()
    with Broker(tmp_path) as first, Broker(tmp_path / "other") as second:
        old = toml(tmp_path / "old.toml", name="a", **QUIET | networked(first))
        moved = networked(second, key="another key, as long", prefix="site/2")
        new = toml(tmp_path / "new.toml", name="b", **QUIET | moved)
        with DesktopNode(load_config(old), runtime):
            with DesktopNode(load_config(old, name="c"), runtime):
                taken = toml(tmp_path / "taken.toml", name="c", **QUIET | networked(first))
                until(lambda: listed(cli, taken)["c"]["state"] == "ok")
                assert "online as c" in cli("configure", taken, "--node", "a", ok=False).out
            run = cli("configure", new, "--mqtt", old, "--node", "a")
            assert "  mqtt.key: changed" in run.lines and "password" not in run.out
            assert listed(cli, new)["b"]["differs"] == []
            assert listed(cli, "--mqtt", old)["a"]["state"] == "offline"


@pytest.mark.slow
def test_a_computer_keeps_what_it_is_sent_until_its_own_file_changes(cli, tmp_path):
    with Broker(tmp_path) as broker:
        settings = {"name": "pi"} | QUIET | networked(broker)
        own, sent = (toml(tmp_path / name, **settings) for name in ("own.toml", "sent.toml"))
        state = tmp_path / "state"
        command = "node", own, "--radar", f"listen://127.0.0.1:{reserved_port()}", "--state", state
        with running(*command, "--json") as node:
            until(lambda: node.records(mqtt="connected"))
            cli("tune", "--mqtt", own, "--all", "--confidence", 0.9)
            toml(sent, **settings, confidence=0.95, alerts=ZONE)
            assert "replaces the model and confidence that tune" in cli("update", sent).out
        assert not [
            name
            for name, data in contents(state).items()
            if any(word.encode() in data for word in (WIFI_PASSWORD, PASSWORD, KEY))
        ]
        with running(*command, "--json") as node:
            (first, *_) = until(lambda: node.records(type="health"))
            assert (first["zones"][0]["name"], first["confidence"]) == ("yard", 0.95)
        toml(own, **settings, interval=1)
        with running(*command, "--json") as node:
            assert "zones" not in until(lambda: node.records(type="health"))[0]
        assert (state / f"{FILE}.old").exists()


@pytest.mark.slow
def test_over_a_port_a_node_is_configured_restarted_and_diagnosed(cli, tmp_path):
    path, port = toml(tmp_path / "node.toml", name="pi", **QUIET), reserved_port()
    wire = "--port", f"socket://127.0.0.1:{port}"
    radar = f"listen://127.0.0.1:{reserved_port()}"
    with running("node", path, "--radar", radar, "--listen", port, "--json") as node:
        until(lambda: listening(port))
        blind = toml(tmp_path / "blind.toml", name="pi", health=0.5)
        assert cli("configure", blind, *wire, "--allow-blind").lines[-1] == "pi: configured"
        assert node.records(type="health")[-1]["blind"]
        assert cli("restart", *wire).out == "pi: restarted\n"
        assert "Silence" in cli("doctor", *wire, "--seconds", 0.5, ok=False).out
        secret = toml(tmp_path / "secret.toml", mqtt={"host": "127.0.0.1", "port": 9, "key": KEY})
        assert (
            "only if it is started with an mqtt.key"
            in cli("configure", secret, *wire, ok=False).out
        )


@pytest.mark.slow
def test_a_wrong_key_or_a_forgotten_password_changes_nothing(cli, tmp_path, runtime):
    with Broker(tmp_path) as broker:
        settings = {"name": "a"} | QUIET | networked(broker)
        path = toml(tmp_path / "a.toml", **settings)
        with DesktopNode(load_config(path), runtime) as node:
            until(lambda: listed(cli, path)["a"]["state"] == "ok")
            toml(path, **settings | {"wifi": {"ssid": "field"}})
            assert "it has a wifi.password, and" in cli("configure", path, ok=False).out
            toml(path, **settings | networked(broker, key="not the key of this node"))
            assert "check the key" in cli("configure", path, "--timeout", 3, ok=False).out
            toml(path, **settings | {"mqtt": broker.settings("node")})
            assert (
                "it has a mqtt.key, and"
                in cli("configure", path, "--port", node.port, ok=False).out
            )


@pytest.mark.slow
def test_a_command_that_was_stopped_after_the_switch_can_be_run_again(cli, tmp_path, monkeypatch):
    def stop(*args):
        raise SkysiftError("interrupted")

    path = toml(tmp_path / "node.toml", name="a", **QUIET)
    with DesktopNode(load_config(path), "cpython") as node:
        toml(path, name="a", alerts=ZONE, **QUIET)
        with monkeypatch.context() as patch:
            patch.setattr("skysift.upkeep.sending._see_through_probation", stop)
            cli("configure", path, "--port", node.port, ok=False)
        until((node.folder / "sky_change/trying").exists)
        assert "would undo" in cli("restart", "--port", node.port, ok=False).out
        assert cli("configure", path, "--port", node.port).lines[-1] == "a: configured"


def test_nodes_that_were_left_on_probation_go_before_all_others(monkeypatch):
    def job(name):
        return Job(None, name, Change(None, name, None, [], ["x"], is_switched="left" in name))

    order, jobs = [], [job(name) for name in ("left 1", "a", "b", "left 2", "left 3")]
    monkeypatch.setattr(rollout, "send", lambda change, *_: order.append(change.name))
    rollout.roll_out(jobs, Options(), 1)
    assert order == ["left 1", "left 2", "left 3", "a", "b"] and all(job.ok for job in jobs)


def test_old_firmware_is_no_success_even_if_a_later_fault_hides_the_rollback(monkeypatch):
    config, remote = load_config(None), SimpleNamespace(ask=lambda *_, **__: {})
    change = Change(Target(config, {}, Address()), "a", "new", [], ["x"], firmware={"a": b""})
    settings = config.description().id
    news = [
        About(boot=2, build="new", settings=settings, probation=True),
        About(boot=4, build="old", settings=settings, fault=Fault(3, "the watchdog")),
    ]
    monkeypatch.setattr(sending, "_news", lambda *_: ((remote, about) for about in news))
    with pytest.raises(SkysiftError, match="before it had kept the change"):
        sending._see_through_probation([remote], change, 1, Options())


@pytest.mark.parametrize(
    ("port", "is_far"),
    [
        ("socket://pi.test:7", True),
        ("rfc2217://127.0.0.1.test:7", True),
        ("socket://127.0.0.1:7", False),
        ("COM3", False),
    ],
)
def test_a_port_on_another_computer_is_known_as_such(port, is_far):
    assert Address(port=port).is_over_a_network == is_far


def test_a_node_of_an_earlier_release_is_listed_as_such(cli, tmp_path):
    with Broker(tmp_path) as broker:
        fill(broker, ["old"], 100)
        path = toml(tmp_path / "old.toml", name="old", **networked(broker))
        _, row, note = cli("nodes", path, "--timeout", 0.1).lines
        assert "silent" in row and "flashed by USB once" in note


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('name = "a"', "no [mqtt] table"),
        ('[mqtt]\nhost = "127.0.0.1"', "name is missing"),
        ('name = "a"\n[mqtt]\nhost = "127.0.0.1"', "mqtt.key is missing"),
    ],
)
def test_a_file_that_names_no_node_to_reach_is_refused_first(cli, tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    error = cli("configure", "a.toml", ok=False).err
    assert error.startswith("error: a.toml: ") and words in error


def test_settings_that_a_computer_has_kept_open_whole_and_damage_is_noticed(tmp_path, caplog):
    own = load_config(None, name="pi", mqtt={"host": "broker", "key": KEY}).files()
    shutil.copy(ROOT / "tests/data/format-1-sent.json", path := tmp_path / FILE)
    assert json.loads(Sent(tmp_path, own, KEY).files["config.json"])["interval_ms"] == 2000
    path.write_text(path.read_text().replace('"files": "', '"files": "AAAA'))
    assert Sent(tmp_path, own, KEY).files["config.json"] == own["config.json"]
    assert "damaged" in caplog.text and (tmp_path / f"{FILE}.old").exists()


def test_a_start_with_a_forgotten_key_loses_nothing_that_was_sent(tmp_path, caplog):
    def interval(**key):
        own = load_config(None, name="pi", mqtt={"host": "broker"} | key).files()
        return json.loads(Sent(tmp_path, own, key.get("key")).files["config.json"])["interval_ms"]

    shutil.copy(ROOT / "tests/data/format-1-sent.json", tmp_path / FILE)
    assert interval() != 2000 and "SKYSIFT_KEY" in caplog.text
    assert interval(key=KEY) == 2000


def updating(seq, **keys):
    return health(seq, **keys) | {"type": "updating", "seconds": 60}


@pytest.mark.parametrize("seconds", [50, 80])
def test_an_update_is_never_clear_and_is_blindness_once_it_overruns(night, seconds):
    words = []
    night.run(60)
    night.nodes.clear()
    night.hear(updating)
    night.hear(health)
    for second in range(seconds):
        words.append(night.fleet.sky().status)
        night.run(1)
        if second == 40:
            night.hear(updating)
    assert words == (["updating"] * 60 + ["blind"] * 20)[:seconds]
    assert ["blind" in message.body for _, message in night.told] == [True] * (seconds > 60)
    night.hear(health, boot=2, uptime=1)
    assert night.fleet.sky().status == "clear"


def test_a_restart_does_not_pass_for_the_cure_of_a_hung_radar(night):
    night.nodes.clear()
    night.hear(health, sensor_note=text_of(HUNG), tracks=1)
    words = []
    for uptime in range(0, 40, 5):
        night.hear(health, boot=2, uptime=uptime, tracks=1)
        words.append(night.fleet.sky().status)
        night.run(5)
    assert words == ["blind"] * 6 + ["clear"] * 2


def test_an_update_hides_neither_a_drone_nor_another_nodes_blindness():
    fleet = Fleet()
    for record in (health(0), updating(1), health(0, node="gate", sensor_state="no_bytes")):
        fleet.add(record)
    assert (fleet.sky().status, fleet.state("roof")) == ("blind", "updating")
    fleet.add(detection(1, boot=2, alert=1))
    assert fleet.sky().status == "drone" and fleet.sky().drones

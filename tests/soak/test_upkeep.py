"""make soak-upkeep: a power cut at every write, 200 nodes, and an update's time of blindness."""

import json
import sys
import time

import pytest

from skysift.links.mqtt_link import MqttLink
from skysift.settings.config import load_config
from skysift.text import write_files
from tests.host.test_updating import cut_at_each_write, good_and_bad_changes
from tests.host.test_updating import roof as roof
from tests.rigs.masts import ZONE, blind_spells, networked, toml
from tests.rigs.network import Broker, until
from tests.rigs.programs import started
from tests.rigs.site import settings_for

pytestmark = pytest.mark.soak
with_and_without_tls = pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])


@with_and_without_tls
def test_a_power_cut_at_any_write_leaves_a_whole_node(roof, tls):
    with roof(tls) as mast:
        versions = good_and_bad_changes(mast)
    print(f"started from each of {cut_at_each_write(mast, versions)} states of the files")


@pytest.mark.parametrize(("board", "tls"), [("esp32", False), ("esp32", True), ("pico-w", True)])
def test_a_board_that_takes_every_file_afresh_is_blind_for_under_a_minute(roof, board, tls):
    heard = []
    with (
        roof(tls, board, spoilt=True, pace=1) as mast,
        MqttLink(settings_for(mast.broker), lambda r: heard.append((time.monotonic(), r))),
    ):
        mast.run("update")
    (seconds,) = blind_spells(heard)
    print(f"blind for {seconds} s: {mast.last.err}")
    assert seconds < 60


def test_200_nodes_take_new_settings_in_one_command(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    names = [f"mast-{number}" for number in range(200)]
    with Broker(tmp_path) as broker:
        common = networked(broker) | {"sensor": {"silent_when_empty": True}}
        toml(tmp_path / "fleet.toml", **common)
        for name in names:
            path = toml(tmp_path / f"{name}.toml", include="fleet.toml", name=name)
            write_files(tmp_path / "nodes" / name, load_config(path).files())
        files = sorted(tmp_path.glob("*.toml"))

        def listed():
            return [json.loads(line) for line in cli("nodes", *files, "--json").lines]

        with started(sys.executable, "-m", "tests.rigs.many", tmp_path / "nodes"):
            until(lambda: [node["state"] for node in listed()] == ["ok"] * 200, 120)
            toml(tmp_path / "fleet.toml", **common, alerts=ZONE)
            assert all("settings" in node["differs"] for node in listed())
            start, run = time.monotonic(), cli("configure", *files)
            seconds = time.monotonic() - start
            assert "and 192 more will change:" in run.lines[0]
            assert sorted(run.lines[2:]) == sorted(f"{name}: configured" for name in names)
            assert not any("settings" in node["differs"] for node in listed())
    print(f"200 nodes in {seconds:.0f} s")

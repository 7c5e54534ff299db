"""Today's watcher, with each release's own firmware as the node."""

import json
import os
import subprocess
import sys

import pytest

from skysift import load_model, save_model
from skysift.models import revised
from tests.releases.rig import RELEASES, unpack

pytestmark = pytest.mark.releases
NODE = """
import sys
from skysift.nodes.config import load_config
from skysift.nodes.desktop import DesktopNode
with DesktopNode(load_config(None, name="old", health=0.2), "cpython") as node:
    print(node.port, flush=True)
    sys.stdin.read()
"""
CURE = "run skysift flash"
BEFORE_0_3 = RELEASES[:2]


@pytest.fixture(params=BEFORE_0_3)
def port(request, tmp_path):
    tree = unpack(request.param, tmp_path / "tree", "firmware", "host_tools")
    path = {"PYTHONPATH": f"{tree}/firmware{os.pathsep}{tree}/host_tools"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", NODE], env=os.environ | path, **pipes) as node:
        yield node.stdout.readline().strip()


def test_a_watcher_says_once_that_the_firmware_is_old_and_goes_on(cli, port):
    run = cli("monitor", "--port", port, "--seconds", 2)
    assert run.err.count("old: firmware 0.1.0 is too old for the default model") == 1
    assert CURE in run.err and "old: no bytes from the radar" in run.out


def test_tune_says_what_the_firmware_is_too_old_for(cli, port):
    refused = cli("tune", "--port", port, "--model", "radar", ok=False).out
    assert "too old for this model." in refused and CURE in refused
    run = cli("tune", "--port", port, "--model", "paper", "--json")
    assert json.loads(run.out)["ok"] and not run.err


@pytest.mark.parametrize("port", BEFORE_0_3[1:], indirect=True)
def test_tune_says_that_a_suspect_threshold_is_ignored(cli, port):
    save_model(revised(load_model("radar1"), suspect=3), "site.json")
    assert (
        "too old for this model's suspects"
        in cli("tune", "--port", port, "--model", "site.json").err
    )


@pytest.mark.parametrize("port", BEFORE_0_3[:1], indirect=True)
def test_doctor_says_that_the_firmware_cannot_pass_on_bytes(cli, port):
    assert "too old for this command" in cli("doctor", "--port", port, ok=False).err


@pytest.mark.parametrize("port", RELEASES[2:], indirect=True)
def test_firmware_that_names_no_conditions_is_still_seen_to_be_blind(cli, port):
    run = cli("monitor", "--port", port, "--seconds", 2)
    assert "old: no bytes from the radar" in run.out and CURE not in run.err


@pytest.mark.parametrize("port", RELEASES, indirect=True)
def test_configure_says_to_flash_it_once_and_restart_still_works(cli, port, tmp_path):
    (tmp_path / "node.toml").write_text('name = "old"')
    assert "skysift flash, once" in cli("configure", "node.toml", "--port", port, ok=False).out
    assert cli("restart", "--port", port).out == "old: restarted\n"

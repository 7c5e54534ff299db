"""The manual's certificates, and those that Python 3.13 refuses."""

import re
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest

from skysift.desktop.launcher import DesktopNode
from skysift.links.mqtt_link import MqttLink
from skysift.settings.config import load_config
from tests.rigs.network import PASSWORD, Answerer, Broker, tell_address, tell_time, until
from tests.rigs.site import settings_for

MANUAL = (Path(__file__).parents[2] / "docs/mqtt.md").read_text()
(STEPS,) = re.findall(r"(?ms)^```shell\n(openssl.*?)^```", MANUAL)
pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on PATH")


@pytest.fixture(autouse=True)
def _as_strict_as_python_3_13(monkeypatch):
    def strict(*args, make=ssl.create_default_context, **keys):
        context = make(*args, **keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


def broker_made_by(steps, folder):
    broker = Broker(folder, tls=True)
    steps = steps.replace("DNS:broker.test", "DNS:broker.test, IP:127.0.0.1")
    steps += "cat broker.key >> broker.pem"
    subprocess.run(["sh", "-ec", steps], cwd=folder, check=True, capture_output=True)
    return broker


def test_a_node_and_a_watcher_both_accept_the_manuals_certificates(tmp_path, runtime):
    heard = []
    with (
        broker_made_by(STEPS, tmp_path) as broker,
        MqttLink(settings_for(broker), heard.append),
        Answerer(tell_address) as names,
        Answerer(tell_time) as clock,
    ):
        lookups = {"host": "broker.test", "time_server": "time.test", "time_port": clock.port}
        config = load_config(None, name="roof", mqtt=broker.settings("node", **lookups))
        with DesktopNode(config, runtime, "400K", 0, names.port):
            assert until(lambda: heard)[0]["node"] == "roof"


def test_an_authority_without_key_usage_is_refused_with_the_cure(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    with broker_made_by(re.sub(r'-addext ".*"', "", STEPS), tmp_path) as broker:
        url = f"mqtts://host@127.0.0.1:{broker.port}"
        run = cli("monitor", "--mqtt", url, "--ca", broker.ca, ok=False)
    assert "keyUsage" in run.err and "docs/mqtt.md" in run.err

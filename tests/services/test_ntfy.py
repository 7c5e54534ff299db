"""make test-services: from a radar to a real ntfy, with every setting at its default."""

import json
import shutil
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from types import SimpleNamespace
from urllib.request import urlopen

import pytest

from skysift.desktop.launcher import DesktopNode, free_port
from skysift.settings.config import load_config
from tests.rigs.network import PASSWORD, Broker, listening, until
from tests.rigs.programs import running, service, started
from tests.rigs.records import passes, repeating

pytestmark = [
    pytest.mark.services,
    pytest.mark.skipif(not shutil.which("ntfy"), reason="ntfy is not on PATH"),
]


@pytest.fixture
def phone(tmp_path):
    """`told(words)` waits for a message that has them."""

    def messages():
        time.sleep(0.5)
        with urlopen(f"http://127.0.0.1:{port}/watch/json?poll=1") as answer:
            return ["{title}. {message}".format(**json.loads(line)) for line in answer]

    def told(words, seconds=60):
        began = time.monotonic()
        found = until(lambda: [text for text in messages() if words in text], seconds)[0]
        print(f"after {time.monotonic() - began:.0f} s: {found}")
        return found

    port = free_port()
    (tmp_path / "ntfy.yml").write_text(  # It would limit how often this test reads the topic.
        f'listen-http: "127.0.0.1:{port}"\nvisitor-request-limit-exempt-hosts: "127.0.0.1"\n'
    )
    with started("ntfy", "serve", "--config", tmp_path / "ntfy.yml", "--log-level", "error"):
        until(lambda: listening(port))
        yield SimpleNamespace(url=f"ntfy://127.0.0.1:{port}/watch", told=told, messages=messages)


def test_two_commands_bring_a_simulated_drone_to_the_phone(phone, cli):
    cli("notify", phone.url)
    phone.told("This is a test")
    radar = f"tcp://127.0.0.1:{free_port()}"
    with (
        running("simulate", "--serve", radar),
        running("node", "--sensor", "ttm", "--radar", radar, "--notify", phone.url),
    ):
        assert "heading" in phone.told("A drone at", 240)


@pytest.fixture
def site(tmp_path, phone, runtime, monkeypatch):
    """A node without a clock, and a broker that saves nothing."""

    def plug_in():
        radar.enter_context(repeating(lambda: node.radar.sendall(b"\nidle,3\n"), 1))

    def fly():
        node.radar.sendall(b"".join(passes("drone", [number := next(numbers)])))
        return f"(track {number},"

    @contextmanager
    def watcher():
        flags = "--notify", phone.url, "--heartbeat", pings.url, "--heartbeat-seconds", 2
        with running("monitor", "--mqtt", f"host@127.0.0.1:{broker.port}", *flags) as monitor:
            until(lambda: any("roof: ok" in line for line in monitor.lines))
            yield monitor

    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    numbers = count(1)
    with (
        service() as pings,
        Broker(tmp_path, persistent=False) as broker,
        DesktopNode(load_config(None, name="roof", mqtt=broker.settings("node")), runtime) as node,
        ExitStack() as radar,
    ):
        plug_in()
        parts = {"broker": broker, "pings": pings, "pull": radar.close}
        yield SimpleNamespace(watcher=watcher, fly=fly, plug_in=plug_in, **parts)


def test_pulling_the_radar(site, phone):
    with site.watcher():
        phone.told(site.fly())
        site.pull()
        assert "no bytes from the radar" in phone.told("blind")
        assert not any("clear" in text for text in phone.messages())
        site.plug_in()
        phone.told("The watch is back")
        phone.told("All clear")


def test_killing_the_broker(site, phone):
    with site.watcher():
        site.broker.kill()
        track = site.fly()
        assert "is down" in phone.told("blind")
        site.broker.start()
        assert " s ago" in phone.told(track)
        phone.told("Working again")
    assert sum(track in text for text in phone.messages()) == 1


def test_killing_the_watcher(site, phone):
    with site.watcher() as monitor:
        phone.told(before := site.fly())
        until(lambda: site.pings.taken)
        monitor.kill()
    time.sleep(0.5)
    pings, track = len(site.pings.taken), site.fly()
    time.sleep(30)
    assert len(site.pings.taken) == pings
    with site.watcher():
        phone.told("stopped without warning")
        seconds = int(phone.told(track).split(" s ago")[0].split()[-1])
        assert 28 <= seconds <= 50 and len(site.pings.taken) > pings
        phone.told("All clear")
    assert [sum(each in text for text in phone.messages()) for each in (before, track)] == [1, 1]

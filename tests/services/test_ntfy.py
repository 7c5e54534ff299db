"""make test-services: from a radar to a real ntfy, with every setting at its default."""

import json
import shutil
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from types import SimpleNamespace
from urllib.request import urlopen

import numpy as np
import pytest
from fastkml import KML, Placemark
from fastkml.utils import find_all
from playwright.sync_api import expect

from skysift.desktop.launcher import DesktopNode, free_port
from skysift.files import earth
from skysift.settings.config import load_config
from skysift.simulation import premises
from tests.host.test_page import PHONE
from tests.rigs.network import PASSWORD, Broker, listening, until
from tests.rigs.premises import lines_of, masts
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
    told = phone.messages()
    assert [sum(each in text for text in told) for each in (before, track)] == [1, 1], told


@pytest.mark.parametrize("slowest", [0, 2], ids=["hover seen", "hover dropped"])
def test_the_guards_night(tmp_path, phone, page, runtime, monkeypatch, slowest):
    """In real time: three nodes, a broker, the dashboard, a phone's browser and ntfy."""
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    page.set_viewport_size(PHONE)
    rng = np.random.default_rng(3)
    flight, site = premises.drop_run(120, rng), masts(rng, slowest=slowest)
    lines = sorted((*line, mast.name) for mast in site for line in lines_of(mast, [flight], rng))
    with ExitStack() as stack:
        broker, nodes = stack.enter_context(Broker(tmp_path)), {}
        for mast in site:
            config = load_config(None, mqtt=broker.settings("node"), **mast.settings())
            nodes[mast.name] = stack.enter_context(DesktopNode(config, runtime))

        def show_life():
            for node in nodes.values():
                node.radar.sendall(premises.clutter(time.monotonic() % 86400).encode())

        stack.enter_context(repeating(show_life, 1))
        flags = "--mqtt", f"host@127.0.0.1:{broker.port}", "--notify", phone.url, "--http-port", 0
        server = stack.enter_context(running("dashboard", *flags))
        page.goto(until(lambda: server.lines)[0].strip())
        expect(page.locator("#word")).to_contain_text("Clear", timeout=30_000)
        start, words = time.monotonic(), []
        for moment, line, name in lines:
            time.sleep(max(0, start + moment - time.monotonic()))
            nodes[name].radar.sendall(line.encode())
            words.append(page.locator("#word").inner_text())
            if moment > 150 and not (tmp_path / "night.png").exists():
                for part in ("#word", "#threats div", "#map"):
                    expect(page.locator(part)).to_be_in_viewport(ratio=1)
                page.screenshot(path=tmp_path / "night.png")
        assert not any("Clear" in word for word in words[words.index("▲ DRONE") :])
        assert not any("clear" in text for text in phone.messages())
        assert "has gone north-east" in phone.told("All clear", 90)
        page.get_by_role("link", name="Review").click()
        expect(page.locator("#cases article")).to_have_count(1)
        with page.expect_download() as download:
            page.get_by_role("link", name="KML").click()
        marks = find_all(KML.parse(download.value.path()), of_type=Placemark)
    (hover,) = (mark.geometry for mark in marks if mark.name == "Hover")
    miss = abs(earth.offset(premises.YARD, (hover.y, hover.x)))
    print(*phone.messages(), f"the hover is {miss:.0f} m out", sep="\n")
    assert len(phone.messages()) <= 3 and miss < 30

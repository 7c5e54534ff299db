"""make soak-watch: real nodes, a broker and a dashboard, through 20 minutes of mixed faults."""

import json
import os
import random
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from urllib.request import urlopen

import pytest

from skysift.desktop.launcher import reserved_port
from tests.firmware.test_hanging import buoys, drone
from tests.rigs.network import PASSWORD, Broker, until
from tests.rigs.programs import service
from tests.rigs.records import repeating

pytestmark = pytest.mark.soak
MINUTES = float(os.getenv("SKYSIFT_SOAK_MINUTES", 20))
WITH_A_CLOCK_TO_STEP = """
import time
from skysift.cli import main
true = time.time
time.time = lambda: true() + float(open("error").read() or 0)
main()
"""


class Program:
    def __init__(self, folder, output, *args):
        self.folder, self.output = folder, output
        self.command = [sys.executable, "-c", WITH_A_CLOCK_TO_STEP, *map(str, args)]
        self.start()

    def start(self):
        """Without an `output`, nobody ever reads what it prints."""
        with open(self.folder / (self.output or "unread"), "ab") as log:
            pipes = {
                "stdout": log if self.output else subprocess.PIPE,
                "stderr": subprocess.DEVNULL,
            }
            self.process = subprocess.Popen(self.command, cwd=self.folder, **pipes)

    def kill(self):
        assert self.process.poll() is None, f"it ended by itself: {self.command[3:]}"
        self.process.kill()
        self.process.communicate()


class Mast:
    """A computer node and its radar, which always has three buoys in view."""

    def __init__(self, folder, name, broker=None):
        self.name, self.folder = name, folder / name
        self.folder.mkdir()
        (self.folder / "error").write_text("0")
        self.server, self.peer = socket.create_server(("127.0.0.1", 0)), None
        self.server.setblocking(False)
        self.mode, self.clock, self.scan, self.flying = "sound", 0, "", {}
        text = f'name = "{name}"\n'
        if broker:
            text += f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\nusername = "node"\n'
        (self.folder / "node.toml").write_text(text)
        self.port = None if broker else reserved_port()
        radar = f"tcp://127.0.0.1:{self.server.getsockname()[1]}"
        flags = (
            "--radar",
            radar,
            "--state",
            "state",
            "--json",
            *["--listen", self.port] * (not broker),
        )
        self.node = Program(self.folder, "records", "node", "node.toml", *flags)

    def second(self):
        with suppress(BlockingIOError):
            self.peer = self.server.accept()[0]
        self.clock += 1
        self.flying = {name: age + 1 for name, age in self.flying.items() if age < 45}
        if self.mode != "hung":
            stamp = self.stuck_at if self.mode == "stuck" else self.clock
            self.scan = buoys(stamp) + "".join(drone(a, stamp, n) for n, a in self.flying.items())
        if self.peer and self.mode != "dead":
            with suppress(OSError):
                self.peer.sendall(self.scan.encode())

    def records(self):
        lines = (self.folder / "records").read_text().splitlines()
        return [json.loads(text) for text in lines if text.endswith("}") and text.count('"v"') == 1]


class Site:
    def __init__(self, folder, stack):
        self.folder, self.http_port, self.faults = folder, reserved_port(), Counter()
        self.blind, self.upset = [], []  # Spans in which it must not be clear, and may not know.
        self.broker = stack.enter_context(Broker(folder, persistent=False))
        self.phone, self.hook = stack.enter_context(service()), stack.enter_context(service())
        self.masts = [Mast(folder, "roof", self.broker), Mast(folder, "gate", self.broker)]
        self.masts.append(Mast(folder, "shed"))
        for mast in self.masts:
            stack.callback(mast.node.kill)
            stack.enter_context(repeating(mast.second, 1))
        (folder / "error").write_text("0")
        links = "--mqtt", f"host@127.0.0.1:{self.broker.port}"
        links += "--port", f"socket://127.0.0.1:{self.masts[2].port}"
        flags = "--state", "watch", "--notify", self.phone.apprise, "--webhook", self.hook.url
        self.watcher = Program(
            folder, None, "dashboard", *links, *flags, "--http-port", self.http_port
        )
        stack.callback(self.watcher.kill)

    def get(self, route):
        with (
            suppress(OSError),
            urlopen(f"http://127.0.0.1:{self.http_port}/{route}", None, 2) as got,
        ):
            return got.read().decode()
        return ""

    def status(self):
        return json.loads(self.get("state") or "{}").get("status")

    @contextmanager
    def blinding(self, noticed_within):
        began = time.time()
        yield
        self.blind.append((began + noticed_within, time.time()))
        self.upset.append((began - 1, time.time() + 8))

    # Faults of the site.

    def broker_is_killed(self, rng):
        with self.blinding(1):
            self.broker.kill()
            time.sleep(rng.uniform(1, 25))
        self.broker.start()

    def broker_is_frozen(self, rng):
        with self.blinding(12):
            self.broker.freeze()
            time.sleep(rng.uniform(5, 25))
        self.broker.thaw()

    def node_is_killed(self, rng, put_back=False):
        mast = rng.choice(self.masts)
        until(
            lambda: not mast.flying or min(mast.flying.values()) > 35, 60
        )  # No alert is on its way.
        with self.blinding(1.5):
            mast.node.kill()
            time.sleep(rng.uniform(1, 15))
        if put_back:
            state = json.loads((path := mast.folder / "state/state.json").read_text())
            path.write_text(json.dumps(state | {"boot": state["boot"] - 1}))
        mast.node.start()

    def boot_count_repeats(self, rng):
        self.node_is_killed(rng, put_back=True)

    def radar_dies(self, rng, mode="dead", noticed_within=12):
        mast = rng.choice(self.masts)
        with self.blinding(noticed_within):
            mast.mode, mast.stuck_at = mode, mast.clock
            time.sleep(rng.uniform(15, 35))
        mast.mode = "sound"

    def radar_hangs(self, rng):
        self.radar_dies(rng, "hung", 18)

    def radars_clock_sticks(self, rng):
        self.radar_dies(rng, "stuck", 1e9)

    # Faults of the watcher.

    def watcher_is_killed(self, rng, damage=None):
        self.watcher.kill()
        for path in self.folder.glob(damage) if damage else ():
            path.write_bytes(b"rubbish" * 999)
        time.sleep(rng.uniform(0, 12))
        self.watcher.start()
        until(self.status, 60)

    def history_is_damaged(self, rng):
        self.watcher_is_killed(rng, "watch/history.sqlite*")

    def files_are_locked(self, rng):
        with ExitStack() as stack:
            for path in self.folder.glob("watch/**/*.sqlite"):
                stack.enter_context(closing(sqlite3.connect(path))).execute("BEGIN IMMEDIATE")
            time.sleep(rng.uniform(1, 15))

    def clock_steps(self, rng):
        (self.folder / "next").write_text(str(rng.choice([-7200, -60, 0, 60, 7200])))
        shutil.move(self.folder / "next", self.folder / "error")

    def destination_is_down(self, rng):
        (destination := rng.choice([self.phone, self.hook])).closed = True
        time.sleep(rng.uniform(1, 25))
        destination.closed = False

    def suffer(self, seed, names, end):
        """Each fault once in every round, with some peace after it."""
        rng = random.Random(seed)
        while True:
            for name in rng.sample(names, len(names)):
                time.sleep(rng.uniform(10, 30))
                if time.time() > end:
                    return
                getattr(self, name)(rng)
                self.faults[name] += 1

    def fly(self, end):
        rng, flights = random.Random(3), iter(range(10**6))
        while time.time() < end - 60:
            rng.choice(self.masts).flying = {
                f"d{next(flights)}": 0 for _ in range(rng.randint(1, 8))
            }
            time.sleep(rng.uniform(50, 110))


OF_THE_SITE = """broker_is_killed broker_is_frozen node_is_killed boot_count_repeats radar_dies
    radar_hangs radars_clock_sticks"""
OF_THE_WATCHER = """watcher_is_killed history_is_damaged files_are_locked clock_steps
    destination_is_down"""


def identity(record):
    return record["node"], record["run"], record["alert"]


def flights_seen(mast):
    """From each alert to its drone's last report, by the node's own clock."""
    spans = {}
    for record in mast.records():
        if record.get("raised") and not record["final"]:
            at = datetime.fromisoformat(record["utc"]).timestamp()
            spans.setdefault((record["run"], record["track"]), [at + 1.5, at])[1] = at
    return list(spans.values())


def test_no_alert_is_lost_or_repeated_and_it_is_never_wrongly_clear(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", PASSWORD)
    looks = []
    with ExitStack() as stack:
        site = Site(tmp_path, stack)
        until(lambda: site.status() == "clear" and "shed" in site.get("state"), 90)
        time.sleep(10)
        end = time.time() + 60 * MINUTES
        with repeating(lambda: looks.append((time.time(), site.status())), 0.25):
            with ThreadPoolExecutor() as pool:
                jobs = [
                    pool.submit(site.suffer, 1, OF_THE_SITE.split(), end),
                    pool.submit(site.fly, end),
                ]
                jobs.append(pool.submit(site.suffer, 2, OF_THE_WATCHER.split(), end))
                for job in jobs:
                    job.result()
            until(lambda: site.status() == "clear", 120)
            time.sleep(35)
        with closing(sqlite3.connect(tmp_path / "watch/history.sqlite")) as history:
            kept = [json.loads(text) for (text,) in history.execute("SELECT record FROM alerts")]
        site.watcher.process.terminate()  # The phone then gets what it was being spared.
        site.watcher.process.communicate()
        site.watcher.start()

    raised = [record for mast in site.masts for record in mast.records() if record.get("alert")]
    flights = [span for mast in site.masts for span in flights_seen(mast)]
    clear = [at for at, status in looks if status == "clear"]

    def within(spans, at):
        return any(first < at < last for first, last in spans)

    wrong = [at for at in clear if within(site.blind, at)]
    wrong += [at for at in clear if within(flights, at) and not within(site.upset, at)]
    said = " ".join(site.phone.taken)
    print(f"{len(raised)} alerts, {site.faults.total()} faults: {dict(site.faults)}")
    print(
        f"The page said {dict(Counter(status for _, status in looks))}, {len(wrong)} wrongly clear"
    )
    assert len(raised) > MINUTES and clear and not wrong
    assert sorted(map(identity, kept)) == sorted(map(identity, raised))
    assert sorted(identity(json.loads(body)) for body in site.hook.taken) == sorted(
        map(identity, raised)
    )
    assert all(re.search(rf"\b{record['track']}\b", said) for record in raised)

"""Sightings: what is kept of them, how much, and what their marks teach."""

import json
import shutil
import socket
import time
from urllib import request

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skysift import SkysiftError
from skysift.dashboard.history import History
from skysift.dashboard.routes import Shared, application
from skysift.dashboard.sightings import Sightings
from skysift.dashboard.trails import Trails
from skysift.desktop.launcher import reserved_port
from skysift.watching.fleet import Fleet
from skysift.watching.sampling import Sampler
from tests.rigs.network import listening, until
from tests.rigs.programs import running
from tests.rigs.records import detection, health, passes
from tests.rigs.shared import ROOT


@pytest.mark.slow
def test_an_export_has_the_radars_own_samples_and_gives_the_nodes_verdicts(cli, tmp_path):
    def get(path, wish=None):
        data = wish and json.dumps(wish).encode()
        asked = request.Request(url + path, data, {"Content-Type": "application/json"})
        with request.urlopen(asked) as answer:
            return answer.read().decode()

    radar, console = reserved_port(), reserved_port()
    flags = "--radar", f"udp://127.0.0.1:{radar}", "--listen", console, "--json"
    with running("node", *flags) as node, socket.socket(type=socket.SOCK_DGRAM) as sender:
        until(lambda: listening(console))
        with running(
            "dashboard", "--port", f"socket://127.0.0.1:{console}", "--http-port", 0
        ) as web:
            url = until(lambda: web.lines)[0].strip()
            until(lambda: node.records(type="result"))
            for birds, drones in zip(passes("bird", [9]), passes("drone", range(6)), strict=True):
                sender.sendto(birds + drones, ("127.0.0.1", radar))
                time.sleep(0.1)
            until(lambda: len(node.records(final=True)) == 7)
            until(lambda: json.loads(get("state"))["live"] == 0)
            seen = json.loads(get("sightings"))["sightings"]
            for sighting in seen:
                mark = "drone" if int(sighting["record"]["track"]) < 3 else "bird"
                get("mark", {"id": sighting["id"], "mark": mark})
            for mark in ("drone", "bird"):
                (tmp_path / f"{mark}.csv").write_text(get(f"marked/{mark}.csv"))
    finals = {r["track"]: r["margin"] for r in node.records(final=True, suspect=True)}
    again = (
        cli("classify", "drone.csv", "--json").lines + cli("classify", "bird.csv", "--json").lines
    )
    margins = {r["track"].rpartition("-")[2]: r["margin"] for r in map(json.loads, again)}
    assert len(finals) == 6 and margins == pytest.approx(finals, abs=0.02)
    assert "Of 3 drone passes" in cli("evaluate", "--bird", "bird.csv", "--drone", "drone.csv").out
    cli("calibrate", "bird.csv", "--drone", "drone.csv", "-o", "calibrated.json")


def test_without_samples_a_sighting_has_its_reports_from_before_the_warning_on():
    fleet, sightings = Fleet(), Sightings(History(None))
    trails = Trails(fleet, sightings)
    for seq in range(4):
        warned = {"suspect": True} if seq > 1 else {}
        trails.take(detection(seq, track="=x", speed=seq, decided=False, **warned), 5.0 * seq)
        trails.take(detection(seq, track="bird", speed=9, decided=False), 5.0 * seq)
    trails.tidy(500)
    (sighting,) = sightings.page(99, True)["sightings"]
    sightings.mark(sighting["id"], "other")
    rows = "".join(sightings.track_file("other")).splitlines()
    assert rows[1:] == [f"1-roof-=x,{5.0 * seq},{seq}.0,,," for seq in range(4)]
    assert sighting["level"] == "suspect" and not sightings.page(99, True)["sightings"]


def test_the_disk_is_bounded_and_a_mark_is_never_lost(tmp_path):
    history = History(path := tmp_path / "history.sqlite", days=1)
    sightings = Sightings(history, 0.2)

    def add(number):
        story = {"samples": [[number * i * 0.37 % 1] for i in range(200)]}
        sightings.save(f"{number}", number, "alert", {}, story)

    add(0)
    sightings.mark(1, "drone")
    for number in range(1, 2000):
        add(number)
    assert sightings.one(1)["mark"] == "drone" and sightings.one(2000) and not sightings.one(2)
    with pytest.raises(SkysiftError, match="--review-mb"):
        for number in range(2000, 0, -1):
            sightings.mark(number, "bird")
    counts = sightings.page(0, False)["counts"]
    history.prune()
    assert counts["unmarked"] and sightings.page(0, False)["counts"] == counts | {"unmarked": 0}
    history.close()
    assert path.stat().st_size < 2 * 0.2e6


def test_a_history_of_format_1_opens_whole(tmp_path):
    path = shutil.copy(ROOT / "tests/data/format-1-history.sqlite", tmp_path)
    history = History(tmp_path / path, days=1e6)
    alerts = [(a["track"], a["time"], bool(a["acknowledged"])) for a in history.latest(9)]
    assert alerts == [("7", 1790000600, False), ("möwe", 1790000000, True)]
    assert history.nodes() == {"roof": 1790000605} and not history.fault
    Sightings(history).save("new", 1790000700, "alert", {}, {})
    assert Sightings(history).one(1) and not history.fault


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["drone", "", "\ud800"]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["id", "mark", "node"]), inner),
    max_leaves=4,
)


@given(st.sampled_from(["/mark", "/forget", "/acknowledge"]), JSON)
def test_no_wish_breaks_the_server_or_the_history(path, wish):
    history = History(None)
    client = application(Shared(history, Sightings(history)), None).test_client()
    assert client.post(path, json=wish).status_code in (200, 400, 403, 409) and not history.fault


@pytest.mark.parametrize(
    ("heap", "each_second", "asks"),
    [
        (60_000, {"samples": 20}, 10),
        (60_000, {"samples": 320}, 0),
        (9_000, {"samples": 20}, 0),
        (60_000, {"samples": 20, "serial_dropped": 1}, 1),
    ],
)
def test_only_a_node_that_can_spare_its_samples_is_asked(monkeypatch, heap, each_second, asks):
    class Port(list):
        node, down_since, send = "roof", None, list.append

    fleet = Fleet()
    fleet.ports.append(port := Port())
    sampler = Sampler(fleet)
    for second in range(100, 205):
        monkeypatch.setattr(time, "time", lambda second=second: second)
        if second % 5 == 0:
            counters = {key: rate * second for key, rate in each_second.items()}
            fleet.add(health(second, uptime=second, free_heap=heap, counters=counters))
        sampler.poll(second, set())
    assert len(port) == asks

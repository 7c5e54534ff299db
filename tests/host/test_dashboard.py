"""The dashboard, in headless Chromium."""

import csv
import http.client
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from rich.console import Console

from skysift import SkysiftError
from skysift.cli.live import tables
from skysift.dashboard.history import History
from skysift.dashboard.state import Watch
from skysift.watching.alerts import Alert
from skysift.watching.fleet import Fleet
from tests.rigs.network import until
from tests.rigs.programs import running, web_server
from tests.rigs.records import detection, health, line, talker

NODE, TRACK = '<img src=x onerror="window.hacked=1">', "=1+1</b><script>window.hacked=1</script>"
HEALTH = {
    "v": 1,
    "type": "health",
    "node": NODE,
    "boot": 1,
    "seq": 0,
    "uptime": {"toString": 1},
    "board": [NODE],
}
RECORDS = [
    HEALTH | {"sensor_state": "no_frames"},
    detection(1, node=NODE, track=TRACK, margin=2.0, decided=False, reason="update"),
    detection(2, node=NODE, track=TRACK, speed={"toString": 1}),
    detection(0, track="__proto__", label="bird", margin=-12.0),
]


@contextmanager
def dashboard():
    with talker(b"".join(map(line, RECORDS))) as port:
        command = [sys.executable, "-m", "skysift", "dashboard", "--port", port, "--http-port", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield process, process.stdout.readline().strip()
            finally:
                process.terminate()
    assert process.returncode == 0


def test_the_page_shows_the_fleet_and_hostile_names_stay_text(page):
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    with dashboard() as (process, url):
        page.goto(url)
        expect(page.locator("#summary")).to_have_text("2 nodes, 2 live tracks", timeout=20_000)
        expect(page.locator("#tracks .two b")).to_have_text(TRACK)
        expect(page.locator("#nodes .trouble p")).to_have_text(NODE + "bytes but no valid frames")
        expect(page.locator("#alerts li b")).to_have_text([TRACK])
        assert len(page.locator("#tracks .two polyline").get_attribute("points").split()) == 2
        assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]

        with page.expect_download() as download:
            page.get_by_text("CSV").click()
        rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
        assert [row["track"] for row in rows] == ["'" + TRACK] * 2 + ["__proto__"]

        process.terminate()
        expect(page.locator("#summary")).to_contain_text("out of date", timeout=20_000)
    assert not errors and all(request.startswith(url) for request in requests)


def test_it_serves_only_its_own_files_under_its_own_name():
    with dashboard() as (_, url):
        place = urlsplit(url)
        assert place.hostname == "127.0.0.1"

        def status(path, host=place.netloc):
            connection = http.client.HTTPConnection(place.netloc)
            connection.request("GET", path, headers={"Host": host})
            return connection.getresponse().status

        found = (
            status("/detections.jsonl"),
            status("/../server.py"),
            status("/state", "elsewhere.test"),
        )
    assert found == (200, 404, 403)


@pytest.mark.slow
def test_an_operator_sees_acknowledges_and_finds_it_again_after_a_restart(page, tmp_path):
    page.set_viewport_size({"width": 375, "height": 667})
    zones = [{"name": "yard", "range": [0, 300]}]
    birds = [detection(i, track=f"b{i}", label="bird", margin=-12.0) for i in range(1, 15)]
    drone = detection(15, track="z", alert=1, speed=9, range=100, bearing=20)
    flags = "--http-port", 0, "--history", tmp_path / "h.sqlite"
    with (
        talker(b"".join(map(line, [health(0, zones=zones), *birds, drone]))) as port,
        running("dashboard", "--port", port, *flags) as server,
    ):
        page.goto(until(lambda: server.lines)[0].strip())
        expect(page).to_have_title("(1) ▲ DRONE · skysift", timeout=20_000)
        expect(page.locator("#tracks b").first).to_have_text("z")
        expect(page.locator(".plan .watched text")).to_have_text("yard (watched)")
        expect(page.locator("#alerts li")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("#word")).to_have_text("✕ BLIND", timeout=20_000)
    with talker(b"") as port, running("dashboard", "--port", port, *flags) as server:
        page.goto(until(lambda: server.lines)[0].strip())
        expect(page.locator("#alerts li")).to_contain_text("acknowledged")
        expect(page.locator("#causes")).to_contain_text("roof")


def test_the_history_keeps_to_its_limit_and_leaves_other_files_alone(tmp_path):
    history = History(tmp_path / "h", days=1)
    for seq, days in enumerate((2, 0.5)):
        history.add(Alert(time.time() - 86400 * days, detection(seq)))
    history.close()
    assert [alert["seq"] for alert in History(tmp_path / "h", days=1).latest(9)] == [1]
    (tmp_path / "notes").write_text("mine, and not a database at all")
    with pytest.raises(SkysiftError, match="--history"):
        History(tmp_path / "notes")


SUSPECT = {"margin": 4.0, "p_error": 0.12, "decided": False, "reason": "suspect", "suspect": True}


@pytest.mark.slow
def test_a_suspect_turns_the_page_amber_and_raises_no_alert(page):
    birds = [detection(i, track=f"b{i}", label="bird", margin=-12.0) for i in range(1, 4)]
    suspect = detection(4, track="z", range=200, bearing=70, warning="no_course", **SUSPECT)
    with (
        talker(b"".join(map(line, [health(0), *birds, suspect]))) as port,
        running("dashboard", "--port", port, "--http-port", 0) as server,
    ):
        page.goto(url := until(lambda: server.lines)[0].strip())
        expect(page).to_have_title("◆ SUSPECT · skysift", timeout=20_000)
        expect(page.locator("#sky")).to_have_css("background-color", "rgb(255, 159, 26)")
        expect(page.locator("#tracks article").first).to_contain_text("z◆ suspect")
        expect(page.locator("#tracks .caution")).to_contain_text("no course")
        expect(page.locator(".plan .suspect .mark")).to_have_text("◆")
        expect(page.locator("#banner")).to_be_hidden()
        state = page.request.get(url.rstrip("/") + "/state").json()
    assert (state["sky"], state["suspects"], state["alerts"]) == ("clear", 1, [])


def test_the_status_is_not_clear_until_a_suspect_has_been_gone_a_while(monkeypatch):
    fleet, clock = Fleet(), [1e9]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    watch, said = Watch(fleet), []
    for wait, record in (
        (0, health(0)),
        (0, detection(1, **SUSPECT)),
        (60, health(2)),
        (0, health(3, sensor_state="no_bytes")),
        (0, detection(4, **SUSPECT, final=True)),
        (9, health(5)),
        (2, health(6)),
        (0, detection(7, track="b", **SUSPECT)),
        (0, detection(8, track="c", alert=1, suspect=True)),
    ):
        clock[0] += wait
        fleet.add(record)
        said.append("{sky}/{status}".format(**watch.snapshot()))
    assert said == [
        *("clear/clear", "clear/suspect", "clear/suspect", "blind/suspect", "blind/suspect"),
        *("clear/suspect", "clear/clear", "clear/suspect", "drone/drone"),
    ]


def test_monitor_shows_a_suspect_and_posts_nothing(cli):
    bodies, records = [], [health(0), detection(1, track="z", **SUSPECT)]
    with (
        web_server(lambda path, body: (bodies.append(body), (200, b""))[1]) as url,
        talker(b"".join(map(line, records))) as port,
    ):
        run = cli("monitor", "--port", port, "--webhook", url, "--seconds", 1.5)
    assert "undecided, SUSPECT" in run.out and "ALERT" not in run.out and not bodies
    fleet, console = Fleet(), Console(record=True, width=100)
    for record in records:
        fleet.add(record)
    console.print(tables(fleet, 24))
    assert console.export_text().startswith("SUSPECT drone at roof, track z")


@pytest.mark.slow
def test_the_page_draws_a_polygon_and_says_what_is_slow_held_back_or_quiet(page):
    site = {
        "zones": [{"name": "road", "ignore": True, "polygon": [[0, 0], [400, 0], [0, 200]]}],
        "position": {"latitude": 60, "longitude": 10, "heading": -90},
        "sensor_state": "quiet",
    }
    slow = detection(2, track="far", decided=False, margin=1.0, warning="slow")
    records = health(0, **site), detection(1, track="car", alert=0), slow
    with (
        talker(b"".join(map(line, records))) as port,
        running("dashboard", "--port", port, "--http-port", 0) as server,
    ):
        page.goto(until(lambda: server.lines)[0].strip())
        expect(page.locator("#tracks")).to_contain_text("too far apart", timeout=20_000)
        expect(page.locator("#tracks article").first).to_contain_text("held back by the rules")
        expect(page.locator(".ignored polygon")).to_have_attribute("points", "0,0 100,0 0,-50")
        expect(page.locator(".plan")).to_contain_text("270° true")
        expect(page.locator("#notes")).to_contain_text("A dead one looks the same")
        expect(page.locator("#word")).to_have_text("✓ Clear")

"""The dashboard, in headless Chromium."""

import csv
import http.client
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.rigs.records import detection, line, talker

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


@pytest.fixture
def page():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"]).new_page()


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

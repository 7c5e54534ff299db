"""The page as a guard uses it, in headless Chromium at a phone's size."""

import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from skysift.dashboard.history import History
from skysift.dashboard.login import Login
from skysift.dashboard.routes import Shared, application
from skysift.dashboard.server import serve
from skysift.dashboard.sightings import Sightings
from skysift.schema import Secret
from skysift.watching.fleet import Fleet
from tests.rigs.network import until
from tests.rigs.programs import running, service
from tests.rigs.records import detection, health, line, talker

PHONE = {"width": 375, "height": 667}
SITE = {
    "position": {"latitude": 60, "longitude": 10, "heading": 90},
    "zones": [
        {"name": "yard", "range": [0, 400]},
        {"name": "road", "range": [300, 400], "ignore": True},
    ],
}


@contextmanager
def dashboard(records, *flags):
    with (
        talker(b"".join(map(line, records))) as port,
        running("dashboard", "--port", port, "--http-port", 0, *flags) as server,
    ):
        yield until(lambda: server.lines)[0].strip()


def tab_to(page, target):
    for _ in range(30):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail("the keyboard does not reach it")


def test_a_guard_sees_where_it_is_first_and_does_everything_by_keyboard(page, tmp_path):
    page.set_viewport_size(PHONE)
    page.on("dialog", lambda dialog: dialog.accept())
    history = History(tmp_path / "history.sqlite")
    history.note_node("gate", time.time() - 60)
    history.close()
    records = (
        health(0, health_ms=60_000, **SITE),
        detection(1, track="car", alert=0, range=350, bearing=200, speed=20),
        detection(2, alert=1, suspect=True, range=240, bearing=0, course=180, speed=12),
    )
    with (
        service(*[(500, b"")] * 99) as hook,
        dashboard(records, "--state", tmp_path, "--webhook", hook.url) as url,
    ):
        page.goto(url)
        first = page.locator("#threats div")
        where = "240 m east (90°), closing, heading west at 12 m/s, in zone yard"
        expect(first).to_have_text(f"▲ Drone at roof: {where}", timeout=20_000)
        expect(first).to_be_in_viewport(ratio=1)
        expect(page.locator("#tracks .caution")).to_contain_text("it is in ignored zone road")
        expect(page.locator("#failing")).to_contain_text("webhook at 127.0.0.1: HTTP 500")
        assert "hunter2" not in page.content()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

        ring, mark, bar = (
            page.locator(f".plan {part}").first.evaluate("e => e.getBoundingClientRect().toJSON()")
            for part in (".ring", "g:has(> :text-is('a')) > .mark", ".scale")
        )
        east, south = (
            (mark[at] + mark[size] / 2 - ring[at] - ring[size] / 2) * 200 / bar["width"]
            for at, size in (("x", "width"), ("y", "height"))
        )
        assert (east, south) == pytest.approx((240, 0), abs=15)

        for name in ("Acknowledge", "Forget this node"):
            tab_to(page, button := page.get_by_role("button", name=name))
            page.wait_for_timeout(600)  # The page is drawn again meanwhile.
            page.keyboard.press("Enter")
            expect(button).to_be_hidden()
        page.reload()
        tab_to(page, page.get_by_role("link", name="Review"))
        page.keyboard.press("Enter")
        expect(page.locator("#sightings .where")).to_have_text(where)
        expect(page.locator("#word")).to_have_text("▲ DRONE")
        tab_to(page, page.get_by_role("button", name="Bird"))
        for pressed in ("1 bird", "0 birds", "1 bird"):
            page.keyboard.press("Space")
            expect(page.locator("#summary")).to_contain_text(pressed)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        tab_to(page, page.get_by_role("link", name="bird.csv"))
        with page.expect_download() as download:
            page.keyboard.press("Enter")
        assert download.value.path().read_text().endswith(",12.0,180.0,240.0,0.0\n")


@pytest.mark.slow
def test_sound_stays_on_and_the_page_says_when_the_browser_has_muted_it(page, monkeypatch):
    """The page tells its own state, because any look from here would count as a touch."""
    monkeypatch.setenv("SKYSIFT_DASHBOARD_PASSWORD", "pässword")
    login, said = {"username": "guard", "password": "pässword"}, []
    browser = page.context.browser.new_context(http_credentials=login)
    browser.on("console", lambda message: said.append(message.text))
    browser.add_init_script(
        "setInterval(() => console.log(`${sound.checked} ${!muted.hidden}`), 100)"
    )

    def comes_to_say(tab, words):
        said.clear()
        until(lambda: tab.wait_for_timeout(100) or said[-3:] == [words] * 3, 10)

    with dashboard([health(0)], "--login", "guard") as url:
        (tab := browser.new_page()).goto(url)
        tab_to(tab, tab.get_by_label("Sound"))
        tab.keyboard.press("Space")
        tab.reload()
        expect(tab.get_by_label("Sound")).to_be_checked()
        tab.close()
        (tab := browser.new_page()).goto(url)
        comes_to_say(tab, "true true")
        tab.keyboard.press("a")
        comes_to_say(tab, "true false")


def test_a_login_guards_every_route_and_guessing_is_slow():
    history = History(None)
    app = application(Shared(history, Sightings(history)), Login("guard", Secret("right")))
    client, routes = app.test_client(), app.url_map.bind("")
    values = {"name": "app.js", "number": 1, "kind": "drone"}
    paths = {
        routes.build(rule.endpoint, {key: values[key] for key in rule.arguments})
        for rule in app.url_map.iter_rules()
    }
    assert len(paths) > 10
    for path in paths:
        for method in ("GET", "HEAD", "POST"):
            for auth in (None, ("guard", "wrong"), ("other", "right")):
                assert client.open(path, method=method, auth=auth, json={}).status_code == 401
        assert client.options(path).status_code == 405
    assert client.get("/state", auth=("guard", "right")).status_code == 200
    guesses = [client.get("/", auth=("guard", f"{n}")).status_code for n in range(10)]
    assert guesses[-1] == client.get("/", auth=("guard", "right")).status_code == 429


def test_a_login_needs_a_password(cli):
    assert "SKYSIFT_DASHBOARD_PASSWORD" in cli("dashboard", "--login", "guard", ok=False).err


@pytest.mark.parametrize("login", [None, Login("guard", Secret("right"))])
def test_serving_beyond_loopback_warns_unless_there_is_a_login(caplog, monkeypatch, login):
    """The server stays on loopback, and is told that it is not."""
    monkeypatch.setattr("ipaddress.IPv4Address.is_loopback", False)
    serve(Fleet(), [], "127.0.0.1", 0, login=login)
    assert ("--login" in caplog.text) == (login is None)


@pytest.mark.slow
def test_a_hover_that_a_rule_has_raised_is_a_drone_on_the_page_whatever_its_label(page, tmp_path):
    model = {"label": "bird", "decided": False, "margin": -1.0, "p_error": 0.38}
    rule = {"rule": "hover", "doing": "hovering", "doing_for": 31, "raised": True, "suspect": True}
    place = {"range": 240, "bearing": 0, "height": 42, "rcs_db": -18}
    records = health(0, health_ms=60_000), detection(1, alert=1, **model | rule | place)
    with dashboard(records, "--state", tmp_path) as url:
        page.goto(url)
        words = "▲ Drone at roof: 240 m north (0°), 42 m up, hovering for 31 s"
        expect(page.locator("#threats div")).to_have_text(words, timeout=20_000)
        for words in ("▲ drone", "raised by the hover rule", "likelier bird", "size -18 dB"):
            expect(page.locator("#tracks article.two")).to_contain_text(words)
        expect(page.locator("#alerts")).to_contain_text("possible drone at roof")
        usual, whole = (
            page.request.get(f"{url}alerts.csv{q}").text() for q in ("", "?all-columns")
        )
        assert "hover" not in usual and ",42,-18,hovering,31,hover," in whole

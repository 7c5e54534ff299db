"""The pages in headless Chromium, when something has gone wrong or the phone is small."""

import sqlite3

import pytest
from playwright.sync_api import expect

from skysift.dashboard.history import History
from skysift.dashboard.login import Login
from skysift.dashboard.routes import Shared, application
from skysift.dashboard.sightings import Sightings
from skysift.schema import Secret
from tests.host.test_page import SITE, dashboard
from tests.rigs.records import detection, health

SMALLEST = {"width": 320, "height": 568}
NAME = "W" * 16 + "n" * 16
PLACE = {"range": 380, "bearing": 0, "course": 180, "speed": 12, "suspect": True}
CUT_OFF = """() => [...document.querySelectorAll(".plan text, button, b, strong")].filter((e) => {
    const own = e.getBoundingClientRect();
    const room = e.closest("svg, article, li, body").getBoundingClientRect();
    const words = document.createRange();
    words.selectNodeContents(e);
    const isBroken = e.textContent === "Bird" && words.getClientRects().length > 1;
    return own.width && (own.left < room.left - 1 || own.right > room.right + 1 || isBroken);
}).map((e) => e.textContent)"""


@pytest.mark.slow
def test_review_through_a_locked_history_a_double_tap_and_back(page, tmp_path):
    page.set_viewport_size(SMALLEST)
    alerts = [detection(n, node=NAME, track=f"t{n}", alert=n, **PLACE) for n in (1, 2, 3)]
    with dashboard(
        [health(0, node=NAME, health_ms=60_000, **SITE), *alerts], "--state", tmp_path
    ) as url:
        page.goto(f"{url}review")
        cards = page.locator("#sightings article")
        expect(cards).to_have_count(3, timeout=20_000)  # They come without a reload.
        expect(page.locator("#banner")).to_contain_text("3 new alerts")
        bird = cards.last.get_by_role("button", name="Bird")
        bird.dblclick()
        expect(page.locator("#summary")).to_contain_text("1 bird")
        expect(page.locator("#coarse")).to_contain_text("too coarse")
        assert page.evaluate(CUT_OFF) == []

        with sqlite3.connect(tmp_path / "history.sqlite") as other:
            other.execute("BEGIN IMMEDIATE")
            cards.nth(1).get_by_role("button", name="Drone").click()
            expect(cards.nth(1).locator(".notice")).to_contain_text("keeps trying", timeout=9000)
            expect(cards.nth(1).locator(".notice")).to_be_in_viewport()
        expect(page.locator("#summary")).to_contain_text("1 drone, 1 bird")
        expect(bird).to_have_attribute("aria-pressed", "true")

        page.get_by_label("Only those without a mark").check()
        page.get_by_role("link", name="Back to the watch").click()
        expect(page.locator("#nodes li")).to_have_count(1)
        assert page.evaluate(CUT_OFF) == []
        page.go_back()
        expect(cards).to_have_count(1)


@pytest.mark.slow
def test_a_held_back_boat_and_a_dead_nodes_drone_do_not_look_like_a_drone_in_view(page):
    records = (
        health(0, health_ms=1, **SITE),
        detection(1, alert=1, **PLACE),
        health(0, node="quay", health_ms=60_000, **SITE),
        detection(1, node="quay", track="boat", alert=0, range=350, bearing=200, speed=9),
    )
    with dashboard(records) as url:
        page.goto(url)
        expect(page.locator("#tracks .held strong")).to_have_text("■ held back", timeout=20_000)
        expect(page.locator("#threats")).to_contain_text("Drone at roof, last seen", timeout=20_000)
        assert (
            "closing" not in page.inner_text("#threats")
            and not page.locator("#tracks .two").count()
        )


@pytest.mark.slow
def test_an_address_with_the_password_works_and_a_refusal_is_named(page, monkeypatch):
    monkeypatch.setenv("SKYSIFT_DASHBOARD_PASSWORD", "right")
    with dashboard([health(0, health_ms=60_000)], "--login", "guard") as url:
        page.goto(url.replace("//", "//guard:right@"))
        expect(page.locator("#word")).to_have_text("✓ Clear", timeout=20_000)
        for status, cause in ((401, "password has changed"), (429, "wrong passwords")):
            page.route("**/state", lambda route, _, status=status: route.fulfill(status=status))
            expect(page.locator("#causes")).to_contain_text(cause)


def test_a_guard_who_is_signed_in_stays_in_while_another_person_guesses():
    history = History(None)
    app = application(Shared(history, Sightings(history)), Login("guard", Secret("right")))
    guard, other = app.test_client(), app.test_client()
    guard.get("/", auth=("guard", "right"))
    for guess in (*range(10), "right"):
        last = other.get("/", auth=("guard", f"{guess}")).status_code
    assert (last, guard.get("/", auth=("guard", "right")).status_code) == (429, 200)
    assert guard.get("/").status_code != 200


@pytest.mark.slow
def test_the_page_says_updating_and_never_clear(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 700})
    records = [health(0, **SITE), health(1) | {"type": "updating", "seconds": 60}]
    with dashboard(records, "--state", tmp_path) as url:
        page.goto(url)
        expect(page.locator("#word")).to_have_text("↻ UPDATING")
        expect(page.locator("#causes")).to_have_text("roof: updating")
        page.screenshot(path=tmp_path / "page.png")

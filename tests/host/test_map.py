"""The map, incidents and allowed flights in headless Chromium, at a phone's size."""

import tomllib

import pytest
from playwright.sync_api import expect

from skysift import SkysiftError
from skysift.settings.config import load_config
from tests.host.test_page import PHONE, dashboard, tab_to
from tests.rigs.network import until
from tests.rigs.programs import web_server
from tests.rigs.records import detection, health
from tests.rigs.scripted import YARD_ZONE, position
from tests.rigs.shared import ROOT

NAME = "<img src=x>"
WEST = {
    "position": position(-400j, range=600),
    "zones": [YARD_ZONE, {"name": NAME, "range": [0, 50]}],
}
HOVER = {"range": 400, "bearing": 90, "speed": 0, "doing": "hovering", "doing_for": 30}
HOVER |= {"suspect": True, "raised": True}
NODES = (
    health(0, node="west", health_ms=60_000, **WEST),
    health(0, node="east", health_ms=60_000, position=position(400j), sensor_state="no_bytes"),
)


def middle(locator):
    box = locator.bounding_box()
    return complex(-box["y"] - box["height"] / 2, box["x"] + box["width"] / 2)


def test_the_first_screen_has_the_status_the_drone_and_the_map(page):
    page.set_viewport_size(PHONE)
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", errors.append)
    loose = (
        health(0, node="loose", health_ms=60_000),
        detection(1, node="loose", range=9, bearing=9, alert=0),
    )
    with dashboard([*NODES, *loose, detection(1, node="west", alert=1, **HOVER)]) as url:
        page.goto(url)
        expect(page.locator("#map .hover")).to_be_in_viewport(timeout=20_000)
        for part in ("#word", "#threats div", "#map"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        for words in ("⊕ west", "✕ east: blind", "yard", NAME, "▲ drone"):
            expect(page.locator("#map").get_by_text(words, exact=True)).to_be_visible()
        cover = page.locator("#map .cover")
        metres = 1200 / cover.bounding_box()["width"]
        assert abs((middle(page.locator("#map .hover")) - middle(cover)) * metres - 400j) < 20
        expect(page.locator("#plans figcaption")).to_have_text("loose")
        assert not page.locator("img").count()

        page.get_by_role("button", name="Draw a zone").click()
        for x, y in ((100, 100), (200, 100), (150, 200)):
            page.locator("#map").click(position={"x": x, "y": y})
        expect(page.locator("#zone-text")).to_contain_text("coordinates")
        table = tomllib.loads(page.locator("#zone-text").inner_text())
        config = load_config(None, position=WEST["position"], **table)
        first, second, _ = config.alerts.zones[0].corners(config.position)
        assert second[0] - first[0] == pytest.approx(100 * metres, rel=0.05)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert all(each.startswith((url, "data:")) for each in asked) and not errors


@pytest.mark.slow
def test_a_guard_holds_the_warnings_closes_a_lost_drone_and_notes_it(page):
    page.set_viewport_size(PHONE)
    page.on("dialog", lambda dialog: dialog.accept())
    track = [detection(n, node="west", alert=2 - n, final=n > 1, **HOVER) for n in (1, 2)]
    with dashboard([NODES[0], *track]) as url:
        page.goto(url)
        expect(page.locator("#word")).to_have_text("▲ LOST FROM VIEW", timeout=20_000)
        expect(page.locator("#threats div")).to_contain_text("lost from view at west")
        tab_to(page, page.get_by_text("Our drone is flying"))
        page.keyboard.press("Enter")
        page.get_by_label("Where").select_option("yard")
        page.get_by_label("Why").fill(NAME)
        page.wait_for_timeout(600)  # The page is drawn again meanwhile.
        page.keyboard.press("Enter")
        expect(page.locator("#holds")).to_contain_text(
            f"in zone yard by the page at 127.0.0.1 ({NAME})"
        )
        page.get_by_role("button", name="End now").click()
        expect(page.locator("#holds li")).to_have_count(0)
        page.get_by_role("button", name="It has gone").click()
        expect(page.locator("#incidents")).to_contain_text("a person closed")

        page.get_by_role("link", name="Review").click()
        expect(page.locator("#allowances")).to_contain_text("ended at")
        page.get_by_placeholder("Note").fill(NAME)
        page.wait_for_timeout(2500)
        for name in ("Ours", "Save the note"):
            page.get_by_role("button", name=name).click()
        expect(page.locator("#cases")).to_contain_text("Saved.")
        page.reload()
        expect(page.get_by_placeholder("Note")).to_have_value(NAME)
        expect(page.get_by_role("button", name="Ours")).to_have_attribute("aria-pressed", "true")
        with page.expect_popup() as report:
            page.get_by_role("link", name="Report").click()
        expect(report.value.locator("#note")).to_have_text(NAME)
        expect(report.value.locator("svg .zone").first).to_have_css("fill-opacity", "0.1")


@pytest.mark.slow
def test_the_users_image_and_tiles_are_shown_and_a_regular_flight_is_no_plain_clear(page, tmp_path):
    picture, asked = (ROOT / "docs/levels.png").read_bytes(), []
    (tmp_path / "site.png").write_bytes(picture)
    with web_server(lambda path, body: asked.append(path) or (200, picture)) as tiles:
        (tmp_path / "node.toml").write_text(
            f'[map]\nimage = "site.png"\ncorners = [[54.003, -2.01], [53.997, -1.99]]\n'
            f'tiles = "{tiles}/{{z}}/{{x}}/{{y}}.png"\ncredit = "{NAME}"\n'
            '[[allowed]]\nhours = ["00:00", "24:00"]\ntimezone = "Asia/Tokyo"\n'
        )
        with dashboard(NODES[:1], "--config", tmp_path / "node.toml") as url:
            page.goto(url)
            expect(page.locator("#word")).to_have_text("◇ WARNINGS HELD", timeout=20_000)
            expect(page.locator("#credit")).to_have_text(NAME)
            until(lambda: page.get_by_alt_text("The site").evaluate("image => image.naturalWidth"))
            expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    assert asked


@pytest.mark.parametrize(
    "table",
    [
        {"image": "a.png"},
        {"image": "a.png", "corners": [[1, 2], [2, 3]]},
        {"tiles": "https://host/tiles.png?key=hunter2"},
        {"tiles": "https://a; script-src */{z}/{x}/{y}?key=hunter2"},
    ],
)
def test_a_wrong_map_is_refused_and_its_key_is_not_shown(table):
    with pytest.raises(SkysiftError, match="map") as error:
        load_config(None, map=table)
    assert "hunter2" not in str(error.value)

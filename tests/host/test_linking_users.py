"""A user's own sensor or destination, from `flash` to a running node on the strict stand-in."""

import logging

import pytest

from skynode import sensors
from skysift.errors import SkysiftError
from skysift.installing import bundle, image, sources
from skysift.installing.compiling import Target
from skysift.settings.boards import load_board
from skysift.settings.config import load_config
from tests.rigs.records import passes
from tests.rigs.strict import NETWORK, live, unix_target

DRONE = [(1000, "radar", b"".join(passes("drone", [1])))]
LISTED = "    node.health.parts.append(feed)\n"
ADDED = "    from .reporting.mine import Mine\n    node.recorder.destinations.append(Mine(node))\n"
DESTINATION = """
from machine import Pin

from ..records import FINAL
from . import ranks
from .outbox import Outbox

alerts = 0


class Base(Outbox):
    def tell(self, node, fields):
        if fields:
            return node.recorder.emit("mine", fields, FINAL)
        raise NotImplementedError


class Mine(Base):
    def __init__(self, node):
        super().__init__(size=2)
        self.node, self.lamp, self.sin = node, Pin(15, Pin.OUT), 1

    def put(self, kind, line, rank):
        global alerts
        super().put(kind, line, rank)
        if rank == ranks.ALERT:
            alerts += 1
            self.lamp.on()
            ms = self.node.health_ms
            self.tell(self.node, dict(rank=int(rank), size=self.size, alerts=alerts, ms=ms))
"""
SENSOR = """
from ..compat import micropython, ptr8
from .base import NO_BEARING, NO_RANGE, NO_TIME
from .lines import Lines, number


@micropython.viper
def first(line: ptr8) -> int:
    return line[0]


class Doppler(Lines):
    baud = 9600

    def parse(self, size):
        if first(self.line) != ord("V"):
            self.note = "that is no speed"
            return 0
        self.take(b"1", 1, NO_TIME, number(self.line, 2, size, 4, 0), NO_RANGE, NO_BEARING)
        return 1
"""


@pytest.fixture
def firmware_with(monkeypatch):
    """Gives the files that `flash` makes of a source tree with these modules added."""
    monkeypatch.setattr(image, "linked", image.linked.__wrapped__)  # Its cache knows no such tree.

    def build(added, board="pico", link=True, target=None, **settings):
        def with_added(*args):
            found = sources.firmware_sources(*args) | added
            if "skynode/reporting/mine.py" in added:
                assert LISTED in found["skynode/startup.py"]
                found["skynode/startup.py"] = found["skynode/startup.py"].replace(
                    LISTED, LISTED + ADDED
                )
            return found

        for module in (bundle, image):
            monkeypatch.setattr(module, "firmware_sources", with_added)
        config = load_config(None, **settings)
        return bundle.firmware_files(config, load_board(board), target or unix_target(), link), {}

    return build


def is_linked(firmware):
    return f"{image.FOLDER}/sky_node.mpy" in firmware[0]


@pytest.mark.slow
def test_a_destination_runs_as_it_is_written(tmp_path, firmware_with):
    firmware = firmware_with({"skynode/reporting/mine.py": DESTINATION})
    seen, records = live(tmp_path, "pico", 4000, DRONE, firmware=firmware)
    assert is_linked(firmware) and not records("crash")
    assert records("mine", rank=3, size=2, alerts=1, ms=5000)
    assert [level for pin, level, _ in seen["pins"] if pin == 15] == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("board", "iram"), [("pico", 0), ("esp32", 10416), ("esp32", 0)])
def test_so_does_a_sensor(tmp_path, firmware_with, monkeypatch, board, iram):
    monkeypatch.setattr(sensors, "SENSORS", (*sensors.SENSORS, "doppler"))
    monkeypatch.setattr("skysift.settings.config.names", lambda: sensors.SENSORS)
    settings = {"sensor": "doppler", "model": "paper", "wifi": None, "mqtt": None}
    firmware = firmware_with({"skynode/sensors/doppler.py": SENSOR}, board, **settings)
    events = [(500 * i, "radar", b"V=12.%d\n" % (i % 3)) for i in range(1, 40)]
    events.append((21_000, "radar", b"rubbish\n"))
    _, records = live(tmp_path, board, 27_000, events, True, firmware, {"iram": iram}, **settings)
    assert is_linked(firmware) and records("detection", alert=1) and not records("crash")
    assert records("health")[-1]["conditions"][0]["text"] == "that is no speed"


REFLECTS = DESTINATION.replace("self.node.health_ms", "getattr(self.node, 'HEALTH_MS'.lower())")


@pytest.mark.slow
def test_one_that_computes_a_name_runs_unlinked_and_flash_says_why(tmp_path, firmware_with, caplog):
    with caplog.at_level(logging.WARNING):
        firmware = firmware_with({"skynode/reporting/mine.py": REFLECTS})
    assert "skynode/reporting/mine.py, line 29" in caplog.text and not is_linked(firmware)
    assert live(tmp_path, "pico", 4000, DRONE, firmware=firmware)[1]("mine", ms=5000)


@pytest.mark.parametrize(
    ("line", "links"),
    [
        ("import neopixel, ujson", True),
        ("if __name__ == '__main__': pass", True),
        ("def show(dir): print(dir)", True),
        ("import my_helper", False),
        ("from .absent import x", False),
        ("import builtins", False),
        ("from .records import *", False),
        ("def again(x): return type(x)()", False),
    ],
)
@pytest.mark.slow
def test_only_what_the_linker_can_see_through_is_linked(firmware_with, line, links):
    assert is_linked(firmware_with({"skynode/reporting/mine.py": DESTINATION + line})) == links


@pytest.mark.slow
@pytest.mark.parametrize(
    ("added", "link", "words"),
    [({"skynode/reporting/mine.py": REFLECTS}, True, "line 29.*not fit"), ({}, False, "not fit")],
)
def test_it_is_refused_where_the_modules_do_not_fit(firmware_with, added, link, words):
    with pytest.raises(SkysiftError, match=words):
        firmware_with(added, "esp32", link, Target("xtensawin"), **NETWORK)


@pytest.mark.slow
def test_no_link_replaces_the_start_of_an_image_that_is_still_there(cli, tmp_path, firmware_with):
    cli("flash", "--board", "pico", "-o", "bundle")
    cli("flash", "--board", "pico", "-o", "bundle", "--no-link")
    assert not list(tmp_path.glob("bundle/skynode/linked/*.mpy"))
    broken = DESTINATION.replace("self.lamp.on()", "1 // 0")
    linked, _ = firmware_with({})
    plain, _ = firmware_with({"skynode/reporting/mine.py": broken}, link=False)
    _, records = live(tmp_path, "pico", 4000, DRONE, firmware=(linked | plain, {}))
    assert 'skynode.reporting.mine", line 28, in put' in records("crash")[0]["error"]

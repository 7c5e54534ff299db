"""Nodes to look after through a real broker: their files, other firmware, and a stand-in board."""

import json
import struct
from contextlib import contextmanager
from hashlib import sha256
from unittest.mock import patch

from skysift.installing import image
from skysift.installing.bundle import Target, firmware_files
from skysift.installing.packing import packed
from skysift.settings.boards import load_board
from skysift.settings.config import load_config
from skysift.upkeep import survey

from . import strict
from .drive import drive_files, drive_image
from .network import until
from .site import KEY

WIFI_PASSWORD = "the mast's own Wi-Fi password"
ZONE = {"zones": [{"name": "yard", "range": [0, 300]}]}
ESP32_BLOCKS = 512  # The stock image leaves 2 MB of a 4 MB flash for files.
SCAN = "idle,,0\n"  # A radar that works, and has nothing that flies.
# Edits of the firmware's source: a module, some text of it, and what replaces that.
EARLIER = "skynode/sensors/conditions.py", "no bytes from the radar", "the radar is silent"
CRASHING = "skynode/node.py", "led(self.uptime % 2 == 1)", "led(1 // int(self.uptime < 2))"


def toml(path, **settings):
    """Write a node's file."""

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(each)}" for key, each in item.items()) + "}"
        return f"[{', '.join(map(value, item))}]" if isinstance(item, list) else json.dumps(item)

    path.write_text("".join(f"{key} = {value(item)}\n" for key, item in settings.items()))
    return path


def networked(broker, tls=False, **mqtt):
    """The tables that take a node to this broker. A stand-in's TLS encrypts nothing."""
    secure = {"tls": True, "ca": str(broker.ca), "time_server": "127.0.0.1"} if tls else {}
    wifi = {"ssid": "field", "password": WIFI_PASSWORD}
    return {"wifi": wifi, "mqtt": broker.settings("node", key=KEY) | secure | mqtt}


@contextmanager
def edited(*edits):
    """Meanwhile this computer's firmware has these edits."""
    sources = image.firmware_sources

    def changed(*args):
        found = sources(*args)
        for name, old, new in edits:
            assert found[name].count(old) == 1, old
            found[name] = found[name].replace(old, new)
        return found

    build = sha256(repr(edits).encode()).hexdigest()[:8]
    with (
        patch.multiple(image, firmware_sources=changed, build_id=lambda: build),
        patch.object(image, "linked", image.linked.__wrapped__),
        patch.object(survey, "build_id", lambda: build),
    ):
        yield


class Mast:
    """A flashed board on the strict stand-in, whose time runs ten times faster than ours."""

    def __init__(
        self, folder, path, broker, edits=(EARLIER,), more_files=(), spoilt=False, **world
    ):
        """If it is `spoilt`, each unit differs from this computer's, by a byte at its end."""
        config = load_config(path)
        self.folder, self.board = folder, load_board(config.board)
        with edited(*edits):
            files = firmware_files(config, self.board, target := Target(self.board.arch))
            runnable, self.sizes = strict.firmware_for(config, self.board, True)
        for name in runnable if spoilt else ():
            runnable[name] += b" " * name.startswith("skynode/")
        files = packed(config.files() | files | runnable, target) | dict(more_files)
        blocks = ESP32_BLOCKS if self.board.is_esp32 else strict.FLASH_BLOCKS
        self.flashed = drive_image(files, blocks, 4096)
        self.world = {"broker": True, "wifi_password": WIFI_PASSWORD, "scan": SCAN} | world
        paced = {"pace": 10, "relay": broker.port} | self.world
        folder.mkdir(exist_ok=True)
        strict.lay_out(folder, self.board, self.flashed, self.sizes, 10**8, world=paced)

    def __enter__(self):
        def runnable(config, target, is_esp32):
            files, _ = strict.firmware_for(config, self.board, True)
            return files

        self._patch = patch.object(survey, "image_files", runnable)
        self._patch.start()
        with (self.folder / "output").open("w") as output:
            self._process = strict.launch(self.folder, stdout=output)
        until(lambda: self.records("health", mqtt="connected"))
        return self

    def __exit__(self, *_):
        self._patch.stop()
        self._process.kill()
        self._process.wait()

    def records(self, kind, **keys):
        _, records = strict.told_in((self.folder / "output").read_text())
        return records(kind, **keys)

    def health(self):
        """The next one."""
        count = len(self.records("health"))
        return until(lambda: self.records("health")[count:])[-1]

    def happen(self, kind, data=b""):
        with (self.folder / "events").open("a") as events:
            events.write(strict.event_line(0, kind, data))

    def files(self):
        return drive_files((self.folder / "flash").read_bytes())

    def flash_at_each_cut(self):
        """The flash as a power cut would have left it: halfway through each write, and after it."""
        flash, journal, at = bytearray(self.flashed), (self.folder / "journal").read_bytes(), 0
        while at < len(journal):
            place, size = struct.unpack_from("<II", journal, at)
            data, at = journal[at + 8 : at + 8 + size], at + 8 + size
            for part in (data[: size // 2], data):
                flash[place : place + len(part)] = part
                yield flash

    def start_from(self, number, flash, seconds):
        """Its records and its files, once it has run so long from this flash."""
        (folder := self.folder / f"start {number}").mkdir(exist_ok=True)
        strict.lay_out(folder, self.board, flash, self.sizes, 1000 * seconds, world=self.world)
        _, records = strict.play(folder)
        return records, drive_files((folder / "flash").read_bytes())


def blind_spells(heard):
    """From the start of each update until a later boot can see. `heard` has times and records."""
    spells, began = [], None
    for moment, record in heard:
        if record["type"] == "updating" and not began:
            began = moment, record["boot"]
        elif began and record.get("blind") is False and record["boot"] != began[1]:
            spells.append(round(moment - began[0], 1))
            began = None
    return spells

"""Installing MicroPython, on a folder that stands in for a boot drive. No board is used."""

import os
import struct
import subprocess

import pytest
import serial

from skysift import SkysiftError
from skysift.installing import flashing, micropython
from skysift.installing.repl import NeedsMicroPython
from skysift.links.ports import open_port
from skysift.settings.boards import load_board
from tests.rigs.programs import web_server

RP2040, RP2350 = 0xE48BFF56, 0xE48BFF59


def uf2(family=RP2040, text=b"MicroPython v1.28.0"):
    heads = (
        struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 256 * i, 256, i, 3, family)
        for i in range(3)
    )
    return b"".join(head + text.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30) for head in heads)


def esp_image(chip=0):
    start = 0x1000 if chip == 0 else 0
    head = b"\xe9\1" + bytes(10) + bytes((chip,)) + bytes(11)
    data = head.ljust(0x8000 - start, b"\xff") + b"\xaa\x50"
    return (
        data.ljust(0x10000 - start, b"\xff")
        + head
        + struct.pack("<II", 0, 64)
        + b"MicroPython v1.28.0".ljust(99)
    )


@pytest.fixture
def drive(tmp_path, monkeypatch):
    """The board runs a node once a UF2 has been copied to it."""
    (folder := tmp_path / "RPI-RP2").mkdir()
    (folder / "INFO_UF2.TXT").write_text(
        "UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n"
    )

    def flash(config, port, timeout):
        if not list(folder.glob("*.uf2")):
            raise NeedsMicroPython("no port.", load_board(config.board))
        return {"node": "n", "sensor": "text", "model": "m"}

    monkeypatch.setattr(flashing, "flash", flash)
    monkeypatch.setattr(micropython, "_MOUNTS", (f"{tmp_path}/*",))
    return folder


def test_it_downloads_says_what_it_erases_and_asks_first(cli, drive, monkeypatch):
    names = ["20260406-v1.28.0", "20260501-v1.29.0-preview.9", "20251209-v1.27.0"]
    page = "".join(f'<a href="/resources/firmware/RPI_PICO-{name}.uf2">' for name in names)
    files = {
        "/download/RPI_PICO/": page.encode(),
        f"/resources/firmware/RPI_PICO-{names[0]}.uf2": uf2(),
    }
    with web_server(lambda path, _: (200, files[path]) if path in files else (404, b"")) as site:
        monkeypatch.setenv("SKYSIFT_MICROPYTHON_SITE", site)
        refused = cli("flash", "--board", "pico", "--install", ok=False).err
        assert "erases" in refused and "--yes" in refused and not list(drive.glob("*.uf2"))
        assert "--image" in cli("flash", "--board", "pico-w", "--yes", ok=False).err
        assert "is running" in cli("flash", "--board", "pico", "--yes").out
    assert (drive / "micropython.uf2").read_bytes() == uf2()


@pytest.mark.parametrize(
    ("board", "image", "words"),
    [
        ("pico", uf2(RP2350), "for the RP2350"),
        ("pico", uf2()[:-512], "cut short"),
        ("pico", b"<html>", "not a whole"),
        ("pico", uf2(text=b"CircuitPython"), "not MicroPython"),
        ("pico", uf2(text=b"MicroPython v1.19.1"), "older than 1.22"),
        ("pico-w", uf2(), "no Wi-Fi"),
        ("pico2", uf2(RP2350), "is an RP2040"),
        ("esp32", esp_image(9), "for the ESP32S3"),
        ("esp32", esp_image()[:-60], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_image_erases_nothing(cli, drive, tmp_path, board, image, words):
    (tmp_path / "image").write_bytes(image)
    assert words in cli("flash", "--board", board, "--image", "image", "--yes", ok=False).err
    assert not list(drive.glob("*.uf2"))


def test_a_failed_copy_is_finished_by_running_it_again(cli, drive, tmp_path):
    (tmp_path / "image").write_bytes(uf2())
    (drive / "micropython.uf2").symlink_to(tmp_path / "gone/away")
    command = "flash", "--board", "pico", "--image", "image", "--yes"
    assert "run the command again" in cli(*command, ok=False).err
    (drive / "micropython.uf2").unlink()
    assert "is running" in cli(*command).out


@pytest.mark.parametrize(("name", "chip", "offset"), [("esp32", 0, "0x1000"), ("esp32-c3", 5, "0")])
def test_the_real_esptool_takes_our_arguments_and_its_failure_is_worded(
    tmp_path, monkeypatch, name, chip, offset
):
    (tmp_path / "image").write_bytes(esp_image(chip))
    commands, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda c, **k: (commands.append(c), run(c, **k))[1])
    with pytest.raises(
        SkysiftError, match=r"esptool failed: cannot open it\. There is no such port"
    ):
        micropython.install(
            load_board(name), str(tmp_path / "tty"), tmp_path / "image", None, print, 1
        )
    assert commands[0][-2] == offset


def test_a_busy_port_is_named():
    ends = os.openpty()
    with (
        serial.Serial(name := os.ttyname(ends[1]), exclusive=True),
        pytest.raises(SkysiftError, match="busy"),
    ):
        open_port(name)

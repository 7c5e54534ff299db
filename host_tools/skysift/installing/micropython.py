"""Put MicroPython itself on a board: a UF2 file on an RP2's drive, or esptool for an ESP32."""

import http.client
import os
import re
import string
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from glob import glob
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import urlopen

from mpremote.transport import TransportError

from ..errors import SkysiftError, log
from ..extras import extra
from ..links.ports import close_port, cure_for, find_port, open_port
from ..settings.boards import Board

RELEASE = "1.28"  # The newest that the compiler and the tests have seen.
_LARGEST = 16 << 20
_UF2_START, _UF2_END = b"UF2\nWQ]\x9e", b"0o\xb1\n"
_FAMILIES = {0xE48BFF56: "RP2040", 0xE48BFF59: "RP2350", 0xE48BFF5A: "RP2350"}
_ESP_CHIPS = {0: "ESP32", 2: "ESP32S2", 5: "ESP32C3", 9: "ESP32S3", 13: "ESP32C6"}
_DRIVES = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}
_MOUNTS = ("/media/*", "/media/*/*", "/run/media/*/*", "/mnt/*", "/Volumes/*")

Consent = Callable[[str], None]  # Raises unless the user agrees to what it is told.


def drives(given: Path | None = None) -> dict[Path, str]:
    """Each RP2 that is waiting in its boot loader, and its chip."""
    letters = [f"{letter}:\\" for letter in string.ascii_uppercase] if os.name == "nt" else []
    found = {}
    for folder in (
        [given] if given else map(Path, [*letters, *(p for m in _MOUNTS for p in glob(m))])
    ):
        with suppress(OSError):
            about = (folder / "INFO_UF2.TXT").read_text(errors="replace")
            for mark, chip in _DRIVES.items():
                if f"Board-ID: {mark}" in about:
                    found[folder] = chip
    return found


def download(board: Board) -> bytes:
    """The official image. SKYSIFT_MICROPYTHON_SITE names a mirror of micropython.org."""
    site = os.getenv("SKYSIFT_MICROPYTHON_SITE", "https://micropython.org")
    page = f"{site.rstrip('/')}/download/{board.download}/"
    suffix = "bin" if board.is_esp32 else "uf2"
    pattern = rf'href="([^"]*/{re.escape(board.download)}-\d{{8}}-v{RELEASE}\.\d+\.{suffix})"'
    try:
        with urlopen(page, timeout=30) as answer:
            links = re.findall(pattern, answer.read(_LARGEST).decode(errors="replace"))
        if not links:
            raise ValueError(f"it lists no release {RELEASE}")
        log.info("downloading %s", max(links).rpartition("/")[2])
        with urlopen(urljoin(page, max(links)), timeout=60) as answer:
            image, size = answer.read(_LARGEST + 1), answer.headers.get("Content-Length")
        if size and int(size) != len(image):
            raise ValueError("the download was cut short")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise SkysiftError(
            f"{page}: {getattr(error, 'reason', error)}. Try again, or download the .{suffix} "
            "file yourself and give it with --image."
        ) from None
    return bytes(image)


def check_image(image: bytes, board: Board, name: str) -> None:
    """Refuse, before anything is erased, what would not start on this board."""
    chip = _uf2_chip(image) if image.startswith(_UF2_START) else _esp_chip(image)
    fault = None
    if chip != board.chip:
        fault = (
            f"it is for the {chip}" if chip else "it is cut short, or not a whole firmware image"
        )
    elif b"MicroPython" not in (text := _contents(image)):
        fault = "it is not MicroPython"
    elif board.wifi and not board.is_esp32 and b"cyw43" not in text.lower():
        fault = "it has no Wi-Fi"
    elif (v := re.search(rb"MicroPython v(\d+)\.(\d+)", text)) and (
        int(v[1]),
        int(v[2]),
    ) < board.since:
        fault = "it is older than {}.{}".format(*board.since)
    if fault:
        raise SkysiftError(
            f"{name} will not do for a {board.title}: {fault}. Leave --image out, or take one from "
            f"https://micropython.org/download/{board.download}/."
        )


def _contents(image: bytes) -> bytes:
    if not image.startswith(_UF2_START):
        return image
    return b"".join(image[at + 32 : at + 288] for at in range(0, len(image), 512))


def _uf2_chip(image: bytes) -> str | None:
    if len(image) % 512 or not image.endswith(_UF2_END):
        return None
    number, count, family = struct.unpack_from("<III", image, len(image) - 512 + 20)
    return _FAMILIES.get(family, "another chip") if number + 1 == count else None


def _esp_chip(image: bytes) -> str | None:
    """A whole image is a boot loader, a partition table at 0x8000, and the application."""
    if len(image) < 24 or image[0] != 0xE9:
        return None
    chip = _ESP_CHIPS.get(image[12], "another chip")
    start = 0x1000 if chip in ("ESP32", "ESP32S2") else 0
    at = 0x10000 - start
    if image[0x8000 - start : 0x8002 - start] != b"\xaa\x50" or image[at : at + 2][:-1] != b"\xe9":
        return None
    segments, at = image[at + 1], at + 24
    for _ in range(segments):
        at += 8 + int.from_bytes(image[at + 4 : at + 8], "little")
    return chip if at < len(image) else None


def install(
    board: Board, port: str, image: Path | None, drive: Path | None, consent: Consent, wait: float
) -> None:
    if board.is_esp32:
        extra("esptool", "flash", "installing MicroPython on an ESP32")
    if image:
        with image.open("rb") as file:
            data = file.read(_LARGEST + 1)
    else:
        data = download(board)
    check_image(data, board, str(image or "the download"))
    if board.is_esp32:
        device = find_port(port)
        consent(
            f"This erases the whole flash of the {board.title} on {device}, with every file on it."
        )
        _write_with_esptool(board, device, data)
    else:
        consent(
            f"This erases the program on the {board.title}. "
            "Files from an earlier MicroPython usually survive, but may not."
        )
        _copy_to_drive(board, port, data, drive, wait)


def _copy_to_drive(board: Board, port: str, image: bytes, given: Path | None, wait: float) -> None:
    if not drives(given):
        with suppress(
            SkysiftError, TransportError, OSError
        ):  # An old MicroPython can take us there.
            transport = open_port(port, timeout=2)
            try:
                transport.serial.write(b"\r\x03\x03\x02\rimport machine; machine.bootloader()\r")
                time.sleep(0.3)
            finally:
                close_port(transport)
        log.info("waiting for the board's drive. If none comes, hold BOOTSEL and plug it in again")
    deadline = time.monotonic() + wait
    while not (found := drives(given)) and time.monotonic() < deadline:
        time.sleep(0.2)
    if len(found) != 1:
        raise SkysiftError(
            f"{len(found) or 'no'} boot drives were found. Hold BOOTSEL while you plug one board "
            "in, mount its drive or give --drive, and run the command again."
        )
    ((drive, chip),) = found.items()
    if chip != board.chip:
        raise SkysiftError(f"{drive} is an {chip}, not a {board.title}. Check --board.")
    try:
        with (drive / "micropython.uf2").open("wb") as file:
            file.write(image)
            file.flush()
            with suppress(OSError):  # The board restarts as soon as it has the last block.
                os.fsync(file.fileno())
    except OSError as error:
        raise SkysiftError(
            f"{drive}: the copy failed ({error.strerror}). No harm is done: hold BOOTSEL while you "
            "plug the board in, and run the command again."
        ) from None


def _write_with_esptool(board: Board, device: str, image: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "micropython.bin").write_bytes(image)
        command = [sys.executable, "-m", "esptool", "--chip", board.chip.lower(), "--port", device]
        command += ["--baud", "460800", "write-flash", "--erase-all", board.flash_offset, str(path)]
        log.info("writing with esptool, which takes about a minute")
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = " ".join((done.stdout + done.stderr).split())
        cause = (re.findall(r"error occurred: (.*?)(?:\. |$)", said) or [said[-160:]])[-1]
        cure = "Hold BOOT while you plug the board in, and run the command again."
        if "Could not open" in said:
            cause, cure = "cannot open it", cure_for(device)
        elif "Wrong" in said and "chip" in said:
            cure = "Check --board."
        raise SkysiftError(f"{device}: esptool failed: {cause}. {cure}")

"""Run a board's real bundle on tests/scripts/strict.py."""

import json
import os
import subprocess
import sys
from binascii import crc32
from functools import cache
from pathlib import Path

import pytest

from skysift import runtimes
from skysift.installing import bundle
from skysift.links import serial_link
from skysift.links.records import parse_record
from skysift.settings.boards import load_board
from skysift.settings.config import load_config

SCRIPT = Path(__file__).parents[1] / "scripts" / "strict.py"
MICROPYTHON = [sys.executable, "-m", "micropython_unix"]


@cache
def _firmware(native):
    probe = [*MICROPYTHON, "-c", "import sys; print(sys.implementation._mpy)"]
    target = bundle.Target.from_mpy(int(subprocess.check_output(probe)))
    return bundle.compile_firmware(target if native else bundle.Target(None), network=True)


def typed(ms, command):
    """A command as `tune` paces it."""
    text, burst = serial_link.command_text(command), serial_link._BURST
    line = b"\n%08x %s\n" % (crc32(text), text)
    return [
        (ms + 1000 * serial_link._PAUSE * i, "stdin", line[at : at + burst])
        for i, at in enumerate(range(0, len(line), burst))
    ]


def live(folder, name, ms, events=(), native=True, **settings):
    """What the stand-in saw in `ms`, with the records among it. Events are (ms, kind, bytes)."""
    if not runtimes.has_micropython():
        pytest.skip("the MicroPython unix port has no wheel for this platform")
    board = load_board(name)
    network = {"wifi": {"ssid": "x", "country": "GB"}, "mqtt": {"host": "127.0.0.1"}}
    config = load_config(None, **(network if board.wifi else {}) | settings)
    config.check_board(board)
    job = {"chip": board.chip, "wifi": board.wifi, "radar_uart": board.radar.uart, "ms": ms}
    job["events"] = [(at, kind, data.hex()) for at, kind, data in sorted(events)]
    files = {"job.json": json.dumps(job), "board.json": json.dumps(board.for_node())}
    files = {key: text.encode() for key, text in files.items()} | config.files()
    files["main.py"] = (bundle.BUNDLED / "firmware/main.py").read_bytes()
    bundle.write_files(folder, files | _firmware(native))
    done = subprocess.run(
        [*MICROPYTHON, "-X", "heapsize=8M", SCRIPT, folder],
        env=os.environ | {"MICROPYPATH": f".frozen:{folder}"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout.startswith("{"), done.stdout + done.stderr
    seen = json.loads(done.stdout)
    records = [r for r in map(parse_record, seen["out"].encode().split(b"\n")) if r]
    return seen, lambda kind, **keys: [
        r for r in records if (keys | {"type": kind}).items() <= r.items()
    ]

"""Run a board's real bundle on tests/scripts/strict.py."""

import json
import os
import pickle
import subprocess
import sys
from binascii import crc32
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

from skysift.desktop import runtimes
from skysift.installing import image
from skysift.installing.bundle import Target
from skysift.installing.compiling import machine_code
from skysift.links import serial_link
from skysift.links.records import parse_record
from skysift.settings.boards import load_board
from skysift.settings.config import compact, load_config
from tests.releases.rig import unpack

from .drive import drive_image

SCRIPT = Path(__file__).parents[1] / "scripts" / "strict.py"
MICROPYTHON = [sys.executable, "-m", "micropython_unix"]
NETWORK = {"wifi": {"ssid": "x", "country": "GB"}, "mqtt": {"host": "127.0.0.1"}}
XTENSA = Target("xtensawin")
FLASH_BLOCKS = 212  # A Pico W has these for its files, and no other board has fewer.
_BUILD = """
import pickle, sys
from skysift.installing.bundle import Target, compile_firmware
files = compile_firmware(Target(sys.argv[1]), True, "text", True, bool(sys.argv[2]))
sys.stdout.buffer.write(pickle.dumps(files))
"""


@cache
def unix_target():
    if not runtimes.has_micropython():
        pytest.skip("the MicroPython unix port has no wheel for this platform")
    probe = [*MICROPYTHON, "-c", "import sys; print(sys.implementation._mpy)"]
    return Target.from_mpy(int(subprocess.check_output(probe)))


def transplanted(files, twins):
    """A board's files with the unix port's machine code, and the sizes of their own."""
    sizes = {name: machine_code(data) for name, data in files.items() if name.endswith(".mpy")}
    sizes = {name: each for name, each in sizes.items() if each}
    return files | {name: twins[name] for name in sizes}, sizes


def firmware_for(config, board, native):
    target, tls = Target(board.arch if native else None), bool(config.mqtt and config.mqtt.tls)
    cold, guarded = image.cold_functions(target, tls), native and board.is_esp32
    units = image.linked(bool(config.mqtt), config.sensor.name, cold, guarded).units
    twins = image.compile_units(image.FOLDER, units, unix_target())
    return transplanted(image.image_files(config, target, board.is_esp32), twins)


def typed(ms, command):
    """A command as `tune` paces it."""
    text, burst = serial_link.command_text(command), serial_link._BURST
    line = b"\n%08x %s\n" % (crc32(text), text)
    return [
        (ms + 1000 * serial_link._PAUSE * i, "stdin", line[at : at + burst])
        for i, at in enumerate(range(0, len(line), burst))
    ]


def default_machine_code(target=XTENSA):
    """The bytes of it in the units that a default node loads."""
    files = image.image_files(load_config(None), target, target == XTENSA)
    units = "node", "averager", "recurrent", "sensor"
    return sum(sum(machine_code(files[f"{image.FOLDER}/sky_{unit}.mpy"])) for unit in units)


def released(release, folder, tls):
    """An ESP32's firmware with MQTT, as that release builds it."""
    tree = unpack(release, folder / release, "firmware", "host_tools", "boards")
    builds = []
    for target in (XTENSA, unix_target()):
        command = [sys.executable, "-c", _BUILD, target.arch, "tls" * tls]
        path = f"{tree / 'firmware'}{os.pathsep}{tree / 'host_tools'}"
        found = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}, cwd=folder)
        builds.append(pickle.loads(found))
    return transplanted(
        builds[0] | {"main.py": (tree / "firmware/main.py").read_bytes()}, builds[1]
    )


def live(folder, name, ms, events=(), native=True, firmware=None, world=(), **settings):
    """What the stand-in saw in `ms`, with the records among it. Events are (ms, kind, bytes).

    The `world` may say whether there is a `broker` at first, how much `iram`, and how much heap is
    `taken` at every boot.
    """
    board = load_board(name)
    config = load_config(None, **(NETWORK if board.wifi else {}) | settings)
    config.check_board(board)
    files, sizes = firmware or firmware_for(config, board, native)
    files = files | config.files() | {"board.json": compact(board.for_node())}
    lay_out(folder, board, drive_image(files, FLASH_BLOCKS, 4096), sizes, ms, events, world)
    return play(folder)


def lay_out(folder, board, flash, sizes, ms, events=(), world=()):
    (folder / "flash").write_bytes(flash)
    job = {"chip": board.chip, "wifi": board.wifi, "radar_uart": board.radar.uart, "ms": ms}
    job |= {"machine_code": sizes, "broker": False, "iram": 10416, "mpy": _mpy(board.arch)}
    (folder / "job.json").write_text(json.dumps(job | dict(world)))
    (folder / "events").write_text("".join(event_line(*event) for event in sorted(events)))


def _mpy(arch):
    return next(mpy for mpy in range(774, 1 << 14, 1024) if Target.from_mpy(mpy) == Target(arch))


def event_line(at, kind, data):
    return f"{at:10.1f} {kind} {data.hex()}\n"


def launch(folder, **options):
    command = [*MICROPYTHON, "-X", "heapsize=600K", SCRIPT, folder]
    return subprocess.Popen(command, env=os.environ | {"MICROPYPATH": ".frozen"}, **options)


def told_in(output):
    """By kind, what the stand-in has printed, and the records that its console has sent."""
    told = defaultdict(list)
    for kind, data in (line.partition(" ")[::2] for line in output.split("\n")[:-1]):
        told[kind].append(bytes.fromhex(data))
    records = [r for r in map(parse_record, b"".join(told["out"]).split(b"\n")) if r]
    return told, lambda kind, **keys: [
        r for r in records if (keys | {"type": kind}).items() <= r.items()
    ]


def play(folder):
    with launch(folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            output, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert "\nseen " in output, output[-600:] + errors
    told, records = told_in(output)
    seen = json.loads(told["seen"][0])
    seen["pins"] = [tuple(map(int, change.split())) for change in told["pin"]]
    seen["published"] = [tuple(message.split(b" ", 1)) for message in told["published"]]
    return seen, records

"""The library on an emulated RP2040, installed and run as its manual says."""

import json
import subprocess
import sys

import pytest

from tests.rigs import library
from tests.rigs.library import EXAMPLES, TABLE_I
from tests.rigs.network import until
from tests.rigs.probes import emulator
from tests.rigs.shared import ROOT

pytestmark = pytest.mark.rp2040


def mpremote(board, *words):
    command = [sys.executable, "-m", "mpremote", "connect", board.url, *map(str, words)]
    return subprocess.check_output(command, cwd=ROOT, text=True, timeout=900).splitlines()


def test_mip_installs_it_and_its_margins_are_the_dense_oracles():
    jobs, files, margins = library.oracle_cases(6)
    jobs += [library.bad_job(TABLE_I), library.bad_job("0.json")]
    files |= {"job.json": json.dumps(jobs).encode(), "probe.py": library.SCRIPT.read_bytes()}
    with emulator(files=files) as board:
        mpremote(board, "mip", "install", "./firmware/package.json")
        found = library.results(mpremote(board, "exec", "import probe; probe.main('')"))
    library.hold_to(found[:-4], margins)
    library.hold_to_the_cures(found[-4:-2])
    library.hold_to_the_cures(found[-2:])


def board_with(cli, tmp_path, example, model):
    cli("export", model, "-o", "detector.json")
    files = {f"lib/{name}": data for name, data in library.package_files().items()}
    files["detector.json"] = (tmp_path / "detector.json").read_bytes()
    return emulator(files=files | {"main.py": (EXAMPLES / example).read_bytes()})


def test_the_default_model_judges_a_sensor_on_a_uart(cli, tmp_path):
    def printed():
        return b"".join(data for _, data in board.output)

    with board_with(cli, tmp_path, "uart_sensor.py", "radar") as board:
        board.run_for(1)
        for i in range(25):  # The board never sleeps, so each of these seconds is slow to emulate.
            board.wires[1].send(b"%.2f,%.1f\r\n" % (15 + i % 3 / 20, 90 + i % 4 / 9))
            board.run_for(1)
            if b"decided" in printed():
                break
    assert printed().split()[-3::2] == [b"drone", b"decided"]


def test_the_led_blinks_in_silence_and_lights_for_a_drone(cli, tmp_path):
    levels = []
    with board_with(cli, tmp_path, "drone_led.py", "paper") as board:
        board.mcu.gpio[25].add_listener(lambda *_: levels.append(board.mcu.gpio[25].output_value))
        until(lambda: levels[-2:] == [True, False], 600)
        for i in range(30):
            board.wires[1].send(b"%.1f\n" % (12 + i % 5 / 10))
            board.run_for(0.02)
    assert levels[-3:] == [True, False, True] and levels.count(True) == 2

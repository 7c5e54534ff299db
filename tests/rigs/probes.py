"""Run tests/scripts/probe.py under CPython, the unix port or the emulated RP2040."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

from skysift.desktop import runtimes
from skysift.installing.bundle import Target, compile_firmware, compile_source, write_files
from skysift.installing.repl import execute, raw_repl

SCRIPT = Path(__file__).parents[1] / "scripts" / "probe.py"


def emulator(board="pico", files=None):
    from .emulator import IMAGE_VARIABLES, Emulator, image

    if not image(board):
        pytest.skip(f"set {IMAGE_VARIABLES[board]} to a MicroPython UF2 file")
    return Emulator(board, files)


def on(runtime):
    if runtime == "micropython" and not runtimes.has_micropython():
        pytest.skip("the MicroPython unix port has no wheel for this platform")
    return Probe(runtime)


class Probe:
    def __init__(self, runtime):
        self.runtime = runtime

    def call(self, name, job, speeds=()):
        packed = np.round(np.multiply(speeds, 10000)).astype("<i4").tobytes()
        files = {"job.json": json.dumps([name, job]).encode(), "speeds.bin": packed}
        if self.runtime == "rp2040":
            target = Target("armv6m")
            files |= compile_firmware(target, network=False)
            files["probe.mpy"] = compile_source("probe.py", SCRIPT.read_text(), target)
            with emulator(files=files) as board, raw_repl(board.url, None, 60) as repl:
                lines = execute(repl, "import probe; probe.main('')", 1800).splitlines()
        else:
            with tempfile.TemporaryDirectory() as folder:
                write_files(Path(folder), files)
                lines = runtimes.run(self.runtime, SCRIPT, Path(folder), folder, heap="16M")
        return [json.loads(line[1:]) for line in lines]

    def tracks(self, groups, name="verdicts"):
        """Each group is a model, whether its tracks are deviations, and the tracks."""
        job = [
            {"model": model.for_node(), "deviations": deviations, "counts": list(map(len, tracks))}
            for model, deviations, tracks in groups
        ]
        return self.call(name, job, np.concatenate([t for *_, tracks in groups for t in tracks]))

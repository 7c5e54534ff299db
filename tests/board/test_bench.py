"""The benchmark's latency stage, which needs a looped UART and so runs on no other runtime."""

import json

import pytest

from skysift.bench import running
from skysift.installing.compiling import Target
from skysift.installing.repl import raw_repl
from tests.rigs.probes import emulator

pytestmark = pytest.mark.rp2040


def test_every_trial_of_the_latency_stage_brings_a_decision():
    pico = running.load_board("pico")
    files = running.board_files(pico, Target("armv6m"), seconds=0.05, samples=10)
    needed = "/text/", "/latency-", "/bench.mpy", "/board.json"
    files = {name: data for name, data in files.items() if any(part in name for part in needed)}
    with emulator(files=files) as board, raw_repl(board.url, None, 60) as repl:
        board.wires[1].looped = True
        lines = running.run_stage(repl, "latency", 600)
    (found,) = (json.loads(line[1:]) for line in lines if line.startswith("="))
    middle, _, worst = found["waits"]
    assert 1000 < middle <= worst < 50_000  # In µs.

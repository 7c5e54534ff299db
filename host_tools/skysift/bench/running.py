"""Run the benchmark's stages on a board or under the unix port."""

import json
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mpremote.transport_serial import SerialTransport

from ..desktop import runtimes
from ..desktop.launcher import LOOPBACK, desktop_file
from ..errors import log
from ..installing.bundle import Target, compile_source, write_files
from ..installing.compiling import without_viper
from ..installing.image import cold_functions, compile_units, linked
from ..installing.repl import execute, identify, raw_repl, write_to_board
from ..installing.sources import firmware_sources
from ..settings.boards import Board, load_board
from ..settings.config import compact
from .workload import STAGES, stage_files

Results = dict[str, dict[str, Any]]
FOLDER = "skysift_bench"
_SCRIPTS = ("bench_stage", "bench_parts", "bench_load", "baseline")
_LIBRARY = (
    *("__init__", "compat", "simple"),
    *("detectors/__init__", "detectors/paper", "detectors/posterior", "detectors/sums"),
)
_REMOVE = f"""
import os
os.chdir('/')
def remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            remove(path + '/' + name)
        os.rmdir(path)
    else:
        os.remove(path)
remove('/{FOLDER}')
"""


def board_files(board: Board, target: Target, seconds: float, samples: int) -> dict[str, bytes]:
    """The firmware, linked as `flash` links it, in a folder apart from any node's."""

    def source(name: str) -> str:
        return (runtimes.SCRIPTS / f"{name}.py").read_text(encoding="utf-8")

    files = stage_files(seconds, samples) | {"board.json": compact(board.for_node())}
    files["bench.mpy"] = compile_source("bench.py", source("bench"), target)
    scripts, cold = tuple((name, source(name)) for name in _SCRIPTS), cold_functions(target, False)
    images = ("heap", "text", ()), ("text", "text", scripts), ("radar", "ti-mmwave", scripts)
    for folder, sensor, linked_in in images:
        files |= compile_units(folder, linked(False, sensor, cold, False, linked_in).units, target)
    files |= _library_files(samples, target.arch is not None)
    for name in ("bench_library", "baseline"):
        files[f"library/{name}.mpy"] = compile_source(f"{name}.py", source(name), target)
    return {f"{FOLDER}/{name}": data for name, data in files.items()}


def _library_files(samples: int, viper: bool) -> dict[str, bytes]:
    """What the paper's detector loads. It is source, as `mip` installs it."""
    sources, files = firmware_sources(False), {"library/samples": b"%d" % samples}
    for path in (f"skynode/{name}.py" for name in _LIBRARY):
        files[f"library/{path}"] = (
            sources[path] if viper else without_viper(sources[path])
        ).encode()
    return files


def run_stage(transport: SerialTransport, stage: str, timeout: float) -> list[str]:
    transport.enter_raw_repl(timeout_overall=timeout)
    code = f"import os; os.chdir('/{FOLDER}'); import bench; bench.main('/{FOLDER}', '{stage}')"
    if stage == "library":
        code = f"import os; os.chdir('/{FOLDER}/library'); import bench_library as b; b.main('.')"
    return execute(transport, code, timeout).splitlines()


def on_board(
    port: str, board_name: str | None, seconds: float, samples: int, timeout: float
) -> tuple[str, Results]:
    """Afterwards the board is as it was, and restarted."""
    board = load_board(board_name) if board_name else None
    with raw_repl(port, board, min(timeout, 30)) as transport:
        identity = identify(transport, board)
        write_to_board(transport, board_files(identity.board, identity.target, seconds, samples))
        results = _gather(lambda stage: run_stage(transport, stage, timeout))
        execute(transport, _REMOVE, timeout)
        transport.exec_raw_no_follow("import machine; machine.reset()")
    return f"{identity.board.title}, MicroPython {identity.version}", results


def on_unix_port(samples: int) -> tuple[str, Results]:
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), runtimes.SCRIPTS / "bench.py"
        write_files(folder, stage_files(1, samples) | desktop_file()[0])
        write_files(folder, _library_files(samples, runtimes.has_viper()))
        write_files(folder, {LOOPBACK.name: LOOPBACK.read_bytes()})

        def run(stage: str) -> list[str]:
            if stage == "library":
                library = script.with_name("bench_library.py")
                return runtimes.run("micropython", library, folder, f"{name}/library", heap="1M")
            return runtimes.run("micropython", script, folder, name, stage, heap="1M")

        results = _gather(run)
    return "the MicroPython unix port (64-bit, so its bytes are not a board's)", results


def _gather(run: Callable[[str], Iterable[str]]) -> Results:
    results = {}
    for stage in (*STAGES, "library"):
        log.info("stage: %s", stage)
        results[stage] = next(json.loads(line[1:]) for line in run(stage) if line.startswith("="))
    results["parts"] |= {key: results["record"][key] for key in ("record", "plain_record")}
    return results

"""Run a script beside the firmware, under the MicroPython unix port or under CPython."""

import os
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import skynode

from ..errors import SkysiftError
from ..text import write_files

SCRIPTS = Path(__file__).parents[1] / "bench" / "onboard"
_MICROPYTHON = [sys.executable, "-m", "micropython_unix"]
_VIPER_PROBE = """
@micropython.viper
def double(x: int) -> int:
    return 2 * x
print(double(21))
"""


def has_micropython() -> bool:
    return find_spec("micropython_unix") is not None


@cache
def has_viper() -> bool:
    """Whether there is a unix port that can make machine code. Apple Silicon's cannot."""
    return has_micropython() and _ask(_VIPER_PROBE) == "42"


def _ask(program: str) -> str:
    done = subprocess.run([*_MICROPYTHON, "-c", program], capture_output=True, text=True)
    return done.stdout.strip()


def _require_micropython() -> None:
    if not has_micropython():
        raise SkysiftError(
            "the MicroPython unix port has no wheel for this platform. Use --runtime cpython."
        )


@cache
def _compiled() -> dict[str, bytes]:
    from ..installing.bundle import Target, compile_firmware

    _require_micropython()
    target = Target(None)
    if has_viper():
        target = Target.from_mpy(int(_ask("import sys; print(sys.implementation._mpy)")))
    return compile_firmware(target, network=True)


def launch(
    runtime: str, script: Path, folder: Path, *args: str, heap: str = "512M", **options: Any
) -> "subprocess.Popen[str]":
    """Start `script`. For MicroPython the firmware is compiled into `folder`, as for a board."""
    if runtime == "cpython":
        return subprocess.Popen([sys.executable, str(script), *args], text=True, **options)
    if runtime != "micropython":
        raise SkysiftError(f"no runtime {runtime!r}. Choose cpython or micropython.")
    write_files(folder, _compiled())
    return subprocess.Popen(
        [*_MICROPYTHON, "-X", f"heapsize={heap}", str(script), *args],
        env=os.environ | {"MICROPYPATH": f".frozen:{folder}:{script.parent}"},
        text=True,
        **options,
    )


def run(runtime: str, script: Path, folder: Path, *args: str, heap: str = "512M") -> list[str]:
    """Run `script` to its end, and return its lines."""
    pipe = subprocess.PIPE
    with launch(runtime, script, folder, *args, heap=heap, stdout=pipe, stderr=pipe) as process:
        output, errors = process.communicate()
    if process.returncode or "\nTraceback (" in "\n" + output:  # The unix port exits with 0.
        raise SkysiftError(f"{runtime} failed: {(errors or output).strip()[-500:]}")
    return output.removesuffix("\n").split("\n")


def run_from_source(script: Path, folder: Path) -> None:
    """Run `script` under MicroPython, which compiles the few modules that it imports itself.

    A port without viper cannot read such source, so it is given bytecode.
    """
    _require_micropython()
    modules = Path(skynode.__file__).parents[1]
    if not has_viper():
        from ..installing.compiling import without_viper

        modules, source = folder, without_viper(script.read_text(encoding="utf-8"))
        write_files(folder, _compiled() | {script.name: source.encode()})
        script = folder / script.name
    heap = 8_000_000 + 3 * sum(path.stat().st_size for path in folder.iterdir())
    done = subprocess.run(
        [*_MICROPYTHON, "-X", f"heapsize={min(heap, 200_000_000)}", str(script), str(folder)],
        env=os.environ | {"MICROPYPATH": f".frozen:{modules}"},
        capture_output=True,
        text=True,
    )
    if done.returncode or done.stdout or done.stderr:
        raise SkysiftError(f"micropython failed: {(done.stderr or done.stdout).strip()[-500:]}")

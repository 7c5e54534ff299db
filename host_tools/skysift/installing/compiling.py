"""Compile modules for one target with mpy-cross, and weigh their machine code."""

import ast
import io
import os
import re
import struct
import sys
import tempfile
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen
from typing import Any

import mpy_cross

from ..errors import SkysiftError

MPY_VERSIONS = ("6.3", "6.2")  # MicroPython 1.23 and later; 1.22.
_ARCHES = "- x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc"
_STR, _BYTES, _TUPLE = 5, 6, 10  # Kinds of constant in an .mpy file.
_MACHINE_CODE = re.compile(r"@micropython\.(viper|native)\b")
_PARSING = threading.Lock()  # In Python 3.11, `ast.parse` can fail if two threads run it at once.
_COMPAT = re.compile(r"^from (\.+|skynode\.)compat import .*", re.MULTILINE)
# For an RP2040, the compiler of MicroPython 1.22 loads a module's names and constants from the
# wrong place after the first 286 (py/asmthumb.c). It then writes `adds r, r, r` and a load by r.
_WRONG_LOADS = [
    struct.pack("<HH", 0x1800 | r << 6 | r << 3 | r, load | 31 << 6 | r << 3 | r)
    for r in range(8)
    for load in (0x6800, 0x8800)
]


@dataclass(frozen=True)
class Target:
    arch: str | None  # None if the board cannot run machine code from a file.
    version: str = MPY_VERSIONS[0]

    @classmethod
    def from_mpy(cls, mpy: int) -> "Target":
        """From a board's `sys.implementation._mpy`."""
        arches = dict(enumerate(_ARCHES.split()[1:], 1))
        return cls(arches.get(mpy >> 10 & 15), f"{mpy & 255}.{mpy >> 8 & 3}")


def without_viper(source: str) -> str:
    """Viper and native functions become the plain Python that they also are, on the same lines."""
    return _MACHINE_CODE.sub("", source)


@cache
def compile_source(name: str, source: str, target: Target, lean: bool = False) -> bytes:
    """Without an architecture, viper functions are compiled as bytecode."""
    # Tracebacks name the module, which is on the heap already, rather than its file.
    flags = [
        "-O3" if lean else "-O1",
        "-s",
        name.removesuffix(".py").removesuffix("/__init__").replace("/", "."),
    ]
    if target.arch is None:
        source = without_viper(source)
    else:  # The compiler knows these names itself, and importing them would only cost heap.
        source = _COMPAT.sub("", source).replace("if TYPE_CHECKING:", "if False:")
        source = source.replace("if not LINKED:", "if True:")
    if _MACHINE_CODE.search(source):  # Only machine code is tied to the minor version.
        flags.append(f"-march={target.arch}")
        flags += [] if target.version == MPY_VERSIONS[0] else ["-b", target.version]
        if lean:  # Otherwise it would move the line numbers.
            with _PARSING:
                source = _viper_names_first(source)
    compiled = _run_compiler(name, source, target, flags)
    if target == Target("armv6m", "6.2") and has_wrong_loads(compiled):
        raise SkysiftError(f"{name} is too large for MicroPython 1.22. Install a later one.")
    return compiled


def has_wrong_loads(mpy: bytes) -> bool:
    return any(load in mpy for load in _WRONG_LOADS)


def _viper_names_first(source: str) -> str:
    """Machine code is shorter, and on 1.22 right, if the names that it uses have low numbers.

    They are numbered as functions use them, so this begins with one that is thrown away.
    """
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    native = (each for each in functions if _MACHINE_CODE.search(ast.unparse(each)))
    uses = ", ".join(f"x.{name}" for name in sorted(set().union(*map(_looked_up_by, native))))
    return f"lambda x: [{uses}]\n{source}"


def _looked_up_by(function: ast.FunctionDef) -> set[str]:
    """Its attributes and global names. Any other name would only cost a board heap."""
    parts = list(ast.walk(function))
    names = [part for part in parts if isinstance(part, ast.Name)]
    local = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    local |= {part.arg for part in parts if isinstance(part, ast.arg)}
    attributes = {part.attr for part in parts if isinstance(part, ast.Attribute)}
    return attributes | {name.id for name in names} - local


def _run_compiler(name: str, source: str, target: Target, flags: list[str]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "module.py"
        path.write_text(source, encoding="utf-8")
        options: dict[str, Any] = {
            "stdout": PIPE,
            "stderr": STDOUT,
            "text": True,
            "errors": "replace",
        }
        if "-b" in flags:  # Only its command line chooses an older compiler.
            process = Popen([sys.executable, "-m", "mpy_cross", *flags, str(path)], **options)
        else:
            process = mpy_cross.run(*flags, str(path), **options)
        reason = process.communicate()[0].strip() or "it gives no reason"
        if process.returncode:
            raise SkysiftError(f"mpy-cross cannot compile {name} for {target.arch}: {reason}")
        return path.with_suffix(".mpy").read_bytes()


def compile_all(modules: Iterable[tuple[str, str, Target]], lean: bool) -> dict[str, bytes]:
    """From each module's path, source and target, to its compiled path and contents."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {job[0][:-2] + "mpy": pool.submit(compile_source, *job, lean) for job in modules}
        return {name: job.result() for name, job in jobs.items()}


def machine_code(mpy: bytes) -> list[int]:
    """The size of each native function in an .mpy file of version 6."""
    stream, sizes = io.BytesIO(mpy[4:]), []

    def number() -> int:
        value, byte = 0, 0x80
        while byte & 0x80:
            byte = stream.read(1)[0]
            value = value << 7 | byte & 0x7F
        return value

    def constant() -> None:
        kind = stream.read(1)[0]
        if kind == _TUPLE:
            for _ in range(number()):
                constant()
        elif kind >= _STR:
            stream.read(number() + (kind <= _BYTES))

    def function() -> None:
        head = number()
        stream.read(head >> 3)
        if head & 3:
            sizes.append(head >> 3)
            number()  # Its flags.
        for _ in range(number() if head & 4 else 0):
            function()

    names, constants = number(), number()
    for _ in range(names):
        length = number()
        stream.read(0 if length & 1 else length // 2 + 1)
    for _ in range(constants):
        constant()
    function()
    return sizes

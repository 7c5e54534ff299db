"""Compile the firmware for one target, and gather every file that a board needs."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import distribution
from itertools import repeat
from pathlib import Path

import skynode
from skynode.moved import MOVED
from skynode.sensors import SENSORS

from ..errors import SkysiftError
from ..files.text import write_files as write_files
from ..settings.boards import BUNDLED, Board
from ..settings.config import NodeConfig, compact
from .trimming import trimmed

MPY_VERSIONS = ("6.3", "6.2")  # MicroPython 1.23 and later; 1.22.
_ARCHES = "- x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc"
_VIPER = "@micropython.viper"
_COMPAT = re.compile(r"^from (\.+|skynode\.)compat import .*", re.MULTILINE)
_HOST_ONLY = ("hardware.py", "moved.py", "cpython.py")
_SELDOM = tuple(f"skynode/detectors/{name}.py" for name in ("motion", "sight", "stages"))
_CLIENT = ("__init__", "_wire", "client")  # The parts of chumicro-mqtt that a node imports.
# It runs these only for a transport factory or a queue of its own, and a node gives it neither.
_IDLE = {"_start_transport", "_attempt_self_heal", "_arm_self_heal_backoff", "_advance_connector"}
_IDLE |= {"_check_transport_deadline", "_publish_disconnected"}


@dataclass(frozen=True)
class Target:
    arch: str | None  # None if the board cannot run machine code from a file.
    version: str = MPY_VERSIONS[0]

    @classmethod
    def from_mpy(cls, mpy: int) -> "Target":
        """From a board's `sys.implementation._mpy`."""
        arches = dict(enumerate(_ARCHES.split()[1:], 1))
        return cls(arches.get(mpy >> 10 & 15), f"{mpy & 255}.{mpy >> 8 & 3}")


def compile_source(name: str, source: str, target: Target, lean: bool = False) -> bytes:
    """Without an architecture, viper functions are compiled as the plain Python they also are."""
    # Tracebacks name the module, which is on the heap already, rather than its file.
    flags = [
        "-O3" if lean else "-O1",
        "-s",
        name.removesuffix(".py").removesuffix("/__init__").replace("/", "."),
    ]
    if target.arch is None:
        source = source.replace(_VIPER, "")
    else:  # The compiler knows these names itself, and importing them would only cost heap.
        source = _COMPAT.sub("", source).replace("if TYPE_CHECKING:", "if False:")
    if _VIPER in source:  # Only machine code is tied to the minor version.
        flags.append(f"-march={target.arch}")
        flags += [] if target.version == MPY_VERSIONS[0] else ["-b", target.version]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "module.py"
        path.write_text(source, encoding="utf-8")
        command = [sys.executable, "-m", "mpy_cross", *flags, str(path)]
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if result.returncode:
            reason = (result.stderr or result.stdout).strip() or "it gives no reason"
            raise SkysiftError(f"mpy-cross cannot compile {name} for {target.arch}: {reason}")
        return path.with_suffix(".mpy").read_bytes()


def compile_firmware(
    target: Target, network: bool, sensor: str | None = None, lean: bool = False, tls: bool = False
) -> dict[str, bytes]:
    """Compiled modules by their path on a board. With `sensor`, the other decoders are left out.

    To save heap, `lean` drops line numbers, and with `tls` what runs seldom stays bytecode.
    """
    unused = {f"{name.replace('-', '_')}.py" for name in SENSORS if sensor not in (name, None)}
    sources = {
        name: path.read_text(encoding="utf-8")
        for name, path in _sources(network)
        if path.name not in unused
    }
    if network:
        library = {name: text for name, text in sources.items() if not name.startswith("skynode")}
        library["chumicro_mqtt/__init__.py"] = ""  # It only gathers names.
        users = (sources[f"skynode/net/{name}.py"] for name in ("client", "mqtt"))
        sources |= trimmed(library, users, _IDLE)
    sources |= {f"skynode/{old}.py": f"from .{new} import *" for old, new in MOVED.items()}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        targets = (Target(None) if tls and name in _SELDOM else target for name in sources)
        compiled = pool.map(compile_source, sources, sources.values(), targets, repeat(lean))
        return dict(zip((name[:-2] + "mpy" for name in sources), compiled, strict=True))


def _sources(network: bool) -> Iterator[tuple[str, Path]]:
    root = Path(skynode.__file__).parent
    for path in sorted(root.rglob("*.py")):
        if path.name not in _HOST_ONLY and (network or path.parent.name != "net"):
            yield path.relative_to(root.parent).as_posix(), path
    for module in _CLIENT if network else ():
        name = f"chumicro_mqtt/{module}.py"
        yield name, Path(str(distribution("chumicro-mqtt").locate_file(name)))


def build_bundle(config: NodeConfig, board: Board, target: Target) -> dict[str, bytes]:
    return config.files() | firmware_files(config, board, target)


def firmware_files(config: NodeConfig, board: Board, target: Target) -> dict[str, bytes]:
    """What depends on the board. main.py comes last, so that none starts on half a bundle."""
    config.check_board(board)
    mqtt = config.mqtt
    files = {"board.json": compact(board.for_node())}
    files |= compile_firmware(
        target, bool(mqtt), config.sensor.name, bool(mqtt), bool(mqtt and mqtt.tls)
    )
    if config.mqtt:
        licence = distribution("chumicro-mqtt").read_text("licenses/LICENSE") or ""
        files["chumicro_mqtt/LICENSE"] = licence.encode()
    return files | {"main.py": (BUNDLED / "firmware" / "main.py").read_bytes()}


def write_bundle(folder: Path, files: dict[str, bytes]) -> None:
    """Into an empty folder, or over an earlier bundle."""
    if folder.exists() and any(folder.iterdir()) and not (folder / "skynode/node.mpy").exists():
        raise SkysiftError(f"{folder}: it holds other files. Give a new or empty folder.")
    for stale in folder.glob("skynode/**/*.mpy"):
        stale.unlink()
    write_files(folder, files)

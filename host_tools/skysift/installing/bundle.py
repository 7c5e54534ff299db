"""Compile the firmware for one target, and gather every file that a board needs."""

from importlib.metadata import distribution
from pathlib import Path

from skynode.moved import MOVED

from ..errors import SkysiftError
from ..settings.boards import BUNDLED as BUNDLED
from ..settings.boards import Board
from ..settings.config import NodeConfig, compact
from ..text import write_files as write_files
from .compiling import MPY_VERSIONS as MPY_VERSIONS
from .compiling import Target as Target
from .compiling import compile_all
from .compiling import compile_source as compile_source
from .image import image_files
from .sources import firmware_sources

_SELDOM = tuple(f"skynode/detectors/{name}.py" for name in ("motion", "sight", "stages"))


def compile_firmware(
    target: Target, network: bool, sensor: str | None = None, lean: bool = False, tls: bool = False
) -> dict[str, bytes]:
    """Compiled modules by their path on a board. With `sensor`, the other decoders are left out.

    To save heap, `lean` drops line numbers, and with `tls` what runs seldom stays bytecode.
    """
    sources = firmware_sources(network, sensor)
    sources |= {f"skynode/{old}.py": f"from .{new} import *" for old, new in MOVED.items()}
    targets = {name: Target(None) if tls and name in _SELDOM else target for name in sources}
    return compile_all(((name, text, targets[name]) for name, text in sources.items()), lean)


def build_bundle(config: NodeConfig, board: Board, target: Target) -> dict[str, bytes]:
    return config.files() | firmware_files(config, board, target)


def firmware_files(config: NodeConfig, board: Board, target: Target) -> dict[str, bytes]:
    """What depends on the board. main.py comes last, so that none starts on half a bundle.

    A node runs the linked image. The modules are there too, for programs of the user's own.
    """
    config.check_board(board)
    mqtt = config.mqtt
    files = {"board.json": compact(board.for_node())}
    files |= compile_firmware(
        target, bool(mqtt), config.sensor.name, bool(mqtt), bool(mqtt and mqtt.tls)
    )
    if config.mqtt:
        licence = distribution("chumicro-mqtt").read_text("licenses/LICENSE") or ""
        files["chumicro_mqtt/LICENSE"] = licence.encode()
    return files | image_files(config, target, board.is_esp32)


def write_bundle(folder: Path, files: dict[str, bytes]) -> None:
    """Into an empty folder, or over an earlier bundle."""
    if folder.exists() and any(folder.iterdir()) and not (folder / "skynode/node.mpy").exists():
        raise SkysiftError(f"{folder}: it holds other files. Give a new or empty folder.")
    for stale in folder.glob("skynode/**/*.mpy"):
        stale.unlink()
    write_files(folder, files)

"""Compile the firmware for one target, and gather every file that a board needs."""

from importlib.metadata import distribution
from pathlib import Path

from skynode.moved import MOVED

from ..errors import SkysiftError, log
from ..settings.boards import BUNDLED as BUNDLED
from ..settings.boards import Board
from ..settings.config import NodeConfig, compact
from ..text import write_files as write_files
from .compiling import MPY_VERSIONS as MPY_VERSIONS
from .compiling import Target as Target
from .compiling import compile_all
from .compiling import compile_source as compile_source
from .image import image_files, plain_files
from .linking import Unlinkable
from .sources import firmware_sources

_SELDOM = tuple(f"skynode/detectors/{name}.py" for name in ("motion", "sight", "stages"))


def compile_firmware(
    target: Target, network: bool, sensor: str | None = None, lean: bool = False, tls: bool = False
) -> dict[str, bytes]:
    """Compiled modules by their path on a board. With `sensor`, the other decoders are left out.

    To save heap, `lean` drops line numbers, and with `tls` what runs seldom stays bytecode.
    """
    sources = firmware_sources(network, sensor)
    for old, new in MOVED.items():
        if network or not old.startswith("net."):
            sources[f"skynode/{old.replace('.', '/')}.py"] = f"from skynode.{new} import *"
    targets = {name: Target(None) if tls and name in _SELDOM else target for name in sources}
    return compile_all(((name, text, targets[name]) for name, text in sources.items()), lean)


def build_bundle(
    config: NodeConfig, board: Board, target: Target, link: bool = True
) -> dict[str, bytes]:
    return config.files() | firmware_files(config, board, target, link)


def firmware_files(
    config: NodeConfig, board: Board, target: Target, link: bool = True
) -> dict[str, bytes]:
    """What depends on the board. main.py comes last, so that none starts on half a bundle.

    A node runs the linked image. The modules are there too, for programs of the user's own.
    Without `link`, or if the linker refuses some line, the node runs those instead.
    """
    config.check_board(board)
    mqtt = config.mqtt
    files = {"board.json": compact(board.for_node())}
    files |= compile_firmware(
        target, bool(mqtt), config.sensor.name, bool(mqtt) and link, bool(mqtt and mqtt.tls)
    )
    if config.mqtt:
        licence = distribution("chumicro-mqtt").read_text("licenses/LICENSE") or ""
        files["chumicro_mqtt/LICENSE"] = licence.encode()

    too_large = _why_too_large(config, board)
    if not link:
        if too_large:
            raise SkysiftError(f"{too_large} Leave --no-link out, or debug it without that.")
        return files | plain_files(target)
    try:
        return files | image_files(config, target, board.is_esp32)
    except Unlinkable as refusal:
        cure = "docs/contributing/linker.md says what it takes"
        if too_large:
            raise SkysiftError(f"{refusal} {too_large} Change that line: {cure}.") from None
        log.warning(
            "%s So the node gets the plain modules, which take more memory. %s", refusal, cure
        )
        return files | plain_files(target)


def _why_too_large(config: NodeConfig, board: Board) -> str | None:
    """Why the unlinked modules do not fit this node, if they do not."""
    if config.mqtt and board.is_esp32:
        return f"Unlinked, a node with [mqtt] does not fit in the memory of the {board.title}."
    return None


def write_bundle(folder: Path, files: dict[str, bytes]) -> None:
    """Into an empty folder, or over an earlier bundle."""
    if folder.exists() and any(folder.iterdir()) and not (folder / "skynode/node.mpy").exists():
        raise SkysiftError(f"{folder}: it holds other files. Give a new or empty folder.")
    for stale in folder.glob("skynode/**/*.mpy"):
        stale.unlink()
    write_files(folder, files)

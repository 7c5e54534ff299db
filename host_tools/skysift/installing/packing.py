"""Put a linked bundle's plain modules in one file, from which `skynode.packed` imports them."""

from skynode import loader
from skynode.packed import ARCHIVE

from .compiling import Target, compile_source
from .image import FOLDER
from .sources import firmware_sources

_PACKAGE, _MOUNTER = "skynode/__init__", "skynode/packed.mpy"
_LAST_LINES = "from .packed import mount\n__path__ = mount()\n"


def packed(files: dict[str, bytes], target: Target) -> dict[str, bytes]:
    """A bundle that runs its plain modules is left as it is. main.py still comes last."""
    if f"{FOLDER}/sky_node.mpy" not in files:
        return files
    index, modules, rest = "", b"", {}
    for name, data in files.items():
        is_apart = name.startswith((FOLDER, loader.BYTECODE, _PACKAGE, _MOUNTER))
        if name.startswith("skynode/") and not is_apart:
            index += f" {name.removeprefix('skynode')}:{len(modules)}:{len(data)}"
            modules += data
        else:
            rest[name] = data
    package = firmware_sources(False)[f"{_PACKAGE}.py"] + _LAST_LINES
    rest[f"{_PACKAGE}.mpy"] = compile_source(f"{_PACKAGE}.py", package, target)
    return {ARCHIVE: f"{index}\n".encode() + modules} | rest

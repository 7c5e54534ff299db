"""A node's file, laid over the file of common settings that it includes."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from skynode.startup import CONFIG_FORMAT

from ..errors import SkysiftError
from ..models import BUILT_IN_NAMES
from ..schema import check_format
from ..text import read_toml

_DEEPEST = 8


@dataclass
class Layers:
    data: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # The node's own comes last.
    origins: dict[str, Path] = field(default_factory=dict)  # By dotted key.

    def add(self, path: Path, data: dict[str, Any]) -> None:
        """Tables are merged key by key. Any other value replaces the one below, even a list."""
        self.files.append(path)
        for key, value in data.items():
            if isinstance(value, dict):
                self.origins |= {f"{key}.{inner}": path for inner in value}
                below = self.data.get(key)
                value = below | value if isinstance(below, dict) else value
            self.data[key], self.origins[key] = value, path

    def culprit(self, problem: str) -> str:
        """The file that has the key which `problem` speaks of, or else all that might."""
        words = set(re.findall(r"[\w-]+", problem.partition(". ")[0]))
        named = [key for key in self.origins if set(key.split(".")) <= words]
        tables = [key for key in named if isinstance(self.data.get(key), dict)]
        keys = [key for key in named if "." in key] or [key for key in named if key not in tables]
        keys = keys or [key for key in self.origins if key.partition(".")[0] in tables]
        found = {self.origins[key] for key in keys} or set(self.files)
        own = self.files[-1]
        if own in found:
            return " and ".join(str(path) for path in reversed(self.files) if path in found)
        return " and ".join(sorted(map(str, found))) + f" (included by {own})"


def read_layers(path: Path, above: tuple[Path, ...] = ()) -> Layers:
    """`above` are the files that have led to this one."""
    data = read_toml(path)
    check_format(data, CONFIG_FORMAT, str(path))
    _settle_paths(data, path.absolute().parent)
    layers = Layers()
    if "include" in data:
        layers = read_layers(_included(path, data.pop("include"), above), (*above, path))
    layers.add(path, data)
    return layers


def _included(path: Path, name: object, above: tuple[Path, ...]) -> Path:
    if not isinstance(name, str) or "\0" in name:
        raise SkysiftError(f'{path}: include should name one file, as in include = "fleet.toml".')
    common = path.parent / name
    if not common.is_file():
        raise SkysiftError(f"{path}: include names {common}, which is not a file. Check the path.")
    if any(common.samefile(each) for each in (*above, path)) or len(above) >= _DEEPEST:
        raise SkysiftError(
            f"{path}: include goes round in a circle, or through over {_DEEPEST} files. Remove it."
        )
    return common


def _settle_paths(data: dict[str, Any], folder: Path) -> None:
    """A path is relative to the file that has it."""
    if isinstance(data.get("sensor"), str):
        data["sensor"] = {"name": data["sensor"]}
    paths = [(data.get("sensor"), "setup"), (data.get("mqtt"), "ca"), (data.get("map"), "image")]
    paths += [(data, "model")] if data.get("model") not in BUILT_IN_NAMES else []
    paths += [(data, "board")] if str(data.get("board")).endswith(".toml") else []
    for table, key in paths:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = str(folder / table[key])

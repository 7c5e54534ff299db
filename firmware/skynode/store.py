"""Small JSON files that survive a power cut at any moment."""

import json
import os

from .compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Store:
    def __init__(self, folder: str) -> None:
        self.folder = folder

    def has(self, name: str) -> bool:
        try:
            return bool(os.stat(self.folder + name))
        except OSError:
            return False

    def load(self, name: str) -> "Any":
        """Return None if the file is absent. Raise ValueError if it is damaged."""
        try:
            with open(self.folder + name) as file:
                return json.load(file)
        except OSError:
            return None
        except ValueError:
            raise ValueError(name + " is damaged")

    def save(self, name: str, value: "Any", first: "Callable[[], None] | None" = None) -> None:
        """The file is whole before it gets its name, and littlefs renames in one step.

        `first` is called just before that. If it raises an error, the old file stays.
        """
        path = self.folder + name
        with open(path + ".new", "w") as file:
            file.write(json.dumps(value))
        if first:
            first()
        replace = getattr(os, "replace", os.rename)  # Only `replace` overwrites on Windows.
        replace(path + ".new", path)

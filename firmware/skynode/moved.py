"""Released module names, and where each module lives now. A board never loads this file.

Under CPython an old name is the very same module. `flash` gives a board a one-line module for each.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MOVED = {
    "field": "detectors.field",
    "model": "detectors.model",
    "paper": "detectors.paper",
    "sums": "detectors.sums",
    "table": "tracking.table",
    "track": "tracking.follower",
    "outbox": "reporting.outbox",
    "records": "reporting.records",
    "serial": "reporting.serial",
    "uart_port": "reporting.uart_port",
    "detectors.radar": "detectors.radar1",
    "detectors.recurrent": "detectors.radar2",
    "net.alerts": "reporting.alerts",
    "net.log": "reporting.log",
    "reporting.ranks": "reporting.adapter",
}
# A module that was split, and the part that took some of its private names.
SPLIT = {"detectors.paper": "detectors.gate", "tracking.table": "tracking.slots"}


class Forwarder:
    """An import hook that answers to the old names of a package's modules."""

    def __init__(
        self, package: str, moved: dict[str, str], split: dict[str, str] | None = None
    ) -> None:
        self._parts = {f"{package}.{old}": f"{package}.{new}" for old, new in (split or {}).items()}
        self._homes = {f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()}
        self._folders = {name.rpartition(".")[0] for name in self._homes} - {package}

    def install(self) -> None:
        sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name in self._parts:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _SplitLoader(name, spec.origin, self._parts[name])
            return spec
        gone = name in self._folders and not getattr(PathFinder.find_spec(name, path), "origin", 0)
        if name not in self._homes and not gone:
            return None
        return ModuleSpec(name, self, is_package=name in self._folders)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := self._homes.get(module.__name__):
            sys.modules[module.__name__] = import_module(home)


class _SplitLoader(SourceFileLoader):
    """Loads a module that looks in its other part for any private name that it lacks."""

    def __init__(self, name: str, path: str, part: str) -> None:
        super().__init__(name, path)
        self._part = part

    def exec_module(self, module: ModuleType) -> None:
        def from_its_part(name: str) -> object:
            if name.startswith("_") and not name.startswith("__"):
                return getattr(import_module(self._part), name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        super().exec_module(module)
        module.__getattr__ = from_its_part  # type: ignore[method-assign]

"""Link the firmware into a few large units, because a board holds all its code and names in RAM.

docs/contributing/architecture.md says what that saves, and what it asks of the firmware's source.
"""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from .merging import PREFIX, merged
from .pruning import bare, prune
from .releasing import RELEASE, add_releases
from .renaming import KNOWN, asked_of_others, shorten
from .writing import source_of

# Each unit, and the modules that it starts from. It takes in whatever those import that no unit
# above it has. Any other module is a unit by itself.
_UNITS = {
    "node": (
        *("supervisor", "board", "node", "feed", "tuning"),
        *("tracking.table", "reporting.alarm", "detectors.logs"),
    ),
    "startup": ("startup",),
    "net": ("net.network",),
    "averager": ("tracking.averager",),
    "recurrent": ("detectors.recurrent",),
}
# These handle MicroPython's own objects, so the names that they ask of others stay as they are.
_HARDWARE = ("board", "net.wifi", "net.sockets", "reporting.uart_port")
_EXPORTS = {
    "skynode.board": ("Board",),
    "skynode.store": ("Store",),
    "skynode.supervisor": ("supervise", "start"),
}
_FROM_OUTSIDE = {"folder", "radar_tx_buffer", "step"}  # Of a board and a node, for the benchmark.


@dataclass(frozen=True)
class Program:
    units: dict[str, str]  # The source of each.
    functions: dict[str, str]  # By its new name, what each function is called in the source.


def link(
    sources: Mapping[str, str],
    sensor: str,
    cold: Collection[str],
    guarded: bool = False,
    scripts: Collection[str] = (),
) -> Program:
    """`sources` are by module, and a package's name ends in `.__init__`.

    Viper functions that match `cold` become plain ones. With `guarded`, `skynode.loader` loads
    each unit that has machine code. `scripts` are modules from outside, which may export a `run`.
    """
    trees = {name: bare(name, ast.parse(text), cold) for name, text in sources.items()}
    keep = KNOWN | _FROM_OUTSIDE
    for name in {*(f"skynode.{name}" for name in _HARDWARE), *scripts} & set(trees):
        keep |= asked_of_others(trees[name])
    heads = {unit: [f"skynode.{name}" for name in names] for unit, names in _UNITS.items()}
    exports = _EXPORTS | dict.fromkeys(list(scripts)[:1], ("run",))
    exported = {name for names in exports.values() for name in names}
    called = {f".{name}" for name in KNOWN | _FROM_OUTSIDE}

    units = merged(trees, heads | {"sensor": [sensor]}, exports, guarded)
    prune(units, exported | called)
    add_releases(units, (exported | called) - {"start"}, "start", PREFIX + "startup")
    functions = shorten(units, keep | exported | {RELEASE})
    return Program({name: source_of(tree) for name, tree in units.items()}, functions)

"""Link the firmware into a few large units, because a board holds all its code and names in RAM.

Linking never changes what a program does. Source that the linker is not sure of raises
`Unlinkable`. docs/contributing/linker.md says what linking saves, and what source it takes.
"""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from . import users
from .checking import check
from .codebase import Codebase
from .imports import PREFIX, USERS_PREFIX, imports_in
from .imports import Unlinkable as Unlinkable
from .merging import merge
from .pruning import bare, prune
from .releasing import RELEASE, add_releases
from .renaming import KNOWN, asked_of_others, shorten
from .writing import source_of

# Each unit, and the modules that it starts from. It takes in whatever those import that no unit
# above it has. Any other module is a unit by itself.
_UNITS = {
    "node": (
        *("supervisor", "board", "node", "feed"),
        *("tracking.table", "reporting.alarm", "detectors.logs"),
    ),
    "tuning": ("tuning",),
    "startup": ("startup",),
    "net": ("net.network",),
    "averager": ("tracking.averager",),
    "recurrent": ("detectors.radar2",),  # Released programs load it by this name.
}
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
    own: Collection[str] = (),
) -> Program:
    """`sources` are by module, and a package's name ends in `.__init__`.

    Viper functions that match `cold` become plain ones. With `guarded`, `skynode.loader` loads
    each unit that has machine code. `scripts` are modules from outside, which may export a `run`.
    Those in `own` are a user's, and are left as they are written.
    """
    parsed = {name: ast.parse(text) for name, text in sources.items()}
    trees = {name: tree for name, tree in parsed.items() if name not in own}
    added = users.reached(trees, {name: parsed[name] for name in own})
    for name, tree in trees.items():
        check(name, bare(name, tree, cold, linked=not added))
    exports = _EXPORTS | dict.fromkeys(list(scripts)[:1], ("run",))
    whole = Codebase(trees, exports, guarded, added)
    heads = {unit: [f"skynode.{name}" for name in names] for unit, names in _UNITS.items()}
    units = merge(whole, heads | {"sensor": [sensor], "upkeep_drive": ["skynode.upkeep.drive"]})
    users_units, wants = users.attach(whole)

    # What is reached from outside our units must keep both its code and its name.
    variables = {name for names in exports.values() for name in names} | wants.identifiers
    attributes = KNOWN | _FROM_OUTSIDE | wants.names | _starting_with(wants.prefixes, units)
    roots = variables | {f".{name}" for name in attributes}
    prune(units, roots)
    add_releases(units, roots - {"start"}, "start", PREFIX + "startup")

    keep = variables | attributes | {RELEASE} | whole.exceptions()
    for name in scripts:  # A script handles objects that are made outside the program.
        keep |= asked_of_others(trees[name])
    for tree in units.values():  # So may code that imports a user's module.
        if any(USERS_PREFIX in ast.unparse(line) for line in imports_in(tree)):
            keep |= asked_of_others(tree)
    functions = shorten(units, keep, wants.names)
    return Program(
        {name: source_of(tree) for name, tree in (units | users_units).items()}, functions
    )


def _starting_with(prefixes: set[str], units: dict[str, ast.Module]) -> set[str]:
    nodes = (node for tree in units.values() for node in ast.walk(tree))
    names = (getattr(node, key, None) for node in nodes for key in ("attr", "name", "id"))
    return {name for name in names if name and name.startswith(tuple(prefixes))}

"""A user's own modules. Only their imports are changed, to find our code in its units.

Each stays a unit by itself. Whatever name it mentions keeps its spelling and its code in ours.
"""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from .checking import HOOKS, LOOK_UPS, REFLECTION, error_names, has_plain_name, loose_classes
from .codebase import Codebase
from .imports import Import, Unlinkable, bound_by, imports_in, statement, targets
from .micropython import MODULES, STOCK_LIBRARIES
from .pruning import prefixes

_PLAIN = {"skynode.compat", "skynode.simple"}  # Ours that are never linked, and need no unit.
_REVEALING = {"__dict__", "__name__", "__qualname__", "__module__", "__file__", "__class__"}


@dataclass
class Wants:
    """What the users' modules need of ours."""

    identifiers: set[str] = field(default_factory=set)  # What they import.
    names: set[str] = field(default_factory=set)  # All that may be attributes or keywords.
    prefixes: set[str] = field(default_factory=set)  # Of the names that they give to `getattr`.


def reached(
    trees: Mapping[str, ast.Module], users: Mapping[str, ast.Module]
) -> dict[str, ast.Module]:
    """The users' modules that ours import, and those that they import in turn."""
    files = {name.removesuffix(".__init__"): name for name in users}
    found: dict[str, ast.Module] = {}
    waiting = list(trees.items())
    while waiting:
        importer, tree = waiting.pop()
        for line in imports_in(tree):
            for _, (source, _) in targets(importer, line, files):
                if source in files and files[source] not in found:
                    if files[source] != source or source.rpartition(".")[0] in files:
                        raise Unlinkable(importer, line, "an import from a package of your own")
                    found[source] = users[source]
                    waiting.append((source, users[source]))
    return found


def attach(program: Codebase) -> tuple[dict[str, ast.Module], Wants]:
    """Their units. Ours must have been merged."""
    units, wants = {}, Wants()
    for module, tree in program.users.items():
        for node, what in _faults(tree):
            raise program.refusal(module, node, what)
        wants.names.update(_mentions(tree))
        wants.prefixes.update(prefixes([tree]))
        units[program.unit_of(module)] = _Importer(program, module, wants).visit(tree)
    return units, wants


def _faults(tree: ast.Module) -> Iterator[tuple[ast.AST, str]]:
    """The ways to reach a name of ours without mentioning it."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    plain = {call.func for call in calls if has_plain_name(call)}
    plain.update(error_names(tree))  # type: ignore[arg-type]
    yield from loose_classes(tree)
    stored = (n for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    own = {node.id for node in stored} | {n.arg for n in ast.walk(tree) if isinstance(n, ast.arg)}
    called = {getattr(call.func, "id", None) for call in calls}
    for node in ast.walk(tree):  # An expression comes before its parts.
        name = getattr(node, "id", None)
        if isinstance(node, ast.Compare) and ast.unparse(node) == "__name__ == '__main__'":
            plain.add(node.left)
        if node in plain or name in own - called:
            continue
        if name in REFLECTION | _REVEALING | LOOK_UPS:
            yield node, f"this use of `{name}`"
        elif isinstance(node, ast.Attribute) and node.attr in {*_REVEALING, "modules"}:
            yield node, f"`{node.attr}`"
        elif isinstance(node, ast.FunctionDef) and node.name in HOOKS:
            yield node, f"`{node.name}`"
        elif isinstance(node, ast.keyword) and node.arg is None:
            yield node, "`**` in a call"
        elif isinstance(node, ast.ClassDef) and len(node.bases) > 1:
            yield node, "a class with several bases"


def _mentions(tree: ast.Module) -> Iterator[str]:
    """Every identifier, and every word of a string, which may become one in a namedtuple."""
    for node in ast.walk(tree):
        for _, value in ast.iter_fields(node):
            if isinstance(value, str):
                yield from value.replace(",", " ").split()


class _Importer(ast.NodeTransformer):
    def __init__(self, program: Codebase, module: str, wants: Wants) -> None:
        self._program, self._module, self._wants = program, module, wants
        self._nodes = list(ast.walk(program.users[module]))

    def visit_If(self, node: ast.If) -> ast.AST:
        for_checker = ast.unparse(node.test) == "TYPE_CHECKING" and not node.orelse
        return node if for_checker else self.generic_visit(node)

    def visit_Import(self, node: Import) -> list[ast.stmt]:
        program, lines = self._program, []
        for alias, (source, name) in program.targets(self._module, node):
            whole = alias.name == "*" or (isinstance(node, ast.Import) and not alias.asname)
            if source in program.files and whole:
                raise program.refusal(self._module, node, "this import: name each thing in it")
            if source in program.users:
                lines += [*program.guards(source), statement(alias, program.unit_of(source), name)]
            elif source not in program.trees:
                if (
                    source.partition(".")[0] not in MODULES | STOCK_LIBRARIES
                    and source not in _PLAIN
                ):
                    what = f"`{source}`, which is neither built in nor in this node's skynode"
                    raise program.refusal(self._module, node, what)
                lines.append(statement(alias, source, name))
            elif name:
                lines += self._bind(bound_by(alias), source, name, node)
            else:  # A class stands in for our module, with the names that are read from it.
                lines += [f"class {bound_by(alias)}:", " pass"]
                for name in self._read_from(bound_by(alias)):
                    lines += [f" {line}" for line in self._bind(name, source, name, node)]
        return ast.parse("\n".join(lines)).body

    visit_ImportFrom = visit_Import

    def _bind(self, local: str, source: str, name: str, node: Import) -> list[str]:
        program = self._program
        if not program.defines((source, name)):
            raise program.refusal(self._module, node, f"`{name}`, which {source} does not define")
        home, _ = origin = program.origin((source, name))
        if (value := program.value(origin)) is not None:
            return [f"{local} = {value!r}"]
        self._wants.identifiers.add(identifier := program.identifier(origin))
        return [*program.guards(home), f"from {program.homes[home]} import {identifier} as {local}"]

    def _read_from(self, module: str) -> list[str]:
        reads = {
            node.value: node.attr
            for node in self._nodes
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load)
        }
        uses = [node for node in self._nodes if isinstance(node, ast.Name) and node.id == module]
        for use in uses:
            if use not in reads:
                raise self._program.refusal(self._module, use, f"this use of the module `{module}`")
        return sorted({reads[use] for use in uses})

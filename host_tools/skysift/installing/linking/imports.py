"""What an import statement names, and the error for source that cannot be linked."""

import ast
from collections.abc import Container, Iterator
from importlib.util import resolve_name

from skynode.moved import MOVED

from ...errors import SkysiftError

PREFIX = "sky_"  # Of our units.
USERS_PREFIX = "own_"  # Of the unit that a user's module is.
Symbol = tuple[str, str | None]  # A module, and a name in it or None for the module itself.
Import = ast.Import | ast.ImportFrom
_MOVED = {f"skynode.{old}": f"skynode.{new}" for old, new in MOVED.items()}


class Unlinkable(SkysiftError):
    """The linker cannot be sure to keep this line's meaning."""

    def __init__(self, module: str, node: ast.AST, what: str) -> None:
        place = f"{module.replace('.', '/')}.py, line {getattr(node, 'lineno', 1)}"
        super().__init__(f"{place}: the linker cannot translate {what}.")


def targets(module: str, line: Import, known: Container[str]) -> Iterator[tuple[ast.alias, Symbol]]:
    """Each name in an import, and what it is. If `module` is a package, it ends in `.__init__`."""
    for alias in line.names:
        if isinstance(line, ast.Import):
            yield alias, (_MOVED.get(alias.name, alias.name), None)
            continue
        start = resolve_name("." * line.level + (line.module or ""), module.rpartition(".")[0])
        inner = f"{start}.{alias.name}"
        inner = _MOVED.get(inner, inner)
        yield alias, (inner, None) if inner in known else (_MOVED.get(start, start), alias.name)


def bound_by(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def statement(alias: ast.alias, source: str, name: str | None) -> str:
    """An import that binds what `alias` does, to `name` in `source` or else to `source` itself."""
    if name is None and alias.name == source and not alias.asname:
        return f"import {source}"
    text = f"import {source}" if name is None else f"from {source} import {name}"
    return text if name == bound_by(alias) else f"{text} as {bound_by(alias)}"


def imports_in(tree: ast.AST) -> Iterator[Import]:
    return (node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom))

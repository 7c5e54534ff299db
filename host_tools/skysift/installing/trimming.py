"""Leave out what a node never runs of a library, because a board holds all its code in RAM."""

import ast
from collections.abc import Iterable, Mapping
from contextlib import suppress

from .linking.writing import source_of


def _names(tree: ast.AST) -> list[str]:
    """Those that are read."""
    kinds = {ast.Name: "id", ast.Attribute: "attr"}
    nodes = (node for node in ast.walk(tree) if isinstance(getattr(node, "ctx", None), ast.Load))
    return [getattr(node, kinds[type(node)]) for node in nodes if type(node) in kinds]


def trimmed(
    library: dict[str, str],
    users: Iterable[str],
    idle: set[str],
    settled: Mapping[str, Mapping[str, bool]] | None = None,
) -> dict[str, str]:
    """Drop each function, import and attribute that nothing reads, and every call to an `idle` one.

    `settled` gives, by function, each test whose outcome is the same whenever a node reaches it.
    """
    trees = {name: ast.parse(source) for name, source in library.items()}
    wanted = {name for source in users for name in _names(ast.parse(source))}
    folder = _Folder(trees.values(), idle, settled or {})
    for tree in trees.values():
        folder.visit(tree)
    if folder.unmet:
        raise ValueError(f"the library has changed, and no longer tests {sorted(folder.unmet)}")
    before: set[str] = set()
    while before != (used := wanted.union(*map(_names, trees.values()))):
        before = used
        for node in (node for tree in trees.values() for node in ast.walk(tree)):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.If):
                node.body = [line for line in node.body if _is_needed(line, used)] or [ast.Pass()]
            elif isinstance(node, ast.ImportFrom):
                node.names = [alias for alias in node.names if alias.name in used] or node.names
    return {name: source_of(tree) for name, tree in trees.items()}


def _is_needed(line: ast.stmt, used: set[str]) -> bool:
    if isinstance(line, ast.FunctionDef):
        return line.name in used or line.name.startswith("__")
    if isinstance(line, ast.Assign) and not isinstance(line.value, ast.Call):
        return not all(isinstance(t, ast.Attribute) and t.attr not in used for t in line.targets)
    return True


class _Folder(ast.NodeTransformer):
    def __init__(
        self, trees: Iterable[ast.Module], idle: set[str], settled: Mapping[str, Mapping[str, bool]]
    ) -> None:
        self._idle, self._settled, self._function = idle, settled, ""
        self.unmet = {(function, test) for function, tests in settled.items() for test in tests}
        self._constants = {
            f"{each.name}.{ast.unparse(line.targets[0])}": line.value
            for tree in trees
            for each in tree.body
            if isinstance(each, ast.ClassDef)
            for line in each.body
            if isinstance(line, ast.Assign) and isinstance(line.value, ast.Constant)
        }

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        before, self._function = self._function, node.name
        self.generic_visit(node)
        self._function = before
        return node

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        test = ast.unparse(node.test)
        self.generic_visit(node)
        with suppress(KeyError):
            holds = self._settled[self._function][test]
            self.unmet.discard((self._function, test))
            return (node.body if holds else node.orelse) or ast.Pass()
        return node

    def visit_For(self, node: ast.For) -> ast.AST:
        self.generic_visit(node)
        ends = [i for i, line in enumerate(node.body) if isinstance(line, ast.Return)]
        node.body = node.body[: ends[0] + 1] if ends else node.body
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        called = isinstance(node.value, ast.Call) and _names(node.value.func)[0]
        return ast.Pass() if called in self._idle else self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return self._constants.get(ast.unparse(node)) or self.generic_visit(node)

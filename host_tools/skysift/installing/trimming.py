"""Leave out what a node never calls of a library, because a board holds all its code in RAM."""

import ast
from collections.abc import Iterable


def _names(tree: ast.AST) -> list[str]:
    kinds = {ast.Name: "id", ast.Attribute: "attr"}
    return [getattr(node, kinds[type(node)]) for node in ast.walk(tree) if type(node) in kinds]


def trimmed(library: dict[str, str], users: Iterable[str], idle: set[str]) -> dict[str, str]:
    """Drop each function and import whose name nothing uses, and empty those named in `idle`."""
    trees = {name: ast.parse(source) for name, source in library.items()}
    wanted = {name for source in users for name in _names(ast.parse(source))}
    scopes = [
        n for t in trees.values() for n in ast.walk(t) if isinstance(n, ast.Module | ast.ClassDef)
    ]
    for scope in scopes:
        for node in scope.body:
            if isinstance(node, ast.FunctionDef) and node.name in idle:
                node.body = ast.parse("raise NotImplementedError").body
    while True:
        used = wanted.union(*map(_names, trees.values()))
        unused = [
            (scope, node)
            for scope in scopes
            for node in scope.body
            if isinstance(node, ast.FunctionDef) and node.name not in used and node.name[:2] != "__"
        ]
        if not unused:
            for line in (
                n for t in trees.values() for n in t.body if isinstance(n, ast.ImportFrom)
            ):
                line.names = [alias for alias in line.names if alias.name in used] or line.names
            return {name: ast.unparse(tree) for name, tree in trees.items()}
        for scope, node in unused:
            scope.body[scope.body.index(node)] = ast.Pass()

"""Take out what a board never runs."""

import ast
from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase

_FOR_LAPTOPS = ("TYPE_CHECKING", "not LINKED", "isinstance(__path__, list)")
_POINTERS = ("ptr8", "ptr16", "ptr32")


def is_viper(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and "micropython.viper" in map(
        ast.unparse, node.decorator_list
    )


class _Bare(ast.NodeTransformer):
    def __init__(self, module: str, cold: Collection[str]) -> None:
        self._module, self._cold, self._native = module, cold, False

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) in _FOR_LAPTOPS else self.generic_visit(node)

    def visit_Try(self, node: ast.Try) -> ast.AST | None:
        spare = ast.unparse(node.body[0]) == "from micropython import const"
        return None if spare else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        return None if (node.module or "").endswith("compat") else node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:
            return ast.Pass()
        return ast.copy_location(ast.Assign([node.target], self.visit(node.value)), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        hot = not any(fnmatchcase(f"{self._module}.{node.name}", each) for each in self._cold)
        self._native = is_viper(node) and hot
        if not self._native:
            node.decorator_list = [] if is_viper(node) else node.decorator_list
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not self._native and getattr(node.func, "id", None) in _POINTERS:
            plain: ast.AST = self.visit(node.args[0])
            return plain
        return self.generic_visit(node)


def bare(module: str, tree: ast.Module, cold: Collection[str]) -> ast.Module:
    """Without types and documents. Viper functions that match `cold` become plain."""
    _Bare(module, cold).visit(tree)
    return tree


def references(tree: ast.AST) -> Iterator[str]:
    """Each name that is read. An attribute has a dot before it, as has a string that may be one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load):
            yield "." + node.attr
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield "." + node.value


def defined(line: ast.stmt) -> str | None:
    if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name):
        return line.targets[0].id if len(line.targets) == 1 else None
    return line.name if isinstance(line, ast.FunctionDef | ast.ClassDef) else None


def prefixes(trees: Iterable[ast.AST]) -> tuple[str, ...]:
    """Of attributes that are looked up as `getattr(thing, "prefix" + rest)`."""
    return tuple(
        str(node.args[1].left.value)
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "getattr"
        if isinstance(node.args[1], ast.BinOp) and isinstance(node.args[1].left, ast.Constant)
    )


def prune(units: dict[str, ast.Module], roots: set[str]) -> None:
    """Drop each definition and import that nothing reads, and then each unit that is empty."""
    dynamic, before = ("__", *prefixes(units.values())), None
    while True:
        read = {name: set(references(tree)) for name, tree in units.items()}
        if read == before:
            break
        before, used = read, roots.union(*read.values())
        for name, tree in units.items():
            for line in tree.body:
                if isinstance(line, ast.Import | ast.ImportFrom):
                    line.names = [a for a in line.names if (a.asname or a.name) in read[name]]
                elif isinstance(line, ast.ClassDef):
                    line.body = [m for m in line.body if _needed(m, used, dynamic)] or [ast.Pass()]
            tree.body = [
                line
                for line in tree.body
                if defined(line) in used or not (defined(line) or _idle(line))
            ]
    for name in [name for name, tree in units.items() if not tree.body]:
        del units[name]


def _idle(line: ast.stmt) -> bool:
    return isinstance(line, ast.Pass) or not getattr(line, "names", True)


def _needed(member: ast.stmt, used: set[str], dynamic: tuple[str, ...]) -> bool:
    name, last = defined(member), getattr(member, "body", [member])[-1]
    if isinstance(last, ast.Raise) and getattr(last.exc, "id", None) == "NotImplementedError":
        return False
    return name is None or f".{name}" in used or name.startswith(dynamic)

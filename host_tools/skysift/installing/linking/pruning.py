"""Take out what a board never runs."""

import ast
from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase

from .checking import LOOK_UPS, probe_in
from .imports import USERS_PREFIX, Unlinkable, bound_by, targets

_POINTERS = ("ptr8", "ptr16", "ptr32")
_VIPER = "micropython.viper"
_CONST_IMPORT = "from micropython import const"


def is_viper(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and _VIPER in map(ast.unparse, node.decorator_list)


class _Bare(ast.NodeTransformer):
    def __init__(self, module: str, tree: ast.Module, cold: Collection[str], linked: bool) -> None:
        self._module, self._cold, self._native = module, cold, False
        self._in_function = False
        nodes = list(ast.walk(tree))
        own = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        own |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        flags = {"LINKED": linked, "TYPE_CHECKING": False}
        self._flags = {name: value for name, value in flags.items() if name not in own}

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(self._flags[node.id]) if node.id in self._flags else node

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        """Where a flag settles the test, only the branch that is taken is left."""
        known = {"isinstance(__path__, list)": False}  # It is a list only under CPython.
        for name, value in self._flags.items():
            known |= {name: value, f"not {name}": not value}
        holds = known.get(ast.unparse(node.test))
        if holds is None:
            return self.generic_visit(node)
        taken = node.body if holds else node.orelse
        return self.visit(ast.Module(taken, [])).body or ast.Pass()

    def visit_Try(self, node: ast.Try) -> ast.AST:
        """A library tries to import `const`, and defines its own if it cannot."""
        only_const = [ast.unparse(line) for line in node.body] == [_CONST_IMPORT]
        spare = only_const and not node.orelse and not node.finalbody
        return ast.Pass() if spare else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        """MicroPython's compiler knows by itself what `compat` defines."""
        sources = {source for _, (source, _) in targets(self._module, node, ["skynode.compat"])}
        if "skynode.compat" not in sources:
            return node
        if not (node.module or "").endswith("compat") or any(a.asname for a in node.names):
            raise Unlinkable(self._module, node, "this import: import from `compat` by name")
        return ast.Pass()

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:  # In a function, it still makes its name local.
            node.annotation = ast.Constant(0)
            return node if self._in_function else ast.Pass()
        return ast.copy_location(ast.Assign([node.target], self.visit(node.value)), node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        hot = not any(fnmatchcase(f"{self._module}.{node.name}", each) for each in self._cold)
        around, self._native = self._native, is_viper(node) and hot
        if not self._native:
            node.decorator_list = [d for d in node.decorator_list if ast.unparse(d) != _VIPER]
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        nested, self._in_function = self._in_function, True
        self.generic_visit(node)
        self._native, self._in_function = around, nested
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not self._native and getattr(node.func, "id", None) in _POINTERS:
            plain: ast.AST = self.visit(node.args[0])
            return plain
        return self.generic_visit(node)


def bare(module: str, tree: ast.Module, cold: Collection[str], linked: bool = True) -> ast.Module:
    """Without types and documents, and with `linked` in the place of `compat.LINKED`.

    Viper functions that match `cold` become plain.
    """
    _Bare(module, tree, cold, linked).visit(tree)
    return tree


def references(tree: ast.AST) -> Iterator[str]:
    """Each name that is read. An attribute has a dot before it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Store):
            yield "." + node.attr
        elif isinstance(node, ast.AugAssign):  # It reads its target before it stores it.
            target = node.target
            yield getattr(target, "id", "." + getattr(target, "attr", ""))
        elif probe := probe_in(node):
            yield f".{probe.value!s}"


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
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in LOOK_UPS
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
                if isinstance(line, ast.Import | ast.ImportFrom) and not _runs_users_code(line):
                    line.names = [alias for alias in line.names if bound_by(alias) in read[name]]
                elif isinstance(line, ast.ClassDef):
                    _prune_members(line, used, dynamic)
            tree.body = [line for line in tree.body if _is_needed(line, used)]
        _drop_overridden(units, roots)
    for name in [name for name, tree in units.items() if not tree.body]:
        del units[name]


def _runs_users_code(line: ast.Import | ast.ImportFrom) -> bool:
    """A user's module may do work as it is imported."""
    source = line.module if isinstance(line, ast.ImportFrom) else line.names[0].name
    return str(source).startswith(USERS_PREFIX)


def _is_needed(line: ast.stmt, used: set[str]) -> bool:
    if isinstance(line, ast.Import | ast.ImportFrom):
        return bool(line.names)
    return not isinstance(line, ast.Pass) and (defined(line) is None or defined(line) in used)


def _prune_members(owner: ast.ClassDef, used: set[str], dynamic: tuple[str, ...]) -> None:
    within = read_in_body(owner)

    def is_needed(member: ast.stmt) -> bool:
        name = defined(member)
        return name is None or f".{name}" in used or name in within or name.startswith(dynamic)

    owner.body = list(filter(is_needed, owner.body)) or [ast.Pass()]


def read_in_body(owner: ast.ClassDef) -> set[str]:
    """What a class's body reads as it runs. That may be a member, under its bare name."""
    parts: list[ast.AST] = []
    for member in owner.body:
        is_method = isinstance(member, ast.FunctionDef)
        parts += [member.args, *member.decorator_list] if is_method else [member]  # type: ignore[attr-defined]
    return {name for part in parts for name in references(part) if not name.startswith(".")}


def _drop_overridden(units: dict[str, ast.Module], roots: set[str]) -> None:
    """Drop each method that cannot run, because only subclasses are made and all override it."""
    nodes = [node for tree in units.values() for node in ast.walk(tree)]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    bases = {base for each in classes for base in each.bases}
    made = roots | {node.id for node in nodes if isinstance(node, ast.Name) and node not in bases}
    inherited = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Call)
        if getattr(node.value.func, "id", None) == "super"
    }
    for base in (each for each in classes if each.name not in made):
        heirs = [each for each in classes if base.name in map(ast.unparse, each.bases)]
        if heirs and not any(heir.name in roots for heir in heirs):
            overridden = set.intersection(*(set(map(defined, heir.body)) for heir in heirs))
            dead = overridden - inherited - read_in_body(base) - {None}
            base.body = [m for m in base.body if defined(m) not in dead] or [ast.Pass()]

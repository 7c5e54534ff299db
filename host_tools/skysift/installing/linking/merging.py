"""Join modules into units. Each top-level name becomes unique, and each constant its value."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import resolve_name

from .pruning import is_viper

PREFIX = "sky_"
Symbol = tuple[str, str | None]  # A module, and a name in it or None for the module itself.
_Scope = dict[str, Symbol | None]  # None for a name that is local, or is not the program's.


def merged(
    trees: dict[str, ast.Module],
    heads: Mapping[str, Sequence[str]],
    exports: Mapping[str, Sequence[str]],
    guarded: bool,
) -> dict[str, ast.Module]:
    program = _Program(trees, exports)
    for unit, modules in heads.items():
        for module in modules:
            program.gather(PREFIX + unit, module)
    for module in program.trees:
        program.gather(PREFIX + module.removeprefix("skynode.").replace(".", "_"), module, False)
    program.guarded = guarded
    units: dict[str, ast.Module] = {}
    for module, unit in program.homes.items():
        body = _Rewriter(program, module).visit(program.trees[module]).body
        units.setdefault(unit, ast.Module([], [])).body += body
    return units


class _Program:
    """What each module's names mean, and which unit it is in."""

    def __init__(self, trees: dict[str, ast.Module], exports: Mapping[str, Sequence[str]]) -> None:
        self.trees = {name.removesuffix(".__init__"): tree for name, tree in trees.items()}
        self._packages = {name.removesuffix(".__init__"): name.rpartition(".")[0] for name in trees}
        self._exports, self.guarded = exports, False
        self.homes: dict[str, str] = {}  # Each module comes after those that it imports.
        self.scopes = {name: self.bound(name, tree.body) for name, tree in self.trees.items()}
        self._constants = {
            (module, ast.unparse(line.targets[0])): line.value.args[0]
            for module, tree in self.trees.items()
            for line in tree.body
            if isinstance(line, ast.Assign)
            and isinstance(line.value, ast.Call)
            and ast.unparse(line.value.func) == "const"
        }
        self._native = {
            module: any(map(is_viper, ast.walk(tree))) for module, tree in self.trees.items()
        }
        self._imports = {
            module: [self.origin(symbol) for symbol in scope.values() if symbol]
            for module, scope in self.scopes.items()
        }

    def imported(self, module: str, line: ast.Import | ast.ImportFrom) -> _Scope:
        found: _Scope = {}
        for alias in line.names:
            symbol: Symbol = alias.name, None
            if isinstance(line, ast.ImportFrom):
                start = resolve_name("." * line.level + (line.module or ""), self._packages[module])
                inner = f"{start}.{alias.name}"
                symbol = (inner, None) if inner in self.trees else (start, alias.name)
            found[alias.asname or alias.name] = symbol if symbol[0] in self.trees else None
        return found

    def bound(self, module: str, body: Sequence[ast.AST], local: bool = False) -> _Scope:
        """The names that a module's or a function's own statements bind."""
        scope: _Scope = {}
        for node in _in_scope(body):
            if isinstance(node, ast.Import | ast.ImportFrom):
                scope |= self.imported(module, node)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                scope[node.name] = None if local else (module, node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                scope[node.id] = None if local else (module, node.id)
            elif isinstance(node, ast.arg):
                scope[node.arg] = None
        return scope

    def origin(self, symbol: Symbol) -> Symbol:
        further = symbol[1] and self.scopes[symbol[0]].get(symbol[1])
        return self.origin(further) if further and further != symbol else symbol

    def value(self, symbol: Symbol) -> int | None:
        if symbol not in self._constants:
            return None
        text = ast.unparse(self._constants[symbol])
        names = (
            node.id for node in ast.walk(self._constants[symbol]) if isinstance(node, ast.Name)
        )
        known = {name: self.value(self.origin((symbol[0], name))) for name in names}
        return int(eval(text, known))

    def identifier(self, symbol: Symbol) -> str:
        module, name = symbol
        kept = name in self._exports.get(module, ())
        return str(name) if kept else f"{module.removeprefix('skynode.').replace('.', '_')}_{name}"

    def needs(self, module: str) -> list[str]:
        """The modules that must have run before this one."""
        found = (symbol for symbol in self._imports[module] if symbol not in self._constants)
        return [other for other, _ in found if other != module]

    def gather(self, unit: str, module: str, and_its_imports: bool = True) -> None:
        if module in self.trees and module not in self.homes:
            for other in self.needs(module) if and_its_imports else ():
                self.gather(unit, other)
            self.homes[module] = unit

    def guards(self, unit: str) -> list[str]:
        """The units with machine code that loading `unit` may load, in order."""
        modules = [module for module, home in self.homes.items() if home == unit]
        before = {self.homes[other]: None for module in modules for other in self.needs(module)}
        found = [each for other in before if other != unit for each in self.guards(other)]
        return [*dict.fromkeys(found), *[unit] * any(self._native[module] for module in modules)]


def _in_scope(nodes: Sequence[ast.AST]) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        if not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Lambda):
            yield from _in_scope(list(ast.iter_child_nodes(node)))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, program: _Program, module: str) -> None:
        self._program, self._module = program, module
        self._scope = self._outer = program.scopes[module]
        self._depth = 0  # Of functions.
        self._through: dict[str, set[str]] = {}  # By a module's name, what is used of it.
        for node in ast.walk(program.trees[module]):
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                self._through.setdefault(node.value.id, set()).add(node.attr)
        self._globals: set[str] = set()  # Of other modules, that this function sets.

    def _expression(self, symbol: Symbol, ctx: ast.expr_context) -> ast.expr:
        symbol = self._program.origin(symbol)
        value = self._program.value(symbol)
        if value is not None:
            return ast.parse(str(value), mode="eval").body
        return ast.Name(self._program.identifier(symbol), ctx)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        symbol = self._scope.get(node.id)
        return self._expression(symbol, node.ctx) if symbol else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        symbol = isinstance(node.value, ast.Name) and self._scope.get(node.value.id)
        if not symbol or symbol[1]:
            return self.generic_visit(node)
        if isinstance(node.ctx, ast.Store):
            self._globals.add(self._program.identifier((symbol[0], node.attr)))
        return self._expression((symbol[0], node.attr), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Viper needs `int()` around another module's constant, until that is put in its place."""
        self.generic_visit(node)
        cast = getattr(node.func, "id", None) == "int" and len(node.args) == 1
        return node.args[0] if cast and type(getattr(node.args[0], "value", "")) is int else node

    def visit_Constant(self, node: ast.Constant) -> ast.Constant:
        """A module's full name, as `unload` takes it, becomes its unit's."""
        named = isinstance(node.value, str) and "." in node.value
        return ast.Constant(self._program.homes.get(str(node.value), node.value)) if named else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        constant = self._program.value((self._module, ast.unparse(node.targets[0])))
        return None if constant is not None else self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        if symbol := self._scope.get(node.name):
            node.name = self._program.identifier(symbol)
        node.bases = [self.visit(base) for base in node.bases]
        before = self._scope
        self._scope = before | self._program.bound(self._module, node.body, True)
        node.body = [self.visit(line) for line in node.body]
        self._scope = before
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if symbol := self._scope.get(node.name):
            node.name = self._program.identifier(symbol)
        self._inside(node, [node.args, *node.body])
        if self._globals:
            node.body.insert(0, ast.Global(sorted(self._globals)))
            self._globals = set()
        node.body = node.body or [ast.Pass()]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        self._inside(node, [node.args, node.body])
        return node

    def _inside(self, function: ast.AST, parts: list[ast.AST]) -> None:
        before = self._scope
        around = before if self._depth else self._outer  # A method does not see its class's names.
        self._scope = around | self._program.bound(self._module, parts, True)
        self._depth += 1
        self.generic_visit(function)
        self._scope, self._depth = before, self._depth - 1

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST | list[ast.stmt]:
        program, wanted = self._program, dict[str, set[str]]()
        imported = program.imported(self._module, node)
        if not any(imported.values()):
            return node
        for name, symbol in imported.items():
            assert symbol
            used = sorted(self._through.get(name, ()))
            for each in [symbol] if symbol[1] else [(symbol[0], name) for name in used]:
                origin = program.origin(each)
                unit = program.homes[origin[0]]
                if unit != program.homes[self._module] and program.value(origin) is None:
                    wanted.setdefault(unit, set()).add(program.identifier(origin))
        lines = []
        for unit, names in wanted.items():
            guards = program.guards(unit) if program.guarded and self._depth else []
            for guard in (guard for guard in guards if guard != PREFIX + "node"):
                lines += [f"from {PREFIX}loader import load", f"load('{guard}')"]
            lines += [f"from {unit} import {', '.join(sorted(names))}"]
        return ast.parse("\n".join(lines) or "pass").body

    visit_ImportFrom = visit_Import

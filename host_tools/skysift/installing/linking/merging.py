"""Join modules into units. Each top-level name becomes unique, and each constant its value."""

import ast
import builtins
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from .codebase import Codebase
from .imports import PREFIX as PREFIX
from .imports import Import, bound_by, statement
from .imports import Symbol as Symbol
from .micropython import MODULES


def merged(
    trees: dict[str, ast.Module],
    heads: Mapping[str, Sequence[str]],
    exports: Mapping[str, Sequence[str]],
    guarded: bool,
) -> dict[str, ast.Module]:
    """The units of a program that has no module of a user's."""
    return merge(Codebase(trees, exports, guarded, {}), heads)


def merge(program: Codebase, heads: Mapping[str, Sequence[str]]) -> dict[str, ast.Module]:
    """`heads` gives the modules that each unit starts from. Any other is a unit by itself."""
    for unit, modules in heads.items():
        for module in modules:
            program.gather(PREFIX + unit, module)
    program.gather_the_rest()
    units: dict[str, ast.Module] = {}
    meanings: dict[str, Symbol] = {}
    for module, unit in program.homes.items():
        body = _Rewriter(program, module, meanings).visit(program.trees[module]).body
        units.setdefault(unit, ast.Module([], [])).body += body
    return units


class _Rewriter(ast.NodeTransformer):
    """`meanings` has every top-level name of the program so far, so that no two can clash."""

    def __init__(self, program: Codebase, module: str, meanings: dict[str, Symbol]) -> None:
        self._program, self._module, self._meanings = program, module, meanings
        self._scope = self._outer = program.scopes[module]
        self._depth = 0  # Of functions.
        self._at_top: set[Symbol] = set()  # What the module imports as it starts.
        self._globals: set[str] = set()  # Of other modules, that this function sets.
        self._through: dict[str, set[str]] = {}  # By a module's name, what is used of it.
        for node in ast.walk(program.trees[module]):
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                self._through.setdefault(node.value.id, set()).add(node.attr)

    def _refusal(self, node: ast.AST, what: str) -> Exception:
        return self._program.refusal(self._module, node, what)

    def _claim(self, name: str, symbol: Symbol, node: ast.AST) -> str:
        if self._meanings.setdefault(name, symbol) != symbol or hasattr(builtins, name):
            raise self._refusal(node, f"`{name}`, which means something else in another module")
        return name

    def _identifier(self, symbol: Symbol, node: ast.AST) -> str:
        name = self._program.identifier(symbol)
        if name in self._scope and self._scope[name] is None:
            raise self._refusal(node, f"this name, because `{name}` would hide it")
        return self._claim(name, symbol, node)

    def _expression(self, symbol: Symbol, node: ast.Name | ast.Attribute) -> ast.expr:
        if not self._program.defines(symbol):
            raise self._refusal(node, f"`{ast.unparse(node)}`: name something that it defines")
        origin = self._program.origin(symbol)
        value = self._program.value(origin)
        if value is not None:
            return ast.parse(repr(value), mode="eval").body
        return ast.Name(self._identifier(origin, node), node.ctx)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        symbol = self._scope.get(node.id)
        return self._expression(symbol, node) if symbol else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        """`module.name` becomes a name."""
        owner = self._scope.get(node.value.id) if isinstance(node.value, ast.Name) else None
        if owner is None or owner[1] is not None:
            return self.generic_visit(node)
        program, symbol = self._program, (owner[0], node.attr)
        if not isinstance(node.ctx, ast.Load):
            apart = program.homes[owner[0]] != program.homes[self._module]
            copied = program.origin(symbol) != symbol or program.imported_by_name(symbol)
            if apart or copied or program.value(symbol) is not None:
                raise self._refusal(node, f"a change to `{ast.unparse(node)}`")
            self._globals.add(program.identifier(symbol))
        return self._expression(symbol, node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        callee = ast.unparse(node.func)
        self.generic_visit(node)
        match callee, node.args, node.keywords:
            # Viper needs `int()` around another module's constant, until that is put in its place.
            case "int", [ast.Constant(value) as constant], [] if "int" not in self._scope:
                return constant if type(value) is int else node
            # `startup.unload` is given a module's name, and must be given its unit's.
            case "unload", [ast.Constant(str(name))], [] if self._module == "skynode.startup":
                node.args = [ast.Constant(self._program.homes.get(name, name))]
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        symbol = self._scope.get(ast.unparse(node.targets[0]))
        is_constant = symbol and self._program.value(symbol) is not None
        return None if is_constant else self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._identifier((self._module, node.name), node)
        node.bases = [self.visit(base) for base in node.bases]
        for index, line in enumerate(node.body):  # Each line sees only the members above it.
            if isinstance(line, ast.Import | ast.ImportFrom):
                raise self._refusal(line, "an import in a class")
            self._scope = self._outer | self._program.bound(self._module, node.body[:index], True)
            if isinstance(line, ast.Assign):
                line.value = self.visit(line.value)
            elif isinstance(line, ast.FunctionDef):
                self._visit_function(line)
        self._scope = self._outer
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not self._depth:
            node.name = self._identifier((self._module, node.name), node)
        self._visit_function(node)
        return node

    def _visit_function(self, node: ast.FunctionDef) -> None:
        node.args = self.visit(node.args)  # The defaults belong to the scope outside.
        outer_globals, self._globals = self._globals, set()
        with self._inside([*_parameters(node.args), *node.body]):
            node.body = self.visit(ast.Module(node.body, [])).body
        if self._globals:
            node.body.insert(0, ast.Global(sorted(self._globals)))
        self._globals = outer_globals

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        node.args = self.visit(node.args)
        with self._inside([*_parameters(node.args), node.body]):
            node.body = self.visit(node.body)
        return node

    def _visit_comprehension(
        self, node: ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
    ) -> ast.AST:
        first = node.generators[0]
        source = self.visit(first.iter)  # This alone belongs to the scope outside.
        first.iter = ast.Constant(None)
        with self._inside([loop.target for loop in node.generators]):
            self.generic_visit(node)
        first.iter = source
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_comprehension

    @contextmanager
    def _inside(self, parts: Sequence[ast.AST]) -> Iterator[None]:
        before = self._scope
        around = before if self._depth else self._outer  # A method does not see its class's names.
        self._scope = around | self._program.bound(self._module, parts, True)
        self._depth += 1
        yield
        self._scope, self._depth = before, self._depth - 1

    def visit_Import(self, node: Import) -> list[ast.stmt]:
        program, lines = self._program, list[str]()
        for alias, (source, name) in program.targets(self._module, node):
            if source in program.files and "." in alias.name and not alias.asname:
                raise self._refusal(node, f"`import {alias.name}`: import it with `from`")
            if source in program.trees:
                lines += self._import_ours(alias, source, name, node)
                continue
            if source in program.users:
                lines += program.guards(source)
                source = program.unit_of(source)
            elif source.partition(".")[0] not in (*MODULES, "skynode"):
                raise self._refusal(node, f"the use of `{source}`, which it does not know")
            if not self._depth:
                self._claim(bound_by(alias), (source, name), node)
            lines.append(statement(alias, source, name))
        return ast.parse("\n".join(lines) or "pass").body

    visit_ImportFrom = visit_Import

    def _import_ours(
        self, alias: ast.alias, source: str, name: str | None, node: Import
    ) -> Iterator[str]:
        """What comes from another unit is imported from there. The rest needs no import."""
        program = self._program
        if name and not program.defines((source, name)):
            raise self._refusal(node, f"`{name}`, which {source} does not define")
        used = [name] if name else sorted(self._through.get(bound_by(alias), ()))
        for origin in (program.origin((source, n)) for n in used if program.defines((source, n))):
            home, _ = origin
            at_hand = program.homes[home] == program.homes[self._module] or origin in self._at_top
            if not at_hand and program.value(origin) is None:
                if self._depth:
                    yield from program.guards(home)
                else:
                    self._at_top.add(origin)
                yield f"from {program.homes[home]} import {self._identifier(origin, node)}"


def _parameters(arguments: ast.arguments) -> list[ast.arg]:
    return [node for node in ast.iter_child_nodes(arguments) if isinstance(node, ast.arg)]

"""All the modules that are being linked: what each name means, and which unit each module is in."""

import ast
import builtins
from collections.abc import Iterator, Mapping, Sequence

from .checking import COMPREHENSIONS
from .imports import PREFIX, USERS_PREFIX, Import, Symbol, Unlinkable, bound_by, imports_in, targets

Scope = dict[str, Symbol | None]  # None for a name that is local, or is not the program's.


class Codebase:
    """`trees` are our modules, and `users` those that a user has added.

    In both, a package's name ends in `.__init__`. In a `Symbol`, it does not.
    """

    def __init__(
        self,
        trees: Mapping[str, ast.Module],
        exports: Mapping[str, Sequence[str]],
        guarded: bool,
        users: Mapping[str, ast.Module],
    ) -> None:
        self.files = {name.removesuffix(".__init__"): name for name in (*trees, *users)}
        self.trees = {name.removesuffix(".__init__"): tree for name, tree in trees.items()}
        self.users = {name.removesuffix(".__init__"): tree for name, tree in users.items()}
        self._exports, self._guarded = exports, guarded
        self.homes: dict[str, str] = {}  # Each module comes after those that it imports.
        self.scopes = {name: self.bound(name, tree.body) for name, tree in self.trees.items()}
        self._definitions = {
            (module, name): line
            for module, tree in self.trees.items()
            for line in tree.body
            for name, _ in _bindings([line])
            if isinstance(line, ast.Assign | ast.ClassDef)
        }
        self._native = {
            module: any(map(_is_machine_code, ast.walk(tree)))
            for module, tree in (self.trees | self.users).items()
        }
        self._needs = {module: list(self._find_needs(module, set())) for module in self.trees}

    def refusal(self, module: str, node: ast.AST, what: str) -> Unlinkable:
        return Unlinkable(self.files[module], node, what)

    def targets(self, module: str, line: Import) -> list[tuple[ast.alias, Symbol]]:
        return list(targets(self.files[module], line, self.files))

    def bound(self, module: str, body: Sequence[ast.AST], local: bool = False) -> Scope:
        """The names that the statements of a module, a class or a function bind."""
        scope: Scope = {}
        kinds: dict[str, object] = {}  # What an import or a `const` has made a name for good.
        for name, node in _bindings(body):
            meaning: Symbol | None = None if local else (module, name)
            kind: object = None
            if isinstance(node, ast.Import | ast.ImportFrom):
                symbols = {bound_by(alias): each for alias, each in self.targets(module, node)}
                kind = symbol = symbols[name]
                meaning = symbol if symbol[0] in self.trees else None
            elif _constant_in(node):
                kind = node
            if kinds.setdefault(name, kind) != kind:
                raise self.refusal(module, node, f"a second meaning for `{name}`")
            scope[name] = meaning
        return scope

    def origin(self, symbol: Symbol) -> Symbol:
        """Where something is defined, however many imports it has come through."""
        module, name = symbol
        further = self.scopes[module].get(name) if name else None
        return self.origin(further) if further and further != symbol else symbol

    def defines(self, symbol: Symbol) -> bool:
        """Whether the name leads to a function, a class or a value of ours."""
        module, name = origin = self.origin(symbol)
        return name is not None and self.scopes[module].get(name) == origin

    def value(self, symbol: Symbol) -> object:
        """Of a `const`, which is never None. Of anything else, None."""
        module, _ = symbol
        expression = _constant_in(self._definitions.get(symbol))  # type: ignore[arg-type]
        if expression is None:
            return None
        names = (node.id for node in ast.walk(expression) if isinstance(node, ast.Name))
        known = {name: self.value(self.origin((module, name))) for name in names}
        value = None if None in known.values() else eval(ast.unparse(expression), known)
        if type(value) not in (int, str, bytes, tuple):
            raise self.refusal(
                module, expression, "a `const` that is no whole number, text or tuple"
            )
        return value

    def identifier(self, symbol: Symbol) -> str:
        """Its name within a unit. An exception keeps its own, which a crash report shows."""
        module, name = symbol
        if name in self._exports.get(module, ()) or self._is_exception(symbol):
            return str(name)
        return f"{_flat(module)}_{name}"

    def exceptions(self) -> set[str]:
        return {self.identifier(each) for each in self._definitions if self._is_exception(each)}

    def _is_exception(self, symbol: Symbol) -> bool:
        module, _ = symbol
        for base in getattr(self._definitions.get(symbol), "bases", ()):  # type: ignore[arg-type]
            name = ast.unparse(base)
            if ours := self.scopes[module].get(name):
                return self._is_exception(self.origin(ours))
            found = getattr(builtins, name, None)
            return isinstance(found, type) and issubclass(found, BaseException)
        return False

    def gather(self, unit: str, module: str) -> None:
        """Put a module in `unit`, after each of those that it needs that has no unit yet."""
        if module in self.users:
            for other in self._find_needs(module, set()):
                self.gather(unit, other)
        elif module in self.trees and module not in self.homes:
            for other in self._needs[module]:
                self.gather(unit, other)
            self.homes[module] = unit

    def gather_the_rest(self) -> None:
        for module in self.trees:
            self.homes.setdefault(module, PREFIX + _flat(module))

    def unit_of(self, module: str) -> str:
        return USERS_PREFIX + _flat(module) if module in self.users else self.homes[module]

    def guards(self, module: str) -> list[str]:
        """On an ESP32, the statements that have `loader` load the machine code that it needs."""
        if not self._guarded:
            return []
        if module in self.users:
            units = [self.unit_of(module)] if self._native[module] else []
        else:
            units = self._native_units(self.homes[module])
        started = PREFIX + "node"
        return [f"__import__('{PREFIX}loader').load('{u}')" for u in units if u != started]

    def _native_units(self, unit: str) -> list[str]:
        """The units with machine code that loading `unit` may load, in order."""
        modules = [module for module, home in self.homes.items() if home == unit]
        before = {self.homes[other]: None for module in modules for other in self._needs[module]}
        found = [each for other in before if other != unit for each in self._native_units(other)]
        if any(self._native[module] for module in modules):
            found.append(unit)
        return list(dict.fromkeys(found))

    def _find_needs(self, module: str, seen: set[str]) -> Iterator[str]:
        """Our modules that must have run before this one. A `const` needs none."""
        seen.add(module)
        body = (self.trees | self.users)[module].body
        lines = (line for line in body if isinstance(line, ast.Import | ast.ImportFrom))
        for _, symbol in (target for line in lines for target in self.targets(module, line)):
            source, _ = symbol
            if source in self.users and source not in seen:
                yield from self._find_needs(source, seen)
            elif source in self.trees:
                home, _ = origin = self.origin(symbol)
                if home != module and self.value(origin) is None:
                    yield home

    def imported_by_name(self, symbol: Symbol) -> bool:
        """Whether some module has a copy of it, as `from module import name` makes."""
        every = (self.trees | self.users).items()
        lines = ((module, line) for module, tree in every for line in imports_in(tree))
        return any(found == symbol for each in lines for _, found in self.targets(*each))


def _is_machine_code(node: ast.AST) -> bool:
    decorators = map(ast.unparse, getattr(node, "decorator_list", ()))
    return bool({"micropython.viper", "micropython.native"}.intersection(decorators))


def _flat(module: str) -> str:
    return module.removeprefix("skynode.").replace(".", "_")


def _constant_in(line: ast.AST | None) -> ast.expr | None:
    """The expression in `NAME = const(expression)`."""
    match line:
        case ast.Assign([ast.Name()], ast.Call(ast.Name("const"), [expression])):
            return expression
    return None


def _bindings(nodes: Sequence[ast.AST]) -> Iterator[tuple[str, ast.AST]]:
    """Each name that is bound in the nodes' own scope, and what binds it."""
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from ((bound_by(alias), node) for alias in node.names)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.arg):
            yield node.arg, node
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id, node
        elif isinstance(node, ast.Assign) and _constant_in(node):
            yield ast.unparse(node.targets[0]), node
        elif not isinstance(node, (ast.Lambda, *COMPREHENSIONS)):
            if isinstance(node, ast.ExceptHandler) and node.name:
                yield node.name, node
            yield from _bindings(list(ast.iter_child_nodes(node)))

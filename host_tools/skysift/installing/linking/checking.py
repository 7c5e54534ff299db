"""The Python that the linker can translate. Anything else is refused, with its file and line.

These checks see one module, after `pruning.bare`. `merging` makes those that need them all.
"""

import ast
from collections.abc import Iterator

from .imports import Unlinkable
from .micropython import MODULES

_STATEMENTS = (
    *(ast.Assign, ast.AugAssign, ast.Expr, ast.Delete, ast.Pass, ast.Import, ast.ImportFrom),
    *(ast.If, ast.For, ast.While, ast.Break, ast.Continue, ast.With, ast.Try, ast.Raise),
    *(ast.AnnAssign, ast.Assert, ast.FunctionDef, ast.Return),
)
_EXPRESSIONS = (
    *(ast.Constant, ast.Name, ast.Attribute, ast.Subscript, ast.Slice, ast.Starred, ast.Call),
    *(ast.BinOp, ast.BoolOp, ast.UnaryOp, ast.Compare, ast.IfExp, ast.NamedExpr, ast.Lambda),
    *(ast.Tuple, ast.List, ast.Set, ast.Dict, ast.JoinedStr, ast.FormattedValue),
    *(ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.Yield, ast.YieldFrom),
)
COMPREHENSIONS = ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_DECORATORS = {"micropython.viper", "staticmethod", "classmethod", "property"}
# What may be called at import. Such a call does nothing but give a value, so it can be moved to
# another time, or dropped if nothing reads the value.
_PURE = {
    *("const", "int", "float", "str", "bytes", "bytearray", "tuple", "list", "dict", "set"),
    *("len", "range", "min", "max", "round", "array", "namedtuple", "pack", "re.compile"),
    *("exp", "log", "sqrt", "property", "staticmethod"),
}
# These find a name from its spelling, which the linker changes.
REFLECTION = {"eval", "exec", "compile", "globals", "locals", "vars", "dir", "__import__"}
LOOK_UPS = {"getattr", "hasattr", "setattr", "delattr"}
HOOKS = {"__getattr__", "__getattribute__", "__setattr__", "__delattr__", "__set_name__"}


def check(module: str, tree: ast.Module) -> None:
    for node, what in _faults(tree):
        raise Unlinkable(module, node, what)


def has_plain_name(call: ast.Call) -> bool:
    """Whether a call such as `getattr` is given a literal name, or one with a literal start."""
    name = call.args[1] if len(call.args) > 1 else None
    if isinstance(name, ast.BinOp) and isinstance(name.op, ast.Add):
        name = name.left
    return isinstance(name, ast.Constant) and isinstance(name.value, str) and bool(name.value)


def probe_in(node: ast.AST) -> ast.Constant | None:
    """The name in `getattr(thing, "name")` and its like."""
    match node:
        case ast.Call(ast.Name(callee), [_, ast.Constant() as name, *_]) if callee in LOOK_UPS:
            return name
    return None


def error_names(tree: ast.Module) -> Iterator[ast.AST]:
    """Each `type(error).__name__` of a caught error. The linker keeps no other class's name."""
    for handler in (node for node in ast.walk(tree) if isinstance(node, ast.ExceptHandler)):
        wanted = f"type({handler.name}).__name__"
        attributes = (node for node in ast.walk(handler) if isinstance(node, ast.Attribute))
        yield from (node for node in attributes if ast.unparse(node) == wanted)


def loose_classes(tree: ast.Module) -> Iterator[tuple[ast.AST, str]]:
    """What `type` or `super` gives may be asked for an attribute or compared, but not handed on."""
    for node in ast.walk(tree):
        if not isinstance(node, ast.Attribute | ast.Compare):
            for part in ast.iter_child_nodes(node):
                if isinstance(part, ast.Call) and ast.unparse(part.func) in ("type", "super"):
                    yield part, f"this use of `{ast.unparse(part)}`"


def _faults(tree: ast.Module) -> Iterator[tuple[ast.AST, str]]:
    classes = [line for line in tree.body if isinstance(line, ast.ClassDef)]
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.Import))
    modules = {alias.name for line in imports for alias in line.names if alias.name in MODULES}
    excused: set[ast.AST] = {*classes, *error_names(tree)}
    yield from loose_classes(tree)
    for node in ast.walk(tree):  # A call comes before the name that it calls.
        if isinstance(node, ast.Call) and _is_safe_look_up(node, modules):
            excused.add(node.func)
        if node not in excused and (what := _unknown(node)):
            yield node, what
    pure = _PURE | {getattr(line, "name", "") for line in tree.body if _only_computes(line)}
    yield from _work_at_import(tree.body, pure)
    for each in classes:
        if len(each.bases) > 1 or each.keywords or each.decorator_list:
            yield each, "a class with several bases, a keyword or a decorator"
        yield from _work_at_import(each.body, pure - {"const"})


def _is_safe_look_up(call: ast.Call, modules: set[str]) -> bool:
    callee, first = ast.unparse(call.func), call.args[0] if call.args else None
    if callee in LOOK_UPS:
        of_a_module = first is not None and ast.unparse(first).startswith("sys.modules")
        return has_plain_name(call) or of_a_module or getattr(first, "id", None) in modules
    literal = str(first.value) if isinstance(first, ast.Constant) else "skynode"
    return callee == "__import__" and not literal.startswith("skynode")


def _unknown(node: ast.AST) -> str | None:
    """What the node is, if that is not allowed."""
    if isinstance(node, ast.stmt | ast.expr) and not isinstance(node, _STATEMENTS + _EXPRESSIONS):
        return f"`{ast.unparse(node).splitlines()[0]}`"
    if isinstance(node, ast.Name) and (node.id in REFLECTION | LOOK_UPS or node.id[:2] == "__"):
        return f"this use of `{node.id}`"
    if isinstance(node, ast.Attribute) and node.attr.startswith("__"):
        return None if node.attr == "__init__" else f"`{node.attr}`"
    if isinstance(node, ast.FunctionDef | ast.Lambda) and _reads_keywords(node):
        return "a function that reads its `**` parameter"
    if isinstance(node, ast.alias) and node.name == "*":
        return "`import *`"
    if isinstance(node, COMPREHENSIONS) and any(
        isinstance(part, ast.NamedExpr) for part in ast.walk(node)
    ):
        return "`:=` in a comprehension"
    if isinstance(node, ast.FunctionDef):
        return _unknown_function(node)
    return _unknown_call(node) if isinstance(node, ast.Call) else None


def _reads_keywords(function: ast.FunctionDef | ast.Lambda) -> bool:
    names = (node.id for node in ast.walk(function) if isinstance(node, ast.Name))
    return function.args.kwarg is not None and function.args.kwarg.arg in names


def _unknown_function(function: ast.FunctionDef) -> str | None:
    for decorator in map(ast.unparse, function.decorator_list):
        if decorator not in _DECORATORS and decorator != f"{function.name}.setter":
            return f"the decorator `{decorator}`"
    if any(_calls(node, "const") for node in ast.walk(function)):
        return "`const` within a function"
    return f"`{function.name}`" if function.name in HOOKS else None


def _unknown_call(call: ast.Call) -> str | None:
    if any(keyword.arg is None for keyword in call.keywords):
        return "`**` in a call"
    if _calls(call, "const") and any(isinstance(part, ast.List) for part in ast.walk(call)):
        return "a list in a `const`"
    if _calls(call, "namedtuple") and isinstance(call.args[-1], ast.Constant):
        return "a namedtuple whose fields are in one string"
    return None


def _calls(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name


def _work_at_import(body: list[ast.stmt], pure: set[str]) -> Iterator[tuple[ast.AST, str]]:
    """A module or a class may only define things."""
    for line in body:
        evaluated: list[ast.AST] = []
        if isinstance(line, ast.FunctionDef):
            evaluated = [line.args]
        elif isinstance(line, ast.ClassDef):
            evaluated = [*line.bases]
        elif isinstance(line, ast.Assign) and all(map(_is_names, line.targets)):
            evaluated = [line.value]
        elif not isinstance(line, ast.Pass | ast.Import | ast.ImportFrom):
            yield line, "work that is done at import"
        while evaluated:
            node = evaluated.pop()
            if isinstance(node, ast.Call) and ast.unparse(node.func) not in pure:
                yield node, f"a call of `{ast.unparse(node.func)}` at import"
            evaluated += [node.args] if isinstance(node, ast.Lambda) else ast.iter_child_nodes(node)


def _is_names(target: ast.expr) -> bool:
    if isinstance(target, ast.Tuple):
        return all(isinstance(item, ast.Name) for item in target.elts)
    return isinstance(target, ast.Name)


def _only_computes(line: ast.stmt) -> bool:
    """A function that returns a pure value, or a class that runs nothing as it is made."""
    if isinstance(line, ast.ClassDef):
        makers = (getattr(member, "name", None) in ("__init__", "__new__") for member in line.body)
        return not any(makers) and all(ast.unparse(base) in _PURE for base in line.bases)
    if not isinstance(line, ast.FunctionDef):
        return False
    calls = (ast.unparse(node.func) for node in ast.walk(line) if isinstance(node, ast.Call))
    returns = all(isinstance(each, ast.Return | ast.Pass) for each in line.body)
    return returns and set(calls) <= _PURE

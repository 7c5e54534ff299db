"""Give each unit a function that lets go of whatever in it only start-up calls."""

import ast
from collections import defaultdict

from .pruning import defined, prefixes, read_in_body, references

RELEASE = "release"  # `startup` calls it.


def add_releases(units: dict[str, ast.Module], roots: set[str], start: str, starter: str) -> None:
    """`roots` may be called at any time. The function `start` and the unit `starter` run once."""
    lines = [line for tree in units.values() for line in tree.body]
    live = _reachable(lines, roots.union(*map(_handed_on, units.values())), start)
    for name, tree in units.items():  # A unit that is loaded later must still find its imports.
        imports = (line for line in tree.body if isinstance(line, ast.ImportFrom))
        live |= {alias.name for line in imports for alias in line.names if name != starter}
    for name, tree in units.items():
        functions = [
            line.name
            for line in tree.body
            if isinstance(line, ast.FunctionDef) and line.name not in live
        ]
        methods = [
            f"{line.name}.{member.name}"
            for line in tree.body
            if isinstance(line, ast.ClassDef)
            for member in line.body
            if isinstance(member, ast.FunctionDef) and _key(line, member) not in live
        ]
        if name != starter and functions + methods:
            # Deleting a method would leave its code in the class's table.
            names, targets = [*functions, RELEASE], " = ".join([*methods, *functions, RELEASE])
            source = f"def {RELEASE}():\n global {', '.join(names)}\n {targets} = None"
            tree.body += ast.parse(source).body


def _handed_on(tree: ast.Module) -> set[str]:
    """What may be stored and called later: methods that are only named, and inner functions."""
    nodes = list(ast.walk(tree))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    found: set[str] = set()
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        for node in ast.walk(function):
            if isinstance(node, ast.Lambda | ast.FunctionDef) and node is not function:
                found.update(references(node))
            elif isinstance(node, ast.Name | ast.Attribute) and node not in called:
                found.add(node.id if isinstance(node, ast.Name) else f".{node.attr}")
    return found


def _key(owner: ast.ClassDef, member: ast.stmt) -> str:
    """What a caller names: for `__init__`, that is the class."""
    return owner.name if defined(member) == "__init__" else f".{defined(member)}"


def _reachable(lines: list[ast.stmt], roots: set[str], start: str) -> set[str]:
    needs: dict[str, set[str]] = defaultdict(set)
    dynamic, todo = tuple(f".{each}" for each in ("__", *prefixes(lines))), list(roots)
    for line in lines:
        if isinstance(line, ast.ClassDef):
            needs[line.name].update(name for base in line.bases for name in references(base))
            for member in line.body:
                needs[_key(line, member)].update(references(member))
            todo += [f".{name}" for name in read_in_body(line)] + list(read_in_body(line))
        elif isinstance(line, ast.FunctionDef):
            needs[line.name].update(references(line))
        else:
            todo += references(line)
    todo += [name for name in needs if name.startswith(dynamic)]
    live: set[str] = set()
    while todo:
        if (name := todo.pop()) not in live and name != start:
            live.add(name)
            todo += needs[name]
    return live

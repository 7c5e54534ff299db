"""Write a syntax tree out as source that MicroPython compiles as well as it did the original."""

import ast


def source_of(tree: ast.Module) -> str:
    """`a, b = (c, d)`, as `ast.unparse` has it, would allocate a tuple. `a, b = c, d` does not."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            items = node.value.elts
            if len(items) > 1 and isinstance(node.targets[0], ast.Tuple):
                node.value = ast.Name(", ".join(map(ast.unparse, items)))
    return ast.unparse(ast.fix_missing_locations(tree))

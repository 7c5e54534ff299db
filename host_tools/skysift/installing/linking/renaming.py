"""Rename what the program defines: MicroPython keeps every new name that it reads, for ever.

The names in its own ROM cost nothing, so those are given out first. Attributes and variables are
looked up apart, and two attributes may share a name if no object can have both.
"""

import array
import ast
import builtins
import collections
import hashlib
import io
import keyword
import re
import string
from itertools import product

from .pruning import defined, prefixes

_TYPES = (
    *(int, float, str, bytes, bytearray, memoryview, list, dict, set, OSError),
    *(array.array, collections.deque, io.BytesIO, io.StringIO, re.Pattern, re.Match),
)
# What any module may ask of MicroPython's own objects and functions, or they of the program's.
KNOWN = {name for kind in (*_TYPES, hashlib.sha256()) for name in dir(kind)} | {
    *("any", "txdone", "sendbreak", "ioctl", "setblocking"),
    *("key", "reverse", "default", "sep", "end", "file", "separators"),
}
_IN_ROM = """
    acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees erf erfc exp expm1 fabs
    floor fmod frexp gamma isclose isfinite isinf isnan ldexp lgamma log10 log2 modf radians sin
    sinh sqrt tan tanh trunc factorial tau phase polar rect heappush heappop heapify randint
    randrange getrandbits choice uniform seed calcsize pack_into unhexlify chdir getcwd ilistdir
    listdir mkdir rmdir statvfs uname umount mktime localtime ticks_cpu ticks_us sleep_us
    abs all bin callable chr classmethod compile complex delattr dir divmod enumerate eval exec
    filter frozenset globals hash hex id input issubclass iter locals next oct ord pow print repr
    reversed setattr slice sorted staticmethod sum ArithmeticError AssertionError EOFError
    GeneratorExit ImportError IndentationError IndexError LookupError NameError OverflowError
    StopIteration SyntaxError SystemExit ZeroDivisionError EACCES EADDRINUSE EALREADY EBADF
    ECONNABORTED ECONNRESET EEXIST EHOSTUNREACH EINVAL EIO EISDIR ENOBUFS ENODEV ENOENT ENOTCONN
    EOPNOTSUPP EPERM ETIMEDOUT addressof bytes_at bytearray_at sizeof UINT8 UINT16 UINT32 UINT64
    INT8 INT16 INT32 INT64 FLOAT32 FLOAT64 BIG_ENDIAN LITTLE_ENDIAN NATIVE ARRAY PTR VOID BFUINT8
    BFUINT16 BFUINT32 BFINT8 BFINT16 BFINT32 BF_POS BF_LEN hline vline pixel fill fill_rect blit
    scroll ellipse poly FrameBuffer RGB565 MONO_VLSB MONO_HLSB MONO_HMSB GS2_HMSB GS4_HMSB GS8
"""
_PAIRS = map("".join, product(string.ascii_letters, repeat=2))
_STOCK = [*_IN_ROM.split(), *(pair for pair in _PAIRS if not keyword.iskeyword(pair))]


def asked_of_others(tree: ast.AST) -> set[str]:
    """The public attributes and keywords that it asks of anything but `self`."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not _is_own(node):
            found.add(node.attr)
        elif isinstance(node, ast.keyword) and node.arg:
            found.add(node.arg)
    return {name for name in found if not name.startswith("_")}


def shorten(units: dict[str, ast.Module], keep: set[str]) -> dict[str, str]:
    """Rename in place. Return, by its new name, what each method or function was called."""
    nodes = [node for tree in units.values() for node in ast.walk(tree)]
    imports = (n for n in nodes if isinstance(n, ast.Import | ast.ImportFrom))
    foreign = {a.name for n in imports if getattr(n, "module", 0) not in units for a in n.names}
    calls = (node for node in nodes if isinstance(node, ast.Call) and node.args)
    ours = (call for call in calls if getattr(call.args[0], "id", None) not in foreign)
    probes = [name for name in map(_probed, ours) if name]
    used = [node for node in nodes if isinstance(node, ast.Attribute)]
    dynamic = ("__", *prefixes(units.values()))
    keep = keep | {n.attr for n in used if getattr(n.value, "id", None) in foreign}
    keep |= {str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in probes}
    keep |= {
        name for node in nodes if (name := getattr(node, "name", "") or "").startswith(dynamic)
    }

    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    methods = [m.name for each in classes for m in each.body if isinstance(m, ast.FunctionDef)]
    owners = _owners(classes)
    for name in {str(probe.value) for probe in probes} & set(owners):
        owners[name] = {each.name for each in classes}  # It may be asked of any object.
    unusable = keep | {node.attr for node in used} | set(owners)
    stock = [name for name in _STOCK if name not in unusable]
    # Each method gets a name of its own, so that a traceback can be read back.
    attributes = dict(zip(dict.fromkeys(m for m in methods if m not in keep), stock, strict=False))
    for name in sorted(owners, key=lambda name: -len(owners[name])):
        if name not in keep and name not in attributes and not name.startswith(dynamic):
            near = {new for other, new in attributes.items() if owners[other] & owners[name]}
            attributes[name] = next(new for new in stock if new not in near)
    functions = {attributes[name]: name for name in methods if name in attributes}

    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    unusable = keep | arguments | foreign | {n.id for n in nodes if isinstance(n, ast.Name)}
    tops = [line for tree in units.values() for line in tree.body if defined(line)]
    plain = [
        line.name for line in tops if isinstance(line, ast.FunctionDef) and line.name not in keep
    ]
    stock = [name for name in _STOCK if name not in unusable]
    variables = dict(zip(plain, (name for name in stock if name not in functions), strict=False))
    functions |= {new: old for old, new in variables.items()}
    stock = [name for name in stock if name not in variables.values()]
    others = [str(defined(line)) for line in tops] + sorted(arguments & keywords - foreign)
    for name in others:
        if name not in keep and name not in variables and not hasattr(builtins, name):
            variables[name] = stock.pop(0)
    for tree in units.values():
        _Renamer(attributes, variables, keywords, stock).visit(tree)
    return functions


def _is_own(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "self"


def _probed(node: ast.AST) -> ast.Constant | None:
    """The name in `getattr(thing, "name")`, or in `hasattr`."""
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("getattr", "hasattr"):
        return node.args[1] if isinstance(node.args[1], ast.Constant) else None
    return None


def _owners(classes: list[ast.ClassDef]) -> dict[str, set[str]]:
    """For each attribute, the families of classes that have it, each by its first ancestor."""
    parents = {each.name: ast.unparse(each.bases[0]) for each in classes if each.bases}
    names, owners = {each.name for each in classes}, dict[str, set[str]]()
    for each in classes:
        root = each.name
        while parents.get(root) in names:
            root = parents[root]
        own = (n.attr for n in ast.walk(each) if isinstance(n, ast.Attribute) and _is_own(n))
        for name in filter(None, (*map(defined, each.body), *own)):
            owners.setdefault(name, set()).add(root)
    return owners


class _Renamer(ast.NodeVisitor):
    def __init__(
        self,
        attributes: dict[str, str],
        variables: dict[str, str],
        keywords: set[str],
        spare: list[str],
    ) -> None:
        self._attributes, self._variables = attributes, variables
        self._keywords, self._spare = keywords, spare
        self._names, self._in_function = variables, False

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        node.name = self._names.get(node.name, node.name)
        members = filter(None, map(defined, node.body))
        self._within(
            node, self._names | {name: self._attributes.get(name, name) for name in members}
        )

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        """Arguments that no call names are renamed afresh in each function."""
        node.name = self._names.get(node.name, node.name)
        if self._in_function:
            self.generic_visit(node)
            return
        arguments = (each.arg for each in ast.walk(node) if isinstance(each, ast.arg))
        unnamed = dict.fromkeys(name for name in arguments if name not in self._keywords)
        self._in_function = True
        self._within(node, self._variables | dict(zip(unnamed, self._spare, strict=False)))
        self._in_function = False

    def _within(self, node: ast.AST, names: dict[str, str]) -> None:
        before, self._names = self._names, names
        self.generic_visit(node)
        self._names = before

    def generic_visit(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name):
            node.id = self._names.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = self._names.get(node.arg, node.arg)
        elif isinstance(node, ast.Attribute):
            node.attr = self._attributes.get(node.attr, node.attr)
        elif isinstance(node, ast.keyword) and node.arg:
            node.arg = self._variables.get(node.arg, node.arg)
        elif isinstance(node, ast.alias):
            node.name = self._variables.get(node.name, node.name)
        elif isinstance(node, ast.Global):
            node.names = [self._variables.get(name, name) for name in node.names]
        elif probe := _probed(node):
            probe.value = self._attributes.get(str(probe.value), probe.value)
        super().generic_visit(node)

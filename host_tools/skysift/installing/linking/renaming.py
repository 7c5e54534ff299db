"""Rename what the program defines: MicroPython keeps every new name that it reads, for ever.

The names in its own ROM cost nothing, so those are given out first. Attributes and variables are
looked up apart, and two attributes may share a name if no object can be asked for both.
"""

import ast
import keyword
import string
from collections.abc import Collection, Iterator
from itertools import product

from .checking import probe_in
from .imports import bound_by, imports_in
from .micropython import NAMES
from .pruning import defined, prefixes, read_in_body

KNOWN = set(NAMES)  # What any module may ask of MicroPython's objects, or they of the program's.
# The names to give out first. Every port has them, and never asks an object of ours for one.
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
    ADC AUTO CancelledError DeflateIO FrameBuffer1 GZIP I2S LockType MVLSB Signal SoftI2C SoftSPI
    TaskQueue UINT ULONG ULONGLONG USHORT VfsFat VfsLfs2 ViperTypeError ZLIB abs_tol rel_tol
    allocate_lock argv baudrate bitstream bootloader buffering byteorder closure cmath coro
    cur_task deepsleep deflate dht_readinto dict_view disable_irq enable_irq dupterm dupterm_notify
    duty_ns duty_u16 execfile firstbit framebuf get_ident heap_lock heap_unlock isenabled kbd_intr
    keepends libc_ver lightsleep lookahead maxsize mem16 mem8 mem_info memaddr mkfs mosi newline
    nodename opt_level ph_key polarity progsize ps1 ps2 python_compiler qstr_info read_u16 readsize
    sck scl sda soft_reset stack_size stack_use start_new_thread sysname time_pulse_us uctypes usys
    version_info readfrom readfrom_into readfrom_mem readfrom_mem_into writeto writeto_mem writevto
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


def shorten(
    units: dict[str, ast.Module], keep: set[str], taken: Collection[str] = ()
) -> dict[str, str]:
    """Rename in place. Return, by its new name, what each method or function was called.

    The names in `keep` stay. Those that are `taken` by code outside the units are not given out.
    """
    nodes = [node for tree in units.values() for node in ast.walk(tree)]
    probes = set(filter(None, map(probe_in, nodes)))
    constants = [node for node in nodes if isinstance(node, ast.Constant)]
    imported = {bound_by(a) for tree in units.values() for i in imports_in(tree) for a in i.names}
    spelt = {getattr(node, key, None) for node in nodes for key in ("id", "attr", "name", "arg")}
    unusable = {*spelt, *imported, *taken, *(constant.value for constant in constants)}
    stock = [name for name in _STOCK if name not in unusable]

    # A string may become a name, as in a namedtuple. That of a probe is renamed with its attribute.
    keep = keep | {str(constant.value) for constant in constants if constant not in probes}
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    dynamic = ("__", *prefixes(units.values()))
    owners = {
        name: families
        for name, families in _owners(classes, nodes).items()
        if name not in keep and not name.startswith(dynamic)
    }
    tops = [line for tree in units.values() for line in tree.body if defined(line) not in keep]
    top_names = list(filter(None, map(defined, tops)))

    # A class's body finds its own members first, so what it reads shares no name with any member.
    read = set[str]().union(*map(read_in_body, classes))
    variables = {name: stock.pop(0) for name in top_names if name in read}

    # No two functions or methods share a name, so that a traceback can be read back. The units
    # that a node always holds come first, and so get the names in ROM.
    methods, unused = dict[str, str](), iter(stock)
    for name, is_method in _functions_in(units):
        renamed, new_names = (owners, methods) if is_method else (top_names, variables)
        if name in renamed and name not in new_names:
            new_names[name] = next(unused)
    attributes = _name_attributes(owners, methods, stock)
    plain = (line.name for line in tops if isinstance(line, ast.FunctionDef))
    functions = {variables[name]: name for name in plain}
    functions |= {new: name for name, new in methods.items()}

    stock = [name for name in stock if name not in variables.values()]
    renamable = _own_keywords(nodes, tops, list(methods)) - keep - imported
    for name in (*top_names, *sorted(renamable)):
        if name not in variables:
            variables[name] = stock.pop(0)

    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    for tree in units.values():
        _Renamer(attributes, variables, {*keywords, *taken}, stock).visit(tree)
    return functions


def _own_keywords(nodes: list[ast.AST], tops: list[ast.stmt], methods: list[str]) -> set[str]:
    """The keywords that are only ever given to functions of ours, and so name their parameters."""
    functions = {line.name for line in tops if isinstance(line, ast.FunctionDef)}
    classes = (line for line in tops if isinstance(line, ast.ClassDef))
    functions |= {each.name for each in classes if "__init__" in _members(each)}
    attributes = (node for node in nodes if isinstance(node, ast.Attribute))
    never_replaced = {*methods} - {a.attr for a in attributes if isinstance(a.ctx, ast.Store)}
    own, foreign = set[str](), set[str]()
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        name, method = getattr(call.func, "id", None), getattr(call.func, "attr", None)
        found = own if name in functions or method in never_replaced else foreign
        found.update(str(each.arg) for each in call.keywords)
    return own - foreign


def _functions_in(units: dict[str, ast.Module]) -> Iterator[tuple[str, bool]]:
    """The name of each function, unit by unit, and whether it is a method."""
    for line in (line for tree in units.values() for line in tree.body):
        if isinstance(line, ast.FunctionDef):
            yield line.name, False
        elif isinstance(line, ast.ClassDef):
            yield from ((m.name, True) for m in line.body if isinstance(m, ast.FunctionDef))


def _name_attributes(
    owners: dict[str, set[str]], methods: dict[str, str], stock: list[str]
) -> dict[str, str]:
    """The new name of each attribute. Two share one only if no class may have both."""
    attributes = dict(methods)
    for name in sorted(owners, key=lambda name: -len(owners[name])):
        if name not in attributes:
            near = {new for other, new in attributes.items() if owners[other] & owners[name]}
            attributes[name] = next(new for new in stock if new not in near)
    return attributes


def _is_own(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "self"


def _owners(classes: list[ast.ClassDef], nodes: list[ast.AST]) -> dict[str, set[str]]:
    """For each attribute, the families of classes that may have it, each by its first ancestor."""
    parents = {each.name: ast.unparse(each.bases[0]) for each in classes if each.bases}
    names, owners = {each.name for each in classes}, dict[str, set[str]]()
    own: set[ast.AST] = set()
    for each in classes:
        root = each.name
        while parents.get(root) in names:
            root = parents[root]
        found = [n for n in ast.walk(each) if isinstance(n, ast.Attribute) and _is_own(n)]
        own.update(found)
        for name in (*_members(each), *(node.attr for node in found)):
            owners.setdefault(name, set()).add(root)
    asked = {node.attr for node in nodes if isinstance(node, ast.Attribute) and node not in own}
    asked |= {str(probe.value) for probe in map(probe_in, nodes) if probe}
    for name in asked & owners.keys():  # What is not asked of `self` may be asked of any object.
        owners[name] = names
    return owners


def _members(owner: ast.ClassDef) -> list[str]:
    """The names that a class's body defines."""
    names = []
    for line in owner.body:
        if isinstance(line, ast.FunctionDef):
            names.append(line.name)
        elif isinstance(line, ast.Assign):
            parts = (part for target in line.targets for part in ast.walk(target))
            names += [part.id for part in parts if isinstance(part, ast.Name)]
    return names


class _Renamer(ast.NodeVisitor):
    """After merging, no local name is also a top-level one, so one table serves for both."""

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
        members = {name: self._attributes.get(name, name) for name in _members(node)}
        self._visit_with(self._variables, node.bases)
        self._visit_with(self._variables | members, node.body)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        """Parameters that no call names are renamed afresh in each outermost function."""
        node.name = self._names.get(node.name, node.name)
        if self._in_function:
            self.generic_visit(node)
            return
        parts = [*node.decorator_list, *ast.iter_child_nodes(node.args)]
        parameters = [part for part in parts if isinstance(part, ast.arg)]
        self._visit_with(self._names, [part for part in parts if part not in parameters])
        unnamed = (each.arg for each in parameters if each.arg not in self._keywords)
        self._in_function = True
        names = self._variables | dict(zip(unnamed, self._spare, strict=False))
        self._visit_with(names, [*parameters, *node.body])
        self._in_function = False

    def _visit_with(self, names: dict[str, str], nodes: Collection[ast.AST]) -> None:
        before, self._names = self._names, names
        for node in nodes:
            self.visit(node)
        self._names = before

    def generic_visit(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name):
            node.id = self._names.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = self._names.get(node.arg, node.arg)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            node.name = self._names.get(node.name, node.name)
        elif isinstance(node, ast.Attribute):
            node.attr = self._attributes.get(node.attr, node.attr)
        elif isinstance(node, ast.keyword) and node.arg:
            node.arg = self._variables.get(node.arg, node.arg)
        elif isinstance(node, ast.alias):
            node.name = self._variables.get(node.name, node.name)
        elif isinstance(node, ast.Global):
            node.names = [self._variables.get(name, name) for name in node.names]
        elif probe := probe_in(node):
            probe.value = self._attributes.get(str(probe.value), probe.value)
        super().generic_visit(node)

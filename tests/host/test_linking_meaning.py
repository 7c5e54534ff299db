"""The linker keeps the meaning of our own modules, or refuses the line."""

import ast
import json
import subprocess
import sys

import pytest

from skysift.desktop import runtimes
from skysift.installing.linking import Unlinkable, link
from skysift.installing.linking.micropython import MODULES, NAMES
from skysift.installing.ours import OUR_MODULES
from skysift.installing.sources import firmware_sources
from skysift.text import write_files

# The cases are the module `skynode.case`. This is `skynode.other`.
OTHER = """
from math import log
from .compat import const
LIMIT = const(5)
WORDS = const(("a", LIMIT))
count = 1
class Queue:
    def __init__(self, rank=0):
        self.rank, self.ratio, self.on = rank, 2, False
    def weigh(self, rank=1):
        return self.rank + rank
class Jam(ValueError):
    pass
def shift(x):
    return x + count
"""
HEAD = "from . import other\nfrom .compat import LINKED, TYPE_CHECKING, const\n"
KEPT = {
    "keywords of a builtin": "def run(): return dict(rank=other.Queue(rank=3).weigh(rank=4))",
    "keywords of a format": "def run(): return '{rank}'.format(rank=other.Queue(rank=3).rank)",
    "keywords of a dict's subclass": """
class Fields(dict): pass
def run(): return dict(Fields(rank=other.Queue(rank=3).rank))""",
    "an else for the type checker": """
if TYPE_CHECKING:
    X = 1
else:
    X = 2
def run(): return X""",
    "a method that may raise NotImplementedError": """
class Port:
    def shove(self, size):
        if size: return size
        raise NotImplementedError
    def drag(self): raise NotImplementedError
def run():
    try: Port().drag()
    except NotImplementedError: return Port().shove(3)""",
    "a method that only one heir overrides": """
class Base:
    def shove(self): return 1
    def drag(self): return 2
class Left(Base):
    def shove(self): return 3
    def drag(self): return super().drag() + 10
class Right(Base):
    def drag(self): return 5
def run(): return [(each.shove(), each.drag()) for each in (Left(), Right())]""",
    "several names in one line of a class": """
class Flags:
    _heard = _seen = 7
    _low, _high = 1, 2
    _top = _high + 1
    def told(self): return self._heard, self._seen, self._low, self._top
def run(): return Flags().told()""",
    "a member named as a constant": """
SIZE = 4
class Box:
    SIZE = SIZE + 1
def run(): return Box.SIZE, SIZE""",
    "a comprehension's variable": """
item = 10
def run():
    return [item for item in range(item)], item, [(lambda item: item)(x) for x in (item,)]""",
    "a default named as its parameter": """
size = 4
def grow(size=size, len=len): return size + len("ab")
def run(): return grow(), (lambda size=size: size)()""",
    "a lambda's parameter named as a builtin": "def run(): return (lambda abs: abs)(3), abs(-2)",
    "a caught error named as a function": """
def problem(): return 1
def run():
    try: raise other.Jam("x")
    except other.Jam as problem: return str(problem)""",
    "an exception's name": """
def run():
    try: raise other.Jam
    except ValueError as error: return type(error).__name__""",
    "a module's name in a string": "def run(): return 'skynode.other', other.shift(1)",
    "constants": """
from .other import WORDS
DEPTH = const(-3)
def run(): return DEPTH ** 2, WORDS, other.LIMIT""",
    "a local named as an imported constant": """
from .other import LIMIT
def twice(x):
    LIMIT = 2
    return x * LIMIT
def run(): return twice(LIMIT)""",
    "an attribute that is only added to": """
class Tally:
    hits = 0
def run():
    Tally.hits += 1
    return 1""",
    "an attribute set on another's object": """
class Box:
    def __init__(self): self.width = 1
def run():
    box = Box()
    box.ratio = other.Queue().ratio
    return box.width, box.ratio""",
    "an attribute that is probed for": """
class Box:
    def __init__(self): self.width = self.depth = 1
def run():
    other.Queue()
    try: return Box().ratio
    except AttributeError: return hasattr(Box(), "rank"), getattr(other.Queue(4), "rank")""",
    "an attribute that is missing": """
class Box:
    def __init__(self): self.width = 1
def ratio_of(thing): return thing.ratio
def run():
    try: return ratio_of(other.Queue()), ratio_of(Box())
    except Exception: return Box().width""",
    "a local that is only declared": """
size = 4
def run():
    size: int
    try: return size
    except NameError: return 0""",
    "a property": """
class Dial:
    @property
    def turn(self): return self._turn
    @turn.setter
    def turn(self, to): self._turn = to + 1
def run():
    dial = Dial()
    dial.turn = 1
    return dial.turn""",
    "a namedtuple": """
from collections import namedtuple
Pair = namedtuple("Pair", ("rank", "ratio"))
def run(): return Pair(rank=other.Queue(rank=2).rank, ratio=3).ratio""",
    "variables that a class's body reads": """
FIRST, SECOND = (1,), (2,)
THIRD = (3,)
FOURTH = (4,)
def fifth(): return 5
class Sensor:
    baud = 9600
    buffer = 512
    longest = 400
    def probe(self): return self.baud, self.buffer, self.longest
    script = FIRST + SECOND + THIRD + FOURTH
    def read(self, how=fifth): return how()
def run(): return Sensor().script, Sensor().probe(), Sensor().read()""",
    "a look-up by prefix": """
class Desk:
    def _do_tune(self): return 1
def run(): return getattr(Desk(), "_do_" + "tune")()""",
}
REFUSED = {
    "global": "count = 0\ndef run():\n    global count  # Here.\n    count += 1",
    "nonlocal": "def run():\n    x = 1\n    def f():\n        nonlocal x  # Here.",
    "a computed name": "def run(name):\n    return getattr(other.Queue(), name)  # Here.",
    "eval": "def run():\n    return eval('other')  # Here.",
    "a class's dictionary": "def run():\n    return other.Queue().__dict__  # Here.",
    "a class's name": "def run():\n    return other.Queue.__name__  # Here.",
    "a star": "from .other import *  # Here.",
    "a module as a value": "def run():\n    return [other]  # Here.",
    "a missing name": "from .other import absent  # Here.",
    "a borrowed name": "def run():\n    return other.log(2)  # Here.",
    "another unit's variable": "def run():\n    other.count = 2  # Here.",
    "an unknown library": "import ssd1306  # Here.",
    "one name for two things": "from cmath import log  # Here.\ndef run(): return log, other.shift",
    "a builtin's name": "from math import pow  # Here.",
    "an import that is assigned to": "from .other import count\ncount = count + 1  # Here.",
    "work at import": "SEEN = []\nSEEN.append(1)  # Here.",
    "a call at import": "SPARE = print('hello')  # Here.",
    "a decorator": "def note(f): return f\n@note\ndef run(): pass  # Here.",
    "two bases": "class Both(other.Queue, list):  # Here.\n    pass",
    "keywords from a dict": "def run():\n    return other.Queue(**{'rank': 1})  # Here.",
    "keywords into a dict": "def run(**given):  # Here.\n    return given",
    "a hook": "class Proxy:\n    def __getattr__(self, name): pass  # Here.",
    "a class's name by another road": "def run(error):\n    return type(error).__name__  # Here.",
    "a class that is handed on": "def run(x):\n    kind = type(x)  # Here.\n    return kind()",
    "a parent that is handed on": "class A:\n    def f(self):\n        return super()  # Here.",
    "a float const": "HALF = const(0.5)  # Here.",
    "async": "async def run():  # Here.\n    pass",
}
PRINT = "\nimport json\nprint(json.dumps(run()))"


def linked(case):
    sources = {"skynode.__init__": "", "skynode.other": OTHER, "skynode.case": HEAD + case}
    # The linker keeps the names that a script uses, so the case must not be the script.
    sources["script"] = "from skynode import case\ndef run(*given): return case.run(*given)"
    return link(sources, "none", (), scripts=["script"]).units


def answer(folder, files, module):
    write_files(folder, {f"{name}.py": text.encode() for name, text in files.items()})
    command = [sys.executable, "-S", "-c", f"from {module} import run{PRINT}"]
    return json.loads(subprocess.check_output(command, cwd=folder))


@pytest.mark.parametrize("case", KEPT)
def test_it_keeps_the_meaning_of(case, tmp_path):
    compat = firmware_sources(False)["skynode/compat.py"]
    plain = {"__init__": "", "compat": compat, "other": OTHER, "case": HEAD + KEPT[case]}
    expected = answer(tmp_path, {f"skynode/{n}": t for n, t in plain.items()}, "skynode.case")
    assert answer(tmp_path / "linked", linked(KEPT[case]), "sky_script") == expected


def test_what_is_only_for_a_linked_node_stays(tmp_path):
    case = "def run():\n if not LINKED:\n  return 0\n else:\n  return 1, LINKED and 2"
    assert answer(tmp_path, linked(case), "sky_script") == [1, 2]


def test_a_pins_method_keeps_its_name_although_one_of_ours_shares_it():
    case = "def run(pin):\n pin.on()\n return other.Queue().on"
    assert ".on()" in linked(case)["sky_case"]


@pytest.mark.parametrize("case", REFUSED)
def test_it_refuses_with_the_file_and_line(case):
    lines = (HEAD + REFUSED[case]).splitlines()
    (line,) = (number for number, text in enumerate(lines, 1) if text.endswith("# Here."))
    with pytest.raises(Unlinkable, match=f"^skynode/case.py, line {line}: "):
        linked(REFUSED[case])


def test_it_knows_every_name_that_the_unix_port_shares_with_the_boards(tmp_path):
    if not runtimes.has_micropython():
        pytest.skip("the MicroPython unix port has no wheel for this platform")
    modules = sorted(MODULES & {"array", "collections", "io", "math", "re", "select", "struct"})
    (script := tmp_path / "names.py").write_text(
        f"things = [__import__(name) for name in {[*modules, 'builtins']}]\n"
        "things += [getattr(module, name) for module in things for name in dir(module)]\n"
        "print(sorted({name for thing in things for name in dir(thing) if name[0] != '_'}))"
    )
    found = ast.literal_eval(runtimes.run("micropython", script, tmp_path)[0])
    assert len(found) > 200 and not set(found) - NAMES


def test_the_list_of_our_modules_names_every_module_of_the_core():
    """A module that is missing there is still flashed, but as a user's, and so takes more heap."""
    present = {name[:-3].replace("/", ".") for name in firmware_sources(True)}
    core = {name for name in present if name.split(".")[1] in ("detectors", "tracking", "net")}
    assert core <= OUR_MODULES <= present

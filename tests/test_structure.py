"""The direction of imports, the layouts that modules share, and the released names."""

import ast
import importlib
import json
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import skynode
import skysift
from skynode.detectors import field, gate, knots, motion, paper, radar2, sight, stages, sums
from skynode.sensors import base, fixed, text, ti_mmwave
from skynode.tracking import averager, follower, slots, table, verdict

# Each room of the firmware, and the other rooms that it may import at run time.
ROOMS = {
    "sensors": set(),
    "detectors": set(),
    "tracking": {"sensors", "detectors"},
    "reporting": {"sensors"},
    "net": {"reporting"},
    "upkeep": {"sensors", "tracking", "reporting", "net"},
}
EVERYWHERE = {"skynode", "skynode.compat", "skynode.ticks"}


def imports(package):
    """For each module, those of its package that it imports, other than for the type checker."""
    root = Path(package.__file__).parent
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }

    def walk(node):
        if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield node
            for child in ast.iter_child_nodes(node):
                yield from walk(child)

    found = {}
    for name, path in paths.items():
        home, found[name] = name if path.stem == "__init__" else name.rpartition(".")[0], set()
        for node in walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                start = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
                inner = (f"{start}.{alias.name}" for alias in node.names)
                found[name] |= {each if each in paths else start for each in inner}
            elif isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
    return found


@pytest.mark.parametrize("package", [skynode, skysift])
def test_no_import_circle(package):
    graph = imports(package)
    assert len(list(TopologicalSorter(graph).static_order())) > len(graph) > 30


def test_each_room_knows_only_those_it_needs_and_only_the_board_touches_hardware():
    for name, used in imports(skynode).items():
        room = [*name.split("."), None][1]
        if room in ROOMS:
            ours = {each for each in used - EVERYWHERE if each.startswith("skynode")}
            assert {each.split(".")[1] for each in ours} <= ROOMS[room] | {room}, name
        assert name == "skynode.board" or not used & {"machine", "network"}, name


def test_no_circle_among_the_hosts_rooms():
    rooms = {}
    for name, used in imports(skysift).items():
        if "." in name:
            room = name.split(".")[1]
            others = {each.split(".")[1] for each in used if each.startswith("skysift.")}
            rooms.setdefault(room, set()).update(others - {room})
    assert len(list(TopologicalSorter(rooms).static_order())) > 15
    assert "learning" not in rooms["analysis"] and "radars" not in rooms["files"]


def test_constants_that_viper_needs_in_each_module_agree():
    assert max(field._END, paper._CARRIED + 2) <= follower.DETECTOR_WORDS
    assert motion.WORDS <= averager.DETECTOR_WORDS and sums.WORDS == gate._ESTIMATE
    assert gate._EDGE_SLACK + 1 == paper._CARRIED
    assert stages.WORDS == averager._N and averager._OWN_WORDS == motion._ALONG == radar2._STEPS
    assert (radar2._INPUTS, radar2._MEMORY) == (sight.INPUTS, sight.MEMORY)
    assert radar2._EVIDENCE_BASE == knots.EVIDENCE_BASE
    assert radar2._ZERO == sight._ZERO and stages.NO_TURN == motion.NO_TURN
    assert stages.NO_TURN == averager._NO_TURN == radar2._NO_TURN == sight._NO_TURN
    assert all(
        getattr(gate, key) == getattr(sums, key) for key in ("_N", "_FIRST", "_LAST", "_MEAN")
    )
    places = [getattr(verdict, name.upper()) for name in verdict.COUNTERS]
    assert [*places, follower._PERIOD] == [*places, averager._TIMEOUT] == list(range(7))
    assert text._MAX_SPEED == ti_mmwave._MAX_SPEED == skynode.MAX_SPEED
    assert text._NO_BEARING == slots._NO_BEARING == averager._NO_BEARING == base.NO_BEARING
    assert (text._MAX_NAME, ti_mmwave._ANGLE, gate._BIAS) == (
        table.MAX_NAME,
        fixed.ANGLE,
        sums.BIAS,
    )


def test_released_names_still_import():
    """The file lists the public names of format 1 as released. It is never edited."""
    released = json.loads((Path(__file__).parent / "data/format-1-names.json").read_text())
    modules = {module: importlib.import_module(module) for module in released}
    assert not [
        (m, n) for m, names in released.items() for n in names if not hasattr(modules[m], n)
    ]

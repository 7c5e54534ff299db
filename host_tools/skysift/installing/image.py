"""The linked firmware that a board runs, as files, and the main.py that starts it."""

import ast
from collections.abc import Mapping
from functools import cache

from skynode import boots, loader, sensors
from skynode.upkeep import BUILD_ID

from ..settings.boards import BUNDLED
from ..settings.config import NodeConfig, compact
from .compiling import Target, compile_all, machine_code
from .linking import Program, link
from .linking.imports import USERS_PREFIX
from .linking.pruning import bare
from .linking.writing import source_of
from .ours import OUR_MODULES
from .sources import build_id, firmware_sources

FOLDER = "skynode/linked"
# Viper functions that a board runs as bytecode, which is a quarter of the size. These have no loop,
# and run once a second for each track.
_COLD = ("*.averager._close", "*.stages.counts")
# These too, where IRAM or TLS leaves less room. They take about 2 ms more a step on an RP2040.
_COOL = (
    *("*.sight.describe", "*.radar2.observe", "*.motion.*", "*.slots.poll"),
    *("*.angles.sine", "*.path.*", "*.slots._locate", "*.ticks.ticks_add"),
)
_IRAM_HEADER = 12  # For each function: the port's link, the heap's header, and rounding.
# What an ESP32's system heap must keep, if machine code is to have any of it.
_KEEP = {"usb": 8_000, "mqtt": 24_000, "tls": 56_000}
_START = f"""
import sys
sys.path.insert(0, "{FOLDER}")
%s
from sky_node import Board, supervise
"""
_START_PLAIN = "from skynode.board import Board\nfrom skynode.supervisor import supervise"
# This stands in for `skynode.sensors`, which imports a decoder by a computed name.
_ONE_SENSOR = """
SENSORS = {sensors!r}
def load(name):
    if name != {sensor!r}:
        raise ValueError("unknown sensor")
    from {module} import {decoder}
    return {decoder}
"""
# These stand alone. They put a change in place and take it back, so no change may replace them.
_BOOT_MODULES = {"sky_boot": "booting", "sky_switch": "switch"}
BOOT_FILES = "main.py", *(f"{name}.mpy" for name in _BOOT_MODULES)
_GUARD = '__import__("sky_loader").load("sky_node")'


def image_files(config: NodeConfig, target: Target, esp32: bool) -> dict[str, bytes]:
    mqtt, sensor = config.mqtt, config.sensor.name
    tls, guarded = bool(mqtt and mqtt.tls), esp32 and target.arch is not None
    cold = cold_functions(target, tls)
    program = linked(bool(mqtt), sensor, cold, guarded)
    files = compile_units(FOLDER, program.units, target)
    if guarded:
        sizes = {unit: machine_code(files[f"{FOLDER}/{unit}.mpy"]) for unit in program.units}
        needs = {unit: sum(each) + _IRAM_HEADER * len(each) for unit, each in sizes.items() if each}
        plain = {unit: _as_bytecode(unit, program.units[unit]) for unit in needs}
        source = firmware_sources(False)["skynode/loader.py"]
        source += f"SIZES = {needs}\nKEEP = {_KEEP['tls' if tls else 'mqtt' if mqtt else 'usb']}"
        files |= compile_units(loader.BYTECODE, plain, Target(None))
        files |= compile_units(FOLDER, {"sky_loader": source}, target)
    return files | _starting(_START % (_GUARD if guarded else ""), program.functions, target)


def plain_files(target: Target) -> dict[str, bytes]:
    """What starts the modules as they are. It replaces the start of any image on the board."""
    return _starting(_START_PLAIN, {}, target)


def _starting(source: str, functions: dict[str, str], target: Target) -> dict[str, bytes]:
    files = {boots.FUNCTIONS: compact(functions), BUILD_ID: compact(build_id())}
    sources = {"sky_start.py": source}
    for name, module in _BOOT_MODULES.items():
        tree = ast.parse(firmware_sources(False)[f"skynode/upkeep/{module}.py"])
        sources[f"{name}.py"] = source_of(bare(f"skynode.upkeep.{module}", tree, ()))
    files |= compile_all(((name, text, target) for name, text in sources.items()), True)
    return files | {"main.py": (BUNDLED / "firmware" / "main.py").read_bytes()}


def cold_functions(target: Target, tls: bool) -> tuple[str, ...]:
    if target.arch is None:
        return ("*",)
    return _COLD + _COOL if tls or target.arch.startswith("xtensa") else _COLD


@cache
def linked(
    network: bool,
    sensor: str,
    cold: tuple[str, ...],
    guarded: bool = False,
    scripts: tuple[tuple[str, str], ...] = (),
) -> Program:
    """`scripts` are the names and sources of modules to link in, which use the firmware."""
    files = firmware_sources(network, sensor)
    sources = {name[:-3].replace("/", "."): text for name, text in files.items()}
    module, decoder = sensors.home_of(sensor)
    sources["skynode.sensors.__init__"] = _ONE_SENSOR.format(
        sensors=sensors.SENSORS, sensor=sensor, module=module, decoder=decoder
    )
    for unlinked in ("compat", "loader", "packed", "simple", "upkeep.booting"):
        del sources[f"skynode.{unlinked}"]
    own = [name for name in sources if name.startswith("skynode.") and name not in OUR_MODULES]
    return link(sources | dict(scripts), module, cold, guarded, [name for name, _ in scripts], own)


def compile_units(folder: str, units: Mapping[str, str], target: Target) -> dict[str, bytes]:
    compiled = compile_all(((f"{name}.py", text, target) for name, text in units.items()), True)
    return {f"{folder}/{name}": data for name, data in compiled.items()}


def _as_bytecode(unit: str, source: str) -> str:
    if unit.startswith(USERS_PREFIX):  # It still imports what viper's words mean as bytecode.
        return source
    return source_of(bare("", ast.parse(source), ["*"]))

"""Commands that look after running nodes: nodes, configure, update and restart."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SkysiftError, log
from ..text import printable
from . import common
from .common import FILE, POSITIVE

if TYPE_CHECKING:
    from ..settings.config import MqttSettings, NodeConfig
    from ..upkeep.rollout import Job
    from ..upkeep.roster import Entry

_TITLES = "NODE", "STATE", "FIRMWARE", "MODEL", "SETTINGS", "MEMORY", "WI-FI"
_NAMES_SHOWN = 8
_timeout = click.option(
    "--timeout", type=POSITIVE, default=10.0, help="Seconds to wait for an answer."
)
_drones = common.stacked(
    click.option("--wait", type=POSITIVE, default=600.0, help="Seconds for a drone to leave."),
    click.option("--force", is_flag=True, help="Do not wait while a drone is in view."),
)
_changing = common.stacked(
    click.argument("configs", metavar="CONFIG...", type=FILE, nargs=-1, required=True),
    click.option(
        "--mqtt",
        metavar="URL",
        help="The broker that the nodes have now, or a .toml that names it.",
    ),
    common.ca,
    click.option("--node", help="To rename a node: the name that it has now."),
    click.option("-n", "--dry-run", is_flag=True, help="Only show what would change."),
    click.option("-y", "--yes", is_flag=True, help="Do not ask before changing anything."),
    click.option(
        "--at-once", type=click.IntRange(1, 50), default=10, help="Nodes, after the first."
    ),
    _drones,
    click.option("--allow-blind", is_flag=True, help="Keep a change that makes a node blind."),
    _timeout,
    common.as_json,
)


@click.command()
@click.argument("configs", metavar="[CONFIG]...", type=FILE, nargs=-1)
@common.broker
@click.option("--timeout", type=POSITIVE, default=12.0, help="Seconds to wait for their health.")
@common.as_json
def nodes(
    configs: tuple[Path, ...], mqtt: str | None, ca: Path | None, timeout: float, as_json: bool
) -> None:
    """List the nodes behind a broker, and say which differ from their files."""
    from ..upkeep.rollout import node_files
    from ..upkeep.roster import roster

    files, given = node_files(configs), common.broker_settings(mqtt, ca)
    if not (files or given):
        raise click.UsageError("give --mqtt, or the nodes' files.")
    sites: dict[object, tuple[MqttSettings, list[NodeConfig]]] = {}
    for path, config in files.items():
        if not (broker := given or config.mqtt):
            raise SkysiftError(f"{path}: it has no [mqtt] table. Add one, or give --mqtt.")
        if not config.name:
            log.warning("%s: it has no name, so it is compared with no node", path)
        sites.setdefault((broker.address, broker.prefix), (broker, []))[1].append(config)
    entries = []
    for broker, its_configs in sites.values() if sites else [(given, [])]:
        assert broker
        entries += roster(broker, its_configs, timeout)
    if not entries:
        raise SkysiftError("the broker knows no node under this prefix. Check --mqtt.")
    if as_json:
        for entry in entries:
            common.print_json(asdict(entry))
    else:
        _print_roster(entries, bool(files))


def _print_roster(entries: Sequence["Entry"], compared: bool) -> None:
    def row(entry: "Entry") -> list[str]:
        firmware = " ".join(filter(None, (entry.version, entry.build)))
        memory = entry.free_heap and f"{entry.free_heap / 1000:.0f} kB"
        signal = entry.rssi and f"{entry.rssi:.0f} dBm"
        cells = [entry.node, entry.state, firmware, entry.model, entry.settings, memory, signal]
        if compared:
            cells.append(None if entry.differs is None else ", ".join(entry.differs) or "no")
        return [str(cell or "-") for cell in cells]

    common.print_table((*_TITLES, "DIFFERS") if compared else _TITLES, map(row, entries))
    for entry in entries:
        for note in entry.notes:
            print(printable(f"{entry.node}: {note}"))
        if entry.last_fault:
            print(printable(f"{entry.node}: last fault: {entry.last_fault}"))


@click.command()
@_changing
@click.option("--port", help="Use this serial port, as mpremote names it, and no broker.")
@common.baud
def configure(port: str | None, baud: int, **settings: Any) -> None:
    """Send running nodes their settings. Each CONFIG is one node's .toml.

    A node that cannot reach its broker with them goes back to its old ones by itself.
    """
    _change(with_firmware=False, port=port, baud=baud, **settings)


@click.command()
@_changing
def update(**settings: Any) -> None:
    """Send boards this computer's firmware, and their settings. Each CONFIG is one node's .toml.

    A board that does not come up well with it goes back to its old one by itself.
    """
    _change(with_firmware=True, **settings)


def _change(
    with_firmware: bool,
    configs: tuple[Path, ...],
    mqtt: str | None,
    ca: Path | None,
    node: str | None,
    dry_run: bool,
    yes: bool,
    at_once: int,
    as_json: bool,
    port: str | None = None,
    baud: int = 115200,
    **how: Any,
) -> None:
    from ..links.remote import Address
    from ..upkeep import rollout
    from ..upkeep.patience import Options

    files, options = rollout.node_files(configs), Options(**how)
    if port and (mqtt or node):
        raise click.UsageError("--port goes with neither --mqtt nor --node.")
    if (port or node) and len(files) > 1:
        raise click.UsageError("--port and --node go with one CONFIG.")
    wire = Address(port=port, baud=baud) if port else None
    jobs = rollout.jobs_for(files, common.broker_settings(mqtt, ca), node, wire)
    rollout.look(jobs, with_firmware, options)
    waiting = [job for job in jobs if job.outcome is None]
    _show_changes(waiting, as_json)
    must_ask = waiting and sys.stdin.isatty() and not (yes or options.stop.is_set())
    if dry_run:
        for job in waiting:
            job.end("would change", ok=True)
    elif must_ask and not click.confirm(f"Change {len(waiting)} of {len(jobs)} nodes?", err=True):
        raise SkysiftError("nothing was changed.")
    rollout.roll_out(jobs, options, at_once)
    _sum_up([(job.name, job.ok, job.outcome, {"changes": job.lines}) for job in jobs], as_json)


def _show_changes(jobs: Sequence["Job"], as_json: bool) -> None:
    """Nodes that are to change in the same way are shown together."""
    alike = defaultdict(list)
    for job in jobs:
        alike[tuple(job.lines)].append(job.name)
    output = sys.stderr if as_json else sys.stdout
    for lines, names in alike.items():
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        print(printable(f"{', '.join(names[:_NAMES_SHOWN])}{more} will change:"), file=output)
        for line in lines:
            print(printable(f"  {line}"), file=output)
    output.flush()


def _sum_up(results: Sequence[tuple[str, bool, object, dict[str, Any]]], as_json: bool) -> None:
    """Each has a node's name, whether all went well, the words for it, and more for JSON."""
    for name, ok, outcome, more in results:
        if as_json:
            common.print_json({"node": name, "ok": ok, "outcome": outcome} | more)
        else:
            print(printable(f"{name}: {outcome}" if ok else f"{name}: failed: {outcome}"))
    if failed := sum(not ok for _, ok, _, _ in results):
        sys.stdout.flush()
        raise SkysiftError(f"{failed} of {len(results)} nodes failed.")


@click.command()
@common.port
@common.baud
@common.broker
@click.option("--node", "names", multiple=True, help="With --mqtt: a node's name. Repeatable.")
@_drones
@_timeout
@common.as_json
def restart(
    port: str,
    baud: int,
    mqtt: str | None,
    ca: Path | None,
    names: tuple[str, ...],
    as_json: bool,
    **how: Any,
) -> None:
    """Restart nodes, one after another, and wait until each is back."""
    from ..upkeep import restarting
    from ..upkeep.patience import Options

    results: list[tuple[str, bool, object, dict[str, Any]]] = []
    for address in common.addresses(port, baud, mqtt, ca, names):
        try:
            health = restarting.restart(address, Options(**how))
            results.append((health["node"], True, "restarted", {}))
        except SkysiftError as error:
            results.append((address.name or port, False, str(error).removesuffix("."), {}))
    _sum_up(results, as_json)


COMMANDS = [nodes, configure, update, restart]

"""Commands that work with nodes: demo, monitor, dashboard, tune and record."""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SkysiftError, log
from ..text import printable
from . import common
from .common import FILE, POSITIVE
from .setup import flash as flash

if TYPE_CHECKING:
    from ..dashboard.login import Login
    from ..settings.config import MqttSettings, NodeConfig
    from ..watching.fleet import Fleet

_STATE = "watch.sqlite"
_CASUAL_PATIENCE = 60  # Seconds that a monitor which nobody relies on waits for its port.
_PASSWORD = common.DASHBOARD_PASSWORD
_sources = common.stacked(
    click.option("--port", "ports", multiple=True, help=f"{common.PORT_HELP} Repeatable."),
    common.baud,
    common.broker,
    click.option(
        "--config",
        type=FILE,
        help="A node's .toml, for its [notify], [map] and [[allowed]].  [default: --mqtt's]",
    ),
    click.option("--state", type=common.FOLDER, help="For what outlives a restart."),
    click.option(
        "--forget", metavar="NODE", multiple=True, help="Stop expecting this node. Repeatable."
    ),
)
_http_port = click.option(
    "--http-port", type=click.IntRange(0, 65535), default=8765, help="0 takes any free one."
)


def _site_config(config: Path | None, mqtt: str | None) -> "NodeConfig":
    """The node.toml that has the watch's own tables."""
    from ..settings.config import NodeConfig, load_config

    path = config or (Path(mqtt) if mqtt and mqtt.endswith(".toml") else None)
    return load_config(path) if path else NodeConfig()


def _login(user: str | None) -> "Login | None":
    """A password in the environment is never ignored: without --login, the user is `skysift`."""
    from ..dashboard.login import Login
    from ..schema import Secret

    password = os.getenv(_PASSWORD)
    if user is not None and (not user or ":" in user):
        raise click.UsageError("--login takes a user name alone, without a colon.")
    if user and not password:
        if not sys.stdin.isatty():
            raise SkysiftError(f"--login needs a password. Set {_PASSWORD}.")
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    return Login(user or "skysift", Secret(password)) if password else None


def _folder(kind: str, ports: tuple[str, ...], broker: "MqttSettings | None") -> Path:
    """One for each set of sources."""
    from ..settings.places import state_folder

    return state_folder(kind, (sorted(ports), broker and (broker.address, broker.prefix)))


@click.command()
@click.option("--dashboard", is_flag=True, help="Show a site of three radars in a browser.")
@_http_port
@common.as_json
def demo(dashboard: bool, http_port: int, as_json: bool) -> None:
    """Fly simulated birds and drones past the real firmware. No board is needed."""
    from ..clock import Clock
    from ..dashboard.server import serve
    from ..desktop.demo import TRACKS, demo_node, summary
    from ..desktop.demo_site import demo_site
    from ..links.records import Record
    from ..watching.fleet import Fleet, listen
    from . import live

    fleet, finals, heard = Fleet(Clock()), [], []
    if dashboard:
        with suppress(KeyboardInterrupt), demo_site() as ports, listen(fleet, ports) as records:
            serve(fleet, records, "127.0.0.1", http_port)
        return

    def one_wave(records: live.Records) -> Iterator[Record | None]:
        for record in records:
            yield record
            heard.extend([record] if record else [])
            finals.extend([record] if record and record.get("final") else [])
            if len(finals) == 2 * TRACKS:
                return
        raise SkysiftError("the demo's node stopped reporting. Run the demo again.")

    with (
        suppress(KeyboardInterrupt),
        demo_node(12, endless=False) as port,
        listen(fleet, [port], seconds=60) as records,
    ):
        if as_json:
            live.show_json(one_wave(records))
        else:
            live.show(fleet, one_wave(records))
        right = sum(record["track"].startswith(record["label"]) for record in finals)
        log.info("%d of %d tracks ended with the right label", right, len(finals))
        log.info("to see it in a browser: skysift demo --dashboard, or make dashboard")
        if finals:
            print(summary(heard), file=sys.stderr if as_json else sys.stdout)


@click.command()
@_sources
@common.seconds
@common.outputs
@common.as_json
@common.as_csv
@common.all_columns
def monitor(
    ports: tuple[str, ...],
    baud: int,
    mqtt: str | None,
    ca: Path | None,
    seconds: float | None,
    outputs: common.Outputs,
    as_json: bool,
    as_csv: bool,
    config: Path | None = None,
    state: Path | None = None,
    all_columns: bool = False,
    forget: tuple[str, ...] = (),
) -> None:
    """Show what nodes report, from serial ports or a broker."""
    from ..watching.fleet import listen
    from . import live
    from .watch import watching

    broker, site = common.broker_settings(mqtt, ca), _site_config(config, mqtt)
    folder = state or _folder("watch", ports, broker)
    only_prints = not common.has_destination(outputs, site.notify)
    is_casual = only_prints and not (broker or state or seconds)
    patience = _CASUAL_PATIENCE if is_casual else inf
    with (
        suppress(KeyboardInterrupt),
        watching(folder / _STATE, only_prints, forget=forget, regular=site.allowed) as fleet,
        listen(fleet, ports, broker, baud, seconds, patience) as records,
        outputs(fleet, records, folder, site.notify) as heard,
    ):
        try:
            if as_json:
                live.show_json(heard)
            elif as_csv:
                live.show_csv(heard, all_columns)
            else:
                live.show(fleet, heard)
        except KeyboardInterrupt:
            _sum_up(fleet)
            raise
        _sum_up(fleet)


def _sum_up(fleet: "Fleet") -> None:
    if not any(node.met for node in fleet.nodes.values()):
        log.warning("no node was heard")
    for name, node in fleet.nodes.items():
        if node.ledger.missing:
            log.warning("%s: %d alerts never came", name, node.ledger.missing)
    if skipped := sum(link.skipped for link in fleet.brokers):
        log.warning("skipped %d malformed or oversized records", skipped)


@click.command()
@_sources
@click.option("--host", default="127.0.0.1", help="The address to serve on. See --login.")
@click.option(
    "--login",
    metavar="USER",
    help=f"Ask for this name, and the password in {_PASSWORD}, on every route.",
)
@_http_port
@common.seconds
@click.option("--history", type=FILE, help="An SQLite file.  [default: one for these sources]")
@click.option("--keep-days", type=POSITIVE, default=30.0, help="How long alerts are kept there.")
@click.option("--review-mb", type=POSITIVE, default=50.0, help="For trails and evidence there.")
@click.option("--samples/--no-samples", default=True, help="Ask nodes for them, for the review.")
@common.outputs
def dashboard(
    ports: tuple[str, ...],
    baud: int,
    mqtt: str | None,
    ca: Path | None,
    host: str,
    http_port: int,
    seconds: float | None,
    history: Path | None,
    keep_days: float,
    outputs: common.Outputs,
    config: Path | None = None,
    state: Path | None = None,
    login: str | None = None,
    review_mb: float = 50.0,
    samples: bool = True,
    forget: tuple[str, ...] = (),
) -> None:
    """Serve a live web page that says drone, suspect, clear or blind."""
    from ..dashboard.history import History
    from ..dashboard.server import serve
    from ..watching.fleet import listen
    from .access import login_demanded
    from .watch import watching

    broker, site, guard = (
        common.broker_settings(mqtt, ca),
        _site_config(config, mqtt),
        _login(login),
    )
    folder = state or _folder("watch", ports, broker)
    usual = (state or _folder("dashboard", ports, broker)) / "history.sqlite"
    kept = History(history or usual, keep_days, ours=history is None)
    with (
        suppress(KeyboardInterrupt),
        watching(folder / _STATE, only_prints=False, forget=forget, regular=site.allowed) as fleet,
        listen(fleet, ports, broker, baud, seconds, inf) as records,
        outputs(fleet, records, folder, site.notify) as heard,
        login_demanded(folder) if guard else nullcontext(),
    ):
        serve(
            fleet,
            heard,
            host,
            http_port,
            kept,
            login=guard,
            review_megabytes=review_mb,
            samples=samples,
            map_settings=site.map,
        )


@click.command()
@common.model(None)
@click.option("--confidence", type=common.CONFIDENCE)
@common.port
@common.baud
@common.broker
@click.option("--node", "nodes", multiple=True, help="With --mqtt: a node's name. Repeatable.")
@click.option("--all", "everyone", is_flag=True, help="With --mqtt: every node.")
@click.option("--timeout", type=POSITIVE, default=10.0, help="Seconds to wait for an answer.")
@common.as_json
def tune(
    model: str | None,
    confidence: float | None,
    port: str,
    baud: int,
    mqtt: str | None,
    ca: Path | None,
    nodes: tuple[str, ...],
    everyone: bool,
    timeout: float,
    as_json: bool,
) -> None:
    """Give running nodes a new model or confidence, which they keep."""
    from ..links import tuning

    if bool(nodes) + everyone != bool(mqtt):
        raise click.UsageError("--mqtt goes with one of --node and --all.")
    command = tuning.tune_command(model, confidence)
    if broker := common.broker_settings(mqtt, ca):
        results = tuning.tune_mqtt(broker, nodes, command, timeout)
    else:
        results = [tuning.tune_serial(port, command, timeout, baud)]
    for result in results:
        now = f"model {result.get('model')}, confidence {result.get('confidence')}"
        if as_json:
            common.print_json(result)
        else:
            outcome = now if result.get("ok") else f"not tuned: {result.get('error')}"
            print(printable(f"{result['node']}: {outcome}"))
    if failed := sum(not result.get("ok") for result in results):
        sys.stdout.flush()
        raise SkysiftError(f"{failed} of {len(results)} nodes did not confirm the change.")


@click.command()
@click.option("--label", default="site", help="What is flying, such as bird or drone, if known.")
@common.port
@common.baud
@common.broker
@click.option("--node", help="With --mqtt: the node's name, if there are several.")
@common.seconds
@click.option("--track", "only", multiple=True, help="Keep only this track. Repeatable.")
@click.option("--speed-only", is_flag=True, help="Write track,t,speed, with each track from t = 0.")
@common.all_columns
@click.option("-o", "--output", type=FILE, help="A new file.  [default: LABEL-TIME.csv]")
def record(
    label: str, output: Path | None, mqtt: str | None, ca: Path | None, **settings: Any
) -> None:
    """Save a live node's samples as a track file, for label, learn and calibrate."""
    from ..watching.recording import record_samples

    stem = re.sub(r"\W+", "_", label)
    path = output or Path(f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}.csv")
    log.info("recording to %s. Ctrl-C stops", path)
    samples, tracks = record_samples(
        label=label, path=path, broker=common.broker_settings(mqtt, ca), **settings
    )
    print(f"{path}: {samples} samples in {tracks} tracks")


@click.command()
@click.option("--port", help=f"{common.PORT_HELP}  [default: no board, the unix port]")
@click.option("--board", help="A built-in board or a board file.  [default: ask the board]")
@click.option("--seconds", type=common.Real(0.5, 10), default=3.0, help="Of each load.")
@click.option("--samples", type=click.IntRange(10, 10**6), default=100_000, help="For one track.")
@click.option("--timeout", type=POSITIVE, default=120.0, help="Seconds to wait for a stage.")
@common.as_json
def bench(
    port: str | None, board: str | None, seconds: float, samples: int, timeout: float, as_json: bool
) -> None:
    """Measure the firmware beside a plain baseline.

    On a board, unplug the radar and wire its TX pin to its RX pin.
    """
    from ..bench import running, summary

    if port:
        where, results = running.on_board(port, board, seconds, samples, timeout)
    else:
        where, results = running.on_unix_port(samples)
    if as_json:
        common.print_json({"where": where} | results)
    else:
        print(f"On {where}")
        common.print_table(summary.TITLES, summary.comparisons(results))
        print("\n".join(summary.facts(results, samples)))


COMMANDS = [demo, monitor, dashboard, tune, record, bench]

"""Commands that work with nodes: demo, flash, monitor, dashboard, tune and record."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from skynode.sensors import SENSORS

from ..errors import SkysiftError, log
from ..files.text import printable
from . import common
from .common import FILE, POSITIVE

if TYPE_CHECKING:
    from ..settings.config import MqttSettings

_PORT_HELP = "A serial port, as mpremote names it."
_port = click.option("--port", default="auto", help=_PORT_HELP)
_baud = click.option(
    "--baud", type=click.IntRange(300, 3_000_000), default=115200, help="For a node's own UART."
)
_seconds = click.option("--seconds", type=POSITIVE, help="Stop after this long, not at Ctrl-C.")
_broker = common.stacked(
    click.option(
        "--mqtt", metavar="URL", help="mqtt[s]://[user@]host[:port][/prefix], or a node's .toml."
    ),
    click.option("--ca", type=FILE, help="The authority that signed the broker's certificate."),
)
_sources = common.stacked(
    click.option("--port", "ports", multiple=True, help=f"{_PORT_HELP} Repeatable."), _baud, _broker
)
_http_port = click.option(
    "--http-port", type=click.IntRange(0, 65535), default=8765, help="0 takes any free one."
)


def _settings(mqtt: str | None, ca: Path | None) -> "MqttSettings | None":
    from ..links.mqtt_link import broker_settings

    return broker_settings(mqtt, ca) if mqtt else None


@click.command()
@click.option("--dashboard", is_flag=True, help="Show it in a browser, until Ctrl-C.")
@_http_port
@common.as_json
def demo(dashboard: bool, http_port: int, as_json: bool) -> None:
    """Fly simulated birds and drones past the real firmware. No board is needed."""
    from ..dashboard.server import serve
    from ..demo import TRACKS, demo_node
    from ..links.records import Record
    from ..watching.fleet import Fleet, listen
    from . import live

    fleet, finals = Fleet(), []

    def one_wave(records: live.Records) -> Iterator[Record | None]:
        for record in records:
            yield record
            finals.extend([record] if record and record.get("final") else [])
            if len(finals) == 2 * TRACKS:
                return
        raise SkysiftError("the demo's node stopped reporting. Run the demo again.")

    with (
        suppress(KeyboardInterrupt),
        demo_node(2 if dashboard else 8, endless=dashboard) as port,
        listen(fleet, [port], seconds=None if dashboard else 60) as records,
    ):
        if dashboard:
            serve(fleet, records, "127.0.0.1", http_port)
        elif as_json:
            live.show_json(one_wave(records))
        else:
            live.show(fleet, one_wave(records))
        right = sum(record["track"].startswith(record["label"]) for record in finals)
        log.info("%d of %d tracks ended with the right label", right, len(finals))
        log.info("to see it in a browser: skysift demo --dashboard, or make dashboard")


@click.command()
@click.argument("config", type=FILE, required=False)
@_port
@click.option("--board", help="A built-in board or a board file.  [default: ask the board]")
@click.option("--sensor", type=click.Choice(list(SENSORS)))
@common.model(None)
@click.option("--confidence", type=common.CONFIDENCE)
@click.option("--name", help="The node's name.  [default: from the chip's id]")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the bundle to this folder, not to a board.",
)
@click.option(
    "--mpy",
    type=click.Choice(["6.3", "6.2"]),
    default="6.3",
    help="For --output: 6.3 is MicroPython 1.23 and later, 6.2 is 1.22.",
)
@click.option("--timeout", type=POSITIVE, default=30.0, help="Seconds to wait for the board.")
def flash(
    config: Path | None, port: str, output: Path | None, mpy: str, timeout: float, **overrides: Any
) -> None:
    """Install the firmware on a board. CONFIG is a node's .toml; flags override it."""
    from ..installing import bundle, flashing
    from ..settings import boards
    from ..settings.config import load_config

    settings = load_config(config, **overrides)
    if output is None:
        health = flashing.flash(settings, port, timeout)
        print(printable("{node} is running: sensor {sensor}, model {model}".format(**health)))
    elif settings.board is None:
        raise click.UsageError(f"--output needs --board: {', '.join(boards.board_names())}.")
    else:
        board = boards.load_board(settings.board)
        files = bundle.build_bundle(settings, board, bundle.Target(board.arch, mpy))
        bundle.write_bundle(output, files)
        print(f"wrote {len(files)} files to {output}. Copy them to the top of the board's drive.")


@click.command()
@_sources
@_seconds
@common.as_json
@common.as_csv
def monitor(
    ports: tuple[str, ...],
    baud: int,
    mqtt: str | None,
    ca: Path | None,
    seconds: float | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Show what nodes report, from serial ports or a broker."""
    from ..watching.fleet import Fleet, listen
    from . import live

    fleet = Fleet()
    with (
        suppress(KeyboardInterrupt),
        listen(fleet, ports, _settings(mqtt, ca), baud, seconds) as heard,
    ):
        if as_json:
            live.show_json(heard)
        elif as_csv:
            live.show_csv(heard)
        else:
            live.show(fleet, heard)
    if not fleet.nodes:
        log.warning("no node was heard")


@click.command()
@_sources
@click.option("--host", default="127.0.0.1", help="The address to serve on. There is no login.")
@_http_port
@_seconds
def dashboard(
    ports: tuple[str, ...],
    baud: int,
    mqtt: str | None,
    ca: Path | None,
    host: str,
    http_port: int,
    seconds: float | None,
) -> None:
    """Serve a live web page of nodes, tracks and alerts."""
    from ..dashboard.server import serve
    from ..watching.fleet import Fleet, listen

    fleet = Fleet()
    with (
        suppress(KeyboardInterrupt),
        listen(fleet, ports, _settings(mqtt, ca), baud, seconds) as heard,
    ):
        serve(fleet, heard, host, http_port)


@click.command()
@common.model(None)
@click.option("--confidence", type=common.CONFIDENCE)
@_port
@_baud
@_broker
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
    from .. import tuning

    if bool(nodes) + everyone != bool(mqtt):
        raise click.UsageError("--mqtt goes with one of --node and --all.")
    command = tuning.tune_command(model, confidence)
    if broker := _settings(mqtt, ca):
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
@click.option("--label", required=True, help="What is flying, such as bird or drone.")
@_port
@_baud
@_seconds
@click.option("--track", "only", multiple=True, help="Keep only this track. Repeatable.")
@click.option("-o", "--output", type=FILE, help="A new file.  [default: LABEL-TIME.csv]")
def record(label: str, output: Path | None, **settings: Any) -> None:
    """Save a live node's samples under a label, ready for learn."""
    from ..watching.recording import record_samples

    stem = re.sub(r"\W+", "_", label)
    path = output or Path(f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}.csv")
    log.info("recording to %s. Ctrl-C stops", path)
    samples, tracks = record_samples(label=label, path=path, **settings)
    if not samples:
        log.warning("the node sent no samples. skysift monitor shows the state of its radar")
    print(f"{path}: {samples} samples in {tracks} tracks")


@click.command()
@click.option("--port", help=f"{_PORT_HELP}  [default: no board, the unix port]")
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


COMMANDS = [demo, flash, monitor, dashboard, tune, record, bench]

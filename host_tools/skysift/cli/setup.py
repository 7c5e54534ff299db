"""Commands that get a node going: flash, node and doctor, after `init`."""

import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SkysiftError, log
from ..text import printable
from . import common
from .common import FILE, FOLDER, POSITIVE
from .init import init as init

if TYPE_CHECKING:
    from ..links.records import Record
    from ..settings.config import NodeConfig

_node_settings = common.stacked(
    common.sensor,
    common.model(None),
    click.option("--confidence", type=common.CONFIDENCE),
    click.option("--name", help="The node's name.  [default: from the chip's id]"),
)
_RADAR_HELP = "A serial port, a file, -, tcp://HOST:PORT, udp:// or listen://ADDRESS:PORT."


@click.command()
@click.argument("config", type=FILE, required=False)
@common.port
@click.option("--board", help="A built-in board or a board file.  [default: ask the board]")
@_node_settings
@click.option("--install", is_flag=True, help="Install MicroPython, even if the board has it.")
@click.option("--image", type=FILE, help="The MicroPython to install.  [default: download it]")
@click.option("--drive", type=FOLDER, help="A Pico's boot drive, if it is not found.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask before erasing.")
@click.option("-o", "--output", type=FOLDER, help="Write the bundle here, not to a board.")
@click.option(
    "--mpy",
    type=click.Choice(["6.3", "6.2"]),
    default="6.3",
    help="For --output: 6.3 is MicroPython 1.23 and later (1.24 on a C3), 6.2 is 1.22.",
)
@click.option("--timeout", type=POSITIVE, default=30.0, help="Seconds to wait for the board.")
@click.option(
    "--link/--no-link", default=True, help="Unlinked, tracebacks have the source's files and lines."
)
def flash(
    config: Path | None,
    port: str,
    install: bool,
    image: Path | None,
    drive: Path | None,
    yes: bool,
    output: Path | None,
    mpy: str,
    timeout: float,
    link: bool = True,
    **overrides: Any,
) -> None:
    """Install the firmware on a board, and MicroPython if it has none.

    CONFIG is a node's .toml. Flags override it.
    """
    from ..installing import flashing, micropython
    from ..installing.repl import NeedsMicroPython
    from ..settings.boards import load_board
    from ..settings.config import load_config

    settings = load_config(config, **overrides)
    if output:
        _write_bundle(settings, output, mpy, link)
        return
    board = load_board(settings.board) if settings.board else None

    put_on_board = flashing.flash if link else partial(flashing.flash, link=False)

    def consent(warning: str) -> None:
        log.info("%s", warning)
        if not yes and not (sys.stdin.isatty() and click.confirm("Go on?", err=True)):
            raise SkysiftError("nothing was erased. To agree without being asked, give --yes.")

    try:
        waiting = port == "auto" and not (board and board.is_esp32) and micropython.drives()
        if install or drive or waiting:
            settings.files()
            if board:
                settings.check_board(board)
            raise NeedsMicroPython("MicroPython is to be installed.", board)
        health = put_on_board(settings, port, timeout)
    except NeedsMicroPython as lack:
        if lack.board is None or not (yes or install or image or drive or sys.stdin.isatty()):
            raise
        log.info("%s", lack.cause)
        micropython.install(lack.board, port, image, drive, consent, timeout)
        log.info("MicroPython is written. Waiting for it to start")
        deadline = time.monotonic() + timeout
        while True:
            try:
                health = put_on_board(settings, port, timeout)
                break
            except NeedsMicroPython:
                if time.monotonic() > deadline:
                    raise SkysiftError(
                        "MicroPython is written, but does not answer yet. Unplug the board, plug "
                        "it in again, and run skysift flash without --install."
                    ) from None
                time.sleep(0.5)
    print(printable("{node} is running: sensor {sensor}, model {model}".format(**health)))


def _write_bundle(settings: "NodeConfig", folder: Path, mpy: str, link: bool) -> None:
    from ..installing import bundle
    from ..settings import boards

    if settings.board is None:
        raise click.UsageError(f"--output needs --board: {', '.join(boards.board_names())}.")
    board = boards.load_board(settings.board)
    if mpy == "6.2" and board.since > (1, 22):
        raise SkysiftError(f"a {board.title} never ran MicroPython 1.22. Leave --mpy out.")
    files = bundle.build_bundle(settings, board, bundle.Target(board.target_arch(mpy), mpy), link)
    settings.cautions(board, (1, 22) if mpy == "6.2" else (1, 28))
    bundle.write_bundle(folder, files)
    print(f"wrote {len(files)} files to {folder}. To put them on a board that runs MicroPython:")
    print(f"  cd {shlex.quote(str(folder))}\n  mpremote cp -r . : + reset")


@click.command()
@click.argument("config", type=FILE, required=False)
@click.option("--radar", required=True, metavar="SOURCE", help=_RADAR_HELP)
@_node_settings
@click.option(
    "--listen",
    type=click.IntRange(1, 65535),
    metavar="PORT",
    help="Be a port for other commands on this computer: --port socket://127.0.0.1:PORT.",
)
@click.option("--record", "recording", type=FILE, help="Save every sample to this new file.")
@common.all_columns
@click.option("--frame-period", type=POSITIVE, help="For a recording that has no times.")
@click.option("--state", type=FOLDER, help="For its boot count, tuning and undelivered messages.")
@common.seconds
@common.outputs
@common.as_json
def node(
    config: Path | None,
    sensor: str | None,
    model: str | None,
    confidence: float | None,
    name: str | None,
    recording: Path | None,
    outputs: common.Outputs,
    as_json: bool,
    all_columns: bool = False,
    **settings: Any,
) -> None:
    """Run the firmware on this computer. CONFIG is a node's .toml. Flags override it."""
    from ..desktop.running import run_node, usual_folder
    from ..settings.config import load_config
    from ..watching.recording import Recording
    from . import live
    from .watch import own_records, watching

    loaded = load_config(config, sensor=sensor, model=model, confidence=confidence, name=name)
    saved = recording and Recording(recording, "site", all_columns=all_columns)
    radar, state = settings["radar"], settings["state"]
    folder = state or usual_folder(loaded, radar)
    only_prints = not (
        common.has_destination(outputs, loaded.notify) or loaded.mqtt or settings["listen"] or saved
    )
    is_file = Path(radar).is_file()
    is_replay = is_file or (radar == "-" and only_prints)
    path = None if is_replay and not state else folder / "node.sqlite"

    def heard() -> Iterator["Record | None"]:
        for record in run_node(loaded, sampling=bool(saved), file=config, **settings):
            if record and saved:
                saved.take(record)
            yield record

    with ExitStack() as stack:
        fleet = stack.enter_context(watching(path, only_prints, is_replay, regular=loaded.allowed))
        if saved:
            stack.enter_context(saved)
            fleet.troubles.append(saved.notes)
        watched = own_records(fleet, heard())
        records = stack.enter_context(outputs(fleet, watched, folder, loaded.notify))
        if as_json:
            live.show_json(records)
        else:
            live.show(fleet, records)
    if saved and not saved.rows:
        log.warning("no file was written: %s", saved.why_empty())


@click.command()
@click.argument("config", type=FILE, required=False)
@common.port
@common.broker
@click.option("--node", help="With --mqtt: the node's name.")
@click.option("--radar", metavar="SOURCE", help=f"A radar without a node. {_RADAR_HELP}")
@common.sensor
@click.option("--baud", type=click.IntRange(300, 3_000_000), help="Of --radar, or a node's UART.")
@click.option("--seconds", type=common.Real(0.1, 30), default=5.0, help="To listen for.")
@click.option("-o", "--output", "--save", type=FILE, help="Save the bytes, for decode or a report.")
@click.option("--timeout", type=POSITIVE, default=10.0, help="Seconds to wait for a node.")
@common.as_json
def doctor(
    config: Path | None,
    port: str,
    radar: str | None,
    sensor: str | None,
    baud: int | None,
    seconds: float,
    output: Path | None,
    timeout: float,
    as_json: bool,
    mqtt: str | None = None,
    ca: Path | None = None,
    node: str | None = None,
) -> None:
    """Listen to a radar, through its node or directly, and say what is wrong."""
    from ..links.remote import reach
    from ..radars import doctor as surgery
    from ..settings.config import load_config
    from ..upkeep.about import last_fault

    if mqtt and (radar or port != "auto"):
        raise click.UsageError("--mqtt goes with neither --port nor --radar.")
    if mqtt and config and not node:
        node = load_config(config).name
    (address,) = common.addresses(port, baud or 115200, mqtt, ca, [node] if node else [])
    if output and output.exists():
        raise SkysiftError(f"{output}: it exists. Give a new name.")
    if sensor and not radar and port != "auto":  # A node would know its own sensor.
        radar = port
    options = None
    if config and radar:
        loaded = load_config(config)
        sensor, baud = sensor or loaded.sensor.name, baud or loaded.sensor.baud
        options = loaded.sensor_options()
    fault = None
    if radar:
        with surgery.directly(radar, sensor, baud, options) as ear:
            finding, data = surgery.examine(ear, seconds)
    else:
        with reach(address, timeout) as remote:
            try:
                finding, data = surgery.examine(surgery.ear_of(remote), seconds)
            except SkysiftError as error:
                fault = last_fault(remote, may_ask=False)
                raise SkysiftError(f"{error} Its last fault: {fault}" if fault else error) from None
            fault = last_fault(remote)
    if output and data:
        output.write_bytes(data)
        log.info("saved %d bytes to %s", len(data), output)
    if as_json:
        common.print_json(asdict(finding) | {"bytes": len(data), "last_fault": fault})
    else:
        print(printable(finding.advice))
        if fault:
            print(printable(f"The node's last fault: {fault}"))
    if finding.verdict != "ok":
        sys.stdout.flush()
        raise SkysiftError("the radar is not ready. Mend that, and run skysift doctor again.")


COMMANDS = [init, flash, doctor, node]

"""Commands that get a node going: init, flash, node and doctor."""

import os
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SkysiftError, log
from ..files.captures.decoders import MARINE, names
from ..text import printable, replacing, write_whole
from . import common
from .common import FILE, FOLDER, POSITIVE

if TYPE_CHECKING:
    from ..links.records import Record
    from ..settings.config import NodeConfig

_sensor = click.option("--sensor", type=click.Choice(names()))
_node_settings = common.stacked(
    _sensor,
    common.model(None),
    click.option("--confidence", type=common.CONFIDENCE),
    click.option("--name", help="The node's name.  [default: from the chip's id]"),
)
_RADAR_HELP = "A serial port, a file, -, tcp://HOST:PORT, udp:// or listen://ADDRESS:PORT."


def _ask(
    question: str, flag: str, given: str | None, choices: Any = None, skip: bool = False
) -> Any:
    """A question with `choices` must be answered. Any other may be left empty."""
    if given is not None or (skip and not choices):
        return given
    try:
        kind, default = (click.Choice(choices), None) if choices else (str, "")
        return click.prompt(question, default, type=kind, show_default=False, err=True) or None
    except click.Abort:
        if sys.stdin.isatty():
            raise
        if choices:
            raise click.UsageError(f"give {flag}: {', '.join(choices)}.") from None
        return None


def _phones(urls: Sequence[str], scripted: bool) -> Sequence[str]:
    from ..outputs import services

    question = "To be told on your phone, an Apprise URL such as ntfy://TOPIC (empty for none)"
    urls = urls or (_ask(question, "--notify", None, skip=scripted) or "").split()
    return list(services(urls))


def _falls_silent() -> bool:
    try:
        return click.confirm("Does the radar send nothing while it has no target?", err=True)
    except click.Abort:
        if sys.stdin.isatty():
            raise
        return False


@click.command()
@click.argument("file", type=FILE, required=False)
@click.option("-o", "--output", type=FILE, help="The same as FILE.  [default: node.toml]")
@click.option("--board", help="A built-in board, a board file, or `computer`.")
@_sensor
@click.option("--name", help="The node's name.")
@click.option("--baud", type=click.IntRange(300, 3_000_000), help="If not the radar's usual one.")
@click.option("--ssid", "--wifi", help="The Wi-Fi network's name.")
@click.option("--broker", "--mqtt", metavar="HOST[:PORT]", help="The MQTT broker.")
@click.option("--username", help="At the broker.")
@click.option(
    "--silent-when-empty/--never-silent",
    default=None,
    help="Whether the radar sends nothing while it has no target.",
)
@click.option("--notify", metavar="URL", multiple=True, help="Of a phone, such as ntfy://TOPIC.")
@click.option("--force", is_flag=True, help="Overwrite the file.")
def init(file: Path | None, output: Path | None, force: bool, **given: Any) -> None:
    """Write a first node.toml, and show the wiring. It asks for what the flags leave out."""
    from ..settings import boards, template
    from ..settings.config import load_config

    path = file or output or Path("node.toml")
    if (
        path.exists()
        and not force
        and not (sys.stdin.isatty() and click.confirm(f"Overwrite {path}?"))
    ):
        raise SkysiftError(f"{path}: it exists. Give --force to overwrite it, or another name.")
    scripted = bool(given["board"] and given["sensor"])
    kind = _ask("Board", "--board", given["board"], [*boards.board_names(), template.COMPUTER])
    board = None if kind == template.COMPUTER else boards.load_board(kind)
    sensor = _ask("Radar", "--sensor", given["sensor"], names())
    offline = scripted or bool(board and not board.wifi)
    broker = _ask("MQTT broker (empty for none)", "--broker", given["broker"], skip=offline)
    ssid = _ask("Wi-Fi name", "--ssid", given["ssid"], skip=offline or not (board and broker))
    username = _ask(
        "User name there (empty for none)", "", given["username"], skip=offline or not broker
    )
    host, _, port = (broker or "").removeprefix("mqtt://").partition(":")
    if "@" in (broker or "") or not (port or "0").isdecimal():
        raise SkysiftError("--broker takes HOST or HOST:PORT. Passwords go in the environment.")
    address = (host, int(port) if port else None) if host else None
    kind = str(Path(kind).absolute()) if kind.endswith(".toml") else kind
    silent = given["silent_when_empty"]
    if silent is None and sensor in MARINE and not scripted:
        silent = _falls_silent()
    urls = _phones(given.get("notify") or (), scripted)
    text = template.node_toml(
        kind, sensor, given["name"], given["baud"], ssid, address, username, bool(silent), urls
    )
    with tempfile.TemporaryDirectory() as folder:
        write_whole(draft := Path(folder) / path.name, text)
        try:
            config = load_config(draft)
        except SkysiftError as error:
            raise SkysiftError(str(error).removeprefix(f"{draft}: ")) from None
    if board:
        config.check_board(board)
    with replacing(path) as draft_file:
        if urls and os.path.isfile(draft_file.name):
            os.chmod(draft_file.name, 0o600)
        draft_file.write(text)
    print(f"Wrote {path}.\n{template.wiring(board, sensor)}")
    if silent:
        print("A dead radar or a cut wire will look like an empty sky. Test the node now and then.")
    elif silent is None and sensor in MARINE:
        print("If the radar sends nothing while it has no target, set silent_when_empty = true.")
    secrets = ["SKYSIFT_WIFI_PASSWORD"] * bool(ssid) + ["SKYSIFT_MQTT_PASSWORD"] * bool(username)
    if secrets:
        print(f"Set {' and '.join(secrets)}, or put the passwords in the file.")
    if urls:
        print(
            f"Keep {path} private: it holds your phone's URL. Test that with: skysift notify {path}"
        )
    if urls and board:
        source = f"--mqtt {path}" if address else f"--config {path}"
        print(f"Messages come from a computer that watches the node: skysift monitor {source}")
    print(f"Next: skysift flash {path}" if board else f"Next: skysift node {path} --radar PORT")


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
        _write_bundle(settings, output, mpy)
        return
    board = load_board(settings.board) if settings.board else None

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
        health = flashing.flash(settings, port, timeout)
    except NeedsMicroPython as lack:
        if lack.board is None or not (yes or install or image or drive or sys.stdin.isatty()):
            raise
        log.info("%s", lack.cause)
        micropython.install(lack.board, port, image, drive, consent, timeout)
        log.info("MicroPython is written. Waiting for it to start")
        deadline = time.monotonic() + timeout
        while True:
            try:
                health = flashing.flash(settings, port, timeout)
                break
            except NeedsMicroPython:
                if time.monotonic() > deadline:
                    raise SkysiftError(
                        "MicroPython is written, but does not answer yet. Unplug the board, plug "
                        "it in again, and run skysift flash without --install."
                    ) from None
                time.sleep(0.5)
    print(printable("{node} is running: sensor {sensor}, model {model}".format(**health)))


def _write_bundle(settings: "NodeConfig", folder: Path, mpy: str) -> None:
    from ..installing import bundle
    from ..settings import boards

    if settings.board is None:
        raise click.UsageError(f"--output needs --board: {', '.join(boards.board_names())}.")
    board = boards.load_board(settings.board)
    if mpy == "6.2" and board.since > (1, 22):
        raise SkysiftError(f"a {board.title} never ran MicroPython 1.22. Leave --mpy out.")
    files = bundle.build_bundle(settings, board, bundle.Target(board.target_arch(mpy), mpy))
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
    **settings: Any,
) -> None:
    """Run the firmware on this computer. CONFIG is a node's .toml. Flags override it."""
    from ..desktop.running import run_node, usual_folder
    from ..settings.config import load_config
    from ..watching.fleet import Fleet
    from ..watching.recording import Recording
    from . import live

    loaded = load_config(config, sensor=sensor, model=model, confidence=confidence, name=name)
    fleet, saved = Fleet(), recording and Recording(recording, "site")

    def heard() -> Iterator["Record | None"]:
        for record in run_node(loaded, sampling=bool(saved), file=config, **settings):
            if record:
                fleet.add(record)
                if saved:
                    saved.take(record)
            yield record

    with ExitStack() as stack:
        if saved:
            stack.enter_context(saved)
        folder = settings["state"] or usual_folder(loaded, settings["radar"])
        records = stack.enter_context(outputs(fleet, heard(), folder, loaded.notify))
        if as_json:
            live.show_json(records)
        else:
            live.show(fleet, records)
    if saved and not saved.rows:
        log.warning("no file was written: %s", saved.why_empty())


@click.command()
@click.argument("config", type=FILE, required=False)
@common.port
@click.option("--radar", metavar="SOURCE", help=f"A radar without a node. {_RADAR_HELP}")
@_sensor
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
) -> None:
    """Listen to a radar, through its node or directly, and say what is wrong."""
    from ..radars import doctor as surgery
    from ..settings.config import load_config

    if output and output.exists():
        raise SkysiftError(f"{output}: it exists. Give a new name.")
    if sensor and not radar and port != "auto":  # A node would know its own sensor.
        radar = port
    options = None
    if config and radar:
        loaded = load_config(config)
        sensor, baud = sensor or loaded.sensor.name, baud or loaded.sensor.baud
        options = loaded.sensor_options()
    with (
        surgery.directly(radar, sensor, baud, options)
        if radar
        else surgery.through_node(port, baud or 115200, timeout)
    ) as ear:
        finding, data = surgery.examine(ear, seconds)
    if output and data:
        output.write_bytes(data)
        log.info("saved %d bytes to %s", len(data), output)
    if as_json:
        common.print_json(asdict(finding) | {"bytes": len(data)})
    else:
        print(printable(finding.advice))
    if finding.verdict != "ok":
        sys.stdout.flush()
        raise SkysiftError("the radar is not ready. Mend that, and run skysift doctor again.")


COMMANDS = [init, flash, doctor, node]

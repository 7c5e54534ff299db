"""The `init` command."""

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..errors import SkysiftError
from ..files.captures.decoders import MARINE, names
from ..text import replacing, write_whole
from . import common
from .common import FILE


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
@common.sensor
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

"""Options and output that several commands share."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields
from functools import wraps
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from ..files.captures.decoders import names
from ..files.columns import SOURCES
from ..files.options import LENGTH_UNITS, SPEED_UNITS, TIME_UNITS, ReadOptions
from ..text import printable, replacing
from ..watching.words import percent as percent

if TYPE_CHECKING:
    from ..links.remote import Address
    from ..settings.config import MqttSettings

Command = Callable[..., Any]
Outputs = Callable[..., AbstractContextManager[Iterator[Any]]]


class Real(click.FloatRange):
    name = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = super().convert(value, param, ctx)
        if not isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Real(0, 1e6, min_open=True)
SPREAD = Real(0, 100)
SHARE = Real(0, 1, min_open=True, max_open=True)
CONFIDENCE = Real(0.501, 0.999999)
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

RADAR_HELP = (
    "A simulated radar: clean, noise, doppler, rotating, marine or radial, "
    "then any changes, as in rotating,period=2."
)

DASHBOARD_PASSWORD = "SKYSIFT_DASHBOARD_PASSWORD"
PORT_HELP = "A serial port, as mpremote names it."

port = click.option("--port", default="auto", help=PORT_HELP)
sensor = click.option("--sensor", type=click.Choice(names()))
seconds = click.option("--seconds", type=POSITIVE, help="Stop after this long, not at Ctrl-C.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
as_csv = click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for spreadsheets.")
all_columns = click.option(
    "--all-columns", is_flag=True, help="Add the newer columns, such as height and rcs_db."
)
deviations = click.option("--deviations", is_flag=True, help="Speeds are already zero-mean.")
seed = click.option("--seed", type=click.IntRange(0), default=0, help="For the random numbers.")
notify = click.option(
    "--notify",
    metavar="URL",
    multiple=True,
    envvar="SKYSIFT_NOTIFY",
    show_envvar=True,
    help="Tell a phone, by an Apprise URL such as ntfy://TOPIC. Repeatable.",
)
hours = click.option(
    "--hours", type=POSITIVE, help="How long the radar watched.  [default: the times]"
)
confidence = click.option(
    "--confidence", type=CONFIDENCE, default=0.99, help="At which a track is decided."
)


def model(default: str | None) -> Callable[[Command], Command]:
    return click.option(
        "--model",
        default=default,
        help="A model file, `radar`, `paper`, `field`, or the earlier `radar1` and `radar2`."
        + "  [default: radar]" * (default is None),
    )


def stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


baud = click.option(
    "--baud", type=click.IntRange(300, 3_000_000), default=115200, help="For a node's own UART."
)
ca = click.option("--ca", type=FILE, help="The authority that signed the broker's certificate.")
broker = stacked(
    click.option(
        "--mqtt", metavar="URL", help="mqtt[s]://[user@]host[:port][/prefix], or a node's .toml."
    ),
    ca,
)


def broker_settings(mqtt: str | None, ca: Path | None) -> "MqttSettings | None":
    from ..links import mqtt_link

    return mqtt_link.broker_settings(mqtt, ca) if mqtt else None


def addresses(
    port: str, baud: int, mqtt: str | None, ca: Path | None, nodes: Sequence[str]
) -> list["Address"]:
    """The node on a port, or those that are named. A node's own file names it by itself."""
    from ..links.remote import Address
    from ..settings.config import load_config

    if not mqtt:
        if nodes:
            raise click.UsageError("--node goes with --mqtt.")
        return [Address(port=port, baud=baud)]
    if not nodes and mqtt.endswith(".toml") and (name := load_config(Path(mqtt)).name):
        nodes = [name]
    if not nodes:
        raise click.UsageError("--mqtt needs --node here. skysift nodes lists them.")
    settings = broker_settings(mqtt, ca)
    return [Address(settings, name) for name in nodes]


def _delimiter(ctx: Any, param: Any, value: str | None) -> str | None:
    value = "\t" if value in ("tab", "\\t") else value
    if value is not None and (len(value) != 1 or value in '"\r\n'):
        raise click.BadParameter("give one character, or `tab`.")
    return value


def reads_tracks(command: Command) -> Command:
    """Add the track reader's flags, and pass them on as one `options`."""

    @stacked(
        click.option("--track-column", help="By title, or by number from 1."),
        click.option("--time-column"),
        click.option("--speed-column"),
        click.option("--course-column", help="Or `none`, to judge by speed alone."),
        click.option("--height-column", help="Metres above the radar. Or `none`."),
        click.option("--rcs-column", help="Radar cross-section, in dB over 1 m². Or `none`."),
        click.option("--latitude-column", help="The target's own, where a file has several."),
        click.option("--longitude-column"),
        click.option(
            "--north-axis", type=click.Choice(["x", "y"]), help="Which of x and y points north."
        ),
        click.option("--speed-from", type=click.Choice(list(SOURCES))),
        click.option("--speed-unit", type=click.Choice(list(SPEED_UNITS))),
        click.option("--time-unit", type=click.Choice(list(TIME_UNITS))),
        click.option("--length-unit", type=click.Choice(list(LENGTH_UNITS))),
        click.option("--time-format", help="For strptime, such as '%d/%m/%Y %H:%M:%S'."),
        click.option(
            "--sample-period", type=POSITIVE, help="Seconds a row, if there are no times."
        ),
        click.option(
            "--split-gap", type=POSITIVE, help="After this many silent seconds, a name is reused."
        ),
        click.option("--delimiter", callback=_delimiter),
        click.option("--decimal", type=click.Choice([".", ","])),
        click.option("--encoding"),
    )
    @wraps(command)
    def wrapper(**given: Any) -> Any:
        flags = {f.name: given.pop(f.name) for f in fields(ReadOptions) if f.name in given}
        return command(options=ReadOptions(progress=sys.stderr.isatty(), **flags), **given)

    return wrapper


def takes_labelled(command: Command) -> Command:
    """Add --bird, --drone and --class, and pass them on as one `labelled`."""

    @click.option("--bird", metavar="FILE", multiple=True, help="Tracks of birds. Repeatable.")
    @click.option("--drone", metavar="FILE", multiple=True, help="Tracks of drones. Repeatable.")
    @click.option(
        "--class", "named", metavar="NAME FILE", nargs=2, multiple=True, help="Of a class you name."
    )
    @wraps(command)
    def wrapper(bird: Any, drone: Any, named: Any, **given: Any) -> Any:
        labelled: dict[str, list[str]] = {}
        for name, path in [*(("bird", p) for p in bird), *named, *(("drone", p) for p in drone)]:
            labelled.setdefault(name, []).append(path)
        return command(labelled=labelled, **given)

    return wrapper


def outputs(command: Command) -> Command:
    """Add the flags that pass alerts on, as one `outputs` to wrap a fleet's records in.

    It also takes the folder in which messages wait, and a node's [notify], which flags override.
    """

    @stacked(
        notify,
        click.option("--notify-suspects", is_flag=True, help="Tell it of suspects too."),
        click.option(
            "--heartbeat",
            metavar="URL",
            envvar="SKYSIFT_HEARTBEAT",
            show_envvar=True,
            help="Call this while running, so that a service notices when the calls stop.",
        ),
        click.option("--heartbeat-seconds", type=Real(0.1, 86400), default=60.0, help="Apart."),
        click.option(
            "--webhook", metavar="URL", envvar="SKYSIFT_WEBHOOK", help="POST each alert here."
        ),
        click.option(
            "--webhook-format",
            type=click.Choice(["json", "json-each", "ntfy", "slack"]),
            default="json",
        ),
        click.option(
            "--tak", metavar="URL", help="Send Cursor on Target to tcp://, tls:// or udp://."
        ),
        click.option("--tak-cert", type=FILE, help="A user's .p12. See SKYSIFT_TAK_PASSWORD."),
        click.option("--tak-trust", type=FILE, help="The server's truststore .p12."),
        click.option("--tak-name", help="The name in the server's certificate, if not its host's."),
    )
    @wraps(command)
    def wrapper(**given: Any) -> Any:
        from ..outputs import passed_on
        from ..outputs.tak_tls import Credentials

        webhook, style, tak = (given.pop(key) for key in ("webhook", "webhook_format", "tak"))
        client, *trust = (given.pop(f"tak_{key}", None) for key in ("cert", "trust", "name"))
        urls, suspects = given.pop("notify", ()), given.pop("notify_suspects", False)
        heartbeat, seconds = given.pop("heartbeat", None), given.pop("heartbeat_seconds", 60)
        if (any(trust) and not client) or (client and not (tak or "").startswith("tls://")):
            raise click.UsageError("a TAK certificate needs --tak tls://HOST:PORT and --tak-cert.")

        def wrapped(fleet: Any, records: Any, folder: Path | None = None, kept: Any = None) -> Any:
            return passed_on(
                *(webhook, style, tak, fleet, records),
                folder=folder and folder / "outbox",
                notify=urls or [url.reveal() for url in (kept.urls if kept else ())],
                suspects=suspects or bool(kept and kept.suspects),
                heartbeat=heartbeat or (kept and kept.heartbeat and kept.heartbeat.reveal()),
                heartbeat_seconds=seconds,
                credentials=Credentials(client, *trust) if client else None,
            )

        wrapped.given = bool(webhook or tak or urls or heartbeat)  # type: ignore[attr-defined]
        return command(outputs=wrapped, **given)

    return wrapper


def has_destination(outputs: Outputs, kept: Any) -> bool:
    """Whether the flags or a node's [notify] name one."""
    return bool(getattr(outputs, "given", False) or (kept and (kept.urls or kept.heartbeat)))


@contextmanager
def output_to(path: Path | None) -> Iterator[TextIO]:
    if path is None or str(path) == "-":
        yield sys.stdout
    else:
        with replacing(path) as file:
            yield file


def print_json(value: object) -> None:
    print(json.dumps(value))


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(map(printable, row)) for row in (titles, *rows)]
    widths = [min(60, max(map(len, column))) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())

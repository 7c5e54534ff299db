"""The commands `allow` and `incidents`. They work on a watch's file, while it runs or not."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import SkysiftError, log
from ..text import printable
from . import common

if TYPE_CHECKING:
    from ..links.records import Record
    from ..watching.allowances import Allowance

_FORMATS = "html", "geojson", "kml", "csv"
_state = click.option(
    "--state", type=common.FOLDER, help="The watcher's --state.  [default: the one that runs]"
)


@click.command()
@click.argument("minutes", type=common.Real(0, 24 * 60, min_open=True), required=False)
@click.option("--zone", help="A watched zone's name.  [default: the whole site]")
@click.option("--reason", default="", help="For the record.")
@click.option("--end", is_flag=True, help="End every allowed flight now.")
@click.option("--list", "wants_list", is_flag=True, help="Say who has held warnings, and when.")
@_state
@click.option("--url", help="A dashboard's address, in place of --state.")
@click.option(
    "--login", metavar="USER", help=f"With --url. The password is {common.DASHBOARD_PASSWORD}."
)
@common.as_json
def allow(
    minutes: float | None,
    zone: str | None,
    reason: str,
    end: bool,
    wants_list: bool,
    state: Path | None,
    url: str | None,
    login: str | None,
    as_json: bool,
) -> None:
    """Our drone is flying: hold the warnings for so many MINUTES."""
    from .access import Dashboard, Folder

    if bool(minutes) + end + wants_list != 1 or ((zone or reason) and not minutes):
        raise click.UsageError("give MINUTES, with any --zone and --reason; or --end; or --list.")
    if (url and state) or (login and not url):
        raise click.UsageError("--login goes with --url, and --state does not.")
    watch = Dashboard(url, login) if url else Folder(state)
    with closing(watch):
        if minutes:
            allowances = [watch.allow(minutes, zone, reason)]
        else:
            allowances = watch.end() if end else watch.history()
    for allowance in allowances:
        if as_json:
            common.print_json(asdict(allowance))
        else:
            print(printable(_sentence(allowance)))
    if not allowances:
        log.info("no warnings are held" if end else "no warnings have been held")


def _sentence(allowance: "Allowance") -> str:
    from ..reports.account import utc

    ended = f", and ended by {allowance.ended_by}" if allowance.ended_by else ""
    return f"{utc(allowance.start)} to {utc(allowance.until)}: {allowance.words}{ended}"


@click.command()
@click.argument("name", metavar="[ID | last]", required=False)
@click.option(
    "--format", "kind", type=click.Choice(_FORMATS), help="[default: by the file's name, or csv]"
)
@click.option("-o", "--output", type=common.FILE, help="The report.  [default: standard output]")
@_state
@common.as_json
def incidents(
    name: str | None, kind: str | None, output: Path | None, state: Path | None, as_json: bool
) -> None:
    """List a watch's incidents, or export the report of one."""
    from ..reports import FORMATS
    from ..reports.account import Account
    from .access import Folder

    if (name and as_json) or (not name and (kind or output)):
        raise click.UsageError("--format and -o go with an incident's ID, and --json does not.")
    kind = kind or (output.suffix[1:].lower() if output and str(output) != "-" else "csv")
    if kind not in FORMATS:
        raise click.UsageError(f"end the file's name in .{', .'.join(FORMATS)}, or give --format.")
    with closing(Folder(state)) as folder:
        names = folder.casebook.names()
        if name is None:
            cases = filter(None, map(folder.casebook.one, names))
            _list([Account(case).summary() for case in cases], as_json)
        elif case := folder.casebook.one(names[0] if name == "last" and names else name):
            with common.output_to(output) as file:
                file.write(FORMATS[kind].write(Account(case)))
        else:
            raise SkysiftError(f"no incident {name} is kept. `skysift incidents` lists them.")


def _list(summaries: "list[Record]", as_json: bool) -> None:
    if as_json:
        for summary in summaries:
            common.print_json(summary)
    elif summaries:
        titles = "id", "first seen", "last seen", "nodes", "zones", "hover", "outcome", "note"
        common.print_table(titles, map(_row, summaries))
    else:
        log.info("no incidents")


def _row(summary: "Record") -> list[str]:
    marks = [word for word in ("allowed", "ours") if summary[word]]
    return [
        *(summary[key] for key in ("id", "first_seen", "last_seen")),
        *(", ".join(summary[key]) or "-" for key in ("nodes", "zones")),
        f"{summary['hover_seconds']} s" if summary["hover_seconds"] else "-",
        ", ".join([summary["outcome"], *marks]),
        summary["note"][:60],
    ]


COMMANDS = [allow, incidents]

"""Show records as they come: a live table on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterable

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..files.export import MORE_RECEIVED, RECEIVED, RecordWriter, received
from ..links.records import Record
from ..text import printable
from ..watching.fleet import Fleet
from ..watching.views import UNHEARD, UPDATING
from ..watching.words import activity, describe
from .common import percent, print_json
from .outlet import is_behind

Records = Iterable[Record | None]
_AMBER = "bold dark_orange"


def show_json(records: Records) -> None:
    for record in filter(None, records):
        print_json(record)
        sys.stdout.flush()


def show_csv(records: Records, all_columns: bool = False) -> None:
    writer = RecordWriter(sys.stdout, RECEIVED + MORE_RECEIVED if all_columns else RECEIVED)
    for record in filter(None, records):
        if record["type"] == "detection":
            writer.write(received(record))
        sys.stdout.flush()


def show(fleet: Fleet, records: Records) -> None:
    if not sys.stdout.isatty():
        _show_lines(fleet, records)
        return
    console, drawn = Console(), 0.0
    with Live("Waiting for a record. Ctrl-C stops.", console=console, auto_refresh=False) as live:
        for _ in records:
            if time.monotonic() > drawn + 0.2 and not is_behind():
                live.update(tables(fleet, console.height), refresh=True)
                drawn = time.monotonic()
        live.update(tables(fleet, console.height))


def _show_lines(fleet: Fleet, records: Records) -> None:
    states: dict[str, str] = {}
    broken: set[str] = set()
    checked = 0.0
    for record in records:
        if record and record["type"] == "detection":
            line = "{}: track {}, n={}, {}, p_error {}, margin {}, {}"
            alert = ", ALERT" if fleet.alerts and fleet.alerts[-1][1] is record else ""
            track = fleet.track_of(record) if alert else None
            if track and (incident := fleet.incidents.of(track.report)) and incident.allowed:
                alert += f", {incident.allowed}"
            print(printable(line.format(record["node"], *_cells(record)) + alert), flush=True)
        if time.monotonic() > checked + 0.5 or (record and record["node"] not in states):
            checked = time.monotonic()
            for fault in set(fleet.broken_links()) - broken:
                print(printable(f"BLIND: {fault}"), flush=True)
            broken = set(fleet.broken_links())
            for name, node in fleet.nodes.items():
                state = fleet.state(name)
                if states.get(name) != state and (node.health or state in (*UNHEARD, UPDATING)):
                    states[name] = state
                    model = f", model {node.health.get('model')}" if "model" in node.health else ""
                    print(printable(f"{name}: {state}{model}"), flush=True)


def _only_suspected(record: Record) -> bool:
    return record.get("suspect") is True and not _is_drone(record)


def _is_drone(record: Record) -> bool:
    return record.get("raised") is True or bool(record["decided"] and record["margin"] > 0)


def _style(record: Record, is_lost: bool) -> str:
    is_held_back = record.get("alert") == 0 and record.get("suspect") is not True
    if is_lost or (is_held_back and record.get("raised") is not True):
        return "dim"
    if _only_suspected(record):
        return _AMBER
    return "bold red" if _is_drone(record) else "cyan" if record["decided"] else "dim"


def _cells(record: Record) -> tuple[object, ...]:
    notes = (
        "decided" if record["decided"] else "undecided",
        "ended" if record["final"] else None,
        record.get("reason") if record.get("reason") in ("jumped", "renumbered") else None,
        activity(record) or record.get("warning"),
        f"continues {record['continues']}" if "continues" in record else None,
        f"{record['rule']} rule" if "rule" in record else None,
        "SUSPECT" if _only_suspected(record) else None,
    )
    state = ", ".join(str(note) for note in notes if note)
    label = f"possible drone (model: {record['label']})" if "rule" in record else record["label"]
    verdict = label, percent(record["p_error"]), f"{record['margin']:+.1f}"
    return record["track"], record["n"], *verdict, state


def tables(fleet: Fleet, height: int) -> Group:
    """As much as fits: nodes in trouble first, and tracks that are still alive."""
    sky = fleet.sky()
    nodes = _table("node", "uptime", "model", "tracks", "missing", "state")
    names = sorted(fleet.nodes, key=lambda name: (fleet.state(name) == "ok", name))
    for name in names[: max(1, height // 3)]:
        node, state = fleet.nodes[name], fleet.state(name)
        facts = (node.health.get(key, "-") for key in ("uptime", "model", "tracks"))
        _add(nodes, (name, *facts, node.missing, state), "" if state == "ok" else "yellow")
    tracks = _table("node", "track", "n", "label", "p_error", "margin", "state")
    latest = sorted((t.latest for t in sky.recent), key=lambda r: r["final"])
    latest.sort(key=lambda r: not (_is_drone(r) or _only_suspected(r)))
    notices = [Text(printable(f"BLIND: {link}"), "yellow") for link in fleet.broken_links()[:2]]
    notices += [Text(printable(f"{n}: {why}"), "yellow") for n, why in fleet.failing.items()][:2]
    notices += [Text(printable(note), "yellow") for note in fleet.notes()[:2]]
    notices += [Text(printable(f"HELD: {each.words}"), "magenta") for each in sky.allowances[:2]]
    for incident in sky.lost[:2]:
        notices.append(Text(f"LOST FROM VIEW {describe(incident.latest)}", "red", no_wrap=True))
    for moment, alert in list(fleet.alerts)[:-4:-1]:
        line = f"ALERT {time.strftime('%H:%M:%S', time.localtime(moment))} {describe(alert)}"
        notices.append(Text(line, "bold red", no_wrap=True))
    for track in sky.suspects[:3]:
        notices.append(Text(f"SUSPECT {describe(track.latest)}", _AMBER, no_wrap=True))
    room = max(1, height - nodes.row_count - len(notices) - 5)
    for record in sorted(latest[:room], key=lambda r: (r["margin"] <= 0, r["node"], r["track"])):
        *cells, remarks = _cells(record)
        is_lost = record["node"] in sky.unheard and not record["final"]
        if is_lost:
            ago = sky.now - fleet.tracks[record["node"], record["track"]].heard
            remarks = f"last seen {ago:.0f} s ago"
        _add(tracks, (record["node"], *cells, remarks), _style(record, is_lost))
    hidden = len(names) - nodes.row_count + sum(not r["final"] for r in latest[room:])
    return Group(*notices, nodes, "", tracks, *([f"and {hidden} more"] if hidden else []))


def _table(*titles: str) -> Table:
    return Table(*titles, box=None, pad_edge=False)


def _add(table: Table, cells: Iterable[object], style: str) -> None:
    table.add_row(*(Text(printable(cell)) for cell in cells), style=style)

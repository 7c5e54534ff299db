"""Save a watch, so that the next run carries on from it.

The file has a row of JSON for the watch, and for each node and ledger. It also has the last few
thousand alerts, which are offered to the history and to each destination again at every start.
Those take an alert only once, so one that a crash or a bad disk kept from them still arrives.
"""

import json
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from ..clock import Moment, WallClock
from ..errors import log
from ..links.records import Record, is_record
from . import casebook, permits
from .alerts import REMEMBERED, Alert, Ledger, fingerprint
from .core import LONGEST_NAP, Core
from .dating import NodeClock
from .store import Database
from .views import NodeView, TrackView

_TABLES = """
CREATE TABLE IF NOT EXISTS state (kind TEXT, name TEXT, value TEXT, PRIMARY KEY (kind, name));
CREATE TABLE IF NOT EXISTS alerts (id INTEGER PRIMARY KEY, fingerprint INTEGER UNIQUE, value TEXT);
"""
TABLES = _TABLES + casebook.TABLES + permits.TABLES
_CHANGED_SECONDS, _UNCHANGED_SECONDS = 1, 5  # Between two saves.
_UNREADABLE = msgspec.ValidationError, ValueError, LookupError, TypeError
# What the file has of a node. The names are part of its format, as are those of the classes below.
_SAVED = (
    *("heard", "boot", "missing", "health", "period", "life", "life_since", "lives", "clash_until"),
    *("link", "offline", "strangers", "alerted_at", "drone_at", "lost_a_drone", "searching_until"),
    *("state", "reach"),
)


@dataclass
class _Watch:
    moment: Moment
    running: bool
    heard: dict[str, float]  # By node. This changes all the time, and a node's own row does not.
    forgotten: list[str]
    suspected_at: float
    began: dict[str, tuple[str, float]]
    interrupted: tuple[float, float] | None
    delivered: dict[str, int]


@dataclass
class _Track:
    record: Record
    history: list[float]
    alerted: bool


class Keeper:
    def __init__(self, core: Core, path: Path | None, clock: WallClock) -> None:
        self._core, self._clock = core, clock
        self.database = Database(path, TABLES, "the watch's state", clock)
        self.casebook = casebook.Casebook(self.database)
        self._journal: dict[int, str] = {}  # By fingerprint, the oldest first.
        self._delivered: dict[str, int] = {}  # By spool, the alert after which it was last empty.
        self._load()
        self._renewals, self._saved = self.database.renewals, 0.0
        self._urgent = False
        self.stands_by = False  # Another watcher has the file for now.

    def alerts(self) -> Iterator[Alert]:
        """The last few thousand, each as one from before we listened."""
        for text in list(self._journal.values()):
            yield replace(msgspec.json.decode(text, type=Alert), old=True, opening=False)

    def note_delivered(self, spool: str) -> None:
        """A destination has had every alert so far."""
        self._delivered[spool] = next(reversed(self._journal), 0)

    def delivered(self, spool: str) -> list[Alert] | None:
        """The alerts that a destination is known to have had, or None if it is a new one."""
        if spool not in self._delivered:
            return None
        keys, last = list(self._journal), self._delivered[spool]
        return list(islice(self.alerts(), keys.index(last) + 1 if last in keys else 0))

    def add(self, alert: Alert) -> None:
        """One that was held for an allowed flight comes a second time, and keeps its place."""
        key, text = fingerprint(alert.record), msgspec.json.encode(alert).decode()
        self._journal[key] = text
        if len(self._journal) > REMEMBERED:
            del self._journal[next(iter(self._journal))]
        if not self.stands_by:
            self._write_alert(key, text)

    def save(self, at_once: bool = False, running: bool = True) -> bool:
        """Call this often. Return whether every alert so far is safe."""
        core, database, now = self._core, self.database, self._clock.now()
        if self.stands_by:
            self._renewals = -1  # So that everything is written once the file is ours.
            self._file_incidents()
            database.flush()  # Notes and allowed flights are saved by whichever watcher has them.
            return True
        if self._renewals != database.renewals:
            self._write_all_again()
        changed = core.changed_nodes or core.changed_ledgers or core.incidents.changed
        due = now.steady - self._saved >= (_CHANGED_SECONDS if changed else _UNCHANGED_SECONDS)
        urgent, self._urgent = self._urgent or at_once, False
        if urgent or due:
            self._saved = now.steady
            self._write_changes(now, running)
        return database.flush(durably=urgent)

    def _write_alert(self, key: int, text: str) -> None:
        self._urgent = True
        sql = "INSERT INTO alerts VALUES (NULL, ?1, ?2) ON CONFLICT (fingerprint) DO UPDATE"
        self.database.write(f"{sql} SET value = ?2", key, text, key=key)

    def _write_all_again(self) -> None:
        self._core.changed_nodes |= self._core.nodes.keys()
        self._core.changed_ledgers |= self._core.ledgers.keys()
        for row in self._journal.items():
            self._write_alert(*row)
        self.casebook.write_again()
        self._renewals = self.database.renewals

    def _write_changes(self, now: Moment, running: bool) -> None:
        core = self._core
        self._file_incidents()
        for name in core.changed_nodes:
            node = core.nodes.get(name)
            self._put("node", name, node and _plain(node, core.tracks.open_at(name)))
        for name in core.changed_ledgers:
            self._put("ledger", name, core.ledgers.get(name))
        if core.changed_ledgers:
            oldest = "DELETE FROM alerts WHERE id <= (SELECT max(id) FROM alerts) - ?"
            self.database.write(oldest, REMEMBERED, key="oldest")
        core.changed_nodes, core.changed_ledgers = set(), set()
        heard = {name: round(node.heard, 1) for name, node in core.nodes.items()}
        memory = list(core.forgotten), core.suspected_at, core.began, core.interrupted
        self._put("watch", "", _Watch(now, running, heard, *memory, self._delivered))

    def _file_incidents(self) -> None:
        changed = self._core.incidents.changed
        while changed:
            self.casebook.put(changed.pop(next(iter(changed))), saved=not self.stands_by)

    def _put(self, kind: str, name: str, value: object) -> None:
        if value is None:
            sql, values = "DELETE FROM state WHERE kind = ? AND name = ?", [kind, name]
        else:
            text = json.dumps(msgspec.to_builtins(value, str_keys=True))
            sql, values = "INSERT OR REPLACE INTO state VALUES (?, ?, ?)", [kind, name, text]
        self.database.write(sql, *values, key=(kind, name))

    def _load(self) -> None:
        """No node is proved well by what was saved, and none is dropped for a damaged row."""
        core, rows = self._core, {}
        for kind, name, text in self.database.read("SELECT * FROM state"):
            with self._unless_damaged():
                rows[str(kind), str(name)] = json.loads(text)
        heard: dict[str, float] = {}
        with self._unless_damaged():
            heard = self._resume(msgspec.convert(rows["watch", ""], _Watch)) if rows else {}
        for (kind, name), row in sorted(rows.items()):  # Ledgers come before their nodes.
            with self._unless_damaged():
                if kind == "ledger":
                    core.ledgers[name] = msgspec.convert(row, Ledger, str_keys=True)
                elif kind == "node" and name not in core.forgotten:
                    self._load_node(name, row, heard.get(name))
        for name in heard.keys() - core.nodes.keys():
            core.meet(name, self._clock.now().steady)
        for incident in self.casebook.current():
            with self._unless_damaged():
                for record in (incident.cause, incident.latest, *(x.record for x in incident.legs)):
                    _checked(record)
                core.incidents.restore(incident)
        for key, text in self.database.read("SELECT fingerprint, value FROM alerts ORDER BY id"):
            with self._unless_damaged():
                alert = msgspec.json.decode(text, type=Alert)
                _checked(alert.record)
                self._journal[key] = text
                if not alert.old:
                    core.alerts.append((alert.time, alert.record))

    @contextmanager
    def _unless_damaged(self) -> Iterator[None]:
        try:
            yield
        except _UNREADABLE:
            if not self.database.loss:
                self.database.loss = "part of the watch's state was damaged, and is passed over"
                log.warning("%s: %s", self.database.path, self.database.loss)

    def _resume(self, watch: _Watch) -> dict[str, float]:
        core = self._core
        self._clock.resume(watch.moment)
        core.forgotten, core.suspected_at = dict.fromkeys(watch.forgotten), watch.suspected_at
        core.began, core.interrupted = watch.began, watch.interrupted
        self._delivered = watch.delivered
        if watch.running:
            core.interrupted = watch.moment.steady, self._clock.now().steady
        return watch.heard

    def _load_node(self, name: str, row: Record, heard: float | None) -> None:
        node, tracks = msgspec.convert(row, NodeView), msgspec.convert(row["tracks"], list[_Track])
        node.heard, node.ledger = heard or node.heard, self._core.ledger(name)
        node.clock = node.lives.get(node.life or "", NodeClock())
        node.doubt(now := self._clock.now().steady)
        if now - node.heard > LONGEST_NAP:  # Only the wall clock has measured that.
            node.clock.boot = None
        self._core.nodes[name] = node
        for track in tracks:
            self._core.tracks.file(
                TrackView(_checked(track.record), array("d", track.history), track.alerted)
            )


def _checked(record: Record) -> Record:
    if not is_record(record):
        raise ValueError("not a record")
    return record


def _plain(node: NodeView, tracks: list[TrackView]) -> dict[str, Any]:
    """With its drones and suspects. Its other tracks are soon heard again."""
    row = {key: getattr(node, key) for key in _SAVED}
    warned = (track for track in tracks if track.alerted or track.suspected)
    return row | {"tracks": [_Track(t.latest, list(t.history), t.alerted) for t in warned]}

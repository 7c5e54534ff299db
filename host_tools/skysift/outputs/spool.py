"""What one destination has yet to be told, and which alerts it has had, in an SQLite file."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from copy import deepcopy
from dataclasses import dataclass
from hashlib import sha256
from itertools import count, islice
from pathlib import Path
from typing import Any

from ..clock import WallClock
from ..links.records import Record, number
from ..watching.alerts import REMEMBERED, Alert, fingerprint
from ..watching.store import Claim, Database, read_only

ROOM = 10_000
_FIRST_LOOK_BACK = 600  # Seconds before its first use, from which a destination gets alerts.
_TABLES = """
CREATE TABLE IF NOT EXISTS waiting (id INTEGER PRIMARY KEY, kind TEXT, time REAL, facts TEXT);
CREATE TABLE IF NOT EXISTS seen (
    id INTEGER PRIMARY KEY, node TEXT, boot INTEGER, seq INTEGER, alert INTEGER,
    UNIQUE (node, boot, seq)
);
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT);
"""
Statement = tuple[Any, ...]  # SQL, and then its values.


@dataclass(frozen=True)
class Event:
    id: int
    kind: str
    time: float  # By the wall clock.
    facts: Record


def file_name(identity: object) -> str:
    """It never shows a URL."""
    return sha256(str(identity).encode()).hexdigest()[:12]


class Spool:
    """All of it is in memory too, so it works on whatever the disk does."""

    def __init__(self, folder: Path | None, identity: str, clock: WallClock | None = None) -> None:
        self.clock = clock or WallClock()
        self.name, self.overflowed = file_name(identity), 0
        self.calm = True  # Good news may go, because the sky is clear just now.
        self._waiting: dict[int, Event] = {}
        self._seen: dict[str, dict[tuple[int, int], float | None]] = {}  # As the table has them.
        self._notes: dict[str, Any] = {}
        self._claim = _free_copy(folder, self.name) if folder else None
        path = self._claim.path.with_suffix(".sqlite") if self._claim else None
        self.database = Database(path, _TABLES, "what waits for a destination", self.clock)
        self._lock, self._renewals = self.database.lock, self.database.renewals
        self._ids = count(1)
        self._load()
        self.is_new = "created" not in self._notes
        self.note(created=self.noted("created", self.clock.now().wall))
        for other in sorted(folder.glob(f"{self.name}-*.sqlite")) if folder else ():
            self._adopt(other)

    @property
    def fault(self) -> str | None:
        return self.database.fault

    def close(self) -> None:
        self.save()
        self.database.close()
        if self._claim:
            self._claim.release()

    def save(self) -> None:
        """If the file is another than it was, it gets everything."""
        with self._lock:
            self.database.flush()
            if self._renewals != self.database.renewals and not self.fault:
                self._load()
                self._write_all()
                self._renewals = self.database.renewals
                self.database.flush()

    def __len__(self) -> int:
        return len(self._waiting)

    def waiting(self) -> list[Event]:
        with self._lock:
            return list(self._waiting.values())

    def add(self, kind: str, moment: float, facts: Record, *also: Statement) -> None:
        with self._lock:
            event = Event(next(self._ids), kind, moment, facts)
            self._waiting[event.id] = event
            self._write_event(event)
            for sql, *values in also:
                self.database.write(sql, *values)
            if len(self._waiting) > ROOM:
                self.overflowed += 1
                self.remove(list(islice(self._waiting.values(), 1)))
            self.save()

    def remove(self, events: Sequence[Event]) -> None:
        with self._lock:
            for event in events:
                self._waiting.pop(event.id, None)
                self.database.write("DELETE FROM waiting WHERE id = ?", event.id, key=event.id)
            self.save()

    def add_alert(self, alert: Alert, facts: Record) -> bool:
        """Return whether it is news. Alerts from long before the first run are none."""
        first_use = min(self._notes["created"], self.clock.now().wall)
        early = alert.time < first_use - _FIRST_LOOK_BACK if alert.dated else self.is_new
        with self._lock:
            if not self.admit(alert.record) or (alert.old and early):
                return False
            dated = alert.dated and (self.is_new or not alert.opening)
            self.add("alert", alert.time, facts | {"dated": dated})
        return True

    def recover(self, delivered: list[Alert] | None) -> None:
        """If its file was lost, it is owed every alert but those that it is known to have had."""
        if self.is_new and delivered is not None:
            for alert in delivered:
                self.admit(alert.record)
            self.is_new = False
            self.note(created=0)

    def copy_from(self, other: "Spool") -> None:
        with self._lock:
            self._waiting, self._notes = dict(other._waiting), deepcopy(other._notes)
            self._seen, self._ids, self.is_new = (
                deepcopy(other._seen),
                count(next(other._ids)),
                False,
            )
            self._write_all()

    def count_seen(self, node: str, boot: int, after: int, last: int) -> int:
        """How many of a boot's alerts with numbers above `after`, and up to `last`, have come."""
        seen = self._seen.get(node, {}).items()
        return sum(key[0] == boot and after < (serial or 0) <= last for key, serial in seen)

    def noted(self, key: str, default: Any) -> Any:
        return self._notes.get(key, default)

    def note(self, **values: Any) -> None:
        """Keep these for the next run."""
        with self._lock:
            self._notes |= values
            self._write_notes(values)
            self.save()

    def admit(self, record: Record) -> bool:
        """Note an alert as seen, and return whether it is new.

        Earlier releases knew an alert by its `seq`, where this one has its fingerprint.
        """
        node, boot, serial = record["node"], record["boot"], number(record, "alert")
        seen, key = self._seen.setdefault(node, {}), (boot, fingerprint(record))
        if key in seen or seen.get((boot, record["seq"]), -1) == serial:
            return False
        seen[key] = serial
        self._write_seen(node, key, serial)
        if len(seen) > REMEMBERED:
            del seen[key := next(iter(seen))]
            sql = "DELETE FROM seen WHERE node = ? AND boot = ? AND seq = ?"
            self.database.write(sql, node, *key, key=(node, key))
        return True

    def _load(self) -> None:
        """What is in memory already is the newer."""
        read = self.database.read
        found = {row[0]: _event(*row) for row in read("SELECT * FROM waiting ORDER BY id")}
        self._waiting = found | self._waiting
        last = max([*self._waiting, next(self._ids)])
        # A file that cannot be read yet has ids of its own, which new ones must not take.
        self._ids = count(max(last + 1, round(self.clock.now().wall * 1000) if self.fault else 0))
        for _, node, boot, seq, serial in read("SELECT * FROM seen ORDER BY id"):
            self._seen.setdefault(node, {}).setdefault((boot, seq), serial)
        for key, text in read("SELECT * FROM notes"):
            with suppress(ValueError, TypeError):
                self._notes.setdefault(key, json.loads(text))

    def _adopt(self, path: Path) -> None:
        """Take the alerts that wait in a second watcher's file, once that watcher has gone."""
        claim = Claim(path.with_suffix(".lock"))
        if path == self.database.path or not claim.take():
            return
        with suppress(sqlite3.Error, LookupError, TypeError), closing(read_only(path)) as other:
            for event in (_event(*row) for row in other.execute("SELECT * FROM waiting")):
                if event.kind == "alert" and self.admit(event.facts["record"]):
                    self.add(event.kind, event.time, event.facts)
        claim.release()

    def _write_all(self) -> None:
        for event in self._waiting.values():
            self._write_event(event)
        self._write_notes(self._notes)
        for node, seen in self._seen.items():
            self.database.flush()
            for key, serial in seen.items():
                self._write_seen(node, key, serial)

    def _write_event(self, event: Event) -> None:
        row = event.id, event.kind, event.time, json.dumps(event.facts)
        self.database.write("REPLACE INTO waiting VALUES (?, ?, ?, ?)", *row, key=event.id)

    def _write_seen(self, node: str, key: tuple[int, int], serial: float | None) -> None:
        sql = "INSERT OR IGNORE INTO seen VALUES (NULL, ?, ?, ?, ?)"
        self.database.write(sql, node, *key, serial, key=(node, key))

    def _write_notes(self, values: dict[str, Any]) -> None:
        for key, value in values.items():
            self.database.write("REPLACE INTO notes VALUES (?, ?)", key, json.dumps(value), key=key)


def _free_copy(folder: Path, name: str) -> Claim:
    """If two watchers with different links have one folder and destination, each gets a file."""
    return next(filter(Claim.take, (Claim(folder / f"{name}-{copy}.lock") for copy in count(1))))


def _event(serial: int, kind: str, moment: float, facts: str) -> Event:
    with suppress(ValueError, TypeError):
        return Event(serial, kind, float(moment), dict(json.loads(facts)))
    return Event(serial, "damaged", 0, {})

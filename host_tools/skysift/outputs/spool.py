"""What one destination has yet to be told, and which alerts it has had, in an SQLite file."""

import json
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import log
from ..links.records import Record, number
from ..watching.alerts import Alert

ROOM = 10_000
_SEEN_A_NODE = 1200  # More than a node keeps and may send again.
_FIRST_LOOK_BACK = 600  # Seconds before its first use, from which a destination gets alerts.
_FORMAT = 1
_TABLES = f"""
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS waiting (id INTEGER PRIMARY KEY, kind TEXT, time REAL, facts TEXT);
CREATE TABLE IF NOT EXISTS seen (
    id INTEGER PRIMARY KEY, node TEXT, boot INTEGER, seq INTEGER, alert INTEGER,
    UNIQUE (node, boot, seq)
);
CREATE INDEX IF NOT EXISTS by_node ON seen (node, id);
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT);
PRAGMA user_version = {_FORMAT};
"""
Statement = tuple[Any, ...]  # SQL, and then its values.


@dataclass(frozen=True)
class Event:
    id: int
    kind: str
    time: float
    facts: Record


class Spool:
    """The file is named by a hash of `identity`, and never holds the URL.

    Without a folder, or once the disk fails, it goes on in memory. `fault` says if it has failed.
    """

    def __init__(self, folder: Path | None, identity: str) -> None:
        self._lock, self._held = threading.RLock(), ExitStack()
        self._waiting: deque[Event] = deque()
        self._notes: dict[str, Any] = {}
        self.fault: str | None = None
        self.overflowed = 0
        self._db = self._in_memory()
        try:
            if folder:
                self._open(folder, sha256(identity.encode()).hexdigest()[:12])
        except (sqlite3.Error, OSError, ValueError) as error:
            self._fail(f"{folder}: {error}")
        self._ids = count(self._waiting[-1].id + 1 if self._waiting else 1)
        self._new = "created" not in self._notes
        self.note(created=self.noted("created", time.time()))

    def _open(self, folder: Path, name: str) -> None:
        """Two watchers that do the same at once each get a file."""
        folder.mkdir(0o700, parents=True, exist_ok=True)
        for copy in count(1):
            try:
                lock = FileLock(folder / f"{name}-{copy}.lock", timeout=0, thread_local=False)
                self._held.enter_context(lock)
                break
            except Timeout:
                continue
        db = sqlite3.connect(folder / f"{name}-{copy}.sqlite", 1, check_same_thread=False)
        self._held.callback(db.close)
        if db.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
            raise sqlite3.Error("it is a newer skysift's")
        db.executescript(_TABLES)
        rows = db.execute("SELECT * FROM waiting ORDER BY id")
        self._waiting = deque(Event(i, kind, at, json.loads(facts)) for i, kind, at, facts in rows)
        self._notes = {key: json.loads(text) for key, text in db.execute("SELECT * FROM notes")}
        self._db = db

    def _in_memory(self) -> sqlite3.Connection:
        db = sqlite3.connect(":memory:", check_same_thread=False)
        db.executescript(_TABLES)
        return db

    def _fail(self, reason: str) -> None:
        self.fault = f"what waits for it cannot be saved, and a restart would lose it ({reason})"
        log.warning("a destination: %s", self.fault)
        self._db = self._in_memory()

    def _run(self, *statements: Statement) -> list[Any]:
        """All or none of them. Return the last one's rows."""
        with self._lock:
            try:
                with self._db:
                    return [self._db.execute(sql, rest).fetchall() for sql, *rest in statements][-1]
            except sqlite3.Error as error:
                self._fail(str(error))
                return []

    def close(self) -> None:
        with self._lock:
            self._db = self._in_memory()  # For a courier that is still waiting for an answer.
            self._held.close()

    def __len__(self) -> int:
        return len(self._waiting)

    def waiting(self) -> list[Event]:
        with self._lock:
            return list(self._waiting)

    def add(self, kind: str, moment: float, facts: Record, *also: Statement) -> None:
        with self._lock:
            self._waiting.append(event := Event(next(self._ids), kind, moment, facts))
            row = event.id, kind, moment, json.dumps(facts)
            self._run(("INSERT INTO waiting VALUES (?, ?, ?, ?)", *row), *also)
            if len(self._waiting) > ROOM:
                self.overflowed += 1
                self.remove([self._waiting[0]])

    def remove(self, events: Sequence[Event]) -> None:
        """They are always the oldest."""
        with self._lock:
            while self._waiting and self._waiting[0].id <= events[-1].id:
                self._waiting.popleft()
            self._run(("DELETE FROM waiting WHERE id <= ?", events[-1].id))

    def add_alert(self, alert: Alert, facts: Record) -> bool:
        """Return whether it is news. Alerts from long before the first run are none."""
        record = alert.record
        key = record["node"], record["boot"], record["seq"]
        if self._run(("SELECT 1 FROM seen WHERE node = ? AND boot = ? AND seq = ?", *key)):
            return False
        oldest = "SELECT id FROM seen WHERE node = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2"
        seen = (
            ("INSERT INTO seen VALUES (NULL, ?, ?, ?, ?)", *key, number(record, "alert")),
            (f"DELETE FROM seen WHERE node = ?1 AND id <= ({oldest})", key[0], _SEEN_A_NODE),
        )
        early = alert.time < self._notes["created"] - _FIRST_LOOK_BACK if alert.dated else self._new
        if alert.old and early:
            self._run(*seen)
            return False
        dated = alert.dated and (self._new or not alert.opening)
        self.add("alert", alert.time, facts | {"dated": dated}, *seen)
        return True

    def count_seen(self, node: str, boot: int, after: int, last: int) -> int:
        """How many of a boot's alerts with numbers above `after`, and up to `last`, have come."""
        where = "node = ? AND boot = ? AND alert > ? AND alert <= ?"
        return len(self._run((f"SELECT 1 FROM seen WHERE {where}", node, boot, after, last)))

    def noted(self, key: str, default: Any) -> Any:
        return self._notes.get(key, default)

    def note(self, **values: Any) -> None:
        """Keep these for the next run."""
        self._notes |= values
        sql = "INSERT OR REPLACE INTO notes VALUES (?, ?)"
        self._run(*((sql, key, json.dumps(value)) for key, value in values.items()))

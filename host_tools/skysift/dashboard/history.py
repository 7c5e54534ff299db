"""Alerts, their acknowledgements, the nodes ever heard and the sightings, in an SQLite file."""

import json
import sqlite3
import threading
import time
from pathlib import Path
from typing import Any

from ..errors import SkysiftError, log
from ..links.records import Record
from ..watching.alerts import Alert

MAX_ROWS = 100_000
_FORMAT = 1  # A file without `sightings` gains them, and an older skysift passes over them.
_TABLES = f"""
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS alerts (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, node TEXT, boot INTEGER, seq INTEGER,
    old INTEGER, acknowledged REAL, record TEXT, UNIQUE (node, boot, seq)
);
CREATE INDEX IF NOT EXISTS waiting ON alerts (id) WHERE acknowledged IS NULL;
CREATE TABLE IF NOT EXISTS nodes (name TEXT PRIMARY KEY, heard REAL);
CREATE TABLE IF NOT EXISTS sightings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT UNIQUE, time REAL, level TEXT, mark TEXT,
    size INTEGER, facts TEXT, story BLOB
);
CREATE INDEX IF NOT EXISTS marks ON sightings (mark, id, size, time);
PRAGMA user_version = {_FORMAT};
"""


class History:
    """If the disk fails while it runs, it carries on in memory and says so in `fault`."""

    def __init__(self, path: Path | None, days: float = 30) -> None:
        self._seconds, self._lock = days * 86400, threading.Lock()
        self.fault: str | None = None
        try:
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path or ":memory:", 1, check_same_thread=False)
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            tables = {name for (name,) in self._db.execute("SELECT name FROM sqlite_master")}
            if version > _FORMAT or (tables and not {"alerts", "nodes"} <= tables):
                raise sqlite3.Error("it is another program's, or a newer skysift's")
            self._db.executescript(_TABLES)
        except (sqlite3.Error, OSError) as error:
            raise SkysiftError(f"{path}: not usable ({error}). Give another --history.") from None
        self.prune()

    def run(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            try:
                with self._db:
                    return self._db.execute(statement, values).fetchall()
            except sqlite3.Error as error:
                self.fault = f"the history cannot be saved ({error})"
                log.warning("%s", self.fault)
                self._db = sqlite3.connect(":memory:", check_same_thread=False)
                self._db.executescript(_TABLES)
                return self._db.execute(statement, values).fetchall()

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def add(self, alert: Alert, where: str | None = None) -> bool:
        """Return whether it is new."""
        key = [alert.record[name] for name in ("node", "boot", "seq")]
        if self.run("SELECT 1 FROM alerts WHERE node = ? AND boot = ? AND seq = ?", *key):
            return False
        self.run(
            "INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, NULL, ?)",
            *(alert.time, *key, alert.old),
            json.dumps(alert.record | {"where": where, "dated": alert.dated}),
        )
        return True

    def acknowledge(self, up_to: int) -> None:
        """Only those that the page had shown: a newer one stays."""
        statement = "UPDATE alerts SET acknowledged = ? WHERE id <= ? AND acknowledged IS NULL"
        self.run(statement, time.time(), up_to)

    def waiting(self) -> int:
        return self.run("SELECT count(*) FROM alerts WHERE acknowledged IS NULL")[0][0]

    def latest(self, count: int) -> list[Record]:
        keys = "id", "time", "old", "acknowledged"
        rows = self.run(
            f"SELECT record, {', '.join(keys)} FROM alerts ORDER BY id DESC LIMIT ?", count
        )
        return [json.loads(text) | dict(zip(keys, rest, strict=True)) for text, *rest in rows]

    def note_node(self, name: str, heard: float) -> None:
        self.run("INSERT OR REPLACE INTO nodes VALUES (?, ?)", name, heard)

    def forget_node(self, name: str) -> None:
        self.run("DELETE FROM nodes WHERE name = ?", name)

    def nodes(self) -> dict[str, float]:
        return dict(self.run("SELECT name, heard FROM nodes"))

    def prune(self) -> None:
        oldest = time.time() - self._seconds
        self.run("DELETE FROM nodes WHERE heard < ?", oldest)
        self.run("DELETE FROM sightings WHERE mark IS NULL AND time < ?", oldest)
        self.run(
            "DELETE FROM alerts WHERE time < ? OR id <= (SELECT max(id) FROM alerts) - ?",
            *(oldest, MAX_ROWS),
        )

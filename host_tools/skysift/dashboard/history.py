"""Alerts, their acknowledgements, the nodes ever heard and the sightings, in an SQLite file."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ..clock import Clock
from ..errors import DISK_TROUBLE, SkysiftError
from ..links.records import Record
from ..watching.alerts import Alert, fingerprint
from ..watching.store import FORMAT, Database, read_only

MAX_ROWS = 100_000
_AT_ONCE, _DAY = 500, 86400
_TABLES = """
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
CREATE INDEX IF NOT EXISTS in_order ON sightings (time, id);
CREATE TABLE IF NOT EXISTS watched (since REAL PRIMARY KEY, seconds REAL);
"""
_ADD = "INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
# Drops an alert's row, unless its record is already that of the given breach.
_DROP_EARLIER = (
    "DELETE FROM alerts WHERE node = ? AND boot = ? AND seq = ? AND NOT instr(record, ?)"
)
_ACKNOWLEDGE = "UPDATE alerts SET acknowledged = ? WHERE id <= ? AND acknowledged IS NULL"
_ROWS = "SELECT id, time, old, acknowledged, record FROM alerts"
Row = tuple[int, float, int, float | None, str]


class History:
    """Alerts and acknowledgements that the disk has not taken yet are shown as if it had.

    A file that is `ours` has the usual name and place, so whatever is in it is damage.
    """

    def __init__(self, path: Path | None, days: float = 30, ours: bool = False) -> None:
        self._seconds, self._clock = days * _DAY, Clock()
        if path and (reason := _why_unusable(path, ours)):
            raise SkysiftError(f"{path}: not usable ({reason}). Give another --history.")
        self.database = Database(path, _TABLES, "the history", self._clock)
        self._watched = 0.0, 0.0  # Since when, and the seconds since then in which a node saw.
        last_heard = self.value("SELECT max(heard) FROM nodes") or time.time()
        self._away = max(0, time.time() - last_heard)  # If the wall clock is right.
        self.prune()

    @property
    def fault(self) -> str | None:
        return self.database.fault

    def run(self, statement: str, *values: object) -> list[Any]:
        """A query gives its rows. Any other statement is saved as soon as it can be."""
        if statement.startswith("SELECT"):
            return self.database.read(statement, *values)
        self.database.write(statement, *values, key=(statement, values))
        self.database.flush()
        return []

    def value(self, query: str, *values: object) -> Any:
        """A query's one number, or 0."""
        return next((row[0] for row in self.run(query, *values)), 0) or 0

    def close(self) -> None:
        self.database.close()

    def add(self, alert: Alert, where: str | None = None) -> bool:
        """Return whether it is new. Earlier releases have `seq` where this has the fingerprint.

        An allowed one needs no acknowledgement. If it comes again as an intruder's, it does.
        """
        record, mark = alert.record, fingerprint(alert.record)
        key = record["node"], record["boot"], mark
        namesakes = "SELECT seq, record FROM alerts WHERE node = ? AND boot = ? AND seq IN (?, ?)"
        with self.database.lock:
            found = self.run(namesakes, *key, record["seq"])
            copies = [text for seq, text in found if mark in (seq, fingerprint(_record(text)))]
            if unsaved := self.database.waiting.get(key):
                copies.append(unsaved[1][-1])
            is_breach = bool(copies) and alert.breached > _record(copies[-1]).get("breached", 0)
            if (copies and not is_breach) or (alert.old and alert.time < self.oldest()):
                return False
            if is_breach:
                self.database.waiting.pop(key, None)
                self.database.write(_DROP_EARLIER, *key, f'"breached": {alert.breached}')
            facts: Record = {"where": where, "dated": alert.dated}
            if alert.breach:
                facts |= {"breach": alert.breach, "breached": alert.breached}
            text = json.dumps(
                record | facts | {"incident": alert.incident, "allowed": alert.allowed}
            )
            acknowledged = alert.time if alert.allowed else None
            self.database.write(_ADD, alert.time, *key, alert.old, acknowledged, text, key=key)
            self.database.flush()
        return not copies

    def acknowledge(self, up_to: int) -> None:
        """Only those that the page had shown: a newer one stays."""
        self.run(_ACKNOWLEDGE, time.time(), min(max(up_to, 0), 2**62))

    def waiting(self) -> int:
        with self.database.lock:
            up_to, _ = self._unsaved_acknowledgement()
            saved = "SELECT count(*) FROM alerts WHERE acknowledged IS NULL AND id > ?"
            unsaved = sum(serial > up_to and not done for serial, _, _, done, _ in self._unsaved())
            return self.value(saved, up_to) + unsaved

    def latest(self, count: int) -> list[Record]:
        with self.database.lock:
            rows = self._unsaved()[::-1] + self.run(f"{_ROWS} ORDER BY id DESC LIMIT ?", count)
            return self._alerts(rows[:count])

    def every_alert(self) -> Iterator[Record]:
        """The oldest comes first. Only a few are in memory at a time."""
        last = 0
        while True:
            with self.database.lock:
                rows = self.run(f"{_ROWS} WHERE id > ? ORDER BY id LIMIT ?", last, _AT_ONCE)
                alerts = self._alerts(rows or [row for row in self._unsaved() if row[0] > last])
            yield from alerts
            if not rows:
                return
            last = rows[-1][0]

    def note_node(self, name: str, heard: float) -> None:
        self.database.write("REPLACE INTO nodes VALUES (?, ?)", name, heard, key=("node", name))
        self.database.flush()

    def forget_node(self, name: str) -> None:
        self.database.write("DELETE FROM nodes WHERE name = ?", name, key=("node", name))
        self.database.flush()

    def nodes(self) -> dict[str, float]:
        return dict(self.run("SELECT name, heard FROM nodes"))

    def note_watched(self, seconds: float, now: float) -> None:
        """Add to the time in which some node could see. Each row has a day of that at most."""
        since, total = self._watched if 0 < self._watched[1] < _DAY else (now - seconds, 0)
        self._watched = since, total + seconds
        self.database.write("REPLACE INTO watched VALUES (?, ?)", *self._watched, key=since)

    def prune(self) -> None:
        """An alert goes only once all before it have, in case a wrong clock has dated it."""
        oldest = self.oldest()
        first_kept = "SELECT coalesce(min(id), 9e18) FROM alerts WHERE time >= ?"
        self.run(f"DELETE FROM alerts WHERE id < ({first_kept})", oldest)
        self.run("DELETE FROM alerts WHERE id <= (SELECT max(id) FROM alerts) - ?", MAX_ROWS)
        self.run("DELETE FROM nodes WHERE heard < ?", oldest)
        self.run("DELETE FROM sightings WHERE mark IS NULL AND time < ?", oldest)
        marked = "SELECT 1 FROM sightings WHERE time BETWEEN since AND since + seconds"
        self.run(f"DELETE FROM watched WHERE since + seconds < ? AND NOT EXISTS ({marked})", oldest)

    def oldest(self) -> float:
        """A wall clock that leaps ahead, even between two runs, must not empty the history."""
        now = self._clock.now()
        return min(now.steady, now.wall) - self._away - self._seconds

    def _unsaved(self) -> list[Row]:
        """With the ids that they will get."""
        added: list[Any] = [values for sql, values in self.database.waiting.values() if sql == _ADD]
        last = self.value("SELECT seq FROM sqlite_sequence WHERE name = 'alerts'") if added else 0
        numbered = enumerate(added, last + 1)
        return [(n, at, old, done, text) for n, (at, *_, old, done, text) in numbered]

    def _unsaved_acknowledgement(self) -> tuple[Any, Any]:
        """Up to which id, and when."""
        waiting: Any = self.database.waiting.values()
        done = [(values[1], values[0]) for sql, values in waiting if sql == _ACKNOWLEDGE]
        return max(done, default=(0, 0))

    def _alerts(self, rows: list[Row]) -> list[Record]:
        up_to, when = self._unsaved_acknowledgement()
        return [
            _record(text)
            | {"id": serial, "time": at, "old": old}
            | {"acknowledged": done or (when if serial <= up_to else None)}
            for serial, at, old, done, text in rows
        ]


def _record(text: str) -> Record:
    with suppress(ValueError, TypeError):
        return dict(json.loads(text))
    return {"node": "?", "track": "damaged", "label": "alert", "p_error": 1}


def _why_unusable(path: Path, ours: bool) -> str | None:
    """A wrong setting, as against a disk in trouble or a damaged file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("rb") as file:
            if not ours and file.read(16).strip(b"\0") not in (b"", b"SQLite format 3"):
                return "it is not a database"
    except OSError as error:
        is_wrong = error.errno not in DISK_TROUBLE and not isinstance(error, FileNotFoundError)
        return error.strerror if is_wrong and not ours else None
    with suppress(sqlite3.Error), closing(read_only(path)) as db:
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        is_another = tables and not {"alerts", "nodes"} <= tables and not ours
        if is_another or db.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            return "it is another program's, or a newer skysift's"
    return None

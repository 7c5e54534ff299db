"""Every incident, and what people have noted of it, in the watch's file.

The watch's own thread puts them in. Any thread, or another process, may read and annotate them.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgspec

from ..errors import SkysiftError
from .incident import Incident
from .incidents import MAX_OPEN, RECENT
from .store import Database

TABLES = """
CREATE TABLE IF NOT EXISTS incidents (id TEXT PRIMARY KEY, first REAL, open INTEGER, value TEXT);
CREATE INDEX IF NOT EXISTS incidents_in_order ON incidents (first, id);
CREATE TABLE IF NOT EXISTS remarks (id TEXT PRIMARY KEY, note TEXT, ours INTEGER);
"""
MAX_INCIDENTS, MAX_NOTE = 10_000, 2000
_UNREMARKED = "id NOT IN (SELECT id FROM remarks WHERE ours OR note != '')"


@dataclass(frozen=True)
class Case:
    incident: Incident
    note: str = ""
    ours: bool = False


def _pair(place: Any) -> list[float]:
    return [round(place.real, 2), round(place.imag, 2)]


_encode = msgspec.json.Encoder(enc_hook=_pair).encode
_decode = msgspec.json.Decoder(Incident, dec_hook=lambda _, pair: complex(*pair)).decode


class Casebook:
    """The latest are in memory too, so that they can be read whatever the disk does."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._latest: dict[str, tuple[float, bool, str]] = {}  # As the table has them.

    def __contains__(self, name: str) -> bool:
        return name in self._latest

    def put(self, incident: Incident, saved: bool = True) -> None:
        row = incident.first + incident.skew, incident.ending is None, _encode(incident).decode()
        with self._database.lock:
            self._latest.pop(incident.id, None)
            self._latest[incident.id] = row
            if len(self._latest) > MAX_OPEN + 50:
                del self._latest[next(iter(self._latest))]
            if saved:
                self._write(incident.id)

    def write_again(self) -> None:
        with self._database.lock:
            for name in self._latest:
                self._write(name)

    def current(self) -> Iterator[Incident]:
        """The open ones and the latest few, as the last run left them."""
        latest = f"SELECT id FROM incidents ORDER BY first DESC LIMIT {RECENT}"
        sql = f"SELECT id FROM incidents WHERE open OR id IN ({latest}) ORDER BY first"
        for (name,) in self._database.read(sql):
            if case := self.one(name):
                yield case.incident

    def one(self, name: str) -> Case | None:
        """None for a damaged one too."""
        with self._database.lock:
            found = self._database.read("SELECT value FROM incidents WHERE id = ?", name)
            *_, text = self._latest.get(name) or (found[0] if found else [""])
            note, ours = self._remarks(name)
        with suppress(ValueError, TypeError):
            return Case(_decode(text), str(note), bool(ours))
        return None

    def names(self) -> list[str]:
        """The latest comes first."""
        with self._database.lock:
            firsts = dict(self._database.read("SELECT id, first + 0 FROM incidents"))
            firsts |= {name: first for name, (first, *_) in self._latest.items()}
        return sorted(firsts, key=lambda name: (firsts[name] or 0, name), reverse=True)

    def annotate(self, name: str, note: str | None = None, ours: bool | None = None) -> None:
        """What is None stays as it is."""
        if not (isinstance(note, str | None) and isinstance(ours, bool | None)):
            raise TypeError("a note is text, and ours is true or false")
        if note is not None and len(note) > MAX_NOTE:
            raise SkysiftError(f"A note may have {MAX_NOTE:,} characters. Shorten it.")
        with self._database.lock:
            if not (case := self.one(name)):
                raise SkysiftError("That incident is no longer kept.")
            note = case.note if note is None else note.encode(errors="replace").decode()
            row = name, note, case.ours if ours is None else ours
            self._database.write(
                "REPLACE INTO remarks VALUES (?, ?, ?)", *row, key=("remark", name)
            )
            self._database.flush(durably=True)

    def prune(self, before: float = 0) -> None:
        """One with a note or a mark is kept for good."""
        newest = f"SELECT id FROM incidents ORDER BY first DESC LIMIT {MAX_INCIDENTS}"
        old = f"NOT open AND {_UNREMARKED} AND (first < ? OR id NOT IN ({newest}))"
        self._database.write(f"DELETE FROM incidents WHERE {old}", before, key="old incidents")

    def _write(self, name: str) -> None:
        sql = "REPLACE INTO incidents VALUES (?, ?, ?, ?)"
        self._database.write(sql, name, *self._latest[name], key=("incident", name))

    def _remarks(self, name: str) -> tuple[object, ...]:
        if unsaved := self._database.waiting.get(("remark", name)):
            _, (_, *remarks) = unsaved
            return tuple(remarks)
        found = self._database.read("SELECT note, ours FROM remarks WHERE id = ?", name)
        return found[0] if found else ("", False)

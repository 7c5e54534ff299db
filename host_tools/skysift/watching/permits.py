"""Grant allowed flights and end them, and keep the record of who did.

They are in the watch's file, which every watcher of that folder reads twice a second. So the page
of one, or a command in another process, holds the warnings of all.
"""

import secrets
from contextlib import suppress
from dataclasses import astuple, fields, replace

import msgspec

from ..clock import WallClock
from ..errors import SkysiftError
from .allowances import Allowance, Allowances
from .store import Database

TABLES = """
CREATE TABLE IF NOT EXISTS allowances (
    id TEXT PRIMARY KEY, start REAL, end REAL, zone TEXT, by TEXT, reason TEXT, regular INTEGER,
    ended REAL, ended_by TEXT
);
CREATE INDEX IF NOT EXISTS allowances_by_end ON allowances (end);
"""
LONGEST_MINUTES, LONGEST_REASON = 24 * 60, 100
_REMEMBERED_SECONDS = 2 * 86400  # In memory, to judge an alert that comes late.
_PRUNE = "DELETE FROM allowances WHERE rowid <= (SELECT max(rowid) FROM allowances) - 100000"
_COLUMNS = [field.name for field in fields(Allowance)]


class Permits:
    """Any thread may call it."""

    def __init__(self, allowances: Allowances, database: Database, clock: WallClock) -> None:
        self._allowances, self._database, self._clock = allowances, database, clock
        self._deadlines: dict[str, float] = {}  # By id, when each ends by the steady clock.
        self._renewals = database.renewals

    def grant(self, minutes: float, zone: str | None, by: str, reason: str = "") -> Allowance:
        if not 0 < minutes <= LONGEST_MINUTES:
            raise SkysiftError("A flight can be allowed for up to 24 hours. Give its minutes.")
        if len(reason) > LONGEST_REASON:
            raise SkysiftError(f"A reason may have {LONGEST_REASON} characters. Shorten it.")
        start, reason = self._clock.now().wall, reason.encode(errors="replace").decode()
        allowance = Allowance(secrets.token_hex(4), start, start + 60 * minutes, zone, by, reason)
        self._record(allowance)
        return allowance

    def end(self, name: str | None, by: str) -> list[Allowance]:
        """End one of those in force, or all of them. Return those that it has ended."""
        wall = self._clock.now().wall
        chosen = [each for each in self.in_force() if name in (None, each.id)]
        ended = [replace(each, ended=wall, ended_by=by) for each in chosen]
        for allowance in ended:
            self._record(allowance)
        return ended

    def in_force(self) -> list[Allowance]:
        """With the regular flights that another process has in its configuration."""
        wall, allowances = self._clock.now().wall, self._allowances
        known = {each.id: each for each in allowances.at(wall)} | allowances.recorded
        return [a for a in known.values() if a.ended is None and a.start <= wall < a.end]

    def history(self, count: int = 1000) -> list[Allowance]:
        """The latest comes first."""
        found = self._read("ORDER BY start DESC LIMIT ?", count) | self._allowances.recorded
        return sorted(found.values(), key=lambda each: -each.start)[:count]

    def poll(self) -> None:
        """Take in what other processes have done, and note each regular flight as it begins."""
        now, allowances = self._clock.now(), self._allowances
        with self._database.lock:
            oldest, known = now.wall - _REMEMBERED_SECONDS, allowances.recorded
            ended = {name: each for name, each in known.items() if each.ended is not None}
            merged = known | self._read("WHERE end > ?", oldest) | ended
            allowances.recorded = {name: each for name, each in merged.items() if each.end > oldest}
            if self._renewals != self._database.renewals:  # The file may have lost them.
                self._renewals = self._database.renewals
                for allowance in allowances.recorded.values():
                    self._record(allowance)
            for allowance in allowances.at(now.wall):
                if allowance.id not in allowances.recorded:
                    self._record(allowance)
            self._keep_to_deadlines()

    def _keep_to_deadlines(self) -> None:
        """A wall clock that is set back must not make a hold last longer."""
        now, recorded = self._clock.now(), self._allowances.recorded
        self._deadlines = {
            name: self._deadlines.get(name, now.steady + each.end - max(now.wall, each.start))
            for name, each in recorded.items()
            if not each.regular and each.ended is None
        }
        for name, deadline in self._deadlines.items():
            if now.wall >= recorded[name].end:
                self._record(replace(recorded[name], ended=recorded[name].end))
            elif now.steady > deadline + 1:
                self._record(replace(recorded[name], ended=now.wall, ended_by="a change of clock"))

    def _record(self, allowance: Allowance) -> None:
        sql = f"REPLACE INTO allowances VALUES ({', '.join('?' * len(_COLUMNS))})"
        with self._database.lock:  # The watch's thread reads `recorded`, so it is replaced whole.
            self._allowances.recorded = self._allowances.recorded | {allowance.id: allowance}
            self._database.write(sql, *astuple(allowance), key=("allowance", allowance.id))
            self._database.write(_PRUNE, key="old allowances")
            self._database.flush(durably=True)

    def _read(self, which: str, *values: object) -> dict[str, Allowance]:
        """A damaged row allows nothing."""
        found = {}
        for row in self._database.read(f"SELECT * FROM allowances {which}", *values):
            with suppress(ValueError):
                keys = dict(zip(_COLUMNS, row, strict=True))
                found[keys["id"]] = msgspec.convert(keys, Allowance, strict=False)
        return found

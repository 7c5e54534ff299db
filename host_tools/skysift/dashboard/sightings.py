"""Each alert and suspect with its trail and evidence, and what a person has marked it as."""

import csv
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ..errors import SkysiftError
from ..files.export import TRACK
from ..links.records import Record, is_record
from ..text import printable, spreadsheet_safe
from .history import History

MARKS = "drone", "bird", "other"
MEGABYTES = 50.0
_PAGE = 30
_OVERHEAD = 200  # Bytes of a row's keys and indexes.
_MARKED_SHARE = 0.8  # Of the room. The rest is for new sightings.
_COLUMNS = "id", "time", "level", "mark"


class Sightings:
    """The oldest without a mark make room for new ones. One that is marked is never dropped."""

    def __init__(self, history: History, megabytes: float = MEGABYTES) -> None:
        self._run, self._value, self._database = history.run, history.value, history.database
        self._used = self._room = megabytes * 1e6  # It is measured only when it may be too much.
        self._make_room()

    def save(self, key: str, moment: float, level: str, facts: Record, story: Record) -> None:
        """`story` has the rows of `samples` and `reports`, and the node's `site`."""
        text, packed = json.dumps(facts), zlib.compress(json.dumps(story).encode())
        size = len(text) + len(packed) + _OVERHEAD
        self._database.write(
            "INSERT INTO sightings VALUES (NULL, ?1, ?2, ?3, NULL, ?4, ?5, ?6) ON CONFLICT (key) "
            "DO UPDATE SET time = ?2, level = ?3, size = ?4, facts = ?5, story = ?6",
            *(key, moment, level, size, text, packed),
            key=key,
        )
        self._used += size
        if self._database.flush():
            self._make_room()

    def _make_room(self) -> None:
        if self._used < self._room:
            return
        self._used = self._value("SELECT total(size) FROM sightings")
        last = 0
        unmarked = "SELECT id, size FROM sightings WHERE mark IS NULL ORDER BY id"
        for number, size in self._run(unmarked) if self._used > 0.95 * self._room else ():
            if self._used > 0.9 * self._room:
                last, self._used = number, self._used - size
        self._run("DELETE FROM sightings WHERE mark IS NULL AND id <= ?", last)

    def mark(self, number: int, mark: str | None) -> None:
        if mark not in (None, *MARKS):
            raise ValueError(mark)
        found = self._run("SELECT mark FROM sightings WHERE id = ?", number)
        if not found:
            raise SkysiftError("That sighting is no longer kept.")
        marked = self._value("SELECT total(size) FROM sightings WHERE mark IS NOT NULL")
        if mark and not found[0][0] and marked > _MARKED_SHARE * self._room:
            raise SkysiftError(
                "There is no room for more marks. Restart with a larger --review-mb."
            )
        sql = "UPDATE sightings SET mark = ? WHERE id = ?"
        self._database.write(sql, mark, number, key=("mark", number))
        self._database.flush()

    def page(self, before: int, unmarked: bool) -> Record:
        """The latest first, from the one that is next after the sighting `before`."""
        moment = self._run("SELECT time FROM sightings WHERE id = ?", before)
        place, values = ("(time, id) < (?, ?)", moment[0]) if moment else ("id < ?", ())
        rows = self._run(
            f"SELECT facts, {', '.join(_COLUMNS)} FROM sightings WHERE {place} "
            f"{'AND mark IS NULL' if unmarked else ''} ORDER BY time DESC, id DESC LIMIT ?",
            *(*values, before, _PAGE + 1),
        )
        counts = dict(self._run("SELECT mark, count(*) FROM sightings GROUP BY mark"))
        coarse = "SELECT count(*) FROM sightings WHERE mark IS NOT NULL AND instr(facts, ?)"
        return {
            "hours": self._seconds_watched() / 3600,
            "sightings": [self._heading(*row) for row in rows[:_PAGE]],
            "more": len(rows) > _PAGE,
            "counts": {mark or "unmarked": counts.get(mark, 0) for mark in (None, *MARKS)},
            "coarse": self._value(coarse, '"coarse": true'),
        }

    def _seconds_watched(self) -> float:
        """Before 0.4.0 that was not noted, so there it is the span of the sightings."""
        first = self._value("SELECT min(since) FROM watched") or 1e18
        earlier = self._value("SELECT max(time) - min(time) FROM sightings WHERE time < ?", first)
        return earlier + self._value("SELECT total(seconds) FROM watched")

    def one(self, number: int) -> Record | None:
        sql = f"SELECT story, facts, {', '.join(_COLUMNS)} FROM sightings WHERE id = ?"
        for story, *row in self._run(sql, number):
            with suppress(zlib.error, ValueError, TypeError):
                return self._heading(*row) | json.loads(zlib.decompress(story))
        return None

    def unfinished(self) -> Iterator[tuple[str, Record]]:
        """Those whose tracks had not ended when they were last saved, each with its key."""
        sql = "SELECT id, key FROM sightings WHERE instr(facts, ?) ORDER BY id"
        for number, key in self._run(sql, '"open": true'):
            if (sighting := self.one(number)) and _is_whole(sighting):
                yield key, sighting

    def track_file(self, mark: str) -> Iterator[str]:
        """A track has the radar's own samples where the node sent them, and else its records."""
        yield ",".join(TRACK) + "\n"
        for (number,) in self._run("SELECT id FROM sightings WHERE mark = ? ORDER BY id", mark):
            if (sighting := self.one(number)) and _is_whole(sighting):
                name = printable("{}-{node}-{track}".format(number, **sighting["record"]))
                rows = max(sighting["samples"], sighting["reports"], key=len)
                csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
                    (spreadsheet_safe(name), *row[: len(TRACK) - 1]) for row in rows
                )
                yield text.getvalue()

    def _heading(self, facts: str, *values: Any) -> Record:
        """With any mark that the disk has yet to take."""
        heading = dict(zip(_COLUMNS, values, strict=True))
        if unsaved := self._database.waiting.get(("mark", heading["id"])):
            _, (heading["mark"], _) = unsaved
        with suppress(ValueError, TypeError):
            return json.loads(facts) | heading
        return heading


def _is_whole(sighting: Record) -> bool:
    return is_record(sighting.get("record")) and {"where", "dated"} <= sighting.keys()

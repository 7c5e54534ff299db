"""A bounded queue that keeps its order and, when full, gives up the least important entry."""

from ..compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from .speller import Speller

    Entry = tuple[Any, ...]

# A record's rank says how hard a full queue tries to keep it.
ROUTINE = const(0)
DECISION = const(1)
FINAL = const(2)
ALERT = const(3)

# An entry.
_RANK = const(0)
_KIND = const(1)
RECORD = const(2)  # Its line, or the `Detection` to spell that from.

ALERTS_KEPT = const(100)


class Outbox:
    speller: "Speller | None" = None
    healths = 4  # They are large, and only the last few matter.

    def __init__(self, size: int) -> None:
        self.size = size
        self.entries: list[Entry] = []
        self.alert_room = 0  # A queue of nothing but alerts may grow to this.
        self.dropped = self.alerts_dropped = 0

    def spelt(self, record: "Any", over: "bytearray | None" = None) -> "Any":
        """The line of an entry's record."""
        if self.speller and isinstance(record, tuple):
            return self.speller.spell(record, over)
        return record

    def shed(self, rank: int) -> int:
        """Drop the older half of the entries of this rank, but for health. Return how many."""
        entries, found = self.entries, 0
        for entry in entries:
            if entry[_RANK] == rank and entry[_KIND] != "health":
                found += 1
        shed = i = 0
        while 2 * shed < found:
            if entries[i][_RANK] == rank and entries[i][_KIND] != "health":
                self._drop(i)
                shed += 1
            else:
                i += 1
        return shed

    def put(self, kind: str, line: bytes, rank: int) -> None:
        """When full, drop the oldest entry of the lowest rank, which may be this one."""
        entries = self.entries
        if kind == "health":
            older = [entry for entry in entries if entry[_KIND] == "health"]
            if len(older) >= self.healths:
                self._drop(entries.index(older[0]))
        entries.append((int(rank), kind, line))  # A user's subclass may pass on `adapter`'s rank.
        if len(entries) > self.size:
            victim, lowest = 0, entries[0][_RANK]
            for i in range(len(entries)):
                if lowest == ROUTINE:
                    break
                if entries[i][_RANK] < lowest:
                    victim, lowest = i, entries[i][_RANK]
            if lowest < ALERT or len(entries) > self.alert_room:
                self._drop(victim)

    def _drop(self, i: int) -> None:
        self.dropped += 1
        if self.entries[i][_RANK] == ALERT:
            self.alerts_dropped += 1
        del self.entries[i]

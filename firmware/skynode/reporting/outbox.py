"""A bounded queue that keeps its order and, when full, gives up the least important entry."""

from ..compat import TYPE_CHECKING, const
from .records import ALERT

if TYPE_CHECKING:
    from typing import Any

    from .speller import Speller

    Entry = tuple[int, str, Any]  # Rank, kind, and the line or the values to spell it from.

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
        entries, count, i = self.entries, 0, 0
        for entry in entries:
            count += entry[0] == rank and entry[1] != "health"
        left = count = (count + 1) // 2
        while left:
            if entries[i][0] == rank and entries[i][1] != "health":
                del entries[i]
                left -= 1
            else:
                i += 1
        self.dropped += count
        self.alerts_dropped += count if rank == ALERT else 0
        return count

    def put(self, kind: str, line: bytes, rank: int) -> None:
        """When full, drop the oldest entry of the lowest rank, which may be this one."""
        entries = self.entries
        if kind == "health":
            older = [entry for entry in entries if entry[1] == kind]
            if len(older) >= self.healths:
                entries.remove(older[0])
                self.dropped += 1
        entries.append((int(rank), kind, line))
        if len(entries) > self.size:
            victim, lowest = 0, entries[0][0]
            for i in range(len(entries)):
                if lowest == 0:
                    break
                if entries[i][0] < lowest:
                    victim, lowest = i, entries[i][0]
            if lowest < ALERT or len(entries) > self.alert_room:
                del entries[victim]
                self.dropped += 1
                self.alerts_dropped += lowest == ALERT

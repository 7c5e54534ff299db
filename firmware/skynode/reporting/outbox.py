"""A bounded queue that keeps its order and, when full, gives up the least important entry."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    Entry = tuple[int, str, bytes]


class Outbox:
    def __init__(self, size: int) -> None:
        self.size = size
        self.entries: list[Entry] = []
        self.dropped = 0

    def put(self, kind: str, line: bytes, rank: int) -> None:
        """When full, drop the oldest entry of the lowest rank, which may be this one."""
        entries = self.entries
        entries.append((rank, kind, line))
        if len(entries) > self.size:
            victim, lowest = 0, entries[0][0]
            for i in range(len(entries)):
                if lowest == 0:
                    break
                if entries[i][0] < lowest:
                    victim, lowest = i, entries[i][0]
            del entries[victim]
            self.dropped += 1

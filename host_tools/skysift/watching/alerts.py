"""Tell which records are alerts, pass each on once, and count those that never came."""

from dataclasses import dataclass, field

from ..links.records import Record, number

_REMEMBERED = 1200  # For each node: more than a node keeps and may send again.


@dataclass(frozen=True)
class Alert:
    time: float  # When it was raised if that is known, else when it was heard.
    record: Record
    old: bool = False  # Raised before we listened.
    dated: bool = True  # Without this, it may be any amount older than `time`.
    opening: bool = False  # It came, with no date, as we began to listen. A port may have held it.


@dataclass
class Ledger:
    """One node's alerts. They are numbered from 1 in each boot, and health gives the latest."""

    _seen: dict[tuple[int, int], None] = field(default_factory=dict)
    _boots: dict[int, list[int]] = field(default_factory=dict)  # First due, last known, heard.
    _lost_earlier: int = 0

    def admit(self, record: Record) -> bool:
        """Whether this alert is new."""
        key = record["boot"], record["seq"]
        if key in self._seen:
            return False
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return True

    def count(self, boot: int, latest: int, heard: bool) -> None:
        """Note that alert `latest` exists, and whether it has just been heard."""
        first = latest if heard else latest + 1
        if self._boots and boot > max(self._boots):
            first = 1  # The node has restarted under our watch, so we are owed all of its alerts.
        first, last, count = self._boots.get(boot, [first, first - 1, 0])
        if heard and latest >= first:
            count += 1
        self._boots[boot] = [first, max(last, latest), count]
        if len(self._boots) > 20:
            first, last, count = self._boots.pop(next(iter(self._boots)))
            self._lost_earlier += max(0, last - first + 1 - count)

    @property
    def missing(self) -> int:
        gaps = (max(0, last - first + 1 - count) for first, last, count in self._boots.values())
        return self._lost_earlier + sum(gaps)


def is_alert(record: Record, track_has_alerted: bool) -> bool:
    """A node says so itself. One that does not gets an alert for each track's first drone."""
    if record["type"] != "detection":
        return False
    if "alert" in record:
        return (number(record, "alert") or 0) > 0
    return bool(record["decided"] and record["margin"] > 0 and not track_has_alerted)

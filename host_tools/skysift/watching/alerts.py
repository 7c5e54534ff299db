"""Tell one alert from another, pass each on once, and count those that never came."""

from dataclasses import dataclass, field
from hashlib import sha256

from ..links.records import Record, number

REMEMBERED = 5000  # For each node: more than a node keeps and may send again.
_LIVES, _GAPS = 20, 100


@dataclass(frozen=True)
class Alert:
    time: float  # By the wall clock: when it was raised if that is known, else when it was heard.
    record: Record
    old: bool = False  # Raised before we listened.
    dated: bool = True  # Without this, it may be any amount older than `time`.
    opening: bool = False  # It came, with no date, as we began to listen. A port may have held it.
    incident: str | None = None  # Its id.
    allowed: bool = False  # It comes again without this if its flight stops being allowed.
    breach: str | None = None  # How that happened, such as `has left the allowed zone`.
    breached: float = 0  # And when, by the wall clock.


def fingerprint(record: Record) -> int:
    """The same for every copy of a record, and another for its namesake from a repeated boot.

    It is negative, so that a file can keep it in the column where earlier releases keep `seq`.
    """
    words = [str(record.get(key)) for key in ("node", "boot", "run", "seq", "track", "n")]
    figures = [float(number(record, key) or 0) for key in ("alert", "margin", "speed", "range")]
    return -1 - int.from_bytes(sha256(ascii((words, figures)).encode()).digest()[:7])


@dataclass
class _Tally:
    """The alerts of one life of a node. They are numbered from 1, and health gives the latest."""

    watched: bool  # Until then, a number that is skipped was raised before we listened.
    last: int = 0
    gaps: list[tuple[int, int]] = field(default_factory=list)  # The first and last of each.
    lately: list[int] = field(default_factory=list)  # Those heard since the last health record.

    @property
    def missing(self) -> int:
        return sum(last - first + 1 for first, last in self.gaps)

    def reach(self, latest: int) -> None:
        if latest > self.last and self.watched:
            self.gaps.append((self.last + 1, latest))
        self.last = max(self.last, latest)

    def fill(self, heard: int) -> None:
        before = [(first, min(last, heard - 1)) for first, last in self.gaps if first < heard]
        after = [(max(first, heard + 1), last) for first, last in self.gaps if last > heard]
        self.gaps = before + after


@dataclass
class Ledger:
    """One node's alerts."""

    _seen: dict[int, None] = field(default_factory=dict)  # By fingerprint.
    _boots: dict[str, _Tally] = field(default_factory=dict)  # By life.
    _lost_earlier: int = 0  # Those that can no longer be told apart, should they still come.
    boot: int | None = None  # Of the last health record.
    life: str | None = None
    missed_at: float = 0  # When an alert last went missing.

    def admit(self, record: Record) -> bool:
        """Whether this alert is new."""
        key = fingerprint(record)
        if key in self._seen:
            return False
        self._seen[key] = None
        if len(self._seen) > REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return True

    def count(self, boot: int, latest: int, heard: bool, life: str | None = None) -> None:
        """Note that alert `latest` exists: either it has been heard, or health tells of it."""
        life = life or str(boot)
        if life not in self._boots:
            # A node that has restarted since we met it owes us all of its alerts.
            restarted = self.boot is not None and (not heard or boot >= self.boot)
            self._boots[life] = _Tally(watched=restarted)
        tally = self._boots[life]
        tally.reach(latest)
        if heard:
            tally.fill(latest)
            tally.lately = [*tally.lately[-_GAPS:], latest]
        else:
            tally.watched, tally.lately, self.boot, self.life = True, [], boot, life
        while len(tally.gaps) > _GAPS:
            first, last = tally.gaps.pop(0)
            self._lost_earlier += last - first + 1
        if len(self._boots) > _LIVES:
            oldest = next(each for each in self._boots if each != self.life)
            self._lost_earlier += self._boots.pop(oldest).missing

    def start_again(self, life: str, latest: int) -> None:
        """A new life has this name, and has raised `latest` alerts, which may have come already."""
        before, self._boots[life] = self._boots.get(life, _Tally(False)), _Tally(watched=True)
        self._lost_earlier += before.missing
        self._boots[life].reach(latest)
        for heard in before.lately:
            self._boots[life].fill(heard)

    def write_off(self) -> None:
        self._lost_earlier = 0
        for tally in self._boots.values():
            tally.gaps = []

    def last(self, life: str) -> int:
        return self._boots[life].last if life in self._boots else 0

    @property
    def missing(self) -> int:
        return self._lost_earlier + sum(tally.missing for tally in self._boots.values())


def is_alert(record: Record, track_has_alerted: bool) -> bool:
    """A node says so itself. One that does not gets an alert for each track's first drone."""
    if record["type"] != "detection":
        return False
    if "alert" in record:
        return (number(record, "alert") or 0) > 0
    return bool(record["decided"] and record["margin"] > 0 and not track_has_alerted)

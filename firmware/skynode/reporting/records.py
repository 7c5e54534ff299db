"""Write records, each one line of JSON, and hand them to every destination."""

from json import dumps
from math import exp

from ..compat import LINKED, TYPE_CHECKING, const
from ..sensors.base import NO_BEARING, NO_COURSE, NO_MEASURE, NO_RANGE
from .outbox import ALERT as ALERT
from .outbox import DECISION as DECISION
from .outbox import FINAL as FINAL
from .outbox import ROUTINE as ROUTINE
from .speller import DECIMALS_BITS, Speller

if not LINKED:  # It was released from here.
    from .places import place as place
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Destination(Protocol):
        def put(self, kind: str, line: bytes, rank: int) -> None: ...


_HEAD = b'{"v":1,"type":"%s","node":%s,"boot":%d'
RAISED_FIELD = b',"raised":true'
_NEWS = (b"decided", b"suspect", b"stayed", b"continued")
_MOST = const(50000000)  # The largest whole number that the speller takes as a NUMBER.
_FARTHEST = const(999999999)


class Recorder:
    """It works in bytes: MicroPython looks every new str up among its names, which is slow.

    A destination that has a `speller` is given a `Detection`, which is a third of the size of its
    line, and spells it out when its turn comes.
    """

    def __init__(self, node: str, boot: int, destinations: "list[Destination]") -> None:
        from .fields import Detection, blanks  # Here, so that a node can unload their table.

        self._detection: Any = Detection
        self.node, self.boot, self.destinations = node, boot, destinations
        self._name = dumps(node).encode()
        self.speller = Speller(_HEAD % (b"detection", self._name, boot) + blanks() + b"}")
        self._story: Any = None
        self.seq = 0
        self.unkept: list[Any] | None = None  # Alerts for `unseen` to take, if it is to keep them.
        self.late: Any = None  # A detection that some destination has had no memory for yet.
        self._rank = self._handed = 0  # Its rank, and how many destinations have had it.
        self.utc: Callable[[], bytes] = lambda: b""  # With a clock, it gives the whole field.

    def detection(
        self,
        name: bytes,
        reason: bytes,
        margin: float,
        verdict: "tuple[int, bytes, float, bool, float, bytes | None]",
        model_id: bytes,
        reach: int,
        bearing: int,
        course: int = NO_COURSE,
        alert: "int | None" = None,
        suspect: bool = False,
    ) -> None:
        """The verdict's label and `model_id` come as JSON. `alert` is its number, or 0."""
        n, label, p_error, decided, speed, warning = verdict
        stated = n, label, decided, round(speed * 100), warning, model_id
        self.track(name, reason, margin, *stated, reach, bearing, course, alert, suspect, p_error)

    def track(
        self,
        name: bytes,
        reason: bytes,
        margin: float,
        n: int,
        label: bytes,
        decided: bool,
        speed: int,
        warning: "bytes | None",
        model_id: bytes,
        reach: int,
        bearing: int,
        course: int,
        alert: "int | None",
        suspect: bool,
        p_error: "float | None" = None,
        height: int = NO_MEASURE,
        rcs_db: int = NO_MEASURE,
        doing: "bytes | None" = None,
        doing_for: "int | None" = None,
        rule: "bytes | None" = None,
        continues: "bytes | None" = None,
        raised: bool = False,
    ) -> None:
        """As `detection`, with no verdict to allocate. The speed is in cm/s."""
        if self.late:
            self.hand_out()
        if p_error is None:  # A node gives it, from `detectors.posterior`. Older programs do not.
            odds = exp(-0.5 * abs(margin))
            p_error = odds / (1 + odds)
        rank = ROUTINE if reason == b"update" else DECISION if reason in _NEWS else FINAL
        tail = RAISED_FIELD if raised else b""
        if height != NO_MEASURE or rcs_db != NO_MEASURE or doing or rule or continues:
            if self._story is None:
                from .story import Story

                self._story = Story()
            story = (
                None if height == NO_MEASURE else height,
                None if rcs_db == NO_MEASURE else rcs_db,
                doing,
                doing_for,
                rule,
                continues and quote(continues)[1:-1],
            )
            tail += self._story.spell(story)
        detection = self._detection(
            seq=self.seq << DECIMALS_BITS if self.seq < _MOST else b"%d" % self.seq,
            track=name if name.isdigit() else quote(name)[1:-1],
            n=n,
            label=label,
            p_error=_six_digits(p_error),
            margin=_seven_digits(margin),
            decided=b"true" if decided else b"false",
            final=b"true" if rank == FINAL else b"false",
            reason=reason,
            speed=speed,
            model=model_id,
            warning=warning,
            suspect=b"true" if suspect else None,
            range=None if reach == NO_RANGE else reach if reach < _FARTHEST else _FARTHEST,
            bearing=None if bearing == NO_BEARING else bearing,
            course=None if course == NO_COURSE else course,
            alert=alert,
            tail=tail + self.utc() or None,
        )
        if alert and self.unkept is not None:
            self.unkept.append(detection)
        self.seq += 1
        self.late, self._rank, self._handed = detection, ALERT if alert else rank, 0
        try:
            self.hand_out()
        except MemoryError:  # To raise it would have the table make this record a second time.
            pass

    def hand_out(self) -> None:
        """Give the `late` detection to each destination that has not had it."""
        destinations, detection = self.destinations, self.late
        while self._handed < len(destinations):
            destination: Any = destinations[self._handed]
            try:  # Quicker than `getattr`.
                spells = destination.speller
            except AttributeError:
                spells = None
            if spells:
                destination.put("detection", detection, self._rank)
            else:
                from .adapter import put_line

                put_line(destination, self.speller.spell(detection), self._rank)
            self._handed += 1
        self.late = None

    def emit(self, kind: str, fields: "dict[str, Any]", rank: int = ROUTINE) -> None:
        self.write(kind, rank, dumps(fields, separators=(",", ":")).encode()[1:-1])

    def write(self, kind: str, rank: int, *pieces: bytes) -> None:
        head = _HEAD % (kind.encode(), self._name, self.boot)
        line = b"".join((head, b',"seq":%d,' % self.seq) + pieces + (self.utc(), b"}"))
        self.seq += 1
        for destination in self.destinations:
            destination.put(kind, line, rank)


def _six_digits(chance: float) -> "int | bytes":
    """As the speller takes a NUMBER. Only a tiny one is left to `%`, which is slow."""
    if chance < 0.001:
        return b"%.6g" % chance
    decimals = 8 if chance < 0.01 else 7 if chance < 0.1 else 6
    return round(chance * 10**decimals) << DECIMALS_BITS | decimals


def _seven_digits(value: float) -> "int | bytes":
    """As the speller takes a NUMBER. Only a tiny or a huge one is left to `%`."""
    if not -100 < value < 100 or -0.1 < value < 0.1:
        return b"%.7g" % value if value else 0
    decimals = 7 if -1 < value < 1 else 6 if -10 < value < 10 else 5
    return round(value * 10**decimals) << DECIMALS_BITS | decimals


def quote(name: bytes) -> bytes:
    """A track's name as a JSON string. A name that is not UTF-8 is read as Latin-1."""
    if name.isdigit():
        return b'"%s"' % name
    try:
        text = name.decode()
    except UnicodeError:
        text = "".join(map(chr, name))
    return dumps(text).encode()

"""Write records, each one line of JSON, and hand them to every destination."""

from json import dumps
from math import exp

from ..compat import TYPE_CHECKING, const
from ..sensors.base import NO_BEARING, NO_COURSE, NO_RANGE
from .ranks import ALERT as ALERT
from .ranks import DECISION as DECISION
from .ranks import FINAL as FINAL
from .ranks import ROUTINE as ROUTINE
from .speller import Speller

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Destination(Protocol):
        def put(self, kind: str, line: bytes, rank: int) -> None: ...


_HEAD = b'{"v":1,"type":"%s","node":%s,"boot":%d,"seq":%s%s'
_DETECTION = (
    b',"track":"\16","n":\0,"label":\16,"p_error":\17,"margin":\17,"decided":\16,'
    b'"final":\16,"reason":"\16",'
    b'"speed":\2,"model":\16,"warning":\16,"suspect":\16,"range":\2,"bearing":\2,"course":\2,'
    b'"alert":\0\16}'
)
_NEWS = (b"decided", b"suspect")
_MOST = const(50000000)  # That the speller takes beside a count of decimals.
_FARTHEST = const(999999999)
_ROOT_E = exp(0.5)
_PER_ROOT_E = exp(-0.5)


class Recorder:
    """It works in bytes: MicroPython looks every new str up among its names, which is slow.

    A destination that has a `speller` is given a detection as a tuple, a third of the size of its
    line, and spells it out when its turn comes.
    """

    def __init__(self, node: str, boot: int, destinations: "list[Destination]") -> None:
        self.node, self.boot, self.destinations = node, boot, destinations
        self._name = dumps(node).encode()
        self.speller = Speller(_HEAD % (b"detection", self._name, boot, b"\17", _DETECTION))
        self.seq = 0
        self.utc: Callable[[], bytes] = bytes  # The `utc` field, once a clock is set.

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
    ) -> None:
        """As `detection`, with no verdict to allocate. The speed is in cm/s."""
        rank = ROUTINE if reason == b"update" else DECISION if reason in _NEWS else FINAL
        values = (
            self.seq << 4 if self.seq < _MOST else b"%d" % self.seq,
            name if name.isdigit() else quote(name)[1:-1],
            n,
            label,
            _chance(margin) if p_error is None else b"%.6g" % p_error,
            _seven_digits(margin),
            b"true" if decided else b"false",
            b"true" if rank == FINAL else b"false",
            reason,
            speed,
            model_id,
            warning and b'"%s"' % warning,
            b"true" if suspect else None,
            None if reach == NO_RANGE else reach if reach < _FARTHEST else _FARTHEST,
            None if bearing == NO_BEARING else bearing,
            None if course == NO_COURSE else course,
            alert,
            self.utc() or None,
        )
        self.seq += 1
        for destination in self.destinations:
            try:  # Quicker than `getattr`.
                spells = destination.speller  # type: ignore[attr-defined]
            except AttributeError:
                spells = None
            record: Any = values if spells else bytes(self.speller.spell(values))
            if alert:
                rank = ALERT
                if not spells:
                    from .ranks import ALERTING_DECISION  # Linked, it is loaded only now.

                    rank = ALERTING_DECISION
            destination.put("detection", record, rank)

    def emit(self, kind: str, fields: "dict[str, Any]", rank: int = ROUTINE) -> None:
        self.write(kind, rank, dumps(fields, separators=(",", ":")).encode()[1:-1])

    def write(self, kind: str, rank: int, *pieces: bytes) -> None:
        head = _HEAD % (kind.encode(), self._name, self.boot, b"%d" % self.seq, b",")
        line = b"".join((head,) + pieces + (self.utc(), b"}"))
        self.seq += 1
        for destination in self.destinations:
            destination.put(kind, line, rank)


def _chance(margin: float) -> "int | bytes":
    """That the label is wrong, to six digits. A board allocates each float, so there are few."""
    if not -13.81 < margin < 13.81:
        odds = exp(abs(margin) * -0.5)
        return b"%.6g" % (odds / (1 + odds))
    one_in: float = 1 + (_ROOT_E if margin > 0 else _PER_ROOT_E) ** margin
    if one_in <= 10:
        return round(1000000 / one_in) << 4 | 6
    return (
        round(10000000 / one_in) << 4 | 7 if one_in <= 100 else round(100000000 / one_in) << 4 | 8
    )


def _seven_digits(value: float) -> "int | bytes":
    if not -100 < value < 100 or -0.1 < value < 0.1:
        return b"%.7g" % value if value else 0
    if not -10 < value < 10:
        return round(value * 100000) << 4 | 5
    return round(value * 10000000) << 4 | 7 if -1 < value < 1 else round(value * 1000000) << 4 | 6


def quote(name: bytes) -> bytes:
    """A track's name as a JSON string. A name that is not UTF-8 is read as Latin-1."""
    if name.isdigit():
        return b'"%s"' % name
    try:
        text = name.decode()
    except UnicodeError:
        text = "".join(map(chr, name))
    return dumps(text).encode()


def place(reach: int, bearing: int, course: int = NO_COURSE) -> bytes:
    """The `range`, `bearing` and `course` fields, where they are known."""
    fields = b"" if reach == NO_RANGE else b',"range":%d.%02d' % (reach // 100, reach % 100)
    if bearing != NO_BEARING:
        fields += b',"bearing":%.2f' % (bearing / 100)
    if course != NO_COURSE:
        fields += b',"course":%d.%02d' % (course // 100, course % 100)
    return fields

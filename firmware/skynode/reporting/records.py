"""Write records, each one line of JSON, and hand them to every destination."""

from json import dumps

from ..compat import TYPE_CHECKING, const
from ..sensors.base import NO_BEARING, NO_COURSE, NO_RANGE
from .form import ABSENT, TEXT, Form

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Destination(Protocol):
        def put(self, kind: str, line: bytes, rank: int) -> None: ...


# How hard a full queue tries to keep a record.
ROUTINE = const(0)
DECISION = const(1)
FINAL = const(2)
ALERT = const(3)

_DETECTION = (
    b'{"v":1,"type":"detection??,"track":?,"n":?,"label":?,"p_error":?,"margin":?,?,"reason":"?",'
    b'"speed":?,"model":???,"range":?,"bearing":?,"course":?,"alert":??}'
)
_STANDINGS = (
    b'"decided":false,"final":false',
    b'"decided":false,"final":true',
    b'"decided":true,"final":false',
    b'"decided":true,"final":true',
)
_NEWS = (b"decided", b"suspect")
_MOST = const(500000000)  # That a form takes as a number.

# The blanks of that form.
_ORIGIN = const(0)
_SEQ = const(1)
_TRACK = const(2)
_N = const(3)
_LABEL = const(4)
_P_ERROR = const(5)
_MARGIN = const(6)
_STANDING = const(7)
_REASON = const(8)
_SPEED = const(9)
_MODEL = const(10)
_WARNING = const(11)
_SUSPECT = const(12)
_RANGE = const(13)
_BEARING = const(14)
_COURSE = const(15)
_ALERT = const(16)
_UTC = const(17)


class Recorder:
    """It works in bytes: MicroPython looks every new str up among its names, which is slow."""

    def __init__(self, node: str, boot: int, destinations: "list[Destination]") -> None:
        self.node, self.boot, self.destinations = node, boot, destinations
        self._origin = b'","node":%s,"boot":%d,"seq":' % (dumps(node).encode(), boot)
        self._form = Form(_DETECTION)
        self._form.texts[_ORIGIN] = self._origin
        self.seq = 0
        self.utc: Callable[[], bytes] = lambda: b""  # The `utc` field, once a clock is set.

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
        rank = ROUTINE if reason == b"update" else DECISION if reason in _NEWS else FINAL
        form = self._form
        texts, number = form.texts, form.number
        texts[_TRACK], texts[_LABEL], texts[_REASON] = quote(name), label, reason
        texts[_MODEL], texts[_UTC] = model_id, self.utc()
        texts[_STANDING] = _STANDINGS[2 * decided + (rank == FINAL)]
        texts[_WARNING] = b',"warning":"%s"' % warning if warning else b""
        texts[_SUSPECT] = b',"suspect":true' if suspect else b""
        if self.seq < _MOST:
            number(_SEQ, self.seq, 0)
        else:
            texts[_SEQ], form.kinds[_SEQ] = b"%d" % self.seq, TEXT
        number(_N, n, 0)
        form.real(_P_ERROR, p_error, 6)
        form.real(_MARGIN, margin, 7)
        number(_SPEED, round(speed * 100), 2)
        number(_RANGE, min(reach, _MOST), ABSENT if reach == NO_RANGE else 2)
        number(_BEARING, bearing, ABSENT if bearing == NO_BEARING else 2)
        number(_COURSE, course, ABSENT if course == NO_COURSE else 2)
        number(_ALERT, alert or 0, ABSENT if alert is None else 0)
        self._deliver("detection", form.filled(), ALERT if alert else rank)

    def emit(self, kind: str, fields: "dict[str, Any]", rank: int = ROUTINE) -> None:
        self.write(kind, rank, dumps(fields, separators=(",", ":")).encode()[1:-1])

    def write(self, kind: str, rank: int, *pieces: bytes) -> None:
        fields = kind.encode(), self._origin, self.seq, b"".join(pieces), self.utc()
        self._deliver(kind, b'{"v":1,"type":"%s%s%d,%s%s}' % fields, rank)

    def _deliver(self, kind: str, line: bytes, rank: int) -> None:
        self.seq += 1
        for destination in self.destinations:
            destination.put(kind, line, rank)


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

"""Write records, each one line of JSON, and hand them to every destination."""

from json import dumps

from ..compat import TYPE_CHECKING, const
from ..sensors.base import NO_BEARING, NO_COURSE, NO_RANGE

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
    b'{"v":1,"type":"detection%s%d,"track":%s,"n":%d,"label":%s,"p_error":%.6g,"margin":%.7g,'
    b'"decided":%s,"final":%s,"reason":"%s","speed":%.2f,"model":%s%s%s%s%s}'
)


class Recorder:
    """It works in bytes: MicroPython looks every new str up among its names, which is slow."""

    def __init__(self, node: str, boot: int, destinations: "list[Destination]") -> None:
        self.node, self.boot, self.destinations = node, boot, destinations
        self._origin = b'","node":%s,"boot":%d,"seq":' % (dumps(node).encode(), boot)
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
    ) -> None:
        """The verdict's label and `model_id` come as JSON. `alert` is its number, or 0."""
        n, label, p_error, decided, speed, warning = verdict
        rank = ROUTINE if reason == b"update" else DECISION if reason == b"decided" else FINAL
        # fmt: off
        line = _DETECTION % (
            self._origin, self.seq, quote(name), n, label, p_error, margin,
            b"true" if decided else b"false", b"true" if rank == FINAL else b"false", reason,
            speed, model_id,
            b',"warning":"%s"' % warning if warning else b"",
            place(reach, bearing, course),
            b"" if alert is None else b',"alert":%d' % alert,
            self.utc(),
        )
        # fmt: on
        self._deliver("detection", line, ALERT if alert else rank)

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

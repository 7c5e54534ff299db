"""Write records, each one line of JSON, and hand them to every destination."""

from json import dumps

from ..compat import TYPE_CHECKING, const
from ..sensors.base import NO_BEARING, NO_RANGE

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Destination(Protocol):
        def put(self, kind: str, line: bytes, rank: int) -> None: ...


# How hard a full queue tries to keep a record.
ROUTINE = const(0)
DECISION = const(1)
FINAL = const(2)


class Recorder:
    """It works in bytes: MicroPython looks every new str up among its names, which is slow."""

    def __init__(self, node: str, boot: int, destinations: "list[Destination]") -> None:
        self._origin = b'","node":%s,"boot":%d,"seq":' % (dumps(node).encode(), boot)
        self.destinations = destinations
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
    ) -> None:
        """The verdict's label and `model_id` come as JSON."""
        n, label, p_error, decided, speed, warning = verdict
        rank = ROUTINE if reason == b"update" else DECISION if reason == b"decided" else FINAL
        # fmt: off
        self.write(
            "detection", rank,
            b'"track":', quote(name),
            b',"n":%d,"label":' % n, label,
            b',"p_error":%.6g' % p_error,
            b',"margin":%.7g' % margin,
            b',"decided":true' if decided else b',"decided":false',
            b',"final":true,"reason":"' if rank == FINAL else b',"final":false,"reason":"', reason,
            b'","speed":%.2f,"model":' % speed, model_id,
            b',"warning":"%s"' % warning if warning else b"",
            place(reach, bearing),
        )
        # fmt: on

    def emit(self, kind: str, fields: "dict[str, Any]", rank: int = ROUTINE) -> None:
        self.write(kind, rank, dumps(fields, separators=(",", ":")).encode()[1:-1])

    def write(self, kind: str, rank: int, *pieces: bytes) -> None:
        parts = [b'{"v":1,"type":"', kind.encode(), self._origin, b"%d," % self.seq]
        parts += pieces
        parts += self.utc(), b"}"
        line = b"".join(parts)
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


def place(reach: int, bearing: int) -> bytes:
    """The `range` and `bearing` fields, where they are known."""
    fields = b"" if reach == NO_RANGE else b',"range":%.2f' % (reach / 100)
    return fields if bearing == NO_BEARING else fields + b',"bearing":%.2f' % (bearing / 100)

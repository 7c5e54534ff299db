"""Write records, each one line of JSON, and hand them to every destination."""

from json import dumps

from .compat import TYPE_CHECKING, const
from .sensors.base import NO_BEARING, NO_RANGE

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
    def __init__(self, node: str, boot: int, destinations: "list[Destination]") -> None:
        self.origin = '"node":%s,"boot":%d' % (dumps(node), boot)
        self.destinations = destinations
        self.seq = 0
        self.utc: Callable[[], str | None] | None = None

    def detection(
        self,
        name: bytes,
        reason: str,
        margin: float,
        verdict: "tuple[int, str, float, bool, float, str | None]",
        model_id: str,
        reach: int,
        bearing: int,
    ) -> None:
        n, label, p_error, decided, speed, warning = verdict
        rank = ROUTINE if reason == "update" else DECISION if reason == "decided" else FINAL
        fields = (
            '"track":%s,"n":%d,"label":%s,"p_error":%.6g,"margin":%.7g,"decided":%s,"final":%s,'
            '"reason":"%s","speed":%.2f,"model":%s'
        ) % (
            quote(name),
            n,
            dumps(label),
            p_error,
            margin,
            "true" if decided else "false",
            "true" if rank == FINAL else "false",
            reason,
            speed,
            dumps(model_id),
        )
        if warning:
            fields += ',"warning":"%s"' % warning
        self.write("detection", fields + place(reach, bearing), rank)

    def emit(self, kind: str, fields: "dict[str, Any]", rank: int = ROUTINE) -> None:
        self.write(kind, dumps(fields, separators=(",", ":"))[1:-1], rank)

    def write(self, kind: str, fields: str, rank: int) -> None:
        utc = self.utc and self.utc()
        if utc:
            fields += ',"utc":"%s"' % utc
        line = '{"v":1,"type":"%s",%s,"seq":%d,%s}' % (kind, self.origin, self.seq, fields)
        self.seq += 1
        data = line.encode()
        for destination in self.destinations:
            destination.put(kind, data, rank)


def quote(name: bytes) -> str:
    """A track's name as a JSON string. A name that is not UTF-8 is read as Latin-1."""
    try:
        return dumps(name.decode())
    except UnicodeError:
        return dumps("".join(chr(byte) for byte in name))


def place(reach: int, bearing: int) -> str:
    """The `range` and `bearing` fields, where they are known."""
    fields = "" if reach == NO_RANGE else ',"range":%.2f' % (reach / 100)
    return fields if bearing == NO_BEARING else fields + ',"bearing":%.2f' % (bearing / 100)

"""RFbeam K-LD7: one tracked target, sent only when asked for."""

from struct import pack, unpack_from

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff
from .associate import Associator
from .base import NO_TIME
from .frames import INVALID, MORE, Frames

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

_LENGTHS = {
    b"RESP": (1,),
    b"TDAT": (0, 8),
    b"DONE": (4,),
    b"DDAT": (6,),
    b"PDAT": tuple(range(0, 97, 8)),
}
_LAST_ERROR = const(6)
_ANSWER_MS = const(500)  # Longer than the slowest frame.


def _command(name: bytes, value: int) -> bytes:
    return name + pack("<II", 4, value)


class Kld7(Frames):
    parity = 0  # Even.
    buffer = 256
    # Stay at 115200 baud; 100 km/h; 30 m, the tracker's limit; both directions.
    script = (
        _command(b"INIT", 0),
        _command(b"RSPI", 3),
        _command(b"RRAI", 2),
        _command(b"DEDI", 2),
    )
    patience_ms = 3000

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.associator = Associator(self)
        self._asked_at: int | None = None
        self._done_seen = False
        self._untracked = 0  # Lists of raw targets since the tracked target last came.

    def poll(self, now: int) -> None:
        ready = self.started()
        super().poll(now)
        if not ready:
            self._asked_at, self._done_seen = now, False
        elif self._asked_at is None or ticks_diff(now, self._asked_at) >= _ANSWER_MS:
            self._asked_at = now
            self.send(_command(b"GNFD", 0x28))  # The tracked target, then DONE.

    def configured(self) -> bool:
        """A restarted sensor answers with errors, which must not count as signs of life."""
        seen, self._done_seen = self._done_seen, False
        return seen

    def frame(self, at: int, have: int) -> int:
        if have < 8:
            return MORE
        name, length = unpack_from("<4sI", self.data, at)
        if length not in _LENGTHS.get(name, ()):
            return INVALID
        if have < 8 + length:
            return MORE
        body = bytes(self.data[at + 8 : at + 8 + length])
        if name == b"PDAT":
            self._untracked += 1
            if self._untracked > 1:
                self.note = "it sends only raw targets (PDAT): ask for TDAT, with GNFD 8"
        elif name == b"TDAT" and not length:
            self._untracked = 0
            self.empty += 1
        elif name == b"TDAT":
            self._untracked = 0
            reach, speed, bearing, magnitude = unpack_from("<HhhH", body)
            # The letters of a following header, read as any of these, are out of range.
            if max(reach, abs(speed), abs(bearing), magnitude) > 16000:
                return INVALID
            speed = (speed * 250 + 4) // 9  # From hundredths of a km/h.
            self.associator.frame(NO_TIME, [(speed, reach, bearing)])
        elif name == b"RESP":
            error = body[0]
            if error > _LAST_ERROR:
                return INVALID
            if error:
                self.note = "the sensor answered with error %d" % error
        elif name == b"DONE":
            if body[3] >= 0x44:  # That is a following header's letter, not part of a frame count.
                return INVALID
            self._asked_at, self._done_seen = None, True
        return 8 + length

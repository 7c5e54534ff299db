"""Hi-Link HLK-LD2451: a list of targets in whole km/h, metres and degrees, without ids."""

from ..compat import TYPE_CHECKING, const
from .associate import Associator
from .base import NO_TIME
from .frames import INVALID, MORE, Frames

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

_DATA, _COMMAND = b"\xf4\xf3\xf2\xf1", b"\xfd\xfc\xfb\xfa"
_TAILS = {_DATA: b"\xf8\xf7\xf6\xf5", _COMMAND: b"\x04\x03\x02\x01"}
_MAX_BODY = const(2 + 5 * 16)


def _command(body: bytes) -> bytes:
    return _COMMAND + bytes((len(body), 0)) + body + _TAILS[_COMMAND]


class Ld2451(Frames):
    buffer = 512
    # Enter configuration; 100 m, both directions, from 1 km/h, 1 s to clear; leave.
    script: "tuple[bytes, ...]" = (
        _command(b"\xff\x00\x01\x00"),
        _command(b"\x02\x00\x64\x02\x01\x01"),
        _command(b"\xfe\x00"),
    )
    patience_ms = 5000

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.associator = Associator(self)
        self._accepted = False

    def configured(self) -> bool:
        return not self.script

    def frame(self, at: int, have: int) -> int:
        if have < 6:
            return MORE
        data = self.data
        head = bytes(data[at : at + 4])
        length = data[at + 4] | data[at + 5] << 8
        if head not in _TAILS or length > _MAX_BODY:
            return INVALID
        if have < length + 10:
            return MORE
        body = bytes(data[at + 6 : at + 6 + length])
        if bytes(data[at + 6 + length : at + 10 + length]) != _TAILS[head] or _DATA in body:
            return INVALID
        if head == _COMMAND:
            if body == b"\x02\x01\x00\x00":
                self._accepted = True
            elif body == b"\xfe\x01\x00\x00" and self._accepted:
                self.script = ()  # The sensor keeps its settings, and may now stay silent.
        elif length and length != 2 + 5 * body[0]:
            return INVALID
        elif length <= 2:
            self.empty += 1
        else:
            detections = []
            for i in range(2, length, 5):
                angle, metres, direction, km_h = body[i : i + 4]
                # Sources disagree on which direction is which. Only the size is reported.
                speed = (km_h * 25000 + 4) // 9
                detections.append(
                    (-speed if direction else speed, metres * 100, (angle - 128) * 100)
                )
            self.associator.frame(NO_TIME, detections)
        return length + 10

"""Every decoder that a computer has: the firmware's own, and ASTERIX."""

import re
from typing import Any

from skynode import sensors
from skynode.sensors.base import Sensor

from ..errors import SkysiftError, suggestion

HOST_SENSORS = ("asterix",)
MARINE = ("ttm",)
_HEX_DUMP = re.compile(rb"(?:(?:0[xX])?[0-9A-Fa-f]{2}[\s,:]*+)++")


def names() -> tuple[str, ...]:
    return (*sensors.SENSORS, *HOST_SENSORS)


def decoder_class(name: str) -> type[Sensor]:
    if name == "asterix":
        from .asterix import Asterix

        return Asterix
    if name not in sensors.SENSORS:
        raise SkysiftError(f"no sensor {name!r}. {suggestion(name, names())}")
    return sensors.load(name)


def from_hex_dump(data: bytes) -> bytes | None:
    """The bytes that a terminal has shown as `F4 F3 ...`, if that is what `data` is."""
    text = data.strip()
    if len(text) < 16 or not _HEX_DUMP.fullmatch(text) or not re.search(rb"[A-Fa-f]", text):
        return None
    return bytes.fromhex(re.sub(rb"0[xX]|[\s,:]", b"", text).decode())


class Tally:
    """What one decoder makes of some bytes."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.samples, self.courses = name, 0, 0
        self.tracks: set[bytes] = set()
        self.times: dict[bytes, list[int]] = {}
        self.notes: list[str] = []
        self.decoder = decoder = decoder_class(name)(self.take, {"name": name})
        decoder.deliver_to(self)
        for at in range(0, len(data), 256):
            decoder.feed(data[at : at + 256], len(data[at : at + 256]))
            self.notes += [decoder.note] if decoder.note not in (None, *self.notes) else []  # type: ignore[list-item]
        decoder.finish()
        lines = max(1, len(re.findall(rb"[^\r\n]+", data)))
        whole = lines if hasattr(decoder, "line") else max(1, len(data))
        self.valid_share = (1 - decoder.garbage / whole) if decoder.frames else 0.0

    def take(self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> None:
        self.take_course(name, size, time, speed, reach, bearing, -1)

    def take_course(self, name: Any, size: int, time: int, *sample: int) -> None:
        self.samples += 1
        self.courses += sample[-1] >= 0
        self.tracks.add(bytes(name[:size]))
        if time >= 0:
            self.times.setdefault(bytes(name[:size]), []).append(time)

    def end(self, name: Any, size: int) -> None:
        """A lost target changes no count."""


def recognise(data: bytes) -> str | None:
    """The sensor whose marks are in `data`. Bare numbers bear none."""
    if b"\x02\x01\x04\x03\x06\x05\x08\x07" in data:
        return "ti-mmwave"
    if b"\xf4\xf3\xf2\xf1" in data and b"\xf8\xf7\xf6\xf5" in data:
        return "ld2451"
    if re.search(rb"(TDAT|PDAT|DONE|RESP)[\0-\x60]\0\0\0", data):
        return "kld7"
    if re.search(rb"[$!][A-Z0-9]{2}(TTM|TTD|TLL),", data):
        return "ttm"
    if re.search(
        rb'(?m)^(\{(?!.*"track").*"(speed|DetectedObjectVelocity)"|"(mps|mph|kmph)",)', data
    ):
        return "ops24x"
    at = blocks = 0
    while at + 3 <= len(data) and data[at] in (1, 2, 10, 19, 20, 21, 34, 48, 62, 63, 65, 240):
        length = int.from_bytes(data[at + 1 : at + 3])
        if not 3 < length < 2048:
            break
        at, blocks = at + length, blocks + 1
    return (
        "asterix" if blocks and (at == len(data) or (blocks > 2 and at + 3 > len(data))) else None
    )

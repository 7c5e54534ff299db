"""Every decoder that a computer has: the firmware's own, and those that need a computer."""

import re
from collections import Counter
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from skynode import sensors
from skynode.sensors.base import Sensor
from skynode.sensors.clocks import DAY_MS, Days
from skynode.tracking.table import MAX_NAME

from ...errors import SkysiftError, suggestion
from . import gateways
from .piece import HEAD, Piece
from .senders import Senders

HOST_SENSORS = ("asterix", "nmea2000", "sapient", "echodyne", "fortem")
# A datagram holds whole frames of these. A serial bridge may split the others' anywhere.
FRAMED = ("text", "ttm", *HOST_SENSORS)
MEASURED_BY = {
    "height": ("text", "ti-mmwave", "asterix", "sapient", "echodyne", "fortem"),
    "rcs": ("text", "sapient", "echodyne"),
}
MARINE = ("ttm", "nmea2000")
EMPTY_FRAMES = 3  # In a recording without times, so many frames without a target end a track.
ALL_INVALID = "this looks like %s, but every frame is damaged or has a wrong checksum"
READING_HEX = "this is a hex dump, not bytes. Reading the bytes that it shows"
LONG_NAMES = f"lines are skipped whose track's name has over {MAX_NAME} bytes. Shorten the names"
_LONG_NAME = re.compile(rb"(?m)^[^,\r\n]{%d,}(,[-+.\d]*){2,}\r?$" % (MAX_NAME + 1))
_HEX_DUMP = re.compile(rb"(?:(?:0[xX])?[0-9A-Fa-f]{2}[\s,:]*+)++")


def names() -> tuple[str, ...]:
    return (*sensors.SENSORS, *HOST_SENSORS)


def what_is_read() -> str:
    return f"The radar formats that are read are {', '.join(names())}"


def decoder_class(name: str) -> type[Sensor]:
    if name in HOST_SENSORS:
        kind: type[Sensor] = getattr(import_module(f".{name}", __package__), name.title())
        return kind
    if name not in sensors.SENSORS:
        raise SkysiftError(f"no sensor {name!r}. {suggestion(name, names())}")
    return sensors.load(name)


def from_hex_dump(data: bytes) -> bytes | None:
    """The bytes that a terminal has shown as `F4 F3 ...`, if that is what `data` is."""
    text = data.strip()
    if len(text) < 16 or not _HEX_DUMP.fullmatch(text) or not re.search(rb"[A-Fa-f]", text):
        return None
    return bytes.fromhex(re.sub(rb"0[xX]|[\s,:]", b"", text).decode())


def has_long_names(data: bytes) -> bool:
    """Whether some lines would be `text`, if their names were shorter."""
    return bool(_LONG_NAME.search(data[:HEAD]))


def asides(decoder: Sensor) -> list[str]:
    """What a decoder has left out on purpose, and any advice that it has."""
    counts = [f"{why} {count}" for why, count in getattr(decoder, "left_out", {}).items() if count]
    left_out = [f"reports left out: {', '.join(counts)}"] if counts else []
    return left_out + list(getattr(decoder, "hints", ()))


class Tally:
    """What one decoder makes of some bytes. `pieces` are the same bytes as they were recorded."""

    def __init__(
        self,
        name: str,
        data: bytes,
        options: dict[str, Any] | None = None,
        pieces: Iterable[Piece] = (),
    ) -> None:
        self.name, self.samples, self.courses = name, 0, 0
        self.tracks: set[bytes] = set()
        self.times: dict[bytes, list[int]] = {}
        self.notes: list[str] = []
        self.decoder = decoder = decoder_class(name)(self.take, (options or {}) | {"name": name})
        decoder.deliver_to(self)
        self._days, self._clocked = Days(), False
        self._senders = Senders(name)
        for piece in pieces or [Piece(data)]:
            self._feed(piece)
        decoder.finish()
        whole = decoder.frames + decoder.garbage if hasattr(decoder, "line") else max(1, len(data))
        self.valid_share = (1 - decoder.garbage / whole) if decoder.frames else 0.0

    def _feed(self, piece: Piece) -> None:
        decoder = self.decoder
        self._senders.flow = piece.flow
        if piece.seconds is not None:
            decoder.now = self._days.ticks(round(1000 * piece.seconds) % DAY_MS)
            self._clocked = True
            decoder.by_gps = False
        for at in range(0, len(piece.data), 256):
            part = piece.data[at : at + 256]
            decoder.feed(part, len(part))
            if decoder.note and decoder.note not in self.notes:
                self.notes.append(decoder.note)
        if piece.whole and self.name in FRAMED:
            decoder.finish()

    def take(self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> None:
        self.take_course(name, size, time, speed, reach, bearing, -1)

    def take_course(self, name: Any, size: int, time: int, *sample: int) -> None:
        self.samples += 1
        self.courses += sample[-1] >= 0
        track = self._senders.name(name, size, sample)
        self.tracks.add(track)
        if time < 0 and self._clocked:
            time = self.decoder.now
        if time >= 0:
            self.times.setdefault(track, []).append(time)

    def end(self, name: Any, size: int) -> None:
        """A lost target changes no count."""


def has_tracks(sensor: str, data: bytes) -> bool:
    try:
        return Tally(sensor, data).samples > 0
    except SkysiftError:  # Its decoder needs an extra, which is named when it comes to be used.
        return False


# A line of JSON with a speed, and with nothing that an OPS24x or its logger would not write.
_OPS_KEYS = rb"speed|DetectedObjectVelocity|range|distance|unit|magnitude|direction|tick"
_OPS_KEYS += rb"|(?i:date|time|datetime|timestamp|ts)"
_OPS_MEMBER = rb' *"(%s)" *: *("[^"\n]*"|\[[^][{\n]*\]|[-+.\w]+) *,?' % _OPS_KEYS
_OPS_OBJECT = rb'\{(?=.*"(speed|DetectedObjectVelocity)")(%s)++ *\}' % _OPS_MEMBER
# The first that matches names the sensor.
_MARKS = {
    "ti-mmwave": rb"\x02\x01\x04\x03\x06\x05\x08\x07",
    "echodyne": rb"<tracktrack>",
    "kld7": rb"(TDAT|PDAT|DONE|RESP)[\0-\x60]\0\0\0",
    "ttm": rb"[$!][A-Z0-9]{2}(TTM|TTD|TLL),",
    "nmea2000": gateways.MARK + rb'|"pgn" *: *128520',
    "sapient": rb'"(detection|status)(R|_r)eport"\s*:|"icd(V|_v)ersion"|\x12\$[0-9a-f]{8}-\w{4}-',
    "fortem": rb'"trackData"\s*:\s*(null|\[\s*[]{])',
    "ops24x": rb'(?m)^(%s|"(mps|mph|kmph)",)' % _OPS_OBJECT,
}
# The start of a block of tracks: its category, length and FSPEC, and the radar's own number.
_ASTERIX = re.compile(rb"(?s)([\x0a\x30\x3e])[\0-\5].(?=([\x80-\xff].{6}))")
_USUAL_BLOCK = 150  # Bytes.


def recognise(data: bytes) -> str | None:
    """The sensor whose marks are in `data`. Bare numbers bear none."""
    if b"\xf4\xf3\xf2\xf1" in data and b"\xf8\xf7\xf6\xf5" in data:
        return "ld2451"
    found = next((name for name, mark in _MARKS.items() if re.search(mark, data)), None)
    return found or ("asterix" if _is_chain_of_blocks(data) or _repeats_a_radar(data) else None)


def _is_chain_of_blocks(data: bytes) -> bool:
    at = blocks = 0
    while at + 3 <= len(data) and data[at] in (1, 2, 10, 19, 20, 21, 34, 48, 62, 63, 65, 240):
        length = int.from_bytes(data[at + 1 : at + 3])
        if not 3 < length < 2048:
            break
        at, blocks = at + length, blocks + 1
    return bool(blocks) and (at == len(data) or (blocks > 2 and at + 3 > len(data)))


def _repeats_a_radar(data: bytes) -> bool:
    """Other bytes may lie between the blocks, but each block names the same radar."""
    radars: Counter[bytes] = Counter()
    for category, rest in _ASTERIX.findall(data):
        last = next((i for i, byte in enumerate(rest) if not byte & 1), len(rest))
        radars[category + rest[last + 1 : last + 3]] += last + 3 <= len(rest)
    repeats = max(radars.values(), default=0)
    return repeats >= 3 and _holds_records(data, repeats)


def _holds_records(data: bytes, repeats: int) -> bool:
    """A radar's video repeats itself too, but does not parse."""
    start = _ASTERIX.search(data)
    try:
        decoder: Any = Tally("asterix", data[start.start() if start else 0 :][:HEAD]).decoder
    except SkysiftError:  # Without the parser, the blocks must at least lie close together.
        return len(data) < _USUAL_BLOCK * repeats
    return bool(decoder.records)

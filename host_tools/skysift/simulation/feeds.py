"""Tracks as the bytes that a radar would send, and when it would send them."""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import SkysiftError
from ..tracks import HEIGHT, TIME, Floats
from . import sky
from .sky import START

Row = list[float]
Report = tuple[Row, int]  # And the target's number.
_NAUTICAL_MILE = 1852
_ALTITUDE_STEP = 25 * 0.3048
_RADAR = b"\0\1"  # Its SAC and SIC.
_PAUSE = 5  # Seconds of empty sky between two scenes.


def _ticks(seconds: float) -> bytes:
    return (round(128 * (seconds + START)) % (128 * 86400)).to_bytes(3)


def _block(category: int, record: bytes) -> bytes:
    return struct.pack(">BH", category, 3 + len(record)) + record


def asterix_block(number: int, row: Row, status: str = "T") -> bytes:
    """Category 048, with items 010, 140, 020, 040, 161, 200, 170 and any 110. `L` ends it."""
    if number > 4095:
        raise SkysiftError("ASTERIX has 4,095 track numbers. Ask for fewer tracks.")
    seconds, speed, course, reach, bearing = np.nan_to_num(row[:HEIGHT]).tolist()
    place = min(round(reach / _NAUTICAL_MILE * 2**8), 0xFFFF), round(bearing / 360 * 2**16) % 2**16
    velocity = round(abs(speed) / _NAUTICAL_MILE * 2**14), round(course / 360 * 2**16) % 2**16
    items = _RADAR + _ticks(seconds) + b"\x20" + struct.pack(">5H", *place, number, *velocity)
    items += b"\x21\x80" if status == "L" else b"\x20"
    if len(row) > HEIGHT and np.isfinite(row[HEIGHT]):  # As an altitude, for a radar at sea level.
        altitude = struct.pack(">H", round(row[HEIGHT] / _ALTITUDE_STEP) % 2**14)
        return _block(48, b"\xf1\x17\x08" + items + altitude)
    return _block(48, b"\xf1\x16" + items)


@dataclass(frozen=True)
class Protocol:
    report: Callable[[int, Row, str], bytes]
    heartbeat: Callable[[float], bytes]


PROTOCOLS = {
    "ttm": Protocol(sky.ttm_sentence, lambda _: sky.sentence("RAOSD,0.0,A,0.0,P,0.0,P,,,N")),
    "asterix": Protocol(asterix_block, lambda t: _block(34, b"\xe0" + _RADAR + b"\1" + _ticks(t))),
}


def reports(tracks: Sequence[Floats], in_turn: bool) -> list[Report]:
    """In time order. `in_turn` sends one target a second, as many marine radars do."""
    numbered = {n: track for n, track in enumerate(tracks, 1) if len(track)}
    if not (in_turn and numbered):
        return sorted((row, n) for n, track in numbered.items() for row in track.tolist())
    spans = {n: track[[0, -1], TIME].tolist() for n, track in numbered.items()}
    sent, number = [], 0
    for second in np.unique(np.concatenate([np.arange(np.ceil(a), b) for a, b in spans.values()])):
        in_view = [n for n, (first, last) in spans.items() if first <= second <= last]
        number = next((n for n in in_view if n > number), in_view[0])
        latest = np.searchsorted(numbered[number][:, TIME], second, "right") - 1
        sent.append(([float(second), *numbered[number][latest, 1:].tolist()], number))
    return sent


def live(
    scenes: Iterable[Sequence[Floats]], protocol: Protocol, in_turn: bool, of_day: float
) -> Iterator[tuple[float, bytes]]:
    """Seconds from now, and what is then sent. Scene follows scene, with a heartbeat throughout."""
    begins, beat, zero = 0.0, 0, of_day - START
    for scene in scenes:
        sent = reports(scene, in_turn)
        events = [(row, number, "T") for row, number in sent]
        last = {number: row for row, number in sent}
        events += [([row[TIME] + 1, *row[1:]], number, "L") for number, row in last.items()]
        first, due = sent[0][0][TIME] if sent else 0, begins
        for row, number, status in sorted(events, key=lambda event: event[0][TIME]):
            due = begins + row[TIME] - first
            while beat <= due:
                yield beat, protocol.heartbeat(zero + beat)
                beat += 1
            yield due, protocol.report(number, [zero + due, *row[1:]], status)
        begins = due + _PAUSE
        yield beat, protocol.heartbeat(zero + beat)  # Even for a scene with nothing in it.
        beat += 1

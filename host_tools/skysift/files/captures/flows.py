"""A packet capture holds many flows. Find the radar's among them, and leave the rest out."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from skynode.sensors.lines import Lines

from ...errors import log
from .decoders import Tally, decoder_class, has_tracks, recognise
from .piece import HEAD, Piece
from .targets import remember

# The decoder tries a flow at each of its first 20 packets, and then at every 20th.
_TRIES = 20
_MOST_FLOWS, _FLOWS_NAMED = 1000, 3
_LAST_LINE_END = re.compile(rb"(?s).*[\r\n]")


@dataclass
class Contents:
    """`sensor` is that of a flow with tracks, or else of one in a known format."""

    sensor: str | None = None
    packets: Counter[str | None] = field(default_factory=Counter)  # By flow.

    def without_tracks(self) -> str:
        """What a capture holds, to follow "it", if no flow is in a known format."""
        flows = [flow for flow, _ in self.packets.most_common(_FLOWS_NAMED) if flow]
        where = f", mostly {', '.join(flows)}" if flows else ""
        return (
            f"holds {self.packets.total():,} packets{where}, but no known radar's tracks. A "
            "radar's video, or spokes, is not read. Turn on its tracker (ARPA) and its TTM "
            "output, acquire a target, and record again"
        )


def search(pieces: Iterable[Piece]) -> Contents:
    """Read on until a flow gives tracks."""
    contents = Contents()
    for data in _batches(pieces, contents.packets):
        sensor = recognise(data)
        if sensor and has_tracks(sensor, data):
            return replace(contents, sensor=sensor)
        contents.sensor = contents.sensor or sensor
    return contents


def _batches(pieces: Iterable[Piece], packets: Counter[str | None]) -> Iterator[bytes]:
    """Some kilobytes of one flow at a time. Each packet is counted in `packets`."""
    batches: dict[str | None, bytes] = {}
    for piece in pieces:
        packets[piece.flow] += 1
        ending = b"\n" if piece.whole and piece.data.isascii() and b"*" in piece.data[-3:] else b""
        batches[piece.flow] = batches.get(piece.flow, b"") + piece.data + ending
        if len(batches[piece.flow]) > HEAD:
            yield batches.pop(piece.flow)
        elif len(batches) > _MOST_FLOWS:
            yield batches.pop(next(iter(batches)))
    yield from batches.values()


class Sieve:
    """Lets through the flows that one decoder can read, and any piece that is of no flow."""

    def __init__(self, sensor: str) -> None:
        self._sensor, self._by_lines = sensor, issubclass(decoder_class(sensor), Lines)
        self._ours: dict[str, bytes] = {}  # With each flow's unfinished line.
        self._held: dict[str, list[Piece]] = {}  # The first pieces of the other flows.
        self._recent: dict[str, list[Piece]] = {}  # Their last pieces.
        self._packets: Counter[str | None] = Counter()
        self.found_nothing = False

    def sift(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            if piece.flow is None:
                yield piece
                continue
            self._packets[piece.flow] += 1
            passed = [piece] if piece.flow in self._ours else self._try(piece.flow, piece)
            yield from (self._in_whole_lines(piece.flow, each) for each in passed)
        yield from (Piece(line, True) for line in self._ours.values() if line)
        if self._held and not self._ours:
            self.found_nothing = True
            self._explain()

    def _try(self, flow: str, piece: Piece) -> list[Piece]:
        """If this piece shows that its flow is ours, it passes with those that have been held."""
        held = self._held.get(flow, [])
        if len(held) < _TRIES:
            remember(self._held, flow, held := [*held, piece], _MOST_FLOWS)
            passed = held if self._reads(held) else []
        else:
            again = self._packets[flow] % _TRIES == 0
            recent = [*self._recent.get(flow, []), piece][-_TRIES:]
            remember(self._recent, flow, recent, _MOST_FLOWS)
            marked = recognise(piece.data) == self._sensor
            passed = recent if marked or (again and self._reads(recent)) else []
        if passed:
            self._ours[flow] = b""
        return passed

    def _reads(self, pieces: list[Piece]) -> bool:
        data = b"".join(piece.data for piece in pieces)
        if recognise(data) == self._sensor:
            return True
        tally = Tally(self._sensor, data, pieces=pieces)
        return tally.valid_share > 0.5 if self._by_lines else tally.samples > 0

    def _in_whole_lines(self, flow: str, piece: Piece) -> Piece:
        """Otherwise another flow's packet could land in the middle of a line."""
        if piece.whole or not self._by_lines:
            return piece
        data = self._ours[flow] + piece.data
        found = _LAST_LINE_END.match(data)
        end = found.end() if found else 0
        self._ours[flow] = data[end:][-HEAD:]
        return replace(piece, data=data[:end])

    def _explain(self) -> None:
        other = search(piece for held in self._held.values() for piece in held).sensor
        if other:
            log.warning(
                "no valid %s samples: this looks like %s. Give --sensor %s",
                self._sensor,
                other,
                other,
            )
        else:
            log.warning("the capture %s", Contents(None, self._packets).without_tracks())

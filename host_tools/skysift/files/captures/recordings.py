"""A recording as the pieces that its radar sent, out of whatever it has been wrapped in."""

import codecs
import io
from collections.abc import Callable, Iterator
from itertools import starmap
from typing import IO

from ...text import detect_encoding
from .piece import HEAD as HEAD
from .piece import Piece as Piece

_FINAL_PAD, _FINAL_HEADER = b"\xa5" * 4, 8
_PCAP = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
_PCAPNG = b"\x0a\x0d\x0d\x0a"


def wrapping(head: bytes) -> str | None:
    if head[:4] in _PCAP:
        return "pcap"
    if head[:4] == _PCAPNG:
        return "pcapng"
    size = int.from_bytes(head[:2])
    return "FINAL" if size >= _FINAL_HEADER + 4 and head[size - 4 : size] == _FINAL_PAD else None


def pieces(read: Callable[[int], bytes], head: bytes) -> Iterator[Piece]:
    """`head` has been read already. `read` may give less than it is asked for."""
    kind, stream = wrapping(head), io.BufferedReader(_Rejoined(head, read))
    if kind == "FINAL":
        return _final(stream)
    if kind:
        from . import packets

        return starmap(Piece, packets.payloads_by_flow(stream, kind))
    chunks = iter(lambda: stream.read1(65536), b"")
    if encoding := _wide_text(head):
        chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    return map(Piece, chunks)


def _wide_text(head: bytes) -> str | None:
    """A terminal on Windows saves UTF-16, or puts a mark before UTF-8."""
    encoding = detect_encoding(io.BytesIO(head))
    if encoding in ("utf-8", "cp1252"):
        return None
    text = head.decode(encoding, "replace")
    plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in text)
    return encoding if plain > 0.9 * len(text) else None


class _Rejoined(io.RawIOBase):
    def __init__(self, head: bytes, read: Callable[[int], bytes]) -> None:
        self._head, self._read = head, read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        data = data or self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _final(stream: IO[bytes]) -> Iterator[Piece]:
    """A record is its size, a board, a line, a day, the time in 10 ms, a datagram and a pad."""
    data = b""
    while True:
        size = int.from_bytes(data[:2])
        if len(data) < max(size, 2) and (more := stream.read(max(size, 2) - len(data))):
            data += more
        elif not data:
            return
        elif size >= _FINAL_HEADER + 4 and data[size - 4 : size] == _FINAL_PAD:
            yield Piece(data[_FINAL_HEADER : size - 4], True, int.from_bytes(data[5:8]) / 100)
            data = data[size:]
        else:  # The decoder may make something of a damaged record, and counts the rest.
            data += b"" if _FINAL_PAD in data else stream.read(65536)
            damaged, _, data = data.partition(_FINAL_PAD)
            yield Piece(damaged[_FINAL_HEADER:], True)

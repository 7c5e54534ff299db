"""A stretch of a radar's bytes, and what a recording says of it."""

from dataclasses import dataclass

HEAD = 8192  # So many bytes show what a recording is.


@dataclass(frozen=True, slots=True)
class Piece:
    data: bytes
    whole: bool = False  # No frame goes on beyond it, as with a datagram.
    seconds: float | None = None  # When it was recorded.
    flow: str | None = None  # In a packet capture: the protocol, the sender and the port.

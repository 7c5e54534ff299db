"""Keep apart the tracks of two radars in one packet capture, which may use the same numbers."""

import re
from typing import Any

from skynode.tracking.table import MAX_NAME

from ...errors import log
from .targets import remember

Sample = tuple[int, ...]  # Its speed, range, bearing and course.
_PLAIN_NUMBERS = ("ttm", "text")  # Other feeds say themselves which radar a report is from.
_TCP = re.compile(r"(TCP from \S+) (port \d+) (to port \d+)")


class Senders:
    """The first sender of a name keeps it. From a second sender, `7` becomes `7@2`."""

    def __init__(self, sensor: str) -> None:
        self._needed = sensor in _PLAIN_NUMBERS
        self.flow: str | None = None  # That of the bytes which are being decoded.
        self._senders: dict[bytes, list[str]] = {}
        self._last: dict[bytes, tuple[Sample, bytes]] = {}  # With the name that it was given.
        self._by_port: dict[str, str] = {}  # The sender that a TCP port has belonged to.
        self._told = False

    def name(self, name: Any, size: int, sample: Sample) -> bytes:
        """The track's name in the flow that is being decoded."""
        plain = bytes(name[:size])
        if not (self._needed and self.flow):
            return plain
        sender, known = self._sender(self.flow), self._senders.get(plain, [])
        if sender not in known:
            last_sample, last_name = self._last.get(plain, (None, plain))
            if sample == last_sample:  # This sender only passes another's reports on.
                return last_name
            remember(self._senders, plain, known := [*known, sender])
        given = self._given(plain, sender, known)
        remember(self._last, plain, (sample, given))
        return given

    def ended(self, name: Any, size: int) -> bytes | None:
        """The name of a track that is reported lost. None if only others have such a track."""
        plain = bytes(name[:size])
        known = self._senders.get(plain)
        if not (known and self.flow):
            return plain
        sender = self._sender(self.flow)
        if sender not in known:
            return None
        return self._given(plain, sender, known)

    def _sender(self, flow: str) -> str:
        """When TCP connects again, one of its two ports stays the same, and so does the sender."""
        if not (tcp := _TCP.fullmatch(flow)):
            return flow
        host, *ports = tcp.groups()
        ports = [f"{host} {port}" for port in ports]
        sender = next((self._by_port[port] for port in ports if port in self._by_port), flow)
        for port in ports:
            remember(self._by_port, port, sender)
        return sender

    def _given(self, plain: bytes, sender: str, known: list[str]) -> bytes:
        if sender == known[0]:
            return plain
        if not self._told:
            self._told = True
            log.warning(
                "the capture has the same track names in %s and in %s. They are kept apart, "
                "by @2 after the second's",
                *(known[0], sender),
            )
        mark = b"@%d" % (known.index(sender) + 1)
        return plain[: MAX_NAME - len(mark)].decode(errors="ignore").encode() + mark

"""Names and time over UDP. MicroPython's own `getaddrinfo` and `ntptime` block for seconds."""

import os
import time
from struct import unpack_from

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_add, ticks_diff
from .sockets import Question, is_address

if TYPE_CHECKING:
    from ..hardware import Hardware, Wifi

_RETRY_MS = const(4000)
_REFRESH_MS = const(3600000)
_DNS_HEADER = const(12)  # Bytes.
_DNS_POINTER = const(0xC0)  # A byte of this or more ends a name with a pointer to the rest.
_DNS_ADDRESS = const(1)  # The kind of record that holds an IPv4 address.


class Lookup:
    """Ask until answered, then ask again every hour."""

    def __init__(self) -> None:
        self._question: Question | None = None
        self._asked_at: int | None = None
        self._wait_ms = _RETRY_MS
        self.nonce = b""

    def ask(self) -> Question:
        raise NotImplementedError

    def accept(self, answer: bytes, now: int) -> bool:
        raise NotImplementedError

    def doubt(self) -> None:
        """Ask again soon. The old answer serves until there is a new one."""
        self._wait_ms = _RETRY_MS

    def poll(self, now: int) -> None:
        answer = self._question and self._question.answer()
        if answer and self.accept(answer, now):
            self._wait_ms = _REFRESH_MS
            self._hang_up()
        elif self._asked_at is None or not 0 <= ticks_diff(now, self._asked_at) < self._wait_ms:
            self._hang_up()
            self._asked_at, self._wait_ms, self.nonce = now, _RETRY_MS, os.urandom(8)
            try:
                self._question = self.ask()
            except OSError:
                pass  # No route yet: the timer tries again.

    def _hang_up(self) -> None:
        if self._question:
            self._question.close()
            self._question = None


class Name(Lookup):
    """The IPv4 address of a host, from the network's DNS server."""

    def __init__(self, host: str, wifi: "Wifi") -> None:
        super().__init__()
        self.host, self._wifi = host, wifi
        self.address = host if is_address(host) else None

    def poll(self, now: int) -> None:
        if self.address != self.host:
            super().poll(now)

    def ask(self) -> Question:
        labels = b"".join(bytes((len(part),)) + part.encode() for part in self.host.split("."))
        self._query = labels + b"\0\0\1\0\1"
        server, port = self._wifi.name_server()
        return Question(server, port, self.nonce[:2] + b"\1\0\0\1\0\0\0\0\0\0" + self._query)

    def accept(self, answer: bytes, now: int) -> bool:
        at = _DNS_HEADER + len(self._query)
        if answer[:2] != self.nonce[:2] or answer[_DNS_HEADER:at].lower() != self._query.lower():
            return False
        while at < len(answer):
            while at < len(answer) and 0 < answer[at] < _DNS_POINTER:  # The record's name.
                at += answer[at] + 1
            at += 2 if at < len(answer) and answer[at] else 1
            if at + 14 > len(answer):
                break
            kind, _, _, length = unpack_from(">HHIH", answer, at)
            if kind == _DNS_ADDRESS and length == 4:
                self.address = "%d.%d.%d.%d" % tuple(answer[at + 10 : at + 14])
                return True
            at += 10 + length
        return False


class Clock(Lookup):
    """UTC from an SNTP server, kept as whole seconds and a tick: a 32-bit float cannot hold it."""

    def __init__(self, server: Name, port: int, board: "Hardware") -> None:
        super().__init__()
        self._server, self._port, self._board = server, port, board
        self.seconds: int | None = None
        self._tick = 0

    def poll(self, now: int) -> None:
        self._server.poll(now)
        if self._server.address:
            super().poll(now)

    def ask(self) -> Question:
        return Question(self._server.address or "", self._port, b"\x23" + bytes(39) + self.nonce)

    def accept(self, answer: bytes, now: int) -> bool:
        if len(answer) < 48:
            return False
        stratum, echo = answer[1], answer[24:32]
        if echo != self.nonce or not 0 < stratum < 16:
            return False
        seconds, fraction = unpack_from(">IH", answer, 40)
        if seconds < 0x80000000:  # NTP's seconds start again in 2036.
            seconds += 0x100000000
        self.seconds = seconds - (3155673600 if time.gmtime(0)[0] == 2000 else 2208988800)
        self._tick = ticks_add(now, -(fraction * 1000 >> 16))
        self._board.set_clock(tuple(time.gmtime(self.seconds)))
        return True

    def utc(self) -> bytes:
        """A record's field. Each call moves the reference tick up, so that it never wraps."""
        if self.seconds is None:
            return b""
        seconds, ms = divmod(ticks_diff(self._board.ticks_ms(), self._tick), 1000)
        self.seconds += seconds
        self._tick = ticks_add(self._tick, seconds * 1000)
        return b',"utc":"%04d-%02d-%02dT%02d:%02d:%02d.%03dZ"' % (
            tuple(time.gmtime(self.seconds))[:6] + (ms,)
        )

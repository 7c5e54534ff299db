"""Sockets that never wait. Addresses are dotted quads, so that no call looks a name up."""

import errno
import io
import select
import socket
import sys

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


def is_address(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() for part in parts)


def connect(address: str, port: int, kind: int) -> "Any":
    sock = socket.socket(socket.AF_INET, kind)
    try:
        sock.setblocking(False)
        sock.connect(socket.getaddrinfo(address, port, socket.AF_INET, kind)[0][-1])
    except OSError as error:
        if error.errno != errno.EINPROGRESS:
            sock.close()
            raise
    return sock


class Question:
    """One datagram out, and perhaps one back."""

    def __init__(self, address: str, port: int, packet: bytes) -> None:
        self._socket = connect(address, port, socket.SOCK_DGRAM)
        try:
            self._socket.send(packet)
        except OSError:
            self.close()
            raise

    def answer(self) -> "bytes | None":
        try:
            return self._socket.recv(512)
        except OSError:
            return None

    def close(self) -> None:
        self._socket.close()


class Valve(io.IOBase):
    """Lies under TLS, and lets it make only `reads` more reads, unless that is None."""

    def __init__(self, sock: "Any") -> None:
        self._socket = sock
        self.reads: int | None = 0

    def readinto(self, buffer: "Any") -> "Any":
        if self.reads == 0:
            return None
        if self.reads:
            self.reads -= 1
        return self._socket.readinto(buffer)

    def write(self, data: bytes) -> "Any":
        return self._socket.write(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0


class Stream:
    """A TCP or TLS connection as the MQTT client wants it, usable while it is still opening.

    Each `send` advances the TLS handshake by one of the server's records, a header and a body.
    On an RP2040 several of them take a second each, and together they could outlast the watchdog.
    """

    def __init__(self, address: str, port: int, context: "Any", hostname: str) -> None:
        self._socket = self._raw = connect(address, port, socket.SOCK_STREAM)
        self._context, self._hostname = context, hostname
        self._valve: Valve | None = None  # While the handshake lasts.
        self.shaking = bool(context)
        self.make_room: Any = lambda: None  # Called before TLS takes its large buffers, and after.
        self._opening: Any = select.poll()
        self._opening.register(self._socket, select.POLLOUT)

    def _open(self) -> bool:
        if self._opening:
            events = self._opening.poll(0)
            if not events:
                return False
            _, event = events[0]
            if event & (select.POLLERR | select.POLLHUP):
                raise OSError(errno.ECONNREFUSED)
            self._opening = None
            if self._context:
                self._valve = Valve(self._raw)
                self.make_room()
                self._socket = self._context.wrap_socket(
                    self._valve, server_hostname=self._hostname, do_handshake_on_connect=False
                )
                self.make_room()
        return True

    def send(self, data: bytes) -> int:
        try:
            if self._valve:
                self._valve.reads = 2
            count = self._open() and self._socket.write(data)
        except ValueError as error:  # How MicroPython reports a bad certificate.
            raise OSError(str(error).strip())
        if count and self._valve:
            self._valve.reads = None
            self._valve = None
            self.shaking = False
        return count or 0

    def recv_into(self, buffer: "Any", size: int) -> int:
        count = self._socket.readinto(buffer, size) if self._open() and not self._valve else None
        if count is None:
            raise OSError(errno.EAGAIN)
        return count

    def close(self) -> None:
        self._socket.close()
        self._raw.close()


def tls_context(path: str) -> "Any":
    import ssl

    context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    with open(path, "rb") as file:
        context.load_verify_locations(cadata=file.read())
    return context


def open_stream(address: str, port: int, context: "Any", hostname: str) -> "Any":
    if sys.implementation.name == "micropython":
        return Stream(address, port, context, hostname)
    from .cpython import CPythonStream

    return CPythonStream(address, port, context, hostname)

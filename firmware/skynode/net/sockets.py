"""Sockets that never wait. Addresses are dotted quads, so that no call looks a name up."""

import errno
import select
import socket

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


class Stream:
    """A TCP or TLS connection as the MQTT client wants it, usable while it is still opening.

    The TLS handshake is deferred, and advances a little with each `send` and `recv_into`.
    """

    def __init__(self, address: str, port: int, context: "Any", hostname: str) -> None:
        self._socket = self._raw = connect(address, port, socket.SOCK_STREAM)
        self._context, self._hostname = context, hostname
        self._opening: Any = select.poll()
        self._opening.register(self._socket, select.POLLOUT)

    def _open(self) -> bool:
        if self._opening:
            events = self._opening.poll(0)
            if not events:
                return False
            if events[0][1] & (select.POLLERR | select.POLLHUP):
                raise OSError(errno.ECONNREFUSED)
            self._opening = None
            if self._context:
                self._socket = self._context.wrap_socket(
                    self._raw, server_hostname=self._hostname, do_handshake_on_connect=False
                )
        return True

    def send(self, data: bytes) -> int:
        try:
            return (self._open() and self._socket.write(data)) or 0
        except ValueError as error:  # How MicroPython reports a bad certificate.
            raise OSError(str(error).strip())

    def recv_into(self, buffer: "Any", size: int) -> int:
        try:
            count = self._socket.readinto(buffer, size) if self._open() else None
        except ValueError as error:
            raise OSError(str(error).strip())
        if count is None:
            raise OSError(errno.EAGAIN)
        return count

    def close(self) -> None:
        self._socket.close()
        self._raw.close()

"""`sockets.Stream` for CPython, whose sockets have other methods. A board never gets this file."""

import errno
import os
import select
import socket
import ssl

_WAITING = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class CPythonStream:
    def __init__(
        self, address: str, port: int, context: ssl.SSLContext | None, hostname: str
    ) -> None:
        self._socket = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.connect_ex((address, port))
        self._context, self._hostname = context, hostname
        self._connected, self.shaking = False, context is not None

    def _open(self) -> None:
        """Raise one of `_WAITING` until the connection is ready."""
        if not self._connected:
            if not any(select.select([], [self._socket], [self._socket], 0)):
                raise BlockingIOError
            if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(os.strerror(code))
            self._connected = True
            if self._context:
                self._socket = self._context.wrap_socket(
                    self._socket, server_hostname=self._hostname, do_handshake_on_connect=False
                )
        if self.shaking and isinstance(self._socket, ssl.SSLSocket):
            self._socket.do_handshake()
            self.shaking = False

    def send(self, data: bytes) -> int:
        try:
            self._open()
            return self._socket.send(data)
        except _WAITING:
            return 0

    def recv_into(self, buffer: memoryview, size: int) -> int:
        try:
            self._open()
            return self._socket.recv_into(buffer, size)
        except _WAITING:
            raise OSError(errno.EAGAIN, "no data yet") from None

    def close(self) -> None:
        self._socket.close()

"""A radar's line on a computer: a serial port, a file, standard input, or a TCP or UDP feed."""

import errno
import os
import re
import socket
import stat
import struct
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

import serial

from skynode.sensors import conditions

from ..clock import elapsed
from ..errors import SkysiftError, log
from ..files.captures import recordings
from ..files.captures.flows import Sieve
from ..files.captures.recordings import Piece
from ..links.ports import cure_for, find_port

_ROOM = 1 << 20  # Bytes that may wait.
_RETRY_SECONDS = 0.5
_STALL_SECONDS, _WAKING_SECONDS = 3, 0.1
_KEEP_ALIVE = "TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL"  # The second is macOS's first.
_USAGE = (
    "--radar takes tcp://HOST:PORT to call, "
    "and udp://ADDRESS:PORT or listen://ADDRESS:PORT to listen at."
)


class Source:
    """Acts as a UART. A thread reads it, and opens it again whenever it goes away."""

    recorded = False  # It ends, and its bytes do not come at the radar's own pace.
    whole = False  # It is all there already.
    datagrams = False

    def __init__(self, name: str) -> None:
        self.name, self.baud = name, 115200
        self.parity: int | None = None
        self.arrived = threading.Event()
        self.ended = False
        self.dropped = self._reported = 0
        self.away = False  # It could not be opened, or has gone.
        self.fault: str | None = None  # Why, and what to do.
        self.last_read: list[Piece] = []  # What `readinto` last gave, as it came.
        self._chunks: deque[Piece] = deque()
        self._added = self._taken = 0
        self._asked: float | None = None
        self._stall = 0.0  # The longest since the last health record.
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread and not self.recorded:
            self._thread.join(1)

    def set_rate(self, baud: int, parity: int | None) -> None:
        self.baud, self.parity = baud, parity

    def any(self) -> int:
        """After a stall, the thread gets a moment to read what came meanwhile."""
        asked, self._asked = self._asked, elapsed()
        if asked is not None and self._asked - asked > _STALL_SECONDS and not self.recorded:
            self._stall = max(self._stall, self._asked - asked)
            time.sleep(_WAKING_SECONDS)
        return self._added - self._taken

    def readinto(self, buffer: Any, size: int) -> int:
        done, self.last_read = 0, []
        while done < size and self._chunks:
            piece, room = self._chunks.popleft(), size - done
            if len(piece.data) > room:
                self._chunks.appendleft(replace(piece, data=piece.data[room:]))
                piece = replace(piece, data=piece.data[:room], whole=False)
            buffer[done : done + len(piece.data)] = piece.data
            done += len(piece.data)
            self.last_read.append(piece)
        self._taken += done
        return done

    def describe(self, health: dict[str, Any], counters: dict[str, int]) -> None:
        counters["bytes_dropped"] = self.dropped
        if self.dropped > self._reported:
            self._reported = self.dropped
            conditions.report(health, conditions.BYTES_LOST)
        if self._stall:
            conditions.report(health, conditions.STALLED, self._stall)
            self._stall = 0
        if self.away and health.get("sensor_state") == "quiet":
            health["sensor_state"] = "no_bytes"

    def write(self, data: bytes) -> int:
        """Commands go nowhere on a line that has only one direction."""
        return len(data)

    def _read(self) -> Iterator[bytes | Piece]:
        """Open it, and yield what comes, or nothing at least twice a second."""
        raise NotImplementedError

    def _cure(self, error: Exception) -> str:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            return "The port is in use: close the program that listens there, such as a node."
        return f"{getattr(error, 'strerror', None) or error}".removesuffix(".") + "."

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                for data in self._read():
                    if self.away:
                        log.info("%s: connected", self.name)
                    self.away, self.fault = False, None
                    if self._closing.is_set():
                        return
                    self._keep(data)
            except (OSError, SkysiftError, ValueError) as error:
                if not self.away:
                    self.fault = self._cure(error)
                    waiting = "" if self.recorded else " Waiting for the radar"
                    log.warning("%s: %s%s", self.name, self.fault, waiting)
                self.away = True
            if self.recorded:
                self.ended = True
                self.arrived.set()
                return
            self._closing.wait(_RETRY_SECONDS)

    def _keep(self, data: bytes | Piece) -> None:
        piece = data if isinstance(data, Piece) else Piece(data, self.datagrams and bool(data))
        while self.recorded and self._added - self._taken > _ROOM and not self._closing.wait(0.01):
            pass
        if not self.recorded and self._added - self._taken > _ROOM:
            self.dropped += len(piece.data)
        elif piece.data or piece.whole:
            self._chunks.append(piece)
            self._added += len(piece.data)
            self.arrived.set()


class _File(Source):
    recorded = True

    def __init__(self, name: str, sensor: str | None = None) -> None:
        super().__init__(name)
        self._sensor = sensor
        self._number = (
            sys.stdin.fileno()
            if name == "-"
            else os.open(name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        )
        self.whole = stat.S_ISREG(os.fstat(self._number).st_mode)

    def _read(self) -> Iterator[Piece]:
        head = os.read(self._number, recordings.HEAD)
        pieces = recordings.pieces(lambda size: os.read(self._number, size), head)
        return Sieve(self._sensor).sift(pieces) if self._sensor else pieces


class _Serial(Source):
    _port: serial.Serial | None = None

    def set_rate(self, baud: int, parity: int | None) -> None:
        super().set_rate(baud, parity)
        if port := self._port:
            with suppress(OSError, ValueError):
                port.baudrate = baud

    def write(self, data: bytes) -> int:
        if port := self._port:
            with suppress(OSError, TypeError):
                port.write(data)
        return len(data)

    def _cure(self, error: Exception) -> str:
        return str(error) if isinstance(error, SkysiftError) else cure_for(self.name)

    def _read(self) -> Iterator[bytes]:
        options: dict[str, Any] = {"timeout": 0.2, "write_timeout": 0.05, "exclusive": True}
        parity = {None: "N", 0: "E", 1: "O"}[self.parity]
        with serial.Serial(find_port(self.name), self.baud, parity=parity, **options) as port:
            self._port = port
            try:
                while True:
                    yield port.read(port.in_waiting or 1)
            finally:
                self._port = None


class _Tcp(Source):
    _socket: socket.socket | None = None

    def write(self, data: bytes) -> int:
        if sock := self._socket:
            with suppress(OSError):
                sock.send(data)
        return len(data)

    def _read(self) -> Iterator[bytes | Piece]:
        return self._receive(socket.create_connection(host_and_port(self.name), 5))

    def _receive(self, connection: socket.socket) -> Iterator[bytes | Piece]:
        with connection as self._socket:
            connection.settimeout(0.2)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option in _KEEP_ALIVE:  # A pulled cable sends no goodbye.
                if hasattr(socket, option):
                    connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), 3)
            while True:
                data = b""
                with suppress(TimeoutError):
                    if not (data := connection.recv(65536)):
                        raise ConnectionError("it hung up")
                yield data


class _Listener(_Tcp):
    """Waits for the radar to call, as a SAPIENT sensor does. It serves one at a time."""

    def _read(self) -> Iterator[bytes | Piece]:
        with socket.create_server(host_and_port(self.name), backlog=1) as server:
            self.away = True
            server.settimeout(0.2)
            connection = None
            while connection is None and not self._closing.is_set():
                with suppress(TimeoutError):
                    connection = server.accept()[0]
        if connection:
            yield Piece(b"", whole=True)  # What the last caller left unfinished stays so.
            yield from self._receive(connection)


class _Udp(Source):
    """Listens at the address, or joins it if it is a multicast group."""

    datagrams = True

    def _read(self) -> Iterator[bytes]:
        host, port = host_and_port(self.name)
        host = socket.gethostbyname(host)
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _ROOM)
            if group := ip_address(host).is_multicast:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                request = struct.pack("4s4x", socket.inet_aton(host))
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            sock.bind(("" if group and os.name == "nt" else host, port))
            sock.settimeout(0.2)
            while True:
                data = b""
                with suppress(TimeoutError):
                    data = sock.recv(65536)
                yield data


def host_and_port(url: str, usage: str = _USAGE) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    raise SkysiftError(usage)


def open_source(name: str, sensor: str | None = None) -> Source:
    """Of a packet capture, only the flows that `sensor` can read are given."""
    if "://" in name:
        kinds = {"tcp": _Tcp, "socket": _Tcp, "udp": _Udp, "listen": _Listener}
        kind = kinds.get(name.partition("://")[0])
        host_and_port(name if kind else "")
        return (kind or _Tcp)(name)
    mode = os.stat(name).st_mode if os.path.exists(name) else 0
    if name == "-" or stat.S_ISREG(mode) or stat.S_ISFIFO(mode):
        return _File(name, sensor)
    if stat.S_ISCHR(mode) or re.fullmatch(r"/dev/.+|COM\d+|id:.+|[auc]\d", name, re.IGNORECASE):
        return _Serial(name)
    raise SkysiftError(
        f"{name}: no such file or port. --radar takes a serial port, a file, -, "
        "tcp://HOST:PORT, udp://ADDRESS:PORT or listen://ADDRESS:PORT."
    )

"""Send a simulated radar's bytes in real time: to whoever calls, to an address, or down a line."""

import socket
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import serial

from ..errors import SkysiftError
from ..links.ports import cure_for, find_port
from ..radars.sources import host_and_port

Send = Callable[[bytes], object]
_USAGE = "--serve takes tcp://ADDRESS:PORT, udp://ADDRESS:PORT, a serial port, or -."


def play(feed: Iterable[tuple[float, bytes]], send: Send, seconds: float | None) -> None:
    start = time.monotonic()
    for due, data in feed:
        if seconds is not None and due > seconds:
            return
        time.sleep(max(0, start + due - time.monotonic()))
        send(data)


@contextmanager
def outlet(name: str, baud: int) -> Iterator[Send]:
    with ExitStack() as stack:
        try:
            send = _open(name, baud, stack)
        except serial.SerialException:
            raise SkysiftError(f"{name}: {cure_for(name)} {_USAGE}") from None
        except OSError as error:
            raise SkysiftError(f"{name}: {error.strerror}. Give another --serve.") from None
        yield send


def _open(name: str, baud: int, stack: ExitStack) -> Send:
    if name == "-":
        return lambda data: (sys.stdout.buffer.write(data), sys.stdout.buffer.flush())
    if "://" not in name:
        return stack.enter_context(serial.Serial(find_port(name), baud)).write
    scheme = name.partition("://")[0].lower()
    host, port = host_and_port(name if scheme in ("tcp", "udp") else "", _USAGE)
    if scheme == "tcp":
        return _to_callers(stack.enter_context(socket.create_server((host, port))), stack)
    sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    address = socket.gethostbyname(host), port
    return lambda data: sender.sendto(data, address)


def _to_callers(server: socket.socket, stack: ExitStack) -> Send:
    """One that hangs up, or stops reading, is dropped."""
    callers: set[socket.socket] = set()
    server.setblocking(False)
    stack.callback(lambda: list(map(socket.socket.close, callers)))

    def send(data: bytes) -> None:
        with suppress(BlockingIOError, ConnectionError):
            while True:
                callers.add(caller := server.accept()[0])
                caller.setblocking(False)
        for caller in list(callers):
            try:
                caller.sendall(data)
            except OSError:
                callers.remove(caller)
                caller.close()

    return send

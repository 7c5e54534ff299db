"""A board made of loopback sockets, so that the whole firmware runs on a laptop.

Usage: loopback.py FOLDER. The folder is a bundle, and its desktop.json gives the TCP ports that
stand in for the console and the radar's UART.
"""

import gc
import json
import socket
import sys
import time

from skynode.compat import TYPE_CHECKING
from skynode.supervisor import supervise
from skynode.ticks import TICKS_MASK
from skynode.upkeep import switch

if TYPE_CHECKING:
    from typing import Any

_MICROPYTHON = sys.implementation.name == "micropython"
_WOULD_BLOCK = (11, 35, 10035)  # On Linux, macOS and Windows.


class Line:
    """A listening socket that acts as a UART and as a port. With no caller, output is lost."""

    grain = 1

    def __init__(self, port: int) -> None:
        self._listener = socket.socket()
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._listener.bind(socket.getaddrinfo("127.0.0.1", port, socket.AF_INET)[0][-1])
        self._listener.listen(1)
        self._listener.setblocking(False)
        self._peer: Any = None
        self._input = self._output = b""

    def _exchange(self) -> None:
        try:
            if self._peer is None:
                self._peer = self._listener.accept()[0]
                self._peer.setblocking(False)
            if not self._input:
                self._input = self._peer.recv(256)
                if not self._input:
                    self._hang_up()
        except OSError as error:
            self._failed(error)
        try:
            if self._peer and self._output:
                self._output = self._output[self._peer.send(self._output, _quietly()) :]
        except OSError as error:
            self._failed(error)

    def _failed(self, error: OSError) -> None:
        if self._peer and error.errno not in _WOULD_BLOCK:
            self._hang_up()

    def _hang_up(self) -> None:
        self._peer.close()
        self._peer, self._output = None, b""

    def any(self) -> int:
        self._exchange()
        return len(self._input)

    def readinto(self, buffer: "Any", size: int) -> int:
        buffer[:size], self._input = self._input[:size], self._input[size:]
        return size

    def read(self) -> bytes:
        self._exchange()
        data, self._input = self._input, b""
        return data

    def write(self, data: bytes, at: int = 0) -> int:
        self._exchange()
        if self._output:
            return at
        if self._peer:
            self._output = data[at:]
            self._exchange()
        return len(data)


def _quietly() -> int:
    """MSG_NOSIGNAL on Linux: a caller that hangs up must not kill the node."""
    return 0x4000 if sys.platform == "linux" else 0


class Desktop:
    name = "desktop"
    is_process = True

    def __init__(self, folder: str) -> None:
        self.folder = folder + "/"
        with open(self.folder + "desktop.json") as file:
            self._settings = json.load(file)
        self.chip_id: str = self._settings["chip_id"]
        self.reset_cause = "power"
        self._console, self._radar = Line(self._settings["console"]), Line(self._settings["radar"])
        self._epoch = time.time_ns() // 1000000 - self._settings["first_tick"]

    def ticks_ms(self) -> int:
        return (time.time_ns() // 1000000 - self._epoch) & TICKS_MASK

    def sleep_ms(self, ms: int) -> None:
        time.sleep(ms / 1000)

    def free_heap(self) -> int:
        return getattr(gc, "mem_free", int)()

    def collect(self) -> None:
        if _MICROPYTHON:
            gc.collect()

    def console(self) -> Line:
        return self._console

    def radar(self, baud: int, parity: "int | None", buffer: int) -> Line:
        return self._radar

    def spare_uart(self, baud: int) -> "Any":
        raise ValueError("the desktop board has no spare UART")

    spare_port = spare_uart

    def wifi(self, settings: "dict[str, Any]") -> "Desktop":
        return self

    def up(self, now: int) -> bool:
        return True

    def name_server(self) -> "tuple[str, int]":
        return "127.0.0.1", self._settings["dns"]

    def switch(self, pin: int, active_low: bool) -> "Any":
        return self._absent

    def reset(self) -> None:
        self.reset_cause = "restart"

    def _absent(self, *args: "Any", **options: "Any") -> None:
        """A laptop keeps its own clock, and has no LED or watchdog."""

    set_clock = led = arm_watchdog = feed_watchdog = release_watchdog = _absent


if __name__ == "__main__":
    desktop = Desktop(sys.argv[1])
    try:
        while True:
            switch.boot(switch.Folder(desktop.folder))
            supervise(desktop)
    except KeyboardInterrupt:
        pass

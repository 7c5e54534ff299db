"""A whole node on the laptop: the real firmware, with loopback sockets for its wires."""

import secrets
import socket
import tempfile
import time
from pathlib import Path
from typing import Self

from skynode.upkeep import BUILD_ID

from ..errors import SkysiftError
from ..installing.bundle import write_files
from ..installing.sources import build_id
from ..settings.config import NodeConfig, compact
from . import runtimes

LOOPBACK = Path(__file__).with_name("loopback.py")


def free_port() -> int:
    """A port that is free just now. Another program may take it first: see `reserved_port`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def reserved_port() -> int:
    """A free TCP port that Linux offers to no other program for a minute.

    It stays in TIME_WAIT, so its server must set SO_REUSEADDR, as nearly every server does.
    """
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
        with socket.create_connection(address):
            probe.accept()[0].close()  # The end that closes first is the one that waits.
        return address[1]


def desktop_file(first_tick: int = 0, dns: int = 53) -> tuple[dict[str, bytes], int, int]:
    """The desktop board's file, and the ports that it names for the console and the radar."""
    console, radar = reserved_port(), reserved_port()
    board = {"console": console, "radar": radar, "first_tick": first_tick, "dns": dns}
    return {"desktop.json": compact(board | {"chip_id": secrets.token_hex(8)})}, console, radar


class DesktopNode:
    """`port` is its console, for any command's --port. `radar` takes the sensor's bytes."""

    def __init__(
        self, config: NodeConfig, runtime: str, heap: str = "1M", first_tick: int = 0, dns: int = 53
    ) -> None:
        self.runtime, self._heap = runtime, heap
        self._temporary = tempfile.TemporaryDirectory(prefix="skysift")
        self.folder = Path(self._temporary.name)
        board, console, self._radar_port = desktop_file(first_tick, dns)
        self.port = f"socket://127.0.0.1:{console}"
        write_files(self.folder, config.files() | board | {BUILD_ID: compact(build_id())})

    def __enter__(self) -> Self:
        self.power_on()
        return self

    def __exit__(self, *_: object) -> None:
        self.power_off()
        self._temporary.cleanup()

    def power_on(self) -> None:
        script = LOOPBACK
        self.process = runtimes.launch(
            self.runtime, script, self.folder, str(self.folder), heap=self._heap
        )
        deadline = time.monotonic() + 30
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                self.radar = socket.create_connection(("127.0.0.1", self._radar_port))
            except ConnectionError:
                time.sleep(0.02)
            else:
                self.radar.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return
        self.process.kill()
        raise SkysiftError(f"the firmware did not start under {self.runtime}.")

    def power_off(self) -> None:
        self.process.kill()
        self.process.wait()
        self.radar.close()

"""A laptop or a Raspberry Pi as a node's board."""

import json
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from filelock import FileLock

from skynode.sensors.base import Sensor
from skynode.store import Store
from skynode.ticks import TICKS_MASK

from ..clock import elapsed
from ..files.captures.decoders import decoder_class
from ..radars.sources import Source
from .loopback import Line


class Files(Store):
    """The configuration is never written to disk, because it holds secrets."""

    def __init__(self, folder: Path, given: dict[str, bytes]) -> None:
        super().__init__(f"{folder}/")
        self._given = given

    def has(self, name: str) -> bool:
        """The folder of a change is among those that are given."""
        return any(each.startswith(f"{name}/") for each in self._given) or super().has(name)

    def load(self, name: str) -> Any:
        return json.loads(self._given[name]) if name in self._given else super().load(name)


class SystemName:
    """A host's address from the system's resolver, looked up on a thread because that waits."""

    def __init__(self, host: str, wifi: object) -> None:
        self.host = host
        self.address: str | None = None
        self._wanted, self._asked = True, -60.0

    def doubt(self) -> None:
        self._wanted = True

    def poll(self, now: int) -> None:
        if (self._wanted or not self.address) and time.monotonic() > self._asked + 4:
            self._wanted, self._asked = False, time.monotonic()
            threading.Thread(target=self._look_up, daemon=True).start()

    def _look_up(self) -> None:
        with suppress(OSError):
            found = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)
            self.address = str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


class _Network:
    resolver = SystemName

    def up(self, now: int) -> bool:
        return True


class _NoConsole:
    grain = 1

    def write(self, data: bytes, at: int) -> int:
        return len(data)

    def read(self) -> None:
        return None


@contextmanager
def lasting_id(folder: Path, first: str) -> Iterator[str]:
    """A computer has no chip, so its first id is kept, and Home Assistant knows it after a rename.

    A second node that runs from the same place at the same time keeps an id of its own.
    """
    note, kept = folder / "chip_id", first
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "chip_id.lock", timeout=0, thread_local=False))
            if note.exists() and re.fullmatch(b"[0-9a-f]{16}", found := note.read_bytes()):
                kept = found.decode()
            else:
                note.write_text(first)
        yield kept


class Computer:
    name, reset_cause = "computer", "power"
    is_process = True
    in_flight = 20
    nap_ms = 20

    def __init__(self, source: Source, folder: Path, identity: str, listen: int | None) -> None:
        self._source, self.folder = source, f"{folder}/"
        self.chip_id = sha256(f"{socket.gethostname()} {identity}".encode()).hexdigest()[:16]
        self._console = _NoConsole() if listen is None else Line(listen)

    def ticks_ms(self) -> int:
        return int(1000 * elapsed()) & TICKS_MASK

    def sleep_ms(self, ms: int) -> None:
        """A radar's bytes end it early, but only once a few have gathered."""
        time.sleep(min(ms, 5) / 1000)
        self._source.arrived.wait(max(0, ms - 5) / 1000)
        self._source.arrived.clear()

    def free_heap(self) -> int:
        return 0

    def console(self) -> Any:
        return self._console

    def decoder(self, name: str) -> type[Sensor]:
        return decoder_class(name)

    def radar(self, baud: int, parity: int | None, buffer: int) -> Source:
        self._source.set_rate(baud, parity)
        self._source.start()
        return self._source

    def spare_uart(self, baud: int) -> Any:
        raise ValueError("a computer has no spare UART")

    spare_port = spare_uart

    def wifi(self, settings: object) -> _Network:
        return _Network()

    def switch(self, pin: int, active_low: bool) -> Callable[[bool], None]:
        raise ValueError("a computer has no alarm pin")

    def _absent(self, *args: Any) -> None:
        """A computer keeps its own clock and heap, and has no LED. systemd is its watchdog."""

    collect = set_clock = led = feed_watchdog = _absent

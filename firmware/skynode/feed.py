"""The way from the radar's UART, through its decoder, into the track table."""

from .compat import LINKED, TYPE_CHECKING, const
from .sensors import conditions
from .ticks import ticks_add
from .tracking.table import NOW

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .hardware import Hardware
    from .sensors.base import Sensor
    from .tracking.table import Table

_CHUNK = const(1024)


class Feed:
    def __init__(
        self, board: "Hardware", sensor: "Sensor", table: "Table", baud: int, buffer: int
    ) -> None:
        self.sensor, self.table, self.baud = sensor, table, baud
        self._board, self._buffer = board, buffer
        self._chunk = bytearray(min(_CHUNK, sensor.buffer // 4))
        self.uart = board.radar(baud, sensor.parity, buffer)
        self.decode: Callable[[Any, int], object] = sensor.feed
        self.sink: Any = table  # Where samples go when nothing listens in.
        self.skew = 0  # How far a replayed recording's clock is ahead of the board's.
        self.overruns = self._reported = 0
        sensor.deliver_to(table)
        sensor.attach(board.spare_uart(115200) if sensor.needs_spare_uart else self.uart)

    if not LINKED:

        def make_room(self, chunk: int, buffer: int) -> None:
            """For a computer, which reads more at a time, and can hold more."""
            self._chunk, self._buffer = bytearray(chunk), buffer

        def _fresh(self, now: int) -> int:
            """A computer's process can be held up at any moment, so it reads the clock again."""
            return self._board.ticks_ms() if getattr(self._board, "is_process", False) else now

    def listen_at(self, baud: int) -> None:
        self.uart = self._board.radar(baud, self.sensor.parity, self._buffer)

    def read(self, now: int) -> bool:
        """Bring every decision up to date with the radar's bytes. Return whether more wait."""
        sensor, chunk = self.sensor, self._chunk
        if not LINKED:  # Silence is dated before the look, or waiting tracks would time out.
            now = self._fresh(now)
        waiting = self.uart.any()
        if not LINKED:  # Bytes are dated after it, or they would seem old as soon as they came.
            now = self._fresh(now) if waiting else now
        self.table.words[NOW] = sensor.now = ticks_add(now, self.skew) if self.skew else now
        if not waiting:
            return False
        more = waiting > len(chunk)
        if more and waiting >= self._buffer - 1:
            self.overruns += 1
        # Asking for more than has come would make the UART wait for it.
        size = self.uart.readinto(chunk, len(chunk) if more else waiting) or 0
        sensor.received += size
        self.decode(chunk, size)
        return more

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        health["baud"] = self.baud
        counters["overruns"] = self.overruns
        if self.overruns > self._reported:
            self._reported = self.overruns
            conditions.report(health, conditions.OVERRUN)
        self.sensor.describe(health, counters)
        self.table.describe(health, counters)

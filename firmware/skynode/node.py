"""The node's loop: read the radar, time the tracks, answer commands, send records."""

from .compat import TYPE_CHECKING, const
from .health import Health
from .reporting.records import Recorder
from .reporting.serial import Serial
from .ticks import ticks_diff
from .tracking.table import NOW

if TYPE_CHECKING:
    from .hardware import Hardware, Uart
    from .net.network import Network
    from .sensors.base import Sensor
    from .store import Store
    from .tracking.table import Table

_NAP_MS = const(3)
_CHORES_MS = const(50)
_RECORDS_A_COLLECTION = const(10)  # Little garbage makes for a short collection.


class Node:
    """A new node is in safe mode: it reports and obeys on the console. `startup` adds the rest."""

    radar: "Uart"
    chunk: bytearray

    def __init__(self, board: "Hardware", store: "Store", name: str, boot: int) -> None:
        self.board, self.store, self.name, self.boot = board, store, name, boot
        self.ports = [Serial(board.console())]
        self.recorder = Recorder(name, boot, [self.ports[0]])
        self.health = Health(self)
        self.sensor: Sensor | None = None
        self.table: Table | None = None
        self.network: Network | None = None
        self.fault: str | None = None
        self.deviations = self._listening = False
        self.running = True
        self.health_ms = 5000
        self.now = self._chores_at = board.ticks_ms()
        self.uptime = self.longest_ms = self._uptime_ms = self._collected_at = 0

    def step(self) -> None:
        """One turn of the loop: the radar, then at most one slow job, or else a wait."""
        board, table = self.board, self.table
        now = board.ticks_ms()
        self.longest_ms = max(self.longest_ms, ticks_diff(now, self.now))
        self.now = now
        seq = self.recorder.seq
        waited = ticks_diff(now, self._chores_at)
        busy = table and (self.read() or self.recorder.seq != seq)
        if waited >= 2 * _CHORES_MS:  # Even a flood of bytes leaves time for the rest.
            self._chores(now)
            busy = True
        elif seq - self._collected_at >= _RECORDS_A_COLLECTION and not busy:
            self._collected_at = seq
            board.collect()
            busy = True
        elif table and (waited >= _CHORES_MS or not busy) and table.poll():
            busy = True
        sending = False
        for port in self.ports:
            if port.line or port.entries:
                busy = port.send() or busy
                sending = True
        if busy:
            return
        if waited >= _CHORES_MS or self._listening:
            self._chores(now)
        else:
            self._wait(0 if sending else _CHORES_MS)

    def _wait(self, patience: int) -> None:
        """Nap, and read what trickles in, until chores are due or there is a record."""
        board, seq = self.board, self.recorder.seq
        while True:
            board.sleep_ms(_NAP_MS)
            self.now = now = board.ticks_ms()
            if ticks_diff(now, self._chores_at) >= patience:
                return
            if self.table and self.radar.any() and (self.read() or self.recorder.seq != seq):
                return

    def read(self) -> bool:
        """Bring every decision up to date with the radar's bytes. Return whether more wait."""
        table, sensor, chunk = self.table, self.sensor, self.chunk
        assert table and sensor
        table.words[NOW] = sensor.now = self.now
        waiting = self.radar.any()
        if not waiting:
            return False
        # Asking for more than has come would make the UART wait for it.
        more = waiting > len(chunk)
        size = self.radar.readinto(chunk, len(chunk) if more else waiting) or 0
        sensor.received += size
        sensor.feed(chunk, size)
        return more

    def stop(self) -> None:
        """End every track, and give the last records half a second to leave."""
        if self.table:
            self.table.close_all(b"restart")
        for _ in range(100):
            for port in self.ports:
                port.send()
            if self.network:
                self.network.poll(self.board.ticks_ms())
            self.board.sleep_ms(5)

    def _chores(self, now: int) -> None:
        self._uptime_ms += ticks_diff(now, self._chores_at)
        self._chores_at = now
        if self._uptime_ms >= 1000:
            self.uptime += self._uptime_ms // 1000
            self._uptime_ms %= 1000
            self.board.led(self.uptime % 2 == 1)
        self.board.feed_watchdog()
        if self.sensor:
            self.sensor.poll(now)
        self._listening = False
        for port in self.ports:
            line = port.receive()
            if line:
                from .commands import from_serial

                from_serial(self, line)
            if port.listening:
                self._listening = True
        if self.network and self.network.poll(now):
            self._listening = True
        self.health.poll(now)

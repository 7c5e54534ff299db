"""The node's loop. Each turn does the most urgent job that has work, or else naps."""

from .compat import LINKED, TYPE_CHECKING, const
from .health import Health
from .reporting.records import Recorder
from .reporting.serial import Serial
from .ticks import ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .commands import Commands
    from .feed import Feed
    from .hardware import Hardware
    from .net.network import Network
    from .reporting.alarm import Alarm
    from .sensors.base import Sensor
    from .store import Store
    from .tracking.table import Table
    from .unseen import Unseen
    from .upkeep.aside import Aside
    from .upkeep.probation import Probation

_SHORT_NAP_MS = const(3)
_CHORES_MS = const(50)
_BACKLOG = const(8)
_READ_JOB = const(1)  # The place of `_read_radar` in the jobs. Naming the method would allocate.
_RECORDS_A_COLLECTION = const(10)  # Little garbage makes for a short collection.


class Node:
    """A new node is in safe mode: it reports and obeys on the console. `startup` adds the rest."""

    if not LINKED:  # Released names, for what its parts now hold.
        radar = property(lambda n: n.feed.uart, lambda n, to: setattr(n.feed, "uart", to))
        chunk = property(lambda n: n.feed._chunk, lambda n, to: setattr(n.feed, "_chunk", to))
        fault = property(lambda n: n.health.fault, lambda n, to: setattr(n.health, "fault", to))
        health_ms = property(
            lambda n: n.health.period_ms, lambda n, to: setattr(n.health, "period_ms", to)
        )
        longest_ms = property(
            lambda n: n.health.longest_ms, lambda n, to: setattr(n.health, "longest_ms", to)
        )

        def read(self) -> bool:
            return self._read_radar()

    def __init__(self, board: "Hardware", store: "Store", name: str, boot: int) -> None:
        self.board, self.store, self.name, self.boot = board, store, name, boot
        self.ports = [Serial(board.console())]
        self.recorder = Recorder(name, boot, [self.ports[0]])
        self.health = Health(board, self.recorder, self.ports)
        self.feed: Feed | None = None
        self.sensor: Sensor | None = None
        self.table: Table | None = None
        self.alarm: Alarm | None = None
        self.network: Network | None = None
        self.loaded_commands: Commands | None = None
        self._unseen: Unseen | None = None
        self.about: dict[str, Any] = {}  # Which firmware and settings it has, and its last fault.
        self.probation: Probation | None = None
        self.aside: Aside | None = None
        self.on_trial = False  # Memory has run out, and a later restart tries MQTT again.
        self.deviations = self._hurry = self._tracks_due = False
        self.running = True
        self.now = self._chores_at = board.ticks_ms()
        self.uptime = self._uptime_ms = self._collected_at = self._alerts = 0
        self._nap_ms: int = getattr(board, "nap_ms", _SHORT_NAP_MS)
        self._jobs = (
            self._catch_up,
            self._read_radar,
            self._send_records,
            self._report_tracks,
            self._do_chores,
            self._tidy_heap,
        )

    def step(self) -> None:
        now = self.board.ticks_ms()
        self.health.longest_ms = max(self.health.longest_ms, ticks_diff(now, self.now))
        self.now = now
        for job in self._jobs:
            if self._attempt(job):
                return
        self._nap()

    def _attempt(self, job: "Callable[[], bool]") -> bool:
        try:
            return job()
        except MemoryError:
            if not self.health.memory.recover():
                raise
            return False

    def stop(self) -> None:
        """End every track, and give the last records half a second to leave."""
        if self.table:
            self.table.close_all(b"restart")
        if self.alarm:
            self.alarm.silence()
        for _ in range(100):
            self._send_records()
            if self.network:
                self.network.poll(self.board.ticks_ms())
            self.board.sleep_ms(5)
        if self.network:
            self.network.stop()
        if self.recorder.unkept or self._unseen:
            self.unseen().stop()

    def _catch_up(self) -> bool:
        """Even a flood of bytes or of records leaves time for the rest."""
        if ticks_diff(self.now, self._chores_at) < 2 * _CHORES_MS:
            return False
        self._read_radar()
        self._send_records()
        self._do_chores()
        self._report_tracks()
        return True

    def _read_radar(self) -> bool:
        return self.feed is not None and self.feed.read(self.now)

    def _send_records(self) -> bool:
        sent = False
        if self.recorder.late:
            self.recorder.hand_out()
        for port in self.ports:
            if (port.line or port.entries) and port.send():
                sent = True
        return sent

    def _do_chores(self) -> bool:
        now, table = self.now, self.table
        waited = ticks_diff(now, self._chores_at)
        if table and table.alerts != self._alerts:
            self._alerts = table.alerts
        elif waited < _CHORES_MS and not self._hurry:
            return False
        self._chores_at, self._tracks_due = now, True
        self._keep_time(waited)
        self.board.feed_watchdog()
        if self.sensor:
            self.sensor.poll(now)
        if self.alarm:
            self.alarm.poll(now)
        self._hurry = self._take_commands()
        if self.network and self.network.poll(now):
            self._hurry = True
        self.health.poll(now, self.uptime)
        if upkeep := self.probation or self.aside:
            upkeep.poll()
        if self.recorder.unkept or self._unseen:
            self.unseen().poll(now)
        return True

    def _report_tracks(self) -> bool:
        if self._tracks_due:
            self._tracks_due = bool(self.table and self.table.poll())
        return self._tracks_due

    def _tidy_heap(self) -> bool:
        if self.recorder.seq - self._collected_at < _RECORDS_A_COLLECTION:
            return False
        self._collected_at = self.recorder.seq
        self.board.collect()
        for outbox in self.health.memory.outboxes:
            if len(outbox.entries) > _BACKLOG:
                self.health.memory.check()
                break
        return True

    def _nap(self) -> None:
        """Sleep, and read what trickles in, until chores are due or there is a record."""
        board, feed, seq, read = self.board, self.feed, self.recorder.seq, self._jobs[_READ_JOB]
        for port in self.ports:
            if port.line and port.moving:
                board.sleep_ms(_SHORT_NAP_MS)
                return
        while True:
            board.sleep_ms(self._nap_ms)
            self.now = now = board.ticks_ms()
            if ticks_diff(now, self._chores_at) >= _CHORES_MS:
                return
            if feed and feed.uart.any() and (self._attempt(read) or self.recorder.seq != seq):
                return

    def _keep_time(self, elapsed_ms: int) -> None:
        self._uptime_ms += elapsed_ms
        if self._uptime_ms >= 1000:
            self.uptime += self._uptime_ms // 1000
            self._uptime_ms %= 1000
            self.board.led(self.uptime % 2 == 1)
            if self.table:
                self.table.check_radar()

    def _take_commands(self) -> bool:
        """Return whether one is still arriving."""
        arriving = False
        for port in self.ports:
            line = port.receive()
            if line and line.startswith(b"seen"):
                arriving = True  # More may follow at once.
                if self.health.keeps_alerts:
                    self.unseen().hear(line, port)
            elif line:
                self.commands().from_serial(line)
            arriving = arriving or port.listening
        if self.network and self.network.inbox:
            self.commands().from_network(*self.network.inbox.pop(0))
        if self.loaded_commands:
            self.running = self.running and not self.loaded_commands.restart
            self.loaded_commands.poll(self.now)
        return arriving

    def unseen(self) -> "Unseen":
        if self._unseen is None:
            from .unseen import Unseen

            self._unseen = Unseen(self)
        return self._unseen

    def commands(self) -> "Commands":
        """Loaded when one arrives, so that a node which is left alone does not pay for them."""
        if self.loaded_commands is None:
            from .commands import Commands

            self.loaded_commands = Commands(
                self.health, self.store, self.feed, self.deviations, self.alarm, self
            )
        return self.loaded_commands

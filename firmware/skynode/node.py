"""The node's loop: read the radar, time the tracks, answer commands, send records."""

from . import VERSION, sensors
from .compat import TYPE_CHECKING, const
from .records import Recorder
from .serial import Serial
from .table import NOW, Table
from .ticks import ticks_diff
from .track import COUNTERS, Follower

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware
    from .net.network import Network
    from .sensors.base import Sensor
    from .store import Store

_NAP_MS = const(3)
_CHORES_MS = const(20)
_RECORDS_A_COLLECTION = const(6)  # Little garbage makes for a short collection.


class Node:
    """A new node is in safe mode: it reports and obeys on the console. `start` adds the rest."""

    def __init__(self, board: "Hardware", store: "Store", boot: int) -> None:
        self.board, self.store, self.boot = board, store, boot
        self.name = "sky-" + board.chip_id[-8:]
        self.ports = [Serial(board.console())]
        self.recorder = Recorder(self.name, boot, [self.ports[0]])
        self.sensor: Sensor | None = None
        self.table: Table | None = None
        self.network: Network | None = None
        self.deviations = False
        self.fault: str | None = None
        self.running = True
        self.counters: dict[str, int] = {}
        self.health_ms = 5000
        self.now = self._chores_at = self._health_at = board.ticks_ms()
        self.uptime = self._uptime_ms = self._longest_ms = self._collected_at = 0
        self._listening = False

    def start(self, config: "dict[str, Any]") -> None:
        board = self.board
        self.deviations = config["deviations"]
        self.health_ms = config["health_ms"]
        self.sensor_name = config["sensor"]["name"]
        follower = self.load_tuning()[1]
        table = Table(follower, self.recorder, config["timeout_ms"], config["interval_ms"])
        sensor = sensors.load(self.sensor_name)(table.take, config["sensor"])
        baud = config["sensor"].get("baud") or sensor.baud
        self.radar = board.radar(baud, sensor.parity, sensor.buffer)
        sensor.attach(board.spare_uart(115200) if sensor.needs_spare_uart else self.radar)
        self._chunk = bytearray(sensor.buffer // 4)
        self.ports[0].reports = config["usb"]
        if config["uart_baud"]:
            self.ports.append(Serial(board.spare_port(config["uart_baud"])))
            self.recorder.destinations.append(self.ports[1])
        if config["mqtt"]:
            from .net.network import Network

            self.network = Network(self, config)
        self.sensor, self.table = sensor, table

    def rename(self, name: str) -> None:
        self.name = name
        self.recorder = Recorder(name, self.boot, self.recorder.destinations)

    def load_tuning(self) -> "tuple[dict[str, Any], Follower]":
        """The model and confidence last tuned or, failing that, the flashed ones."""
        for name in ("tuned.json", "model.json"):
            try:
                tuning = self.store.load(name)
                if tuning is not None:
                    return tuning, Follower(tuning["model"], tuning["confidence"], self.deviations)
            except (ValueError, KeyError, TypeError) as error:
                self.fault = "%s: %s" % (name, error)
        raise ValueError(self.fault or "model.json is missing")

    def step(self) -> None:
        """One turn of the loop. It sleeps only when there was nothing to do."""
        board, table = self.board, self.table
        now = board.ticks_ms()
        self._longest_ms = max(self._longest_ms, ticks_diff(now, self.now))
        self.now = now
        busy = False
        if table:
            busy = self.read()
            table.poll()
        for port in self.ports:
            if port.send():
                busy = True
        if self.recorder.seq - self._collected_at >= _RECORDS_A_COLLECTION:
            self._collected_at = self.recorder.seq
            board.collect()
        elif self._listening or ticks_diff(now, self._chores_at) >= _CHORES_MS:
            self._chores(now)
        elif not busy:
            board.sleep_ms(_NAP_MS)

    def read(self) -> bool:
        """Bring every decision up to date with the radar's bytes. Return whether more wait."""
        table, sensor, chunk = self.table, self.sensor, self._chunk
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
        if ticks_diff(now, self._health_at) >= self.health_ms:
            self.report_health()

    def count(self, name: str, amount: int = 1) -> None:
        self.counters[name] = self.counters.get(name, 0) + amount

    def drain_counters(self) -> None:
        """Move the follower's 32-bit counts into ints that cannot wrap."""
        if self.table:
            words = self.table.follower.words
            for i, name in enumerate(COUNTERS):
                self.count(name, words[i])
                words[i] = 0

    def tuning(self) -> "dict[str, Any]":
        if not self.table:
            return {"model": None}
        follower = self.table.follower
        return {"model": follower.model_id, "confidence": round(follower.confidence, 6)}

    def report_health(self) -> None:
        board, counters = self.board, self.counters
        self._health_at = self.now
        off_rate = counters.get("off_rate", 0)
        self.drain_counters()
        counters["serial_dropped"] = sum(port.dropped for port in self.ports)
        health = {
            "mode": "run" if self.table else "safe",
            "uptime": self.uptime,
            "free_heap": board.free_heap(),
            "reset_cause": board.reset_cause,
            "version": VERSION,
            "board": board.name,
            "longest_loop_ms": self._longest_ms,
            "counters": counters,
        }
        self._longest_ms = 0
        health.update(self.tuning())
        if self.table and self.sensor:
            counters["refused"] = self.table.refused
            health["tracks"] = self.table.live()
            health["sensor"] = self.sensor_name
            self.sensor.describe(health, counters)
            if counters["off_rate"] > off_rate:
                health["sensor_note"] = "too slow or uneven for a model period of %d ms" % (
                    self.table.follower.period
                )
        if self.network:
            self.network.describe(health, counters)
        if self.fault:
            health["fault"] = self.fault
        self.recorder.emit("health", health)

"""Keep each alert until a watcher on a serial port has said that it has it.

A port cannot tell whether anybody reads it: USB takes bytes and overwrites them. So a watcher
answers each alert with the line `seen BOOT SEQ`, and asks for those that it has not answered with
a bare `seen`. This is loaded at the first alert, or the first such line.
"""

from .compat import TYPE_CHECKING
from .reporting.alerts import Alerts
from .reporting.outbox import ALERT, FINAL

if TYPE_CHECKING:
    from .node import Node
    from .reporting.serial import Serial


class Unseen:
    """With MQTT it reads the alerts that are kept for the broker. Without, it keeps its own."""

    entries = ()  # To `Memory` it is an outbox.

    def __init__(self, node: "Node") -> None:
        self._raised, self._own = node.recorder.unkept, node.network is None
        if node.network:
            self._alerts = node.network.mqtt.alerts
        else:
            path, spell = node.store.folder + "unseen.log", node.recorder.speller.spell
            self._alerts = Alerts(path, node.health.keeps_alerts, spell)
            node.health.memory.outboxes.append(self)  # type: ignore[arg-type]
        self._first = 0  # The oldest that has not been seen, as `Alerts` numbers them.
        self._next = 0  # The next to send again, while there is a port to send it to.
        self._port: Serial | None = None

    def hear(self, line: bytes, port: "Serial") -> None:
        """Only the oldest is ever let go. Any other is answered again when it is sent again."""
        alerts, words = self._alerts, line.split()
        self._keep_new()
        self._first = max(self._first, alerts.oldest())
        while self._first < alerts.count and not alerts.line(self._first):
            self._first += 1  # A failing flash has lost it.
        if len(words) == 3 and self._first < alerts.count:
            if b'"boot":' + words[1] + b',"seq":' + words[2] + b"," in alerts.line(self._first):
                self._first += 1
        elif len(words) == 1 and port.reports and not self._port:
            self._port, self._next = port, self._first
        if self._own:
            alerts.announced = alerts.retained = self._first

    def poll(self, now: int) -> None:
        alerts, port = self._alerts, self._port
        if self._own:
            self._keep_new()
            alerts.poll(now, True)
        self._next = max(self._next, self._first, alerts.oldest())
        if self._next == alerts.count:
            self._port = None
        elif port and not port.entries:
            if line := alerts.for_watchers(self._next):
                port.put("detection", line, FINAL)
            self._next += 1

    def shed(self, rank: int) -> int:
        if rank == ALERT:
            self._alerts.shed()
        return 0

    def stop(self) -> None:
        self._keep_new()
        if self._own and self._first < self._alerts.count:
            self._alerts.store(True)

    def _keep_new(self) -> None:
        while self._raised:
            self._alerts.add(self._raised[0])
            del self._raised[0]

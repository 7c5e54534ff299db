"""MQTT as a destination. A record leaves the outbox only when the broker has acknowledged it."""

from json import dumps

from ..compat import TYPE_CHECKING, const
from ..reporting.alerts import Alerts
from ..reporting.outbox import ALERT, ALERTS_KEPT, RECORD, Outbox
from ..ticks import ticks_diff
from .client import Clock, open_client
from .sockets import open_stream, tls_context

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..hardware import Hardware
    from ..reporting.alarm import Alarm
    from ..reporting.records import Recorder
    from .lookup import Name

_RETRY_MS = const(3000)
_IN_FLIGHT = const(4)
_INBOX = const(2)
_HOME_ASSISTANT = "homeassistant/status"


class Mqtt(Outbox):
    def __init__(
        self,
        board: "Hardware",
        settings: "dict[str, Any]",
        broker: "Name",
        recorder: "Recorder",
        alarm: "Alarm",
        ballast: "list[bytearray] | None" = None,
    ) -> None:
        super().__init__(settings["outbox"])
        self._board, self._settings, self._broker = board, settings, broker
        self._name, self._boot, self.speller = recorder.node, recorder.boot, recorder.speller
        self._topic = "%s/%s/" % (settings["prefix"], self._name)
        self._context = tls_context(board.folder + "ca.der") if settings["tls"] else None
        slots = settings.get("alerts", ALERTS_KEPT)
        room = settings.get("waiting", slots)  # A computer has room for a burst.
        self.alerts = Alerts(board.folder + "alerts.log", room, self.spelt, slots)
        self.inbox: list[tuple[bytes, str | None]] = []  # Commands, or why each is refused.
        self.unanswered = 0  # Commands that were refused when the inbox was full.
        self.key: str = settings["key"]
        self.about: dict[str, Any] = {}  # For the topic `info`.
        self._client: Any = None
        self._stream: Any = None
        self._clock: Any = None
        self._failed_at: int | None = None
        self._flying: list[Any] = []  # The record or notice in each message not yet acknowledged.
        self._in_flight: int = getattr(board, "in_flight", _IN_FLIGHT)
        self._notices: Iterator[tuple[str, str]] | None = None
        self._ballast = ballast or []
        self._ballast_sizes = [len(block) for block in self._ballast]
        self._serial = self.connections = 0
        self._summary: Any = None
        if settings["home_assistant"]:
            from .summary import Summary

            self._summary = Summary(alarm, self.spelt)
        self._missed: int | None = None  # The first alert since Home Assistant went away.
        self._replay = False
        # The alert that is in flight: its line, its number, and whether it is the retained copy.
        self._alert: tuple[bytes, int, bool] | None = None
        self.state = "connecting"

    def put(self, kind: str, line: bytes, rank: int) -> None:
        if self._summary:
            self._summary.see(kind, line)
        if rank == ALERT:
            self.alerts.add(line)
        else:
            Outbox.put(self, kind, line, rank)

    def shed(self, rank: int) -> int:
        if rank == ALERT:
            self.alerts.shed()
        return Outbox.shed(self, rank)

    def poll(self, now: int) -> bool:
        """Take one small step. Return whether another is ready at once."""
        try:
            if self._client is None:
                self._dial(now)
                return False
            waiting = len(self._flying)
            ready = self._client.state == "connected" and self._publish()
            self._client.handle(self._clock.ticks_ms())
            if self._client.state == "failed":
                raise OSError(str(self._client.last_error))
            return ready or len(self._flying) < waiting
        except (OSError, MemoryError, ValueError) as error:
            self.hang_up(str(error) or type(error).__name__)
            self._failed_at = now
            self._broker.doubt()
            if isinstance(error, MemoryError) or "ENOMEM" in self.state or "_ALLOC" in self.state:
                self.state = "out of memory"
                raise MemoryError(self.state)
            return False

    def hang_up(self, reason: str) -> None:
        """Close without a goodbye, so that the broker publishes our last will."""
        self.state = reason[:100]
        if self._stream:
            self._stream.close()
            self._client = self._stream = self._clock = None
            if self._ballast_sizes and not self._ballast:
                self._take_ballast()

    def _dial(self, now: int) -> None:
        if self._failed_at is not None and 0 <= ticks_diff(now, self._failed_at) < _RETRY_MS:
            return
        broker, settings, board = self._broker, self._settings, self._board
        if not broker.address:
            self.state = "looking up the broker"
            return
        self._stream = open_stream(broker.address, settings["port"], self._context, broker.host)
        self._stream.make_room = self._drop_ballast
        self._clock = Clock(board.ticks_ms, self._stream)
        self._client = client = open_client(
            self._stream,
            settings,
            "skysift-" + board.chip_id[-15:],
            self._topic + "status",
            self._clock,
            self._in_flight,
        )
        client.on_connect = self._connected
        client.on_message = self._message
        client.on_oversized = self._oversized
        if self.key:
            client.subscribe(self._topic + "command", 1)
        if settings["home_assistant"]:
            client.subscribe(_HOME_ASSISTANT, 0)

    def _take_ballast(self) -> None:
        """Hold the places that TLS needs, or records would split them up."""
        self._board.collect()
        try:
            for size in self._ballast_sizes[::-1]:
                self._ballast.insert(0, bytearray(size))
        except MemoryError:
            pass

    def _drop_ballast(self) -> None:
        if self._ballast:
            self._ballast.pop()
            self._board.collect()

    def _connected(self) -> None:
        self.state = "connected"
        self.connections += 1
        self._flying = []
        self._alert = None
        if self._summary:
            self._summary.told = None
        self._notices = self._introduce()
        self.alerts.reconnected()

    def _introduce(self) -> "Iterator[tuple[str, str]]":
        """The retained messages, made one at a time to spare the heap."""
        if self._settings["home_assistant"]:
            from .discovery import entities

            yield from entities(self._name, self._board.chip_id, self._board.name, self._topic)
        info = {"boot": self._boot, "tunable": bool(self.key)}
        info.update(self.about)
        yield self._topic + "info", dumps(info)
        yield self._topic + "status", "online"

    def _publish(self) -> bool:
        """Send one message. Alerts keep a place of their own, and go one at a time."""
        if self._notices and len(self._flying) < self._in_flight:
            for topic, text in self._notices:
                self._send(topic, text.encode(), True)
                return True
            self._notices = None
        if self._alert is None and not self._notices and self._publish_alert():
            return True
        if len(self._flying) >= self._in_flight:
            return False
        summary = self._summary and self._summary.news()
        if summary:
            self._send(self._topic + "summary", summary, True)
            return True
        for _, kind, line in self.entries:
            if line not in self._flying:
                self._send(self._topic + kind, line, False)
                return True
        return False

    def _publish_alert(self) -> bool:
        alerts = self.alerts
        if self._replay:
            alerts.announce_from(self._missed or 0)
            self._missed, self._replay = None, False
        retained = alerts.announced == alerts.count
        number = alerts.retained if retained else alerts.announced
        if number == alerts.count:
            return False
        if retained:
            slot, line = alerts.for_slot(number)
            topic = "alerts/%d" % slot
        else:
            topic, line = "detection", alerts.for_watchers(number)
        if line:
            self._send(self._topic + topic, line, retained)
            self._alert = line, number, retained
        else:
            if not retained:
                alerts.dropped += 1
            self._pass_alert(number, retained)
        return True

    def _pass_alert(self, number: int, retained: bool) -> None:
        alerts, self._alert = self.alerts, None
        if retained:
            alerts.retained = max(alerts.retained, number + 1)
        else:
            alerts.announced = max(alerts.announced, number + 1)

    def _send(self, topic: str, record: "Any", retain: bool) -> None:
        def acknowledged(topic: str, payload: bytes) -> None:
            self._acknowledged(record)

        self._flying.append(record)
        payload = self.spelt(record)
        self._client.publish(topic, payload, qos=1, retain=retain, on_publish=acknowledged)

    def _acknowledged(self, record: "Any") -> None:
        self._flying.remove(record)
        if self._alert:
            line, number, retained = self._alert
            if line is record:
                self._pass_alert(number, retained)
                return
        for i, entry in enumerate(self.entries):
            if entry[RECORD] is record:
                del self.entries[i]
                break

    def _message(self, topic: str, payload: bytes) -> None:
        if topic == _HOME_ASSISTANT:
            if payload == b"online":
                self._notices, self._replay = self._introduce(), self._missed is not None
            elif self._missed is None:
                self._missed = self.alerts.announced
        elif self.key:
            from .signed import verified

            try:
                stamp = self._name, self._boot, self._serial
                text, self._serial = verified(self.key, bytes(payload), *stamp)
                self.inbox.append((text, None))
            except ValueError as error:
                self._refuse(str(error))

    def _oversized(self, length: int, topic: str) -> None:
        self._refuse("the command is too long")

    def _refuse(self, reason: str) -> None:
        if len(self.inbox) < _INBOX:
            self.inbox.append((b"", reason))
        else:
            self.unanswered += 1

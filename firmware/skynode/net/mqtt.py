"""MQTT as a destination. A record leaves the outbox only when the broker has acknowledged it."""

from json import dumps

from ..compat import TYPE_CHECKING, const
from ..reporting.outbox import Outbox
from ..ticks import ticks_diff
from .client import open_client
from .sockets import Stream

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..node import Node
    from .lookup import Name

_RETRY_MS = const(3000)
_IN_FLIGHT = const(4)
_HOME_ASSISTANT = "homeassistant/status"


class Mqtt(Outbox):
    def __init__(self, node: "Node", settings: "dict[str, Any]", broker: "Name") -> None:
        super().__init__(settings["outbox"])
        self._node, self._settings, self._broker = node, settings, broker
        self._topic = "%s/%s/" % (settings["prefix"], node.name)
        self._client: Any = None
        self._failed_at: int | None = None
        self._flying: list[bytes] = []
        self._notices: Iterator[tuple[str, str]] | None = None
        self._context: Any = None
        self._serial = 0
        self.state = "connecting"
        self.connections = 0
        if settings["tls"]:
            import ssl

            self._context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._context.verify_mode = ssl.CERT_REQUIRED
            with open(node.store.folder + "ca.der", "rb") as file:
                self._context.load_verify_locations(cadata=file.read())

    def poll(self, now: int) -> bool:
        """Take one small step. Return whether another is ready at once."""
        try:
            if self._client is None:
                self._dial(now)
                return False
            ready = self._client.state == "connected" and self._publish()
            self._client.handle(now)
            if self._client.state == "failed":
                raise OSError(str(self._client.last_error))
            return ready
        except (OSError, MemoryError, ValueError) as error:
            self.hang_up(str(error) or type(error).__name__)
            self._failed_at = now
            self._broker.doubt()
            return False

    def hang_up(self, reason: str) -> None:
        """Close without a goodbye, so that the broker publishes our last will."""
        self.state = reason[:100]
        if self._client:
            self._client = None
            self._stream.close()

    def _dial(self, now: int) -> None:
        if self._failed_at is not None and 0 <= ticks_diff(now, self._failed_at) < _RETRY_MS:
            return
        broker, settings, board = self._broker, self._settings, self._node.board
        if not broker.address:
            self.state = "looking up the broker"
            return
        self._stream = Stream(broker.address, settings["port"], self._context, broker.host)
        self._client = client = open_client(
            self._stream,
            settings,
            "skysift-" + board.chip_id[-15:],
            self._topic + "status",
            board.ticks_ms,
        )
        client.on_connect = self._connected
        client.on_message = self._message
        client.on_oversized = self._oversized
        if settings["key"]:
            client.subscribe(self._topic + "command", 1)
        if settings["home_assistant"]:
            client.subscribe(_HOME_ASSISTANT, 0)

    def _connected(self) -> None:
        self.state = "connected"
        self.connections += 1
        self._flying = []
        self._notices = self._introduce()

    def _introduce(self) -> "Iterator[tuple[str, str]]":
        """The retained messages, made one at a time to spare the heap."""
        node = self._node
        if self._settings["home_assistant"]:
            from .discovery import entities

            yield from entities(node.name, node.board.chip_id, node.board.name, self._topic)
        yield (
            self._topic + "info",
            dumps({"boot": node.boot, "tunable": bool(self._settings["key"])}),
        )
        yield self._topic + "status", "online"

    def _publish(self) -> bool:
        if len(self._flying) >= _IN_FLIGHT:
            return False
        if self._notices:
            for topic, text in self._notices:
                self._send(topic, text.encode(), True)
                return True
            self._notices = None
        for _, kind, line in self.entries:
            if line not in self._flying:
                self._send(self._topic + kind, line, False)
                return True
        return False

    def _send(self, topic: str, payload: bytes, retain: bool) -> None:
        self._flying.append(payload)
        self._client.publish(topic, payload, qos=1, retain=retain, on_publish=self._acknowledged)

    def _acknowledged(self, topic: str, payload: bytes) -> None:
        self._flying.remove(payload)
        for i, entry in enumerate(self.entries):
            if entry[2] == payload:
                del self.entries[i]
                break

    def _message(self, topic: str, payload: bytes) -> None:
        if topic == _HOME_ASSISTANT:
            if payload == b"online":
                self._notices = self._introduce()
        elif self._settings["key"]:
            from .signed import obey

            self._serial = obey(self._node, self._settings["key"], bytes(payload), self._serial)

    def _oversized(self, length: int, topic: str) -> None:
        from ..commands import refuse

        refuse(self._node, "the command is too long")

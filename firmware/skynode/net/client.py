"""The adapter around chumicro-mqtt: one client for one connection, and no retries of its own."""

from collections import deque

import chumicro_mqtt.client as library

from ..compat import TYPE_CHECKING, const
from ..reporting.serial import MAX_COMMAND
from ..ticks import ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .sockets import Stream


_HANDSHAKE_MS = const(30000)


class Clock:
    """The client's ticks. They stand still during a TLS handshake, which has its own limit."""

    def __init__(self, ticks_ms: "Callable[[], int]", stream: "Stream") -> None:
        self.ticks_add, self.ticks_diff = ticks_add, ticks_diff
        self._ticks_ms, self._stream, self._start = ticks_ms, stream, ticks_ms()
        self._shaking, self._lag = stream.shaking, 0

    def ticks_ms(self) -> int:
        now = self._ticks_ms()
        if self._shaking:
            self._shaking, self._lag = self._stream.shaking, ticks_diff(now, self._start)
            if self._lag > _HANDSHAKE_MS:
                raise OSError("the TLS handshake timed out")
        return ticks_add(now, -self._lag)


class _Queue(list):  # type: ignore[type-arg]
    """What the library needs of a deque, which MicroPython 1.22 cannot index."""

    def popleft(self) -> "Any":
        return self.pop(0)

    def appendleft(self, item: "Any") -> None:
        self.insert(0, item)


def open_client(
    stream: "Stream",
    settings: "dict[str, Any]",
    client_id: str,
    status_topic: str,
    clock: Clock,
    in_flight: int,
) -> "Any":
    if not hasattr(deque, "appendleft"):
        library._new_tx_queue = lambda size: _Queue()
    client = library.MQTTClient(
        stream,
        client_id=client_id,
        username=settings["username"],
        password=settings["password"],
        keep_alive_seconds=20,
        ack_timeout_seconds=10,
        publish_retry_max=0,
        will_topic=status_topic,
        will_message=b"offline",
        will_qos=1,
        will_retain=True,
        rx_buffer_size=MAX_COMMAND + 256 if settings["key"] else 256,
        max_tx_queue_size=2 * in_flight + 12,
        ticks=clock,
    )
    client.connect()
    return client

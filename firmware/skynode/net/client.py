"""The adapter around chumicro-mqtt: one client for one connection, and no retries of its own."""

from collections import deque

import chumicro_mqtt.client as library

from ..compat import TYPE_CHECKING
from ..reporting.serial import MAX_COMMAND
from ..ticks import ticks_add, ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .sockets import Stream


class _Ticks:
    def __init__(self, ticks_ms: "Callable[[], int]") -> None:
        self.ticks_ms, self.ticks_add, self.ticks_diff = ticks_ms, ticks_add, ticks_diff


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
    ticks_ms: "Callable[[], int]",
) -> "Any":
    if not hasattr(deque, "appendleft"):
        library._new_tx_queue = lambda size: _Queue()
    client = library.MQTTClient(
        stream,
        client_id=client_id,
        username=settings["username"],
        password=settings["password"],
        keep_alive_seconds=20,
        ack_timeout_seconds=20 if settings["tls"] else 10,  # The first includes the handshake.
        publish_retry_max=0,
        will_topic=status_topic,
        will_message=b"offline",
        will_qos=1,
        will_retain=True,
        rx_buffer_size=MAX_COMMAND + 256 if settings["key"] else 256,
        ticks=_Ticks(ticks_ms),
    )
    client.connect()
    return client

"""Bring up Wi-Fi, then time, then MQTT, a step at a time."""

from ..compat import TYPE_CHECKING
from .lookup import Clock, Name
from .mqtt import Mqtt

if TYPE_CHECKING:
    from typing import Any

    from ..node import Node


class Network:
    def __init__(self, node: "Node", config: "dict[str, Any]") -> None:
        settings = config["mqtt"]
        self._wifi = node.board.wifi(config["wifi"])
        self._broker = Name(settings["host"], self._wifi)
        self._tls = settings["tls"]
        self._clock = None
        if settings["time_server"]:
            server = Name(settings["time_server"], self._wifi)
            self._clock = Clock(server, settings["time_port"], node.board)
            node.recorder.utc = self._clock.utc
        self.mqtt = Mqtt(node, settings, self._broker)
        node.recorder.destinations.append(self.mqtt)

    def poll(self, now: int) -> bool:
        """Return whether there is more to do at once."""
        if not self._wifi.up(now):
            self.mqtt.hang_up("no Wi-Fi")
            return False
        self._broker.poll(now)
        if self._clock:
            self._clock.poll(now)
            if self._tls and self._clock.seconds is None:
                self.mqtt.state = "waiting for the time, to check the certificate"
                return False
        return self.mqtt.poll(now)

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        health["mqtt"] = self.mqtt.state
        health["outbox"] = len(self.mqtt.entries)
        counters["mqtt_dropped"] = self.mqtt.dropped
        counters["mqtt_connections"] = self.mqtt.connections

"""Bring up Wi-Fi, then time, then MQTT, a step at a time."""

from ..compat import TYPE_CHECKING
from .mqtt import Mqtt
from .sockets import is_address

if TYPE_CHECKING:
    from typing import Any

    from ..hardware import Hardware, Wifi
    from ..reporting.alarm import Alarm
    from ..reporting.records import Recorder


class _Address:
    """Stands for a `lookup.Name` where there is nothing to look up, to spare the heap its code."""

    def __init__(self, host: str) -> None:
        self.host = self.address = host

    def doubt(self) -> None:
        pass

    def poll(self, now: int) -> None:
        pass


def _host(name: str, wifi: "Any") -> "Any":
    if hasattr(wifi, "resolver"):
        return wifi.resolver(name, wifi)
    if is_address(name):
        return _Address(name)
    from .lookup import Name

    return Name(name, wifi)


class Network:
    def __init__(
        self,
        board: "Hardware",
        wifi: "Wifi",
        settings: "dict[str, Any]",
        recorder: "Recorder",
        alarm: "Alarm",
        ballast: "list[bytearray] | None" = None,
    ) -> None:
        self._wifi, self._tls = wifi, settings["tls"]
        self._broker = _host(settings["host"], wifi)
        self._clock = None
        if settings["time_server"]:
            from .lookup import Clock, Name

            self._clock = Clock(Name(settings["time_server"], wifi), settings["time_port"], board)
            recorder.utc = self._clock.utc
        self.mqtt = Mqtt(board, settings, self._broker, recorder, alarm, ballast)
        self.inbox = self.mqtt.inbox
        recorder.destinations.append(self.mqtt)

    def poll(self, now: int) -> bool:
        """Return whether there is more to do at once."""
        self.mqtt.alerts.poll(now, self.mqtt.state == "connected")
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

    def waiting(self) -> bool:
        alerts = self.mqtt.alerts
        return bool(self.mqtt.entries) or min(alerts.announced, alerts.retained) < alerts.count

    def stop(self) -> None:
        alerts = self.mqtt.alerts
        if alerts.announced < alerts.count:
            alerts.store(True)
        self.mqtt.hang_up("stopped")

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        alerts = self.mqtt.alerts
        health["mqtt"] = self.mqtt.state
        health["outbox"] = len(self.mqtt.entries) + alerts.count - alerts.announced
        counters["mqtt_dropped"] = self.mqtt.dropped + alerts.dropped
        counters["mqtt_alerts_dropped"] = alerts.dropped
        counters["mqtt_connections"] = self.mqtt.connections
        if self.mqtt.unanswered:
            refused = counters.get("commands_refused", 0) + self.mqtt.unanswered
            counters["commands_refused"], self.mqtt.unanswered = refused, 0
        if hasattr(self._wifi, "describe"):
            self._wifi.describe(health)
        if alerts.failed:
            full = ": it is full" if alerts.full else ""
            health["fault"] = "undelivered alerts cannot be written to flash" + full

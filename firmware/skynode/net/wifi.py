"""Stay joined to a Wi-Fi network without ever waiting for it."""

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff

if TYPE_CHECKING:
    from typing import Any

_JOIN_MS = const(20000)


class Station:
    def __init__(self, network: "Any", settings: "dict[str, Any]") -> None:
        self._settings = settings
        if settings["country"]:  # Only the radio of a Pico W reads it.
            network.country(settings["country"])
        self._wlan = network.WLAN(network.STA_IF)
        self._tried_at: int | None = None
        try:
            self._wlan.active(True)  # Slow, so it is done before sampling starts.
            self._wlan.config(pm=self._wlan.PM_NONE)
        except OSError:
            pass  # A node with a dead radio still reports on serial.

    def up(self, now: int) -> bool:
        if self._wlan.isconnected():
            self._tried_at = None
            return True
        if self._tried_at is None or ticks_diff(now, self._tried_at) >= _JOIN_MS:
            try:
                if self._tried_at is not None:
                    self._wlan.disconnect()
                self._wlan.connect(self._settings["ssid"], self._settings["password"])
            except OSError:
                pass  # An ESP32 objects while it is still trying by itself.
            self._tried_at = now
        return False

    def describe(self, health: "dict[str, Any]") -> None:
        try:
            if self._wlan.isconnected():
                health["rssi"] = self._wlan.status("rssi")
        except (OSError, ValueError, AttributeError):
            pass  # The signal is not worth a crash.

    def name_server(self) -> "tuple[str, int]":
        _, _, _, address = self._wlan.ifconfig()
        return address, 53

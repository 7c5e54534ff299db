"""Whether a drone is present: from its alert until a hold time after its track has ended."""

from ..compat import TYPE_CHECKING
from ..ticks import ticks_diff

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..tracking.table import Table


class Alarm:
    def __init__(
        self, table: "Table", hold_ms: int, switch: "Callable[[bool], None] | None"
    ) -> None:
        self._table, self._hold_ms, self._switch = table, hold_ms, switch
        self.on = self._birds = self._sounding = False
        self.muted_ms = self._polled_at = 0  # For so much longer, the pin stays off.
        self._alerts = self._dismissals = self._drone_at = self._bird_at = 0

    def poll(self, now: int) -> None:
        table = self._table
        if self.muted_ms:
            self.muted_ms = max(0, self.muted_ms - ticks_diff(now, self._polled_at))
            if self._sounding:
                self._set(True)
        self._polled_at = now
        if table.alerting or table.alerts != self._alerts:
            self._alerts, self._drone_at = table.alerts, now
            self._set(True)
        elif self.on and ticks_diff(now, self._drone_at) >= self._hold_ms:
            self._set(False)
        if table.dismissals != self._dismissals:
            self._dismissals, self._bird_at, self._birds = table.dismissals, now, True
        elif self._birds and ticks_diff(now, self._bird_at) >= self._hold_ms:
            self._birds = False

    def verdict(self) -> str:
        """One word for the whole sky, which changes no faster than the hold time allows."""
        if not (self.on or self._birds):
            return "undecided"
        return self._table.follower.classes[1 if self.on else 0]

    def silence(self) -> None:
        self._set(False)

    def _set(self, on: bool) -> None:
        """Only a drone in view switches it on, so one that left while it was muted does not."""
        sounding = on and not self.muted_ms
        if self._switch and sounding != self._sounding:
            self._switch(sounding)
        self.on, self._sounding = on, sounding

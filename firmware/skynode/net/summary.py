"""What Home Assistant is told of the whole sky, gathered from the records as they pass."""

from json import dumps

from ..compat import TYPE_CHECKING
from ..reporting.records import RAISED_FIELD

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..reporting.alarm import Alarm


class Summary:
    def __init__(self, alarm: "Alarm", spelt: "Callable[[Any], Any]") -> None:
        self._alarm, self._spelt = alarm, spelt
        self._suspects: dict[bytes, bool] = {}  # Open tracks, and whether each has alerted.
        self._drone: Any = None  # The latest `Detection` of the drone that is shown.
        self._blind = True
        self.told: Any = None

    def see(self, kind: str, record: "Any") -> None:
        """The newest alert's drone is shown until its track ends, and then any other."""
        if kind == "health":
            self._blind = b'"blind":true' in record
        elif isinstance(record, tuple):
            self._see_detection(record)

    def _see_detection(self, detection: "Any") -> None:
        name, shown = detection.track, self._drone
        raised = bool(detection.tail) and detection.tail.startswith(RAISED_FIELD)
        alerted = self._suspects.pop(name, False) or raised or bool(detection.alert)
        if detection.suspect and detection.final != b"true":
            self._suspects[name] = alerted
        another_is_shown = shown and shown.track != name and self._suspects.get(shown.track)
        if detection.alert or (alerted and not another_is_shown):
            self._drone = detection

    def news(self) -> "bytes | None":
        """The message, if it has changed."""
        on, verdict = self._alarm.on, self._alarm.verdict()
        suspect, drone = on or bool(self._suspects), self._drone if on else None
        now = verdict, suspect, self._blind, drone
        if now == self.told:
            return None
        text = b'{"drone":%s,"verdict":%s,"suspect":%s,"blind":%s,"track":%s}' % (
            dumps(on).encode(),
            dumps(verdict).encode(),
            dumps(suspect).encode(),
            dumps(self._blind).encode(),
            bytes(self._spelt(drone)) if drone else b"{}",
        )
        self.told = now
        return text

"""What Home Assistant is told of the whole sky, gathered from the records as they pass."""

from json import dumps

from ..compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..reporting.alarm import Alarm

# Places in the tuple that `Recorder.track` makes of a detection.
_TRACK = const(1)
_FINAL = const(7)
_SUSPECT = const(12)
_ALERT = const(16)
_WORDS = b"false", b"true"


class Summary:
    def __init__(self, alarm: "Alarm", spelt: "Callable[[Any], Any]") -> None:
        self._alarm, self._spelt = alarm, spelt
        self._suspects: dict[bytes, bool] = {}  # Open tracks, and whether each has alerted.
        self._drone: Any = None  # The latest record of the drone that is shown.
        self._blind = True
        self.told: Any = None

    def see(self, kind: str, record: "Any") -> None:
        """The newest alert's drone is shown until its track ends, and then any other."""
        if kind == "health":
            self._blind = b'"sensor_state":"no_' in record or b'"sensor_note":' in record
        elif isinstance(record, tuple):
            name, shown = record[_TRACK], self._drone
            alerted = self._suspects.pop(name, False) or bool(record[_ALERT])
            if record[_SUSPECT] and record[_FINAL] != b"true":
                self._suspects[name] = alerted
            taken = shown and shown[_TRACK] != name and self._suspects.get(shown[_TRACK])
            if record[_ALERT] or (alerted and not taken):
                self._drone = record

    def news(self) -> "bytes | None":
        """The message, if it has changed."""
        on, verdict = self._alarm.on, self._alarm.verdict()
        suspect, drone = on or bool(self._suspects), self._drone if on else None
        now = verdict, suspect, self._blind, drone
        if now == self.told:
            return None
        text = b'{"drone":%s,"verdict":%s,"suspect":%s,"blind":%s,"track":%s}' % (
            _WORDS[on],
            dumps(verdict).encode(),
            _WORDS[suspect],
            _WORDS[self._blind],
            bytes(self._spelt(drone)) if drone else b"{}",
        )
        self.told = now
        return text

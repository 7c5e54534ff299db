"""Give track numbers to the detections of a sensor that has none.

A detection joins the nearest track heard in the last 3 s that is within 4 m/s of it and, where
both are known, within 25° and 10 m plus the distance flown since. Each track takes one detection
from a frame. Any other detection starts a track. Targets that cross can swap numbers.
"""

from .. import MAX_SPEED
from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff
from .base import NO_BEARING, NO_RANGE, NO_TIME

if TYPE_CHECKING:
    from .base import Sensor

    Detection = tuple[int, int, int]  # Signed speed, reach, bearing.

_TRACKS = const(16)
_HOLD_MS = const(3000)
_SPEED_GATE = const(40000)
_RANGE_GATE = const(1000)
_BEARING_GATE = const(2500)
_OUTSIDE = const(3000)  # The distance of a detection that is outside any gate.


class Associator:
    def __init__(self, sensor: "Sensor") -> None:
        self.sensor = sensor
        self.tracks: list[tuple[bytes, int, Detection]] = []  # Oldest first.
        self.count = 0

    def frame(self, time: int, detections: "list[Detection]") -> None:
        now = self.sensor.now if time == NO_TIME else time
        waiting = []
        for track in self.tracks:
            _, heard_at, _ = track
            if abs(ticks_diff(now, heard_at)) <= _HOLD_MS:
                waiting.append(track)
        heard = []
        for detection in detections:
            speed, reach, bearing = detection
            if abs(speed) > MAX_SPEED:
                continue
            nearest, least = None, _OUTSIDE
            for track in waiting:
                _, heard_at, last = track
                distance = _distance(last, detection, abs(ticks_diff(now, heard_at)))
                if distance < least:
                    nearest, least = track, distance
            if nearest:
                waiting.remove(nearest)
                name, _, _ = nearest
            else:
                self.count += 1
                name = b"%d" % self.count
            heard.append((name, now, detection))
            self.sensor.take(name, len(name), time, abs(speed), reach, bearing)
        self.tracks = (waiting + heard)[-_TRACKS:]


def _distance(old: "Detection", new: "Detection", elapsed_ms: int) -> int:
    """In thousandths of a gate, summed over the three."""
    old_speed, old_reach, old_bearing = old
    speed, reach, bearing = new
    parts = [abs(speed - old_speed) // (_SPEED_GATE // 1000)]
    if old_reach != NO_RANGE and reach != NO_RANGE:
        flown = abs(old_speed) // 100 * elapsed_ms // 1000
        parts.append(abs(reach - old_reach) * 1000 // (_RANGE_GATE + flown))
    if old_bearing != NO_BEARING and bearing != NO_BEARING:
        parts.append(abs(bearing - old_bearing) * 1000 // _BEARING_GATE)
    return sum(parts) if max(parts) < 1000 else _OUTSIDE

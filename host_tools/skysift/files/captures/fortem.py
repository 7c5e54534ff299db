"""The JSON tracks of a Fortem radar."""

from math import nan
from typing import Any

from .documents import Documents, figure
from .targets import polar


class Fortem(Documents):
    def message(self, message: dict[str, Any]) -> bool:
        tracks, params = message.get("trackData"), message.get("params")
        if not isinstance(tracks, list):
            return "trackData" in message
        sent = figure(params.get("globalTime")) if isinstance(params, dict) else None
        self.empty += not tracks
        for track in tracks:
            if not (isinstance(track, dict) and self._track(track, sent)):
                self.garbage += 1
        return True

    def _track(self, track: dict[str, Any], sent: float | None) -> bool:
        north, east, _ = _triple(track.get("velocityNed"))
        if north is None or east is None or not isinstance(track.get("id"), int | str):
            self.remark("its Fortem tracks have no id or velocityNed: export them as CSV")
            return False
        latitude, longitude, altitude = _triple(track.get("lla"))
        place = None if latitude is None or longitude is None else self.locate(latitude, longitude)
        reach = figure(track.get("range"))
        self.offer(
            str(track["id"]).encode(errors="replace"),
            self.clock(figure(track.get("globalTime")) or sent),
            self.turned(polar(complex(north, east))),
            place or (None if reach is None else (reach, nan)),
            self.above(altitude),
        )
        return True


def _triple(values: object) -> list[float | None]:
    return [*map(figure, values[:3] if isinstance(values, list) else ()), None, None, None][:3]

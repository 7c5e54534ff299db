"""The tracks that a watch holds, and which of them a later record shows to be over."""

from .events import Detection, Health
from .views import TrackView

MAX_TRACKS = 4000


class Tracks(dict[tuple[str, str], TrackView]):
    """By node and name, in the order in which they were last heard."""

    def __init__(self) -> None:
        super().__init__()
        self._open: dict[str, dict[str, TrackView]] = {}  # By node, those that have not ended.

    def open_at(self, node: str) -> list[TrackView]:
        return list(self._open.get(node, {}).values())

    def file(self, track: TrackView) -> None:
        """If there is no room, a drone in view is the last to go."""
        node, name = track.report.node, track.report.track
        self.remove(track)
        self[node, name] = track
        if not track.report.final:
            self._open.setdefault(node, {})[name] = track
        if len(self) > MAX_TRACKS:
            spare = (each for each in self.values() if each.report.final or not each.alerted)
            self.remove(next(spare, next(iter(self.values()))))

    def remove(self, track: TrackView) -> None:
        node, name = track.report.node, track.report.track
        self.pop((node, name), None)
        self._open.get(node, {}).pop(name, None)

    def forget(self, node: str) -> None:
        for key in [key for key in self if key[0] == node]:
            del self[key]
        self._open.pop(node, None)

    def match(self, health: Health) -> tuple[list[TrackView], list[TrackView]]:
        """The drones that we had when it was made, and the tracks beyond its counts.

        Those have ended, and we have missed their last records.
        """
        older = [track for track in self.open_at(health.node) if track.report.is_before(health)]
        drones = [track for track in older if track.alerted]
        others = sorted((t for t in older if not t.alerted), key=lambda track: track.suspected)
        most_drones = health.tracks if health.drones is None else health.drones
        return drones, _beyond(drones, most_drones) + _beyond(others, health.tracks)

    def has_overtaken(self, report: Detection, health: Health | None) -> bool:
        """Whether a later record of its track has come, or health shows that its track is over."""
        track = self.get((report.node, report.track))
        if track and report.is_before(track.report):
            return True
        if report.final or (track and not track.report.final):
            return False
        if not (health and report.is_before(health)):
            return False
        return health.tracks == 0 or bool(report.number and health.drones == 0)


def _beyond(tracks: list[TrackView], count: float | None) -> list[TrackView]:
    """All but the last `count`."""
    return [] if count is None else tracks[: max(0, len(tracks) - int(count))]

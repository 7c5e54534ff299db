"""Follow every track, so that one which turns out to be a suspect has its whole trail."""

from array import array
from dataclasses import dataclass, field
from math import nan

from skynode.ticks import ticks_diff

from ..files.export import TRACK
from ..links.records import Record, number
from ..watching.alerts import Alert, fingerprint
from ..watching.fleet import MAX_TRACKS, Fleet
from ..watching.recording import samples_in
from .sightings import Sightings

_SAMPLE = TRACK[2:]  # After the time.
_REPORT = (*_SAMPLE, "margin")
_LEAD_SECONDS = 120  # Of a track before its first warning.
_MOST_ROWS = 3600
_SAVE_SECONDS, _LOST_SECONDS, _LONGEST_FLIGHT = 5, 120, 3600
_FINE_SECONDS = 3  # Rows that are further apart do not show how a target flew.
Key = tuple[str, int, str]


class _Rows:
    def __init__(self, keys: tuple[str, ...]) -> None:
        self._keys, self._width, self._values = keys, 1 + len(keys), array("d")

    def add(self, moment: float, source: Record, wanted: bool) -> None:
        """Until the track is `wanted`, only its last minutes are kept. After that, its first."""
        rows, most = self._values, _MOST_ROWS * self._width
        while not wanted and rows and (rows[0] < moment - _LEAD_SECONDS or len(rows) > most / 2):
            del rows[: self._width]
        if len(rows) < most and (not rows or moment > rows[-self._width]):
            found = (number(source, key) for key in self._keys)
            rows.extend((moment, *(nan if value is None else value for value in found)))

    def restore(self, rows: list[list[float | None]]) -> None:
        self._values.extend(nan if value is None else value for row in rows for value in row)

    def listed(self) -> list[list[float | None]]:
        values = [round(value, 4) if value == value else None for value in self._values]
        return [values[at : at + self._width] for at in range(0, len(values), self._width)]


@dataclass
class _Trail:
    heard: float
    samples: _Rows = field(default_factory=lambda: _Rows(_SAMPLE))
    reports: _Rows = field(default_factory=lambda: _Rows(_REPORT))
    tick: tuple[int, float] | None = None  # The last sample's, and its time by our clock.
    name: str = ""  # Of its sighting, once it has one.
    level: str = ""
    warning: Alert | None = None
    saved: float = 0
    site: Record = field(default_factory=dict)  # As the node's health had it at the warning.
    where: str = ""
    n: int = 0  # In its last record. A lower one is another track's.


class Trails:
    """A sighting whose track was open when the last run ended goes on. Times are steady ones."""

    def __init__(self, fleet: Fleet, sightings: Sightings) -> None:
        self._fleet, self._sightings = fleet, sightings
        self._open: dict[Key, _Trail] = {}
        now = fleet.clock.now().steady
        for name, kept in sightings.unfinished():
            warning = Alert(kept["time"], kept["record"], dated=kept["dated"])
            trail = _Trail(now, name=name, level=kept["level"], warning=warning, saved=now)
            trail.site, trail.where, trail.n = kept["site"], kept["where"], kept["record"]["n"]
            trail.samples.restore(kept["samples"])
            trail.reports.restore(kept["reports"])
            self._open[_key(warning.record)] = trail

    def alert(self, alert: Alert, now: float) -> None:
        """One from before we listened may have only its own record, or its track may go on."""
        key, raised = _key(alert.record), alert.time - self._skew()
        trail = self._open.get(key)
        if trail and trail.warning and trail.level == "alert" and trail.warning.record.get("alert"):
            self._close(key, now)
        trail = self._trail(key, now)
        trail.reports.add(min(raised, now), alert.record, True)
        self._warn(trail, "alert", alert, now)
        if now - raised > _LONGEST_FLIGHT:
            self._close(key, now)

    def take(self, record: Record, now: float) -> None:
        for sample in samples_in(record):
            self._sample(_key(sample), sample, now)
        if record["type"] != "detection":
            return
        key = _key(record)
        if key in self._open and record["n"] < self._open[key].n and self._fleet.track_of(record):
            self._close(key, now)  # We have missed its end.
        trail = self._trail(key, now)
        trail.n = record["n"]
        if record is not (trail.warning and trail.warning.record) and not record["final"]:
            trail.reports.add(now, record, bool(trail.level))
        if record.get("suspect") is True and not trail.level:
            track = self._fleet.tracks.get((record["node"], record["track"]))
            level = "alert" if track and track.alerted else "suspect"
            self._warn(trail, level, Alert(now + self._skew(), record), now)
        if record["final"]:
            self._close(key, now)

    def tidy(self, now: float) -> set[str]:
        """Save what has grown. Return the nodes that have a suspect or a drone in view."""
        for key, trail in list(self._open.items()):
            if now > trail.heard + _LOST_SECONDS and not self._is_in_view(key):
                self._close(key, now)
            elif trail.heard > trail.saved and now > trail.saved + _SAVE_SECONDS:
                self._save(trail, now)
        return {key[0] for key, trail in self._open.items() if trail.level}

    def close(self, now: float) -> None:
        """Save all, for the next run to go on with."""
        while self._open:
            self._save(self._open.popitem()[1], now)

    def _is_in_view(self, key: Key) -> bool:
        name, boot, number = key
        track = self._fleet.tracks.get((name, number))
        return bool(track and track.report.boot == boot and not track.report.final)

    def _skew(self) -> float:
        steady, wall = self._fleet.clock.now()
        return wall - steady

    def _trail(self, key: Key, now: float) -> _Trail:
        self._open[key] = trail = self._open.pop(key, None) or _Trail(now)
        trail.heard = now
        if len(self._open) > MAX_TRACKS:
            self._close(next(iter(self._open)), now)
        return trail

    def _sample(self, key: Key, sample: Record, now: float) -> None:
        trail, moment = self._trail(key, now), now
        if trail.tick and 0 <= (step := ticks_diff(sample["ms"], trail.tick[0])) <= 60_000:
            moment = trail.tick[1] + step / 1000
        trail.tick = sample["ms"], moment
        trail.samples.add(moment, sample, bool(trail.level))

    def _warn(self, trail: _Trail, level: str, warning: Alert, now: float) -> None:
        trail.name = trail.name or f"{fingerprint(warning.record)}"
        trail.level, trail.warning, trail.site = level, warning, {}
        self._save(trail, now)

    def _close(self, key: Key, now: float) -> None:
        self._save(self._open.pop(key), now, is_open=False)

    def _save(self, trail: _Trail, now: float, is_open: bool = True) -> None:
        if not (warning := trail.warning):
            return
        record, node = warning.record, self._fleet.nodes.get(warning.record["node"])
        if not trail.site:
            trail.where = self._fleet.layout(record["node"]).whereabouts(record)
            if node and node.health:
                trail.site = {key: node.health.get(key) for key in ("position", "zones")}
        story: Record = {"samples": trail.samples.listed(), "reports": trail.reports.listed()}
        rows = max(story.values(), key=len)
        coarse = len(rows) < 2 or rows[-1][0] - rows[0][0] > _FINE_SECONDS * (len(rows) - 1)
        facts = {"record": record, "where": trail.where, "dated": warning.dated}
        facts |= {"open": is_open, "coarse": coarse and rows is not story["samples"]}
        self._sightings.save(
            trail.name, warning.time, trail.level, facts, story | {"site": trail.site}
        )
        trail.saved = now


def _key(record: Record) -> Key:
    return record["node"], record["boot"], record["track"]

"""What every report says of an incident, with UTC times and coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from ..files.earth import Fix
from ..links.records import Record
from ..text import printable
from ..watching.casebook import Case
from ..watching.incident import Hover, Incident
from ..watching.words import compass, duration, grounds, percent

FIRST_SIGHTING = (
    "The first sighting need not be the take-off, nor the last one the landing. "
    "They are only where a radar found the target and lost it."
)
ACCURACY = (
    "Places are a radar's estimates. An error of 2° in its heading moves them by 35 m at 1 km. "
    "Times are by the watching computer's clock."
)
_ENDINGS = {
    "lost": "It was lost from view, and never seen to leave",
    "unwatched": "It was not seen to leave, because its radar or the watch was interrupted",
    "merged": "It turned out to be the target of an earlier incident",
    "closed": "It was not seen to leave, and a person closed the incident",
}


def utc(wall: float) -> str:
    return f"{datetime.fromtimestamp(wall, UTC):%Y-%m-%dT%H:%M:%SZ}"


def outcome(incident: Incident) -> str:
    if incident.ending == "gone":
        way = "" if incident.course is None else f" {compass(incident.course)}"
        return (
            "It was lost from view, and is taken to have landed"
            if incident.may_stay
            else f"It has gone{way}"
        )
    if incident.ending:
        return _ENDINGS[incident.ending]
    if incident.is_lost:
        return "It is lost from view, and may still be there"
    return f"It is {incident.state}"


@dataclass(frozen=True)
class Entry:
    """A line of the timeline, or a spot of the path."""

    kind: str  # first, alert, zone, hover, remark, last or position.
    time: float  # By the wall clock.
    words: str = ""
    place: complex | None = None  # In the incident's own metres.
    node: str | None = None
    height: float | None = None
    seconds: float | None = None  # That a hover lasted.
    velocity: complex | None = None


class Account:
    def __init__(self, case: Case) -> None:
        self.case, self.incident = case, case.incident
        self.note = "\n".join(map(printable, case.note.splitlines()))

    @cached_property
    def path(self) -> list[Entry]:
        skew = self.incident.skew
        return [
            Entry("position", s.time + skew, "", s.place, s.node, s.height, velocity=s.velocity)
            for s in self.incident.path
        ]

    @cached_property
    def timeline(self) -> list[Entry]:
        incident, path = self.incident, self.incident.path
        first = "First seen" if incident.dated else "First seen at some time before this"
        return [
            self._entry("first", incident.first, first, path[0].node if path else None),
            *sorted(self._happenings(), key=lambda entry: entry.time),
            self._entry("last", incident.last, "Last seen", incident.latest["node"]),
        ]

    @property
    def doubt(self) -> str:
        record = self.incident.cause
        chance = f"a {percent(record['p_error'])} chance of error"
        verdict = printable(f"The model called it a {record['label']}, with {chance}.")
        limit = "That holds for flights like those that the model learnt from, and is no proof."
        rule = f"The first alert was {printable(grounds(record))}. " if "rule" in record else ""
        return f"{rule}{verdict} {limit}"

    def summary(self) -> Record:
        """For lists, and for the properties of a file."""
        incident, first, last = self.incident, self.timeline[0], self.timeline[-1]
        return {
            "id": incident.id,
            "first_seen": utc(first.time),
            "last_seen": utc(last.time),
            "dated": incident.dated,
            "first_position": self.fix(first),
            "last_position": self.fix(last),
            "nodes": incident.nodes,
            "zones": list(incident.zones),
            "hover_seconds": round(sum(hover.end - hover.start for hover in incident.hovers)),
            "state": incident.state,
            "outcome": outcome(incident),
            "label": incident.cause["label"],
            "p_error": incident.cause["p_error"],
            "rule": incident.cause.get("rule"),
            "allowed": incident.allowed,
            "ours": self.case.ours,
            "note": self.case.note,
        }

    def remarks(self) -> list[str]:
        """What a reader must know, whatever the format."""
        allowed, ours = self.incident.allowed, self.case.ours
        return [
            f"{outcome(self.incident)}.",
            *([printable(f"The flight was {allowed}.")] if allowed else []),
            *(["It is marked as the site's own."] if ours else []),
            *(self.doubt, FIRST_SIGHTING, ACCURACY),
        ]

    def fix(self, entry: Entry) -> Fix | None:
        return self.incident.fix(entry.place)

    def _happenings(self) -> Iterator[Entry]:
        incident = self.incident
        for leg in incident.legs:
            if leg.alert:
                words = f"Alert for track {leg.track}: {grounds(leg.alert.record)}"
                moment = min(max(leg.alert.time - incident.skew, incident.first), incident.last)
                yield self._entry("alert", moment, words, leg.node)
        for name, moment in incident.zones.items():
            yield self._entry("zone", moment, f"First seen in zone {name}")
        yield from map(self._hover, incident.hovers)
        for moment, words in incident.marks:
            yield Entry("remark", moment + incident.skew, printable(words))

    def _hover(self, hover: Hover) -> Entry:
        seconds, zones = hover.end - hover.start, "".join(f", in zone {z}" for z in hover.zones)
        words = printable(f"Hovered for {duration(seconds)}{zones}")
        if hover.unseen:
            words += f" ({duration(hover.unseen)} of that is inferred: it was lost and found there)"
        start = hover.start + self.incident.skew
        return Entry("hover", start, words, hover.place, height=hover.height, seconds=seconds)

    def _entry(self, kind: str, moment: float, words: str, node: str | None = None) -> Entry:
        """At the spot of its path that is nearest in time."""
        spot = min(self.incident.path, key=lambda each: abs(each.time - moment), default=None)
        place, height = (spot.place, spot.height) if spot else (None, None)
        return Entry(kind, moment + self.incident.skew, printable(words), place, node, height)

"""Word one message from all the events that wait. `kinds` has the words for each."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from ..text import printable
from ..watching.words import when
from .kinds import KINDS, Headline, Kind, kind_of
from .spool import Event

# ntfy refuses a message of over 4,096 bytes. Each kind of track has its own room, as have these.
_NAMES = 400  # For the names of the tracks that found no room.
_OTHERS = 1200  # For all the events that are not tracks.
_AMPLE = 4096
_SHARES = 1, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12  # Of those rooms, for a service that takes less.
_SHORTEST_LINE = 200
ALARMS = tuple(name for name, kind in KINDS.items() if kind.is_alarm)


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    level: str  # As Apprise names them.


TEST = Message("skysift test", "This is a test. The watch's messages will arrive here.", "info")


def compose(events: Sequence[Event], now: float, room: int | None = None) -> Message:
    """One message, whose title and body together have at most `room` characters."""
    events = _still_true(events)
    title, level = _headline(events)
    title = printable(title)[:100]
    room = max((room or _AMPLE) - len(title) - 2, len(title))
    for share in _SHARES:
        body = _body(events, now, share)
        if len(body) <= room:
            break
    return Message(title, body[:room], level)


def unless_good(events: list[Event]) -> list[Event]:
    """Those before any good news that is the last word. That must wait until it is true again."""
    last_bad = _last_bad_news(events)
    return list(takewhile(lambda e: e.id < last_bad or not _is_good(e), events))


def _is_good(event: Event) -> bool:
    _, level = kind_of(event).headline([event])
    return level == "success"


def _last_bad_news(events: Sequence[Event]) -> int:
    """The id of the last event that outranks an all-clear, or 0."""
    good = KINDS["clear"].urgency
    return max((event.id for event in events if kind_of(event).urgency > good), default=0)


def _body(events: Sequence[Event], now: float, share: float) -> str:
    """Tracks come first, the latest at the top. The rest follows in the order that it happened."""
    tracks: dict[Kind, list[Event]] = {kind: [] for kind in KINDS.values() if kind.room}
    others: list[Event] = []
    for event in events:
        tracks.get(kind_of(event), others).append(event)
    lines = [line for kind, each in tracks.items() for line in _sightings(kind, each, now, share)]
    # If there are too many of the others, alarms are kept first, and then the latest.
    ranked = sorted(reversed(others), key=lambda event: not kind_of(event).is_alarm)
    told = ranked[: len(_fitting(_sentences(ranked, now), share * _OTHERS))]
    lines += _fitting(_sentences(sorted(told, key=lambda event: event.id), now), share * _OTHERS)
    return "\n".join(lines)


def _still_true(events: Sequence[Event]) -> list[Event]:
    """Without a suspect that has since alerted, or good news that bad news has followed."""
    alerted = {_track(event) for event in events if kind_of(event) is KINDS["alert"]}
    last_bad = _last_bad_news(events)

    def is_overtaken(event: Event) -> bool:
        if kind_of(event) is KINDS["suspect"]:
            return _track(event) in alerted
        return event.kind == "clear" and event.id < last_bad

    return [event for event in events if not is_overtaken(event)]


def _track(event: Event) -> tuple[object, ...]:
    return tuple(str(event.facts["record"].get(key)) for key in ("node", "boot", "track"))


def _headline(events: Sequence[Event]) -> Headline:
    kinds = list(map(kind_of, events))
    latest_state = [kind for kind in kinds if kind.is_state][-1:]
    rivals = [kind for kind in kinds if not kind.is_state] + latest_state
    leader = max(rivals, key=lambda kind: kind.urgency)
    return leader.headline([e for e, kind in zip(events, kinds, strict=True) if kind is leader])


def _sentences(events: Iterable[Event], now: float) -> Iterator[str]:
    return (kind_of(event).sentence(event, now) for event in events)


def _fitting(texts: Iterable[str], room: float) -> list[str]:
    """The first few. The very first is cut short if it must be."""
    kept: list[str] = []
    for text in map(printable, texts):
        while not kept and len(json.dumps(text)) > max(room, _SHORTEST_LINE):
            text = text[: len(text) * 3 // 4]
        room -= len(json.dumps(text))
        if room < 0 and kept:
            break
        kept.append(text)
    return kept


def _sightings(kind: Kind, events: list[Event], now: float, share: float) -> list[str]:
    events = sorted(events, key=lambda event: event.time)
    lines = _fitting(_sentences(reversed(events), now), share * kind.room)
    if rest := events[: len(events) - len(lines)]:
        numbers = (event.facts["record"]["track"] for event in reversed(rest))
        names = _fitting(numbers, share * _NAMES)
        tracks = ", ".join(names if len(names) == len(rest) else [*names, "..."])
        first = when(rest[0].time, now, rest[0].facts.get("dated", True))
        lines.append(f"And {len(rest)} more, the first {first} (tracks {tracks}).")
    return lines

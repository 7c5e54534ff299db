"""Word one message from all the events that wait.

Only news of an alert says `drone`, and only news of a watch that is or was blind says `blind`,
so that a phone can filter on those words.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..text import printable
from ..watching.words import percent, when
from .spool import Event

# The bytes that each part may take, as JSON. ntfy refuses a message of over 4,096.
_ALERTS, _SUSPECTS, _NAMES, _OTHERS = 1200, 400, 400, 1200
ALARMS = "alert", "missed"


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    level: str  # As Apprise names them.


TEST = Message("skysift test", "This is a test. The watch's messages will arrive here.", "info")


def compose(events: Sequence[Event], now: float) -> Message:
    """Tracks come first, the latest at the top. The rest follows in the order that it happened."""
    alerts = sorted((e for e in events if e.kind == "alert"), key=lambda event: event.time)
    alerted = {_track(event) for event in alerts}
    suspects = [e for e in events if e.kind == "suspect" and _track(e) not in alerted]
    last_alarm = max((e.id for e in events if e.kind in ALARMS), default=0)
    others = [e for e in events if e.kind not in ("alert", "suspect")]
    others = [e for e in others if e.kind != "clear" or e.id > last_alarm]
    lines = _sightings(alerts, _ALERTS, now) + _sightings(suspects, _SUSPECTS, now)
    ranked = sorted(reversed(others), key=lambda event: event.kind != "missed")
    told = ranked[: len(_fitting((_sentence(event, now) for event in ranked), _OTHERS))]
    lines += _fitting((_sentence(e, now) for e in sorted(told, key=lambda e: e.id)), _OTHERS)
    title, level = _headline(alerts, suspects, others)
    return Message(printable(title)[:100], "\n".join(lines), level)


def _track(event: Event) -> tuple[object, ...]:
    return tuple(event.facts["record"][key] for key in ("node", "boot", "track"))


def _headline(alerts: list[Event], suspects: list[Event], others: list[Event]) -> tuple[str, str]:
    if alerts:
        nodes = {event.facts["record"]["node"] for event in alerts}
        place = min(nodes) if len(nodes) == 1 else f"{len(nodes)} nodes"
        count = "Drone" if len(alerts) == 1 else f"{len(alerts)} drones"
        return f"{count} at {place}", "failure"
    kinds = [event.kind for event in others]
    if "missed" in kinds:
        return "A drone alert was missed", "failure"
    states = [event for event in others if event.kind != "gap"]
    if states and states[-1].kind == "blind":
        return "The watch is blind", "failure"
    if suspects:
        return "Suspect" if len(suspects) == 1 else f"{len(suspects)} suspects", "warning"
    if not states:
        return "The watch was interrupted", "warning"
    if states[-1].facts["causes"]:
        return "Part of the watch is still blind", "warning"
    return "All clear" if states[-1].kind == "clear" else "The watch is back", "success"


def _fitting(texts: Iterable[str], room: int) -> list[str]:
    """The first few. The very first is cut short if it must be."""
    kept: list[str] = []
    for text in map(printable, texts):
        while not kept and len(json.dumps(text)) > room:
            text = text[: len(text) * 3 // 4]
        room -= len(json.dumps(text))
        if room < 0:
            break
        kept.append(text)
    return kept


def _sightings(events: list[Event], room: int, now: float) -> list[str]:
    lines = _fitting((_sighting(event, now) for event in reversed(events)), room)
    if rest := events[: len(events) - len(lines)]:
        names = _fitting((event.facts["record"]["track"] for event in reversed(rest)), _NAMES)
        tracks = ", ".join(names) + ", ..." * (len(names) < len(rest))
        first = when(rest[0].time, now, rest[0].facts.get("dated", True))
        lines.append(f"And {len(rest)} more, the first {first} (tracks {tracks}).")
    return lines


def _sighting(event: Event, now: float) -> str:
    record, moment = event.facts["record"], when(event.time, now, event.facts.get("dated", True))
    subject, facts = "A suspect", [f"track {record['track']}"]
    if event.kind == "alert":
        subject = "A drone"
        facts += [f"labelled {record['label']}"] * (record["label"] != "drone")
        facts += [f"{percent(record['p_error'])} chance of error"]
    place = f"{record['node']}: {event.facts['where']}"
    return f"{subject} at {place}. Seen {moment} ({', '.join(facts)})."


def _sentence(event: Event, now: float) -> str:
    facts, moment = event.facts, when(event.time, now)
    causes = "; ".join(facts.get("causes", ()))
    if event.kind == "blind":
        return f"The watch went blind {moment}: {causes}."
    if event.kind == "gap":
        stopped = when(facts["since"], now)
        return (
            f"The watch was blind: skysift stopped without warning {stopped}, and resumed {moment}."
        )
    if event.kind == "missed":
        count = "1 drone alert" if facts["count"] == 1 else f"{facts['count']} drone alerts"
        span = f"later than {when(facts['since'], now)[3:]}, but {when(event.time, now, False)}"
        return f"{count} from {facts['node']} never reached the watch: raised {span}."
    still = f" Still blind: {causes}." * bool(causes)
    if event.kind == "clear":
        return f"Nothing is in view at {', '.join(facts['nodes'])}: all clear {moment}.{still}"
    return f"Working again {moment}: {', '.join(facts['back'])}.{still}"

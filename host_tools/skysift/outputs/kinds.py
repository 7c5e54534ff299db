"""Every kind of event that a phone is told of: its words, its title, and how it is paced.

A new kind is one row of `KINDS`. Only news of an alert says `drone`, and only news of a watch that
is or was blind says `blind`, so that a phone can filter on those words.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..watching.words import compass, coordinates, grounds, when
from .spool import Event

Headline = tuple[str, str]  # A title, and a level as Apprise names them.


@dataclass(frozen=True)
class Kind:
    sentence: Callable[[Event, float], str]  # For one event, at a given time.
    headline: Callable[[Sequence[Event]], Headline]  # For all those of this kind in a message.
    urgency: int  # A message takes the headline of its most urgent kind.
    room: int = 0  # If it tells of a track, the bytes that such lines may take in a message.
    is_alarm: bool = False  # It cancels any earlier all-clear, and is paced as an alert is.
    is_state: bool = False  # Only the latest state in a message can give the headline.
    relieved_by: str | None = None  # After this good news, it never waits.


def _sighting(subject: str, event: Event, now: float, *details: str) -> str:
    record, moment = event.facts["record"], when(event.time, now, event.facts.get("dated", True))
    facts = ", ".join([f"track {record['track']}", *details])
    where = f"{subject} at {record['node']}: {event.facts['where']}."
    return f"{where} Seen {moment} ({facts}).{_particulars(event)}"


def _particulars(event: Event) -> str:
    """What an incident adds to a track's own record."""
    fix, entered, tracks = map(event.facts.get, ("fix", "entered", "tracks"))
    sentences = (
        fix and f" Position: {coordinates(fix)}.",
        entered and f" Zones entered: {', '.join(entered)}.",
        tracks and f" Its tracks: {', '.join(tracks)}.",
    )
    return "".join(filter(None, sentences))


def _alert(event: Event, now: float) -> str:
    record = event.facts["record"]
    by_another_name = record["label"] != "drone" and "rule" not in record
    label = [f"labelled {record['label']}"] if by_another_name else []
    return _sighting("A drone", event, now, *label, grounds(record))


def _hover(event: Event, now: float) -> str:
    return _sighting("The drone is hovering", event, now)


def _return(event: Event, now: float) -> str:
    return _sighting("A drone that has alerted before is in view", event, now)


def _breach(event: Event, now: float) -> str:
    return _sighting(f"A drone {event.facts['why']}. It is", event, now)


def _zone(event: Event, now: float) -> str:
    return _sighting("The drone has entered a watched zone. It is", event, now)


def _last_seen(event: Event, now: float) -> str:
    node, moment = event.facts["record"]["node"], when(event.time, now, event.facts["dated"])
    return f"It was last seen by {node} {moment}: {event.facts['where']}.{_particulars(event)}"


def _lost(event: Event, now: float) -> str:
    return f"The drone is lost from view, and may still be there. {_last_seen(event, now)}"


def _gone(event: Event, now: float) -> str:
    course = event.facts["course"]
    endings = {
        "gone": "The target has gone" + ("" if course is None else f" {compass(course)}"),
        "closed": "A person has closed the incident",
        "unwatched": "The target was not seen to leave",
    }
    story = f"{endings[event.facts['ending']]}. {_last_seen(event, now)}"
    if event.facts.get("others"):
        return f"Of an earlier incident, while another is still open: {story}"
    return story


def _suspect(event: Event, now: float) -> str:
    return _sighting("A suspect", event, now)


def _missed(event: Event, now: float) -> str:
    facts = event.facts
    count = "1 drone alert" if facts["count"] == 1 else f"{facts['count']} drone alerts"
    since = when(facts["since"], now).removeprefix("at ")
    span = f"later than {since}, but {when(event.time, now, False)}"
    return f"{count} from {facts['node']} never reached the watch: raised {span}."


def _blind(event: Event, now: float) -> str:
    return f"The watch went blind {when(event.time, now)}: {'; '.join(event.facts['causes'])}."


def _gap(event: Event, now: float) -> str:
    stopped, resumed = when(event.facts["since"], now), when(event.time, now)
    return f"The watch was blind: skysift stopped without warning {stopped}, and resumed {resumed}."


def _clear(event: Event, now: float) -> str:
    nodes, moment = ", ".join(event.facts["nodes"]), when(event.time, now)
    if event.facts["causes"]:
        return f"Nothing is in view at {nodes} {moment}.{_still_blind(event)}"
    return f"Nothing is in view at {nodes}: all clear {moment}."


def _recovery(event: Event, now: float) -> str:
    back = ", ".join(event.facts["back"])
    return f"Working again {when(event.time, now)}: {back}.{_still_blind(event)}"


def _still_blind(event: Event) -> str:
    causes = event.facts["causes"]
    return f" Still blind: {'; '.join(causes)}." if causes else ""


def _unknown(event: Event, now: float) -> str:
    return f"There was news that this skysift cannot read ({event.kind}). Look at the watch."


def _drones(alerts: Sequence[Event]) -> Headline:
    nodes = {event.facts["record"]["node"] for event in alerts}
    place = min(nodes) if len(nodes) == 1 else f"{len(nodes)} nodes"
    count = "Drone" if len(alerts) == 1 else f"{len(alerts)} drones"
    return f"{count} at {place}", "failure"


def _suspects(suspects: Sequence[Event]) -> Headline:
    return "Suspect" if len(suspects) == 1 else f"{len(suspects)} suspects", "warning"


def _endings(endings: Sequence[Event]) -> Headline:
    if endings[-1].facts.get("others"):
        return "One incident is over, but another goes on", "warning"
    return "An incident is over", "info"


def _always(title: str, level: str) -> Callable[[Sequence[Event]], Headline]:
    return lambda events: (title, level)


def _good_news(title: str) -> Callable[[Sequence[Event]], Headline]:
    def headline(events: Sequence[Event]) -> Headline:
        if events[-1].facts["causes"]:
            return "Part of the watch is still blind", "warning"
        if events[-1].facts.get("alarmed"):
            return "Working again, with a target in view", "warning"
        return title, "success"

    return headline


KINDS = {
    "alert": Kind(_alert, _drones, urgency=7, room=1200, is_alarm=True, relieved_by="clear"),
    "return": Kind(_return, _drones, urgency=7, room=400, is_alarm=True, relieved_by="clear"),
    "breach": Kind(_breach, _drones, urgency=7, room=400, is_alarm=True, relieved_by="clear"),
    "lost": Kind(_lost, _always("A drone is lost from view", "failure"), urgency=6, room=600),
    "zone": Kind(
        _zone, _always("A drone has entered a watched zone", "failure"), urgency=6, room=400
    ),
    "hover": Kind(_hover, _always("A drone is hovering", "failure"), urgency=6, room=400),
    "missed": Kind(
        _missed, _always("A drone alert was missed", "failure"), urgency=6, is_alarm=True
    ),
    "blind": Kind(
        _blind,
        _always("The watch is blind", "failure"),
        urgency=5,
        is_state=True,
        relieved_by="recovery",
    ),
    "suspect": Kind(_suspect, _suspects, urgency=4, room=400),
    "clear": Kind(_clear, _good_news("All clear"), urgency=2, is_state=True),
    "recovery": Kind(_recovery, _good_news("The watch is back"), urgency=2, is_state=True),
    "gap": Kind(_gap, _always("The watch was interrupted", "warning"), urgency=1),
    "gone": Kind(_gone, _endings, urgency=0),
}
# It may be bad news, so it outranks good news and cancels an all-clear.
UNKNOWN = Kind(_unknown, _always("Unreadable news", "warning"), urgency=3, is_alarm=True)


def kind_of(event: Event) -> Kind:
    """An event that a later release has left in a spool, or a damaged one, must block no other."""
    try:
        kind = KINDS[event.kind]
        kind.sentence(event, event.time)
        kind.headline([event])
    except (LookupError, TypeError, ValueError, OverflowError, OSError):
        return UNKNOWN
    return kind

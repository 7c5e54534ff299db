"""A health record's conditions, by the node's own rule, from firmware of any release."""

from skynode.sensors.conditions import BLIND, complete

from ..links.records import Record


def why_blind(health: Record) -> str | None:
    """The node's own word counts too: later firmware may have grounds that we cannot read."""
    causes = texts_of(health, BLIND)
    if causes:
        return causes[0]
    return "the node says that it is blind" if health.get("blind") is True else None


def texts_of(health: Record, severity: str) -> list[str]:
    """The words for each condition of this severity. One that is malformed is passed over."""
    listed = health.get("conditions")
    sound = list(filter(_is_sound, listed)) if isinstance(listed, list) else []
    completed = health | {"conditions": sound}
    complete(completed)
    texts = [entry["text"] for entry in sound if entry["severity"] == severity]
    return sorted(texts, key=lambda text: text != health.get("sensor_note"))  # The note is first.


def _is_sound(entry: object) -> bool:
    keys = "code", "severity", "text"
    return isinstance(entry, dict) and all(isinstance(entry.get(key), str) for key in keys)

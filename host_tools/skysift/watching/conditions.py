"""A health record's conditions, by the node's own rule, from firmware of any release."""

from skynode.sensors.conditions import complete

from ..links.records import Record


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

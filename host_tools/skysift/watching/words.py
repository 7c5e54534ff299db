"""An alert in one sentence, and a time in words."""

from datetime import datetime

from ..links.records import Record, number
from ..text import printable

LATE_SECONDS = 15
_POINTS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
_DOINGS = {"still": "standing still", "fixed": "a fixed echo"}  # The others speak for themselves.


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.001%" if 0 < share < 1e-5 else f"{100 * share:.3g}%"


def compass(degrees: float) -> str:
    return _POINTS[round(degrees / 45) % 8]


def coordinates(fix: tuple[float, float]) -> str:
    """To about a metre, in the form that a phone's map takes."""
    return "{:.5f}, {:.5f}".format(*fix)


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def activity(record: Record) -> str | None:
    """Such as `hovering for 31 s`."""
    doing, seconds = record.get("doing"), number(record, "doing_for")
    if not isinstance(doing, str):
        return None
    words = _DOINGS.get(doing, doing[:24])
    if seconds is None or doing == "fixed":
        return words
    return f"{words} for {duration(seconds)}"


def grounds(record: Record) -> str:
    """Why a warning was raised. The chance of error is the model's, and says nothing of a rule."""
    if isinstance(rule := record.get("rule"), str):
        return f"raised by the {rule[:24]} rule, not by the model"
    return f"{percent(record['p_error'])} chance of error"


def describe(record: Record) -> str:
    shapes = {"speed": "{:.0f} m/s", "range": "{:.0f} m away", "bearing": "bearing {:.0f}°"}
    shapes["height"] = "{:.0f} m up"
    facts = [
        shape.format(record[k]) for k, shape in shapes.items() if number(record, k) is not None
    ]
    facts = [fact for fact in (activity(record), *facts, grounds(record)) if fact]
    subject = "possible drone" if "rule" in record else record["label"]
    return printable(f"{subject} at {record['node']}, track {record['track']}: " + ", ".join(facts))


def when(moment: float, now: float, dated: bool = True) -> str:
    """In local time, such as `at 21:03:12 CET, 12 min ago`."""
    ago, local = now - moment, datetime.fromtimestamp(moment).astimezone()
    clock = local.strftime("%H:%M:%S %Z on %Y-%m-%d" if ago > 6 * 3600 else "%H:%M:%S %Z")
    if not dated:
        return f"at some time before {clock}"
    count, unit = (
        (ago, "s") if ago < 120 else (ago / 60, "min") if ago < 7200 else (ago / 3600, "h")
    )
    return f"at {clock}, {count:.0f} {unit} ago" if ago > LATE_SECONDS else f"at {clock}"

"""An alert in one sentence, and a time in words."""

from datetime import datetime

from ..links.records import Record, number
from ..text import printable

LATE_SECONDS = 15


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.001%" if 0 < share < 1e-5 else f"{100 * share:.3g}%"


def describe(record: Record) -> str:
    shapes = {"speed": "{:.0f} m/s", "range": "{:.0f} m away", "bearing": "bearing {:.0f}°"}
    facts = [
        shape.format(record[k]) for k, shape in shapes.items() if number(record, k) is not None
    ]
    facts.append(f"{percent(record['p_error'])} chance of error")
    return printable("{label} at {node}, track {track}: ".format(**record) + ", ".join(facts))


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

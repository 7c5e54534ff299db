"""An alert in one sentence."""

from ..files.text import printable
from ..links.records import Record, number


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

"""Records as CSV."""

import csv
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, TextIO

from ..text import printable, spreadsheet_safe

TRACK = ("track", "t", "speed", "course", "range", "bearing")  # The plain track file.
MEASURES = ("height", "rcs_db")
DETECTION = (
    *("track", "n", "label", "p_error", "margin", "decided", "final", "reason", "speed"),
    *("range", "bearing", "model", "warning", "node", "boot", "seq", "utc"),
)
# New columns go last, so that the others keep their places.
RECEIVED = (*DETECTION, "received", "course", "alert", "suspect")
CLASSIFIED = (*DETECTION, "course", "alerted", "suspected")

# These follow the others when --all-columns asks for them.
MORE_CLASSIFIED = (*MEASURES, "doing", "doing_for", "rule", "continues")
MORE_RECEIVED = (*MORE_CLASSIFIED, "raised")


class RecordWriter:
    def __init__(self, file: TextIO, columns: Sequence[str] = (*DETECTION, "course")) -> None:
        self._columns, self._writer = columns, csv.writer(file, lineterminator="\n")
        self._writer.writerow(columns)

    def write(self, record: Mapping[str, Any]) -> None:
        self._writer.writerow(_cell(record.get(column, "")) for column in self._columns)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, int | float) else spreadsheet_safe(printable(value))


def received(record: Mapping[str, Any], moment: float | None = None) -> dict[str, Any]:
    """The record with the laptop's time added, for nodes that have no clock."""
    when = datetime.now(UTC) if moment is None else datetime.fromtimestamp(moment, UTC)
    return {**record, "received": when.isoformat(timespec="milliseconds")}

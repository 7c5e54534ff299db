"""The fields of a detection record, in their order. Only this and `story` list them.

To add one, give it a row in either, and a value in `Recorder.track`. A test then asks for its
place in docs/records.md and among the CSV columns. A field whose value is None is left out.
"""

from collections import namedtuple

from ..compat import const
from .speller import HUNDREDTHS, JSON, NUMBER, STRING, WHOLE

_WITH_KEY = const(-1)  # The value is whole fields, each from its comma on.

FIELDS = (
    ("seq", NUMBER),
    ("track", STRING),
    ("n", WHOLE),
    ("label", JSON),
    ("p_error", NUMBER),
    ("margin", NUMBER),
    ("decided", JSON),
    ("final", JSON),
    ("reason", STRING),
    ("speed", HUNDREDTHS),
    ("model", JSON),
    ("warning", STRING),
    ("suspect", JSON),
    ("range", HUNDREDTHS),
    ("bearing", HUNDREDTHS),
    ("course", HUNDREDTHS),
    ("alert", WHOLE),
    ("tail", _WITH_KEY),  # Any of `raised`, the fields of `story`, and `utc`.
)
Detection = namedtuple("Detection", [name for name, _ in FIELDS])  # type: ignore[misc]


def blanks() -> bytes:
    """The fields, as a part of a `speller` template."""
    template = b""
    for name, kind in FIELDS:
        if kind == _WITH_KEY:
            template += bytes((JSON,))
        else:
            template += b',"%s":%s' % (name.encode(), bytes((kind,)))
    return template

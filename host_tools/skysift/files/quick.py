"""Read a whole column of plain cells at once. It gives what its parser gives, cell by cell."""

import re
import struct
from contextlib import suppress
from datetime import UTC, datetime

import msgspec
import numpy as np

from ..tracks import Floats
from .cells import DateParser, NumberParser, Parser

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_JSON_NUMBERS = msgspec.json.Decoder(list[float])
_JSON_WITH_BLANKS = msgspec.json.Decoder(list[float | None])


def at_once(parse: Parser, lines: str) -> Floats:
    """The cells are one to a line. ValueError means that they must be read one by one."""
    if isinstance(parse, NumberParser):
        return _numbers(lines, parse.decimal)
    if isinstance(parse, DateParser) and not parse.pattern and _ISO.match(lines):
        return _iso_times(lines)
    raise ValueError("neither numbers nor ISO 8601")


def _numbers(lines: str, decimal: str | None) -> Floats:
    """A blank is NaN."""
    if any(mark in lines and mark != decimal for mark in ".,"):
        raise ValueError("another decimal mark")
    lines = lines.replace(",", ".")
    # Most numbers are valid JSON, which msgspec reads four times as fast as `float` does.
    items = lines.replace("\n", ",")
    with suppress(msgspec.DecodeError):
        values = _JSON_NUMBERS.decode(f"[{items}]")
        return np.frombuffer(struct.pack(f"{len(values)}d", *values))
    try:
        filled = f",{items},".replace(",,", ",null,").replace(",,", ",null,")
        return np.array(_JSON_WITH_BLANKS.decode(f"[{filled[1:-1]}]"), float)
    except msgspec.DecodeError:
        return np.array([float(cell) if cell else np.nan for cell in lines.split("\n")])


def _iso_times(lines: str) -> Floats:
    moments = list(map(datetime.fromisoformat, lines.split("\n")))
    epoch = datetime(1970, 1, 1, tzinfo=UTC if moments[0].tzinfo else None)
    try:
        return np.array([(moment - epoch).total_seconds() for moment in moments])
    except TypeError:
        raise ValueError("only some have a zone") from None

"""A recurrent model's layers as straight viper code, for the 64-bit unix port and for CPython.

Each multiplication serves two rows, one in each half of a word. A board has neither such words
nor room for the code. A property-based test holds it to the firmware's loop, exactly.
"""

from collections.abc import Iterator
from itertools import zip_longest

from skynode.detectors.radar2 import BIAS_BYTES, MOST

from ..models import Radar2Model

_HALF = 28  # Bits. No row's sum reaches 2**26.
_LIFT = 1 << _HALF - 1  # Keeps the lower half from borrowing from the upper.


def layer_source(model: Radar2Model) -> str:
    """A module whose `layer` can take the place of the detector's."""
    lines = [
        "from skynode.compat import micropython, ptr32",
        "@micropython.viper",
        "def layer(n: int, at: int, values: ptr32, w: object, answers: ptr32, rows: int) -> int:",
    ]
    at = 0
    for rows in (model.units, model.gates + model.targets, [model.output]):
        lines.append(f"    if at == {at}:")
        at += len(rows) * (BIAS_BYTES + len(rows[0]) - 1)
        lines += [f"        {line}" for line in (*_weighing(rows), f"return {at}")]
    return "\n".join([*lines, "    return 0\n"])


def _weighing(rows: list[list[int]]) -> Iterator[str]:
    yield from (f"v{i} = values[{i}]" for i in range(len(rows[0]) - 1))
    for first in range(0, len(rows), 2):
        pair = rows[first : first + 2]
        columns = zip_longest(pair[0], pair[1] if pair[1:] else (), fillvalue=0)
        bias, *weights = (low + (high << _HALF) for low, high in columns)
        terms = "".join(f" {'+-'[w < 0]} v{i} * {abs(w)}" for i, w in enumerate(weights) if w)
        yield f"both = int({bias + _LIFT}){terms}"
        halves = f"(both & {2 * _LIFT - 1}) - {_LIFT} >> 6", f"both >> {_HALF + 6}"
        for number, half in enumerate(halves[: len(pair)], first):
            yield f"n = {half}"
            yield f"answers[{number}] = 0 if n < 0 else n if n < {MOST} else {MOST}"

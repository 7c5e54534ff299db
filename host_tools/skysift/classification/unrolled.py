"""A recurrent model's layers as straight viper code, which the unix port runs three times as fast.

A board has no room for it. A property-based test holds it to the firmware's loop, exactly.
"""

from skynode.detectors.recurrent import BIAS_BYTES, MOST

from ..models import RecurrentModel


def layer_source(model: RecurrentModel) -> str:
    """A module whose `layer` can take the place of the detector's."""
    lines = [
        "from skynode.compat import micropython, ptr32",
        "@micropython.viper",
        "def layer(n: int, at: int, values: ptr32, w: object, answers: ptr32, rows: int) -> int:",
    ]
    at = 0
    for rows in (model.units, model.gates + model.targets, [model.output]):
        width = len(rows[0]) - 1
        body = [f"v{i} = values[{i}]" for i in range(width)]
        for number, (bias, *weights) in enumerate(rows):
            terms = "".join(
                f" {'+-'[weight < 0]} v{i} * {abs(weight)}"
                for i, weight in enumerate(weights)
                if weight
            )
            body.append(f"n = int({bias}){terms} >> 6")
            body.append(f"answers[{number}] = 0 if n < 0 else n if n < {MOST} else {MOST}")
        lines.append(f"    if at == {at}:")
        at += len(rows) * (BIAS_BYTES + width)
        lines += [f"        {line}" for line in (*body, f"return {at}")]
    return "\n".join([*lines, "    return 0\n"])

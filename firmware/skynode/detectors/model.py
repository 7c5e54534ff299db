"""Check a model as it arrives from the laptop, and build its detector."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from .field import Field
    from .knots import Knotted
    from .paper import Paper

FORMAT = 1
# The two formats of a `radar` model, as the key `detector` has spelt them since their releases.
RADAR_1 = "radar"
RADAR_2 = "recurrent"


def build(model: "Any", deviations: bool, threshold: "float | None") -> "Paper | Field | Knotted":
    """Raise ValueError, naming the key, unless `model` is safe to run.

    With a `threshold`, the detector says after each sample whether |margin| may have reached it.
    """
    if not isinstance(model, dict) or model.get("format") != FORMAT:
        raise ValueError("model: this node reads format 1")
    classes = model.get("classes")
    if not isinstance(classes, list) or len(classes) != 2:
        raise ValueError("model: bad classes")
    for name in classes + [model.get("id")]:
        if not isinstance(name, str) or not 0 < len(name) <= 48:
            raise ValueError("model: bad id or class name")
    check("period_ms", model.get("period_ms"), 1, 3600000, True)
    check("bias", model.get("bias"), -1e5, 1e5)
    check("cut", model.get("cut"), 0, 4000000, True)
    detector = model.get("detector")
    if detector == "paper":
        return _paper(model, deviations, threshold)
    if detector == "field":
        return _field(model, threshold)
    if detector == RADAR_1:
        return _radar1(model)
    if detector == RADAR_2:
        return _radar2(model)
    raise ValueError("model: unknown detector")


def _paper(model: "dict[str, Any]", deviations: bool, threshold: "float | None") -> "Paper":
    from .paper import Paper

    for key in ("level", "step", "edge"):
        check(key, model.get(key), -1e15, 1e15)
    for key in ("z0", "z1", "z_mean"):
        check(key, model.get(key), -200, 200)
    check("gain", model.get("gain"), 0, 100)
    _check_list("pull", model.get("pull"), 2, 0, 1e15)
    _check_list("inertia", model.get("inertia"), 2, 0, 1.5e7)
    return Paper(model, deviations, threshold)


def _field(model: "dict[str, Any]", threshold: "float | None") -> "Field":
    from .field import FEATURES, MAX_UNITS, MAX_WEIGHT, Field

    check("span", model.get("span"), 10, 40, True)
    check("limit", model.get("limit"), 0, 100)
    check("offset", model.get("offset"), -1000000, 1000000, True)
    units = model.get("units")
    if not isinstance(units, list) or not 0 < len(units) <= MAX_UNITS:
        raise ValueError("model: bad units")
    for unit in units:
        _check_list("units", unit, FEATURES + 2, -(1 << 28), 1 << 28, True)
        _check_list("units", unit[1:], FEATURES + 1, -MAX_WEIGHT, MAX_WEIGHT, True)
    return Field(model, threshold)


def _radar1(model: "dict[str, Any]") -> "Knotted":
    from .radar1 import MAX_OUTPUT, MAX_UNITS, Radar1

    _check_radar(model)
    check("offset", model.get("offset"), -1000000, 1000000, True)
    units = model.get("units")  # A bias and an output weight for each.
    if not isinstance(units, list) or not 0 < len(units) <= 2 * MAX_UNITS or len(units) % 2:
        raise ValueError("model: bad units")
    for i, value in enumerate(units):
        most = MAX_OUTPUT if i % 2 else 1 << 26
        check("units", value, -most, most, True)
    if not isinstance(model.get("envelope"), str):
        raise ValueError("model: bad envelope")
    return Radar1(model)


def _radar2(model: "dict[str, Any]") -> "Knotted":
    from .radar2 import MAX_CELLS, MAX_UNITS, Radar2

    _check_radar(model)
    check("cells", model.get("cells"), 2, MAX_CELLS, True)
    check("units", model.get("units"), 1, MAX_UNITS, True)
    return Radar2(model)


def _check_radar(model: "dict[str, Any]") -> None:
    """The keys that both formats have."""
    from .knots import KNOTS

    knots = model.get("knots")
    _check_list("knots", knots, len(KNOTS), -100000, 100000, True)
    if not isinstance(knots, list) or knots != sorted(set(knots)):
        raise ValueError("model: the knots must rise")
    check("suspect", model.get("suspect", 0), 0, 100)
    if not isinstance(model.get("weights"), str):
        raise ValueError("model: bad weights")


def check(key: str, value: "Any", low: float, high: float, whole: bool = False) -> None:
    """NaN fails every comparison, so it is refused here too."""
    if type(value) not in ((int,) if whole else (int, float)) or not low <= value <= high:
        raise ValueError("%s must be a number from %s to %s" % (key, low, high))


def _check_list(
    key: str, values: "Any", count: int, low: float, high: float, whole: bool = False
) -> None:
    if not isinstance(values, list) or len(values) != count:
        raise ValueError("%s must be a list of %d numbers" % (key, count))
    for value in values:
        check(key, value, low, high, whole)

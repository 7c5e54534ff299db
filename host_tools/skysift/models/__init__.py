"""Model files: reading, writing and revising each kind."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from ..errors import SkysiftError, suggestion
from ..schema import check_format, validated
from ..text import read_document, write_whole
from .base import Model as Model
from .base import Name as Name
from .base import Positive as Positive
from .networks import Byte as Byte
from .networks import FieldModel as FieldModel
from .networks import KnottedModel as KnottedModel
from .networks import Radar1Model as Radar1Model
from .networks import Radar2Model as Radar2Model
from .networks import RadarModel as RadarModel
from .networks import RecurrentModel as RecurrentModel
from .quadratic import Ar1Model as Ar1Model
from .quadratic import BoundaryModel as BoundaryModel
from .quadratic import Gaussian as Gaussian
from .quadratic import PhysicsModel as PhysicsModel
from .quadratic import Quadratic as Quadratic
from .quadratic import Spread as Spread

FORMAT = 1
_SECOND_FORMATS: dict[str, type[Model]] = {"radar": Radar2Model}
BUILT_IN = Path(__file__).parents[1] / "builtin"
BUILT_IN_NAMES = ("radar", "radar1", "paper", "field", "radar2")
DEFAULT = "radar"

KINDS: dict[str, type[Model]] = {
    "physics": PhysicsModel,
    "ar1": Ar1Model,
    "boundary": BoundaryModel,
    "field": FieldModel,
    "radar": Radar1Model,
}
ModelLike = Model | str | Path
M = TypeVar("M", bound=Model)


def constants(
    k: Sequence[float], m: Sequence[float], q: float, period: float, **options: Any
) -> PhysicsModel:
    """A model from each class's feedback gain and mass. `options` are other keys of a model."""
    return validated(
        PhysicsModel, {"k": k, "m": m, "q": q, "period": period, **options}, "constants"
    )


def load_model(source: ModelLike) -> Model:
    """Load a model file, or the built-in `radar`, `radar1`, `radar2`, `paper` or `field`."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | PathLike):
        raise SkysiftError(f"a model is a name, a path or a Model, not {type(source).__name__}.")
    path = BUILT_IN / f"{source}.json" if source in BUILT_IN_NAMES else Path(source)
    if not path.exists():
        raise SkysiftError(
            f"{source}: no such model. Give a file, or radar, radar1, paper or field."
        )
    try:
        data = json.loads(read_document(path))
    except (ValueError, RecursionError) as error:
        raise SkysiftError(
            f"{source}: not a model file ({error}). Make one with skysift constants or learn."
        ) from None
    if not isinstance(data, dict):
        raise SkysiftError(f"{source}: a model file holds one JSON object.")
    if "kind" not in data and {"model", "confidence"} <= data.keys():
        raise SkysiftError(f"{source}: this is an export for a board. Give the model that made it.")
    kind = str(data.get("kind"))
    check_format(data, FORMAT + (kind in _SECOND_FORMATS or kind not in KINDS), str(source))
    if kind not in KINDS:
        raise SkysiftError(f"{source}: unknown kind {kind!r}. {suggestion(kind, KINDS)}")
    kinds = _SECOND_FORMATS if data.get("format") == FORMAT + 1 else KINDS
    return validated(kinds[kind], data, str(source))


def chosen_model(source: ModelLike | None, deviations: bool = False) -> Model:
    """With none given it is the default or, for zero-mean speeds, the paper's."""
    return load_model(("paper" if deviations else DEFAULT) if source is None else source)


def dump_model(model: Model) -> str:
    """One key a line, and one line for each unit of a network."""
    data = {key: value for key, value in model.as_dict().items() if value is not None}
    if isinstance(model, Gaussian):
        data["constants"] = model.summary()
    texts = {key: json.dumps(value) for key, value in data.items()}
    for key in texts.keys() & {"units", "gates", "targets"}:
        texts[key] = texts[key].replace("], [", "],\n    [")
    return "{\n" + ",\n".join(f'  "{key}": {text}' for key, text in texts.items()) + "\n}\n"


def save_model(model: Model, path: str | Path) -> None:
    write_whole(Path(path), dump_model(model))


def revised(model: M, **changes: Any) -> M:
    keys = {key: value for key, value in model.as_dict().items() if key != "constants"}
    return validated(type(model), keys | changes, model.name)


def at_period(model: Gaussian, period: float) -> Gaussian:
    """The same flights, sampled at another period."""
    if isinstance(model, Ar1Model):
        return revised(model, period=period, rho=[r ** (period / model.period) for r in model.rho])
    return revised(model, period=period)


def gaussian(source: ModelLike, purpose: str) -> Gaussian:
    model = load_model(source)
    if not isinstance(model, Gaussian):
        raise SkysiftError(
            f"a {model.kind} model does not say how its classes fly, so it cannot {purpose}. "
            "Use a model from skysift constants, or score this one with skysift evaluate."
        )
    return model

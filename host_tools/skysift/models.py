"""Model files: five kinds, and the one form in which a node takes any of them."""

import json
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import asdict
from hashlib import sha256
from math import exp, floor, inf, isclose, log
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from msgspec import Meta

from skynode import SPEED_SCALE
from skynode.detectors import model as node_model
from skynode.detectors.motion import FEATURES
from skynode.detectors.radar import KNOTS

from .errors import SkysiftError, suggestion
from .errors import log as logger
from .files.text import read_document, write_whole
from .physics import Detector, Process
from .schema import Schema, check_format, validated

FORMAT = 1
BUILT_IN = Path(__file__).parent / "builtin"
BUILT_IN_NAMES = ("radar", "paper", "field")
DEFAULT = "radar"

Positive = Annotated[float, Meta(gt=0)]
Spread = Annotated[float, Meta(ge=0, le=100)]
Byte = Annotated[int, Meta(ge=0, le=255)]
Name = Annotated[str, Meta(min_length=1, max_length=32)]


class Model(Schema, kw_only=True, frozen=True):
    """What every kind has. docs/models.md describes each key."""

    format: Literal[1] = 1
    kind: str
    name: Name = "model"
    about: str = ""
    classes: tuple[Name, Name] = ("bird", "drone")
    period: Positive
    prior: Annotated[float, Meta(gt=0, lt=1)] = 0.5
    bias: float = 0.0
    cut_at: Annotated[Positive, Meta(le=400)] | None = None

    def __post_init__(self) -> None:
        if self.classes[0] == self.classes[1]:
            raise ValueError("the two classes need different names")

    @property
    def total_bias(self) -> float:
        return self.bias + 2 * (log(1 - self.prior) - log(self.prior))

    def node_constants(self) -> dict[str, Any]:
        raise NotImplementedError

    def largest_margin(self) -> float:
        return inf

    def warn_if_unreachable(self, confidence: float) -> None:
        most = 1 / (1 + exp(min(abs(self.total_bias) - self.largest_margin(), 0) / 2))
        if confidence > most:
            logger.warning(
                "model %s may never reach a confidence of %g. For its decisions, give %g or less",
                *(self.name, confidence, floor(most * 10_000) / 10_000),
            )

    def for_node(self) -> dict[str, Any]:
        """The constants that `flash` and `tune` send, checked by the node's own code."""
        form = {
            "format": node_model.FORMAT,
            "classes": self.classes,
            "period_ms": round(self.period * 1000),
            "bias": self.total_bias,
            "cut": round((self.cut_at or 0) * SPEED_SCALE),
            **self.node_constants(),
        }
        text = json.dumps(form, sort_keys=True)
        form = json.loads(text) | {"id": f"{self.name}-{sha256(text.encode()).hexdigest()[:8]}"}
        try:
            node_model.build(form, False, None)
        except ValueError as error:
            raise SkysiftError(
                f"model {self.name!r} is beyond a node: {error}. Check its units and period."
            ) from None
        return form


class Quadratic(Model, kw_only=True, frozen=True):
    """A model that the paper's detector runs."""

    def detector(self) -> Detector:
        raise NotImplementedError

    def node_constants(self) -> dict[str, Any]:
        return {"detector": "paper", **asdict(self.detector())}

    def summary(self, samples: int | None = None) -> dict[str, float]:
        """a, b, c, z0 and z1 and, for a number of samples, the threshold z."""
        detector = self.detector()
        horizon = {"samples": samples, "z": detector.threshold(samples)} if samples else {}
        return detector.published() | horizon


class Gaussian(Quadratic, kw_only=True, frozen=True):
    """A model that also says how each class flies, so that it can be simulated."""

    noise: Spread = 0.0
    speed_step: Spread = 0.0
    gain: Annotated[Positive, Meta(le=100)] = 1.0
    constants: dict[str, float] | None = None

    def processes(self) -> tuple[Process, Process]:
        """The two classes before the sensor adds its noise."""
        raise NotImplementedError

    @property
    def noise_variance(self) -> float:
        return self.noise**2 + self.speed_step**2 / 12

    def detector(self) -> Detector:
        one, two = (process.through(self.noise_variance) for process in self.processes())
        return Detector.between(one, two, self.total_bias, self.gain)

    def __post_init__(self) -> None:
        Model.__post_init__(self)
        try:
            usable = all(1e-100 < p.alpha < 1e100 and p.rho < 1 for p in self.processes())
        except ArithmeticError:
            usable = False
        if not usable:
            raise ValueError("a variance or correlation is out of range. Check the units")
        derived = self.summary()
        for key, value in (self.constants or {}).items():
            if key not in derived or not isclose(value, derived[key], rel_tol=1e-6, abs_tol=1e-9):
                raise ValueError(
                    f"constants.{key} does not follow from the rest of the file. "
                    "After an edit, delete the constants key"
                )


class PhysicsModel(Gaussian, kw_only=True, frozen=True):
    kind: Literal["physics"] = "physics"
    k: tuple[Positive, Positive]
    m: tuple[Positive, Positive]
    q: Positive

    def processes(self) -> tuple[Process, Process]:
        one, two = (
            Process(self.q / (2 * k * m), exp(-k * self.period / m))
            for k, m in zip(self.k, self.m, strict=True)
        )
        return one, two


class Ar1Model(Gaussian, kw_only=True, frozen=True):
    kind: Literal["ar1"] = "ar1"
    alpha: tuple[Positive, Positive]
    rho: tuple[Annotated[float, Meta(ge=0, lt=1)], Annotated[float, Meta(ge=0, lt=1)]]

    def processes(self) -> tuple[Process, Process]:
        return Process(self.alpha[0], self.rho[0]), Process(self.alpha[1], self.rho[1])


class BoundaryModel(Quadratic, kw_only=True, frozen=True):
    """A line between the classes in the plane of the two autocorrelation points."""

    kind: Literal["boundary"] = "boundary"
    level: float
    step: float
    z1: float

    def detector(self) -> Detector:
        return Detector(self.level, self.step, 0.0, -self.z1, self.z1, self.total_bias)


class FieldModel(Model, kw_only=True, frozen=True):
    kind: Literal["field"] = "field"
    span: int
    limit: Positive
    offset: int
    units: list[list[int]]

    def node_constants(self) -> dict[str, Any]:
        return {"detector": "field"} | self.as_dict("span", "limit", "offset", "units")

    def largest_margin(self) -> float:
        return self.limit


class RadarModel(Model, kw_only=True, frozen=True):
    """Each unit is a bias, a weight for each feature, and an output weight."""

    kind: Literal["radar"] = "radar"
    period: Annotated[float, Meta(ge=1, le=1)] = 1.0
    knots: list[int]
    drone_peaks: list[int] | None = None  # Quantiles of held-out drones' highest evidence.
    envelope: tuple[list[Byte], list[Byte]]
    offset: int
    units: list[Annotated[list[int], Meta(min_length=FEATURES + 2, max_length=FEATURES + 2)]]

    def __post_init__(self) -> None:
        Model.__post_init__(self)
        if any(abs(weight) > 127 for unit in self.units for weight in unit[1:-1]):
            raise ValueError("a unit's weights must lie within ±127. Make the model again")

    def node_constants(self) -> dict[str, Any]:
        weights = bytes(weight + 128 for unit in self.units for weight in unit[1:-1])
        return self.as_dict("knots", "offset") | {
            "detector": "radar",
            "units": [value for unit in self.units for value in (unit[0], unit[-1])],
            "weights": b64encode(weights).decode(),
            "envelope": b64encode(bytes(self.envelope[0] + self.envelope[1])).decode(),
        }

    def largest_margin(self) -> float:
        return KNOTS[-1]


KINDS: dict[str, type[Model]] = {
    "physics": PhysicsModel,
    "ar1": Ar1Model,
    "boundary": BoundaryModel,
    "field": FieldModel,
    "radar": RadarModel,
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
    """Load a model file, or the built-in `radar`, `paper` or `field`."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | PathLike):
        raise SkysiftError(f"a model is a name, a path or a Model, not {type(source).__name__}.")
    path = BUILT_IN / f"{source}.json" if source in BUILT_IN_NAMES else Path(source)
    if not path.exists():
        raise SkysiftError(f"{source}: no such model. Give a file, or radar, paper or field.")
    try:
        data = json.loads(read_document(path))
    except (ValueError, RecursionError) as error:
        raise SkysiftError(
            f"{source}: not a model file ({error}). Make one with skysift constants or learn."
        ) from None
    if not isinstance(data, dict):
        raise SkysiftError(f"{source}: a model file holds one JSON object.")
    check_format(data, FORMAT, str(source))
    kind = str(data.get("kind"))
    if kind not in KINDS:
        raise SkysiftError(f"{source}: unknown kind {kind!r}. {suggestion(kind, KINDS)}")
    return validated(KINDS[kind], data, str(source))


def chosen_model(source: ModelLike | None, deviations: bool = False) -> Model:
    """With none given it is the default or, for zero-mean speeds, the paper's."""
    return load_model(("paper" if deviations else DEFAULT) if source is None else source)


def dump_model(model: Model) -> str:
    """One key a line, and one line for each unit of a network."""
    data = {key: value for key, value in model.as_dict().items() if value is not None}
    if isinstance(model, Gaussian):
        data["constants"] = model.summary()
    texts = {key: json.dumps(value) for key, value in data.items()}
    if "units" in texts:
        texts["units"] = texts["units"].replace("], [", "],\n    [")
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

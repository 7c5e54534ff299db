"""The kinds of model that are small networks."""

from base64 import b64encode
from typing import Annotated, Any, Literal

from msgspec import Meta

from skynode.detectors.knots import KNOTS
from skynode.detectors.motion import FEATURES

from .base import Model, Positive

Byte = Annotated[int, Meta(ge=0, le=255)]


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

"""The kinds of model that are small networks."""

from base64 import b64encode
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from msgspec import Meta

from skynode.detectors.knots import KNOTS
from skynode.detectors.model import RADAR_1, RADAR_2
from skynode.detectors.motion import FEATURES
from skynode.detectors.radar2 import BIAS_BYTES, BIAS_ZERO
from skynode.detectors.sight import INPUTS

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


class KnottedModel(Model, kw_only=True, frozen=True):
    """What both formats of the kind `radar` have."""

    kind: Literal["radar"] = "radar"
    period: Annotated[float, Meta(ge=1, le=1)] = 1.0
    knots: list[int]
    suspect: Annotated[float, Meta(gt=0, le=100)] | None = None
    drone_peaks: list[int] | None = None  # Quantiles of held-out drones' highest evidence.

    def node_constants(self) -> dict[str, Any]:
        return self.as_dict("knots", "suspect") if self.suspect else self.as_dict("knots")

    def largest_margin(self) -> float:
        return KNOTS[-1]


def _check_weights(weights: Iterable[int]) -> None:
    if any(abs(weight) > 127 for weight in weights):
        raise ValueError("a unit's weights must lie within ±127. Make the model again")


class Radar1Model(KnottedModel, kw_only=True, frozen=True):
    """Format 1, as in the built-in `radar1`.

    Each unit is a bias, a weight for each feature, and an output weight.
    """

    envelope: tuple[list[Byte], list[Byte]]
    offset: int
    units: list[Annotated[list[int], Meta(min_length=FEATURES + 2, max_length=FEATURES + 2)]]

    def __post_init__(self) -> None:
        Model.__post_init__(self)
        _check_weights(weight for unit in self.units for weight in unit[1:-1])

    def node_constants(self) -> dict[str, Any]:
        weights = bytes(weight + 128 for unit in self.units for weight in unit[1:-1])
        return KnottedModel.node_constants(self) | {
            "detector": RADAR_1,
            "offset": self.offset,
            "units": [value for unit in self.units for value in (unit[0], unit[-1])],
            "weights": b64encode(weights).decode(),
            "envelope": b64encode(bytes(self.envelope[0] + self.envelope[1])).decode(),
        }


class Radar2Model(KnottedModel, kw_only=True, frozen=True):
    """Format 2, as in the built-in `radar`.

    Each row is a bias, and then a weight for each thing that it weighs.
    """

    format: Literal[2] = 2  # type: ignore[assignment]
    units: list[list[int]]
    gates: list[list[int]]
    targets: list[list[int]]
    output: list[int]

    def __post_init__(self) -> None:
        Model.__post_init__(self)
        cells, units = len(self.gates), len(self.units)
        widths = [INPUTS + cells] * units + [units] * 2 * cells + [cells]
        if [len(row) - 1 for row in self.rows()] != widths:
            raise ValueError("the network's rows do not fit together. Make the model again")
        _check_weights(weight for row in self.rows() for weight in row[1:])
        if any(abs(row[0]) >= BIAS_ZERO for row in self.rows()):
            raise ValueError("a bias is too large for a node. Make the model again")

    def rows(self) -> list[list[int]]:
        return [*self.units, *self.gates, *self.targets, self.output]

    def node_constants(self) -> dict[str, Any]:
        weights = b"".join(
            (bias + BIAS_ZERO).to_bytes(BIAS_BYTES) + bytes(weight + 128 for weight in row)
            for bias, *row in self.rows()
        )
        return KnottedModel.node_constants(self) | {
            "detector": RADAR_2,
            "cells": len(self.gates),
            "units": len(self.units),
            "weights": b64encode(weights).decode(),
        }


# Their released names.
RadarModel = Radar1Model
RecurrentModel = Radar2Model

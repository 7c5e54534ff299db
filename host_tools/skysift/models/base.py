"""What every kind of model has, and the one form in which a node takes any of them."""

import json
from hashlib import sha256
from math import exp, floor, inf, log
from typing import Annotated, Any, Literal

from msgspec import Meta

from skynode import SPEED_SCALE
from skynode.detectors import model as node_model

from ..errors import SkysiftError
from ..errors import log as logger
from ..schema import Schema

Positive = Annotated[float, Meta(gt=0)]
Name = Annotated[str, Meta(min_length=1, max_length=32)]


def fingerprint(form: dict[str, Any]) -> str:
    """The hash that ends the id of a model as a node takes it."""
    constants = {key: value for key, value in form.items() if key != "id"}
    return sha256(json.dumps(constants, sort_keys=True).encode()).hexdigest()[:8]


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
        form = json.loads(json.dumps(form, sort_keys=True))
        form["id"] = f"{self.name}-{fingerprint(form)}"
        try:
            node_model.build(form, False, None)
        except ValueError as error:
            raise SkysiftError(
                f"model {self.name!r} is beyond a node: {error}. Check its units and period."
            ) from None
        return form

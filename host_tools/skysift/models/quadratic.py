"""The kinds of model that the paper's detector runs."""

from dataclasses import asdict
from math import exp, isclose
from typing import Annotated, Any, Literal

from msgspec import Meta

from .base import Model, Positive
from .physics import Detector, Process

Spread = Annotated[float, Meta(ge=0, le=100)]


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

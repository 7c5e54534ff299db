"""From two AR(1) processes to the constants of the paper's Theorem 2.

A class with gain k and mass m, in gusts of intensity q and sampled every T seconds, is the process
with alpha = q / (2 k m) and rho = exp(-k T / m). docs/maths/method.md derives the rest.
"""

from dataclasses import dataclass
from math import log


@dataclass(frozen=True)
class Process:
    """A stationary AR(1) process, with variance `alpha` and lag-one correlation `rho`."""

    alpha: float
    rho: float

    def through(self, variance: float) -> "Process":
        """The AR(1) process with the same two autocorrelations once white noise is added."""
        return Process(self.alpha + variance, self.rho * (self.alpha / (self.alpha + variance)))

    @property
    def innovation(self) -> float:
        return self.alpha * (1 - self.rho) * (1 + self.rho)

    def form(self) -> "Form":
        """y'Σ⁻¹y, in the terms that the node sums."""
        rho, scale = self.rho, 1 / self.innovation
        return Form(scale * (1 - rho) ** 2, scale * rho, scale * rho * (1 - rho))

    @property
    def pull(self) -> float:
        """With the mean integrated out, y'Σ⁻¹y loses pull (y_first + y_last)² / (n + inertia)."""
        return self.rho**2 / self.innovation

    @property
    def inertia(self) -> float:
        return 2 * self.rho / (1 - self.rho)


@dataclass(frozen=True)
class Form:
    """level Σy² + step Σ(y[k+1] - y[k])² + edge (y_first² + y_last²)."""

    level: float
    step: float
    edge: float


@dataclass(frozen=True)
class Detector:
    """margin = gain (statistic - z0 - n z1) + bias. The prior is part of `bias`."""

    level: float
    step: float
    edge: float
    z0: float
    z1: float
    bias: float
    gain: float = 1.0
    z_mean: float = 0.0
    pull: tuple[float, float] = (0.0, 0.0)
    inertia: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def between(cls, one: Process, two: Process, bias: float, gain: float = 1.0) -> "Detector":
        first, second = one.form(), two.form()
        z1 = log(two.innovation / one.innovation)
        return cls(
            level=first.level - second.level,
            step=first.step - second.step,
            edge=first.edge - second.edge,
            z0=log(two.alpha / one.alpha) - z1,
            z1=z1,
            bias=bias,
            gain=gain,
            z_mean=log(first.level / second.level),
            pull=(one.pull, two.pull),
            inertia=(one.inertia, two.inertia),
        )

    def published(self) -> dict[str, float]:
        """The paper's a, b and c, and the z0 and z1 of its threshold z(n) = z0 + n z1."""
        return {
            "a": self.gain * (self.level + 2 * self.step),
            "b": self.gain * -2 * self.step,
            "c": self.gain * (self.edge - self.step),
            "z0": self.gain * self.z0 - self.bias,
            "z1": self.gain * self.z1,
        }

    def threshold(self, samples: int, deviations: bool = True) -> float:
        z = self.z0 + samples * self.z1
        if not deviations:
            z -= self.z_mean + log((samples + self.inertia[0]) / (samples + self.inertia[1]))
        return self.gain * z - self.bias

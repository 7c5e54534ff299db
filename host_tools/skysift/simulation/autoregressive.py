"""Synthetic flights, by the exact discretisation of the paper's model."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from ..errors import SkysiftError
from ..models import ModelLike, gaussian
from ..models.physics import Process
from ..tracks import Floats as Floats

Row = tuple[str, float, float]


def draw(
    process: Process, tracks: int, samples: int, rng: np.random.Generator, noise: float = 0.0
) -> Floats:
    """Zero-mean deviations, one track a row, stationary from the first sample."""
    values = rng.standard_normal((tracks, samples))
    values[:, 0] *= sqrt(process.alpha)
    values[:, 1:] *= sqrt(process.innovation)
    if samples > 1000:
        from scipy.signal import lfilter

        values = lfilter([1], [1, -process.rho], values)
    for i in range(1, samples if samples <= 1000 else 0):
        values[:, i] += process.rho * values[:, i - 1]
    return values + rng.normal(0, noise, values.shape) if noise else values


def simulate(
    model: ModelLike = "paper",
    tracks: int = 10,
    samples: int = 60,
    *,
    seed: int = 0,
    only: str | None = None,
    mean: float = 15.0,
    noise: float | None = None,
    speed_step: float | None = None,
    dropout: float = 0.0,
) -> Iterator[Row]:
    """Rows of (track, t, speed): `tracks` of each class, named like `bird-1`.

    `noise` and `speed_step` default to the model's. `dropout` is the chance of losing a sample.
    """
    source = gaussian(model, "be simulated")
    if only not in (None, *source.classes):
        raise SkysiftError(f"no class {only!r}. Choose {' or '.join(source.classes)}.")
    noise = source.noise if noise is None else noise
    step = source.speed_step if speed_step is None else speed_step

    def rows() -> Iterator[Row]:
        for index, (label, process) in enumerate(
            zip(source.classes, source.processes(), strict=True)
        ):
            rng = np.random.default_rng([seed, index])
            for number in range(1, tracks + 1 if only in (None, label) else 0):
                speeds = mean + draw(process, 1, samples, rng, noise)[0]
                if step:
                    speeds = np.round(speeds / step) * step
                for i in np.flatnonzero(rng.random(samples) >= dropout).tolist():
                    yield f"{label}-{number}", round(i * source.period, 9), float(speeds[i])

    return rows()

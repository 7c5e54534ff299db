"""Monte Carlo: simulated flights through the firmware's own detector."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skynode.tracking import follower_for

from ..classification import engine
from ..errors import log
from ..models import Gaussian, Model, ModelLike, at_period, gaussian
from ..progress import counted
from ..simulation import Floats, draw
from ..tracks import as_track

_MEAN_SPEED = 15.0


@dataclass(frozen=True)
class Trials:
    model: Model
    flights: Gaussian  # How the two classes really fly.
    deviations: bool
    seed: int = 0

    @classmethod
    def of(
        cls, model: Model, flights: ModelLike | None, deviations: bool, seed: int = 0
    ) -> "Trials":
        if flights is None and not isinstance(model, Gaussian):
            log.warning(
                "a %s model does not say how its classes fly, so it is tried on Table I flights, "
                "for which it was not made. --flights changes that; evaluate scores real tracks",
                model.kind,
            )
            flights = "paper"
        truth = gaussian(model if flights is None else flights, "stand for the flights")
        return cls(model, at_period(truth, model.period), deviations, seed)

    def speeds(self, label: int, count: int, samples: int) -> Floats:
        rng, flights = np.random.default_rng([self.seed, label]), self.flights
        speeds = draw(flights.processes()[label], count, samples, rng, flights.noise)
        if step := flights.speed_step:
            offsets = rng.uniform(0, step, (count, 1))
            speeds = np.round((speeds + offsets) / step) * step - offsets
        return speeds if self.deviations else speeds + _MEAN_SPEED

    def margins(self, label: int, count: int, samples: int, every: bool = False) -> Floats:
        """Each trial's final margin or, with `every`, a row of its margins after each sample."""
        if not every:
            times = np.arange(samples) * self.model.period
            tracks = (as_track(times, speeds) for speeds in self.speeds(label, count, samples))
            records = engine.finals(self.model, tracks, deviations=self.deviations)[0]
            return np.array([record["margin"] for record in records])
        follower = follower_for(self.model.for_node(), 0.99, self.deviations, watch=False)
        found = [
            follower.margin(state)
            for speeds in counted(list(self.speeds(label, count, samples)), "Simulating")
            for _, state, _ in engine.feed(follower, speeds)
        ]
        return np.reshape(found, (count, -1))

    def stops(
        self, label: int, count: int, samples: int, confidence: float
    ) -> Iterator[tuple[int, float]]:
        """The samples taken and the margin, for each trial that reaches `confidence` in time."""
        follower = follower_for(self.model.for_node(), confidence, self.deviations)
        for speeds in self.speeds(label, count, samples):
            for n, state, news in engine.feed(follower, speeds):
                if news and (margin := follower.decision(state)) is not None:
                    yield n, margin
                    break

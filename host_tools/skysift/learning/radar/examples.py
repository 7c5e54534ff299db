"""Stretches of labelled tracks, as a radar detector sees them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...classification import engine
from ...errors import SkysiftError
from ...models import KnottedModel
from ...progress import counted
from ...simulation import flights as made_up
from ...simulation.radars import load_radar
from ...tracks import COURSE, TIME, Floats
from .. import cuts
from ..flights import Source
from . import variety

VARIED = "varied"  # For --radar: a different radar for every stretch.
SHORTEST, _LONGEST = 12.0, 120.0
WILD, AT_REST, STEADY, TURNING = -1, -2, -3, -4  # The sources of made-up examples.
CAUTION = 1.4  # Extra weight on birds without a course: one that passes a radial sensor "stops".
# Their weights, against a half for each class.
_MADE_UP = {WILD: 0.1, AT_REST: 0.02, STEADY: 0.26, TURNING: 0.09}
_REST_TARGET = 0.35  # A thing at rest may be a hovering drone, but mostly is not.
_CRUISES = 0.3  # The share of drone stretches cut down to steady flight, which is the hard case.
_HOVERING = 0.05
_LANDING = 0.12  # The share of birds that land. No measured one does, so a stop would mean a drone.


@dataclass(frozen=True)
class Examples:
    """The detector's looks at many stretches, and for each stretch where it is from."""

    looks: engine.Looks
    source: NDArray[np.int64]
    label: NDArray[np.int64]
    group: NDArray[np.int64]

    def weights(self, chosen: Any) -> Floats:
        """For each stretch: half for each class, shared equally between its sources."""
        weights = np.zeros(len(self.source))
        for label in (0, 1):
            own = chosen & (self.label == label) & (self.source >= 0)
            sources = np.unique(self.source[own])
            for source in sources:
                rows = own & (self.source == source)
                weights[rows] = 0.5 / len(sources) / rows.sum()
        return weights

    def weights_to_fit(self, chosen: Any) -> Floats:
        """The same, with a share for each kind of made-up example."""
        weights = self.weights(chosen)
        for source, share in _MADE_UP.items():
            weights[self.source == source] = share / max(1, np.sum(self.source == source))
        return weights

    def has_sources_to_spare(self) -> bool:
        """Whether a whole file of either class can be held out."""
        real = self.source >= 0
        return all(len(np.unique(self.source[real & (self.label == n)])) >= 3 for n in (0, 1))

    def targets(self) -> Floats:
        return np.where(self.source == AT_REST, _REST_TARGET, self.label)

    def ages(self) -> Floats:
        """For each look, how many steps its stretch has taken."""
        track = self.looks.track
        return np.arange(1.0, len(track) + 1) - np.searchsorted(track, track)


def even_over_time(band: Any, label: Any, weights: Floats) -> Floats:
    """Factors that give the classes the same shares in every `band` of a track's age."""
    cell = band * 2 + label
    mass = np.bincount(cell, weights, cell.max() // 2 * 2 + 2).reshape(-1, 2)
    fair = mass.sum(axis=1, keepdims=True) * mass.sum(axis=0) / mass.sum()
    return (fair / np.maximum(mass, fair / 4 + 1e-12)).ravel()[cell]


def _drawn(
    tracks: list[Floats], count: int, rng: np.random.Generator, min_speed: float | None, again: bool
) -> Iterator[tuple[int, Floats, float]]:
    """A small source is drawn from `again` if each stretch will be seen by another radar."""
    drawn = list(cuts.stretches(tracks, SHORTEST, count, rng, min_speed, _LONGEST))
    return islice(cycle(drawn), count) if again else iter(drawn)


def looked_at(
    blank: KnottedModel,
    sources: Sequence[Source],
    radars: Sequence[str],
    widened: bool,
    group: str,
    min_speed: float | None,
    seed: int,
    count: int,
    stride: int = 1,
) -> tuple[Any, ...]:
    """The fields of `Examples`, from the detector that `blank` names.

    With `radars` the tracks are true flights, and each stretch is seen by one of them.
    """
    rng = np.random.default_rng(seed)
    known = [None if name == VARIED else load_radar(name) for name in radars]
    origins: list[tuple[int, int, int]] = []

    def seen(flight: Floats, anyhow: bool = False) -> Floats:
        if not (known or anyhow):
            return flight
        radar = (known and known[rng.integers(len(known))]) or variety.varied_radar(rng)
        if radar.tracker == "radial":  # A flight soon passes such a sensor.
            flight = flight[flight[:, TIME] < flight[0, TIME] + rng.uniform(20, 60)]
        track = radar.watch(flight, rng)[rng.choice((0, 4)) :]
        return variety.varied_bearing(track, rng) if widened else track

    def stretches() -> Iterator[Floats]:
        for index, source in enumerate(counted(sources, "Cutting")):
            groups = cuts.group_numbers(list(source.tracks), group)
            tracks = list(source.tracks.values())
            before = len(origins)
            for number, flight, _ in _drawn(tracks, count, rng, min_speed, bool(known)):
                if widened and source.label and rng.random() < _CRUISES:
                    flight = variety.longest_cruise(flight, SHORTEST)
                if widened and (known or rng.random() < 0.3):
                    flight = variety.varied_flight(flight, source.label, rng)
                if widened and known and not source.label and rng.random() < _LANDING:
                    flight = variety.with_landing(flight, rng)
                track = seen(flight)
                if widened and len(track) > 12 and source.label and rng.random() < _HOVERING:
                    track = variety.with_hover(track[: rng.integers(12, len(track))], rng)
                if widened and not known and rng.random() < 0.1:
                    track = track.copy()
                    track[:, COURSE] = np.nan
                origins.append((index, source.label, groups[number]))
                yield track
            if len(origins) == before:
                raise SkysiftError(
                    f"{source.name}: no track lasts {SHORTEST:g} s. Give longer tracks, a lower "
                    "--min-speed, or --method auto."
                )
        for i in range(3 * count // 2 if widened else 0):
            seconds = rng.uniform(15, 90)
            if i % 8:
                wild = variety.wild_track(seconds, rng)
                yield seen(wild, True) if i % 8 > 2 else wild[:: rng.integers(3, 7)]
            else:
                yield seen(made_up.thing_at_rest(np.arange(0, seconds, 0.25), rng), True)
            origins.append((WILD if i % 8 else AT_REST, 0, i))
        for i in range(count if widened else 0):
            steady = made_up.autopilot(np.arange(0, rng.uniform(20, _LONGEST), 0.25), rng)
            yield seen(steady, True) if i % 6 else steady[:: rng.integers(1, 12)]
            origins.append((STEADY, 1, i))
        for i in range(2 * count if widened else 0):
            turning = variety.turning_track(rng.uniform(20, _LONGEST), rng)
            yield seen(turning, True) if i % 6 else turning[:: rng.integers(1, 12)]
            origins.append((TURNING, 1, i))

    looks = engine.looks(blank, stretches(), stride)
    return looks, *np.array(origins).T


def folds(examples: Examples, whole_sources: bool, count: int = 3) -> NDArray[np.int64]:
    """Which fold holds each stretch out. Made-up ones are never held out."""
    if whole_sources:
        return np.maximum(examples.source, -1)
    fold = np.full(len(examples.source), -1)
    for label in (0, 1):
        rows = np.flatnonzero((examples.label == label) & (examples.source >= 0))
        keys = examples.source[rows] * (examples.group.max() + 1) + examples.group[rows]
        groups = np.unique(keys, return_inverse=True)[1]
        fold[rows] = groups % count if groups.max() else np.arange(len(rows)) % count
    return fold

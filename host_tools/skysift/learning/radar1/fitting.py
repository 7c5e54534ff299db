"""From labelled tracks to a radar model: gather examples, fit, and place the knots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skynode.detectors.motion import FEATURES, FLYING
from skynode.detectors.radar import KNOTS

from ...classification import engine
from ...errors import SkysiftError
from ...models import RadarModel
from ...progress import counted
from ...simulation import flights as made_up
from ...simulation.radars import load_radar
from ...tracks import COURSE, TIME, Floats
from .. import cuts
from ..flights import Source
from ..radar import variety
from . import network as sums_network
from .network import Network

VARIED = "varied"  # For --radar: a different radar for every stretch.
STRETCHES_A_SOURCE = 5000
BLANK = RadarModel(
    knots=[round(256 * knot) for knot in KNOTS],
    envelope=([0] * FEATURES, [255] * FEATURES),
    offset=0,
    units=[[0] * (FEATURES + 2)],
)
WILD, AT_REST, STEADY = -1, -2, -3  # The sources of made-up examples.
_MADE_UP = {WILD: 0.08, AT_REST: 0.005, STEADY: 0.08}  # Weights, against a half for each class.
_REST_TARGET = 0.35  # A thing at rest may be a hovering drone, but mostly is not.
_CRUISES = 0.3  # The share of drone stretches cut down to steady flight, which is the hard case.
_HOVERING = 0.05
_CAUTION = 1.4  # Extra weight on birds without a course: one that passes a radial sensor "stops".
_COURSE_SHARE = FEATURES - 1
_LEEWAY = 10
_PULLS = 1e-3, 1e-2, 1e-1
_AGE, _SIXTEEN_STEPS, _THIRTY_STEPS = 1, 768, 881  # The feature that counts steps, as a log.
SHORTEST, _LONGEST = 12.0, 120.0

# What the knots are placed for, on tracks that the network has not seen.
_FALSE_ALARMS = 0.06  # Birds called drones, at most.
_SURE_BUT_WRONG = 0.015, 0.007  # Of the birds, and of the drones, for which it is the worst fault.
_EVER_WRONG = 0.003, 0.01  # Birds that are ever decided drones, and drones birds.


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

    def fit(self, chosen: Any, start: Network | None, pull: float, seed: int) -> Network:
        weights = self.weights(chosen)
        for source, share in _MADE_UP.items():
            weights[self.source == source] = share / max(1, np.sum(self.source == source))
        track = self.looks.track
        targets = np.where(self.source == AT_REST, _REST_TARGET, self.label)
        # Every stretch counts alike however long it is, so that length does not give a class away.
        spread = (weights / np.maximum(np.bincount(track, minlength=len(weights)), 1))[track]
        spread = spread * _even_over_time(self.looks.features[:, _AGE], self.label[track], spread)
        unsteered = self.looks.features[:, _COURSE_SHARE] == 0
        spread[unsteered & (self.label[track] == 0)] *= _CAUTION
        return sums_network.fit(self.looks.features, targets[track], spread, start, pull, seed)


def _even_over_time(age: NDArray[np.int16], label: Any, weights: Floats) -> Floats:
    """Factors that give the classes the same shares at every age of a track."""
    cell = age // 64 * 2 + label
    mass = np.bincount(cell, weights, cell.max() // 2 * 2 + 2).reshape(-1, 2)
    fair = mass.sum(axis=1, keepdims=True) * mass.sum(axis=0) / mass.sum()
    return (fair / np.maximum(mass, fair / 4 + 1e-12)).ravel()[cell]


def gather(
    sources: Sequence[Source],
    radars: Sequence[str],
    widened: bool,
    group: str,
    min_speed: float | None,
    seed: int,
    count: int = STRETCHES_A_SOURCE,
) -> Examples:
    """With `radars` the tracks are true flights, and each stretch is seen by one of them."""
    rng = np.random.default_rng(seed)
    known = [None if name == VARIED else load_radar(name) for name in radars]
    origins: list[tuple[int, int, int]] = []

    def seen(flight: Floats, anyhow: bool = False) -> Floats:
        if not (known or anyhow):
            return flight
        radar = (known and known[rng.integers(len(known))]) or variety.varied_radar(rng)
        if radar.tracker == "radial":  # A flight soon passes such a sensor.
            flight = flight[flight[:, TIME] < flight[0, TIME] + rng.uniform(20, 60)]
        return radar.watch(flight, rng)[rng.choice((0, 4)) :]

    def stretches() -> Iterator[Floats]:
        for index, source in enumerate(counted(sources, "Cutting")):
            groups = cuts.group_numbers(list(source.tracks), group)
            tracks = list(source.tracks.values())
            before = len(origins)
            for number, flight, _ in cuts.stretches(
                tracks, SHORTEST, count, rng, min_speed, _LONGEST
            ):
                if widened and source.label and rng.random() < _CRUISES:
                    flight = variety.longest_cruise(flight, SHORTEST)
                if widened and (known or rng.random() < 0.3):
                    flight = variety.varied_flight(flight, source.label, rng)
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
        for i in range(count if widened else 0):
            seconds = rng.uniform(15, 90)
            if i % 4:
                wild = variety.wild_track(seconds, rng)
                yield seen(wild, True) if i % 4 > 1 else wild[:: rng.integers(3, 7)]
            else:
                yield seen(made_up.thing_at_rest(np.arange(0, seconds, 0.25), rng), True)
            origins.append((WILD if i % 4 else AT_REST, 0, i))
        for i in range(count // 2 if widened else 0):
            steady = made_up.autopilot(np.arange(0, rng.uniform(20, _LONGEST), 0.25), rng)
            yield seen(steady, True) if i % 4 else steady[:: rng.integers(1, 12)]
            origins.append((STEADY, 1, i))

    looks = engine.looks(BLANK, stretches(), stride=2)
    return Examples(looks, *np.array(origins).T)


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


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    """The value that `share` of the weight lies above."""
    if not weights.sum():
        return 0.0
    order = np.argsort(-values)
    at = np.searchsorted(np.cumsum(weights[order]), share * weights.sum())
    return float(values[order[min(at, len(order) - 1)]])


def _peaks(examples: Examples, evidence: Floats) -> Floats:
    """For each stretch, the most that it shows while it could be decided."""
    flying, peaks = examples.looks.stage == FLYING, np.full(len(examples.source), -1e4)
    np.maximum.at(peaks, examples.looks.track[flying], evidence[flying])
    return peaks


def place_knots(examples: Examples, evidence: Floats, chosen: Any, leeway: int = 1) -> list[int]:
    """From held-out `evidence` for each look. A knot is never surer than the network itself.

    `leeway` multiplies the share of birds that may lie beyond the knots of class 2.
    """
    looks, weights = examples.looks, examples.weights(chosen)
    grown = looks.features[:, _AGE] >= _SIXTEEN_STEPS
    each = (weights / np.maximum(np.bincount(looks.track, grown, len(weights)), 1))[looks.track]
    birds = each * grown * (examples.label[looks.track] == 0)
    middle = float(np.clip(_quantile(evidence, birds, _FALSE_ALARMS), 0, 256))
    sides = []
    for label, sign in ((0, 1), (1, -1)):
        wrongness, own = sign * evidence, examples.label == label
        slack = 1 if label else leeway
        sure = _quantile(wrongness, each * own[looks.track], _SURE_BUT_WRONG[label] * slack)
        sure = max(sure, 256 * KNOTS[4] + sign * middle)
        decided = _quantile(_peaks(examples, wrongness), weights * own, _EVER_WRONG[label] * slack)
        decided = max(decided, 256 * KNOTS[5], sure + 128)
        sides.append([sign * round(value) for value in (sure, decided, decided + 1800)])
    return [*sides[1][::-1], round(middle), *sides[0]]


def model_keys(examples: Examples, network: Network, knots: list[int]) -> dict[str, Any]:
    features = examples.looks.features
    keys = network.rounded(features[::7].mean(axis=0))
    return keys | {"knots": knots, "envelope": sums_network.envelope(features)}


def held_out(
    examples: Examples, fold: Any, start: Network | None, pull: float, seed: int
) -> tuple[Floats, dict[int, Network]]:
    """The evidence at each look from a network that has not seen its fold, and those networks."""
    evidence, networks = np.zeros(len(examples.looks.track)), {}
    for held in counted(np.unique(fold[fold >= 0]).tolist(), "Fitting"):
        networks[held] = examples.fit(fold != held, start, pull, seed)
        rows = (fold == held)[examples.looks.track]
        evidence[rows] = networks[held].evidence(examples.looks.features[rows])
    return evidence, networks


def fit(examples: Examples, start: RadarModel | None, seed: int) -> tuple[dict[str, Any], Floats]:
    """The keys of a model, and each stretch's held-out margin at about 30 s, or NaN.

    From a `start`, the held-out tracks choose how far the weights may move away from it.
    """
    real, looks = examples.source >= 0, examples.looks
    sources = [len(np.unique(examples.source[real & (examples.label == n)])) for n in (0, 1)]
    fold, first = folds(examples, min(sources) >= 3), Network.of(start) if start else None
    young = np.flatnonzero(looks.features[:, _AGE] <= _THIRTY_STEPS)
    last = young[np.diff(looks.track[young], append=-1) != 0]
    weights, signs = examples.weights(real)[looks.track[last]], 1 - 2 * examples.label
    if not all(weights[signs[looks.track[last]] == sign].sum() for sign in (1, -1)):
        raise SkysiftError("no track of one class ever changes its speed. Check the speed column.")
    trials = {
        pull: held_out(examples, fold, first, pull, seed)[0]
        for pull in (_PULLS if first else (sums_network.DECAY,))
    }
    pull = min(
        trials,
        key=lambda p: weights @ np.logaddexp(0, signs[looks.track[last]] * trials[p][last] / 512),
    )
    knots = place_knots(examples, trials[pull], real)
    if start:  # A few of a user's "birds" may be drones, and must not silence every alert.
        lenient = place_knots(examples, trials[pull], real, _LEEWAY)
        knots[4:] = np.maximum(np.minimum(knots, start.knots), lenient)[4:].tolist()
    keys = model_keys(examples, examples.fit(real, first, pull, seed), knots)
    peaks, drones = _peaks(examples, trials[pull]), examples.weights(real) * examples.label
    keys["drone_peaks"] = [
        round(_quantile(peaks, drones, s)) for s in np.linspace(0.999, 0.001, 21)
    ]
    if start:
        low, high = zip(keys["envelope"], start.envelope, strict=True)
        keys["envelope"] = np.min(low, axis=0).tolist(), np.max(high, axis=0).tolist()
    margins = np.full(len(real), np.nan)
    margins[looks.track[last]] = np.interp(trials[pull][last], knots, KNOTS)
    return keys, margins

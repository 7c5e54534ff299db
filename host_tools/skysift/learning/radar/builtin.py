"""make radar: build the default model, and one more with each source of flights left out.

Usage: python -m skysift.learning.radar.builtin SHARED FOLDER. The networks see only flights through
simulated radars. The real radar's tracks serve to place the two thresholds.
"""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skynode.detectors.knots import KNOTS

from ...classification import engine
from ...files.tracks import read_file
from ...models import Radar2Model, revised, save_model
from ...simulation.measured import MeasuredRadar, sightings
from ...simulation.radars import Radar, load_radar
from ...tracks import Floats
from .. import cuts, flights
from ..flights import Source
from . import fitting, network, training
from .examples import VARIED, Examples
from .knots import Scorer, place_knots

# The peaks of a source's one-minute tracks: with a real radar's errors, and by a Kalman tracker.
Birds = tuple[Floats, Floats]
ABOUT = (
    "Fitted to onboard GPS and inertial records seen through simulated radars. Its thresholds are "
    "placed with the errors and the unlabelled tracks of two real radars in the ICMCIS 2020 "
    "drone-tracking challenge. Flights: Nagy, Akos, Biro and Vicsek (2010); Flack, Guilford and "
    "Biro (2014); Kranstauber and Weinzierl; Roy et al.; Otsuka et al. (2025); cpforager; "
    "Rodrigues et al. (2021); AMOVFLY; Keipour, Mousaei and Scherer (2021); Bronz et al. (2020); "
    "ICMCIS (2020); VTO Labs; and published DJI, ArduPilot, PX4 and EdgeTX logs. "
    "See docs/credits.md."
)
_STRETCHES_A_SOURCE, _MINUTES_A_SOURCE = 5000, 6000
# False warnings in a bird-hour, for sources that are left out: in their mean, and at the worst.
_ALERTS_AN_HOUR, _SUSPECTS_AN_HOUR = 0.12, 3.0
_STEADIEST_ALERTS_AN_HOUR = 0.4
_OTHERS_SUSPECTED = 0.07  # Of the real tracks that are no known drone, at most.


def _peaks(weights: network.Weights, tracks: list[Floats]) -> Floats:
    """Each track's highest evidence, by the firmware: the blank model's knots change nothing."""
    model = revised(fitting.BLANK, **network.rounded(weights))
    return np.array([256 * (outcome.peak or 0) for outcome in engine.outcomes(model, tracks)])


def _passed(sources: Sequence[Floats], an_hour: float) -> float:
    """The evidence that one-minute tracks pass so many times an hour, in the mean of sources."""
    shares = np.concatenate([np.full(len(peaks), 1 / len(peaks)) for peaks in sources])
    peaks, level = np.hstack(sources), 1 - an_hour / 60
    return float(np.quantile(peaks, level, weights=shares, method="inverted_cdf"))


def _model(
    weights: network.Weights, knots: list[int], birds: list[Birds], others: list[Floats]
) -> Radar2Model:
    """`birds` are from sources that their network has not seen."""
    measured, kalman = zip(*birds, strict=True)
    steadiest = max(_passed(source, _STEADIEST_ALERTS_AN_HOUR) for source in birds)
    alert = round(
        max(_passed(measured, _ALERTS_AN_HOUR), _passed(kalman, _ALERTS_AN_HOUR), steadiest)
    )
    suspect = _passed(measured, _SUSPECTS_AN_HOUR)
    suspect = max(suspect, np.quantile(_peaks(weights, others), 1 - _OTHERS_SUSPECTED))
    knots = [*knots[:4], min(knots[4], alert - 128), alert, alert + 1800]
    margin = round(float(np.interp(suspect, knots, KNOTS)), 2)
    keys = network.rounded(weights) | {"knots": knots, "suspect": margin}
    return revised(fitting.BLANK, name="radar", about=ABOUT, **keys)


def _minutes(
    source: Source, radar: Radar | MeasuredRadar, rng: np.random.Generator
) -> list[Floats]:
    pieces = cuts.pieces([*source.tracks.values()], 60, _MINUTES_A_SOURCE, rng, 2, radar)
    return [track for _, track in pieces]


def _trained(examples: Examples, left_out: int) -> network.Weights:
    return training.train(examples, examples.source != left_out, 0)


def build(shared: Path) -> dict[str, Radar2Model]:
    """By the name of the source that each leaves out. `radar` leaves out none."""
    files: Any = {name: sorted(shared.glob(f"flights/{name}_*.csv")) for name in ("bird", "drone")}
    sources = flights.load(files, None, 1)
    group, count = flights.DEFAULT_GROUP, len(sources)
    examples = fitting.gather(sources, [VARIED], True, group, 2, 0, _STRETCHES_A_SOURCE)
    with ProcessPoolExecutor(2) as pool:
        networks = list(pool.map(partial(_trained, examples), range(count + 1)))

    measured = MeasuredRadar(sightings(shared / "radar/real_drones.csv"))
    rng = np.random.default_rng(0)
    others = list(read_file(shared / "radar/real_others.csv").values())
    evidence, birds = np.zeros(len(examples.looks.track)), {}
    for i, source in enumerate(sources):
        evidence += network.evidence(networks[i], examples, examples.source == i)
        if not source.label:
            birds[i] = (
                _peaks(networks[i], _minutes(source, measured, rng)),
                _peaks(networks[i], _minutes(source, load_radar("doppler"), rng)),
            )

    models = {}
    for i, name in enumerate([*(Path(source.name).stem for source in sources), "radar"]):
        placed_on = (examples.source >= 0) & (examples.source != i)
        knots = place_knots(examples, evidence, placed_on, highest_middle=np.inf)
        models[name] = _model(networks[i], knots, [birds[j] for j in birds if j != i], others)
    peaks = Scorer(examples).keys(evidence, None)["drone_peaks"]
    return models | {"radar": revised(models["radar"], drone_peaks=peaks)}


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    for name, model in build(Path(sys.argv[1])).items():
        save_model(model, folder / f"{name}.json")

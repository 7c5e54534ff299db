"""Place a model's alert threshold for a wanted rate of false alerts, from unlabelled tracks."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log as ln
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from skynode.detectors.radar import KNOTS

from ...classification import engine
from ...errors import SkysiftError, log
from ...files.options import ReadOptions
from ...files.tracks import read_file
from ...models import Model, ModelLike, RadarModel, load_model, revised
from ...progress import counted
from ...tracks import TIME, Floats
from .. import cuts
from .matching import on_one_clock

_ASSURANCE = 0.95
_LONGEST_LULL = 3600.0  # Seconds without a track, beyond which the radar was surely off.
_MIDDLE = len(KNOTS) // 2


@dataclass(frozen=True)
class Calibration:
    model: Model
    summary: dict[str, Any]  # What `skysift calibrate --json` prints.


def _stricter(model: Model, amount: float) -> Model:
    """A radar model keeps its labels, and needs more evidence to be as sure of class 2."""
    if not isinstance(model, RadarModel):
        return revised(model, bias=model.bias - 20 * amount)
    knots, middle = model.knots, model.knots[_MIDDLE]
    upper = [middle + min(round((k - middle) * 2**amount), 90_000 + i) for i, k in enumerate(knots)]
    return revised(model, knots=knots[: _MIDDLE + 1] + upper[_MIDDLE + 1 :])


def _alerts(model: Model, tracks: list[Floats], confidence: float) -> int:
    return sum(outcome.alerted for outcome in engine.outcomes(model, tracks, confidence))


def _hours(tracks: dict[str, Floats], name: str) -> float:
    if not on_one_clock(tracks):
        log.warning(
            "%s: every track's time starts again, so the hours watched are taken to be the sum "
            "of the tracks. --hours changes that",
            name,
        )
        return sum(map(cuts.seconds_watched, tracks.values())) / 3600
    steps = np.diff(np.sort(np.concatenate([track[:, TIME] for track in tracks.values()])))
    return max(1.0, float(steps[steps < _LONGEST_LULL].sum())) / 3600


def _drones_found(model: Model, drones: list[Floats], confidence: float) -> float | None:
    if drones:
        return _alerts(model, drones, confidence) / len(drones)
    if not isinstance(model, RadarModel) or not model.drone_peaks:
        return None
    needed = np.interp(2 * ln(confidence / (1 - confidence)) - model.total_bias, KNOTS, model.knots)
    return float(np.interp(needed, model.drone_peaks, np.linspace(1, 0, len(model.drone_peaks))))


def calibrate(
    recordings: Sequence[str | Path],
    model: ModelLike = "radar",
    *,
    per_day: float = 1.0,
    confidence: float = 0.99,
    hours: float | None = None,
    drones: Sequence[str | Path] = (),
    options: ReadOptions | None = None,
) -> Calibration:
    """Every alert in `recordings` counts as false. Each trial is run by the firmware's own code."""
    if not isinstance(per_day, int | float) or not per_day > 0 or not recordings:
        raise SkysiftError("give at least one recording, and a per_day above 0.")
    loaded = load_model(model)
    recordings, drones = ([x] if isinstance(x, str | Path) else x for x in (recordings, drones))
    files = {str(path): read_file(path, options, loaded.period) for path in recordings}
    hours = hours or sum(_hours(tracks, name) for name, tracks in files.items())
    tracks = [track for file in files.values() for track in file.values()]
    flown = [t for path in drones for t in read_file(path, options, loaded.period).values()]

    def most_a_day(alerts: Any) -> Any:
        return gammaincinv(alerts + 1, _ASSURANCE) * 24 / hours

    allowed = int(np.sum(most_a_day(np.arange(len(tracks) + 1)) <= per_day)) - 1
    # A recording that can promise nothing is no ground for being less strict.
    low, high = (-0.4 if allowed >= 0 and isinstance(loaded, RadarModel) else 0.0), 5.0
    if _alerts(_stricter(loaded, low), tracks, confidence) <= max(allowed, 0):
        high = low
    for _ in counted(range(10 if high > low else 0), "Searching"):
        middle = (low + high) / 2
        quiet = _alerts(_stricter(loaded, middle), tracks, confidence) <= max(allowed, 0)
        low, high = (low, middle) if quiet else (middle, high)
    tuned = _stricter(loaded, high)
    before, after = (_alerts(each, tracks, confidence) for each in (loaded, tuned))
    return Calibration(
        tuned,
        {
            "hours": hours,
            "tracks": len(tracks),
            "wanted_per_day": per_day,
            "alerts_before": before,
            "alerts_after": after,
            "per_day_before": before * 24 / hours,
            "per_day_after": after * 24 / hours,
            "at_most_per_day": float(most_a_day(after)),
            "promised": bool(most_a_day(after) <= per_day),
            "hours_needed": float(most_a_day(0) * hours / per_day),
            "drones_found_before": _drones_found(loaded, flown, confidence),
            "drones_found_after": _drones_found(tuned, flown, confidence),
        },
    )

"""Score a model on labelled tracks, through the firmware's own code."""

from dataclasses import dataclass
from math import log, sqrt
from typing import Any

import numpy as np
from scipy.special import expit

from skynode.tracking.follower import Follower

from ..errors import SkysiftError
from ..files.options import ReadOptions
from ..models import Model, ModelLike, load_model
from ..simulation import Floats
from . import flights
from .flights import Labelled, Pieces, Source

PIECES_A_SOURCE = 3000
_BINS = (0, 0.002, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5)


@dataclass(frozen=True)
class Evaluation:
    model: Model
    summary: dict[str, Any]  # What `skysift evaluate --json` prints.
    pieces: Pieces
    margins: Floats
    waits: tuple[list[float], list[float]]  # Seconds to each first decision, by true class.


def evaluate(
    model: ModelLike,
    labelled: Labelled,
    *,
    seconds: float | None = None,
    confidence: float = 0.99,
    group: str = flights.DEFAULT_GROUP,
    min_speed: float | None = None,
    noise: float = 0.0,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> Evaluation:
    """Score whole tracks, and pieces of `seconds`: by default 30 samples, if tracks allow."""
    loaded = load_model(model)
    if not any(labelled.values()) or set(labelled) - set(loaded.classes):
        one, two = loaded.classes
        raise SkysiftError(
            f"give files for this model's classes: --class {one} FILE, --class {two} FILE."
        )
    ordered = {name: labelled.get(name, ()) for name in loaded.classes}
    sources = flights.load(ordered, options, loaded.period)
    period, form, rng = loaded.period, loaded.for_node(), np.random.default_rng(seed)
    length = max(2, round(seconds / period) if seconds else flights.usual_length(sources, period))
    pieces = flights.cut(sources, period, length, PIECES_A_SOURCE, group, min_speed)
    margins = flights.margins(form, pieces.with_noise(noise, rng).speeds)

    files, waits = [], ([], [])  # type: list[dict[str, Any]], tuple[list[float], list[float]]
    follower = Follower(form, confidence)
    loaded.warn_if_unreachable(confidence)
    for index, source in enumerate(sources):
        own = pieces.source == index
        whole, seconds_waited = whole_tracks(follower, source, noise, rng)
        waits[source.label].extend(seconds_waited)
        files.append(
            {
                "file": source.name,
                "class": loaded.classes[source.label],
                "pieces": int(own.sum()),
                "called_class_2": float(np.mean(margins[own] > 0)),
                "interval": interval(
                    margins[own] > 0, pieces.group[own], whole["hours"] * 3600 / (length * period)
                ),
                **whole,
            }
        )
    summary: dict[str, Any] = {"model": form["id"], "seconds": length * period, "files": files}
    for label, key in enumerate(("false_alarm_rate", "detection_rate")):
        rates = [f["called_class_2"] for f in files if f["class"] == loaded.classes[label]]
        summary[key] = float(np.mean(rates)) if rates else None
    birds = [f for f in files if f["class"] == loaded.classes[0]]
    hours = sum(f["hours"] for f in birds)
    summary["false_alerts_per_hour"] = sum(f["alerts"] for f in birds) / hours if hours else None
    summary |= confident(margins, pieces) | {"reliability": reliability(margins, pieces)}
    if len(set(pieces.label)) == 2:
        false_alarms, detections = roc(margins, pieces)
        summary["auc"] = float(np.trapezoid(detections, false_alarms))
        grid = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
        summary["roc"] = list(
            zip(grid, np.interp(grid, false_alarms, detections).tolist(), strict=True)
        )
    return Evaluation(loaded, summary, pieces, margins, waits)


def whole_tracks(
    follower: Follower, source: Source, noise: float, rng: np.random.Generator
) -> tuple[dict[str, Any], list[float]]:
    """What a node would announce. An alert is a record that decides for class 2."""
    period = follower.period / 1000
    alerts = wrong_first = wrong_last = samples = 0
    waits = []
    for series in flights.resample(source.tracks.values(), period):
        samples += int(np.isfinite(series).sum())
        first = True
        for n, state, news in flights.feed(follower, series + rng.normal(0, noise, len(series))):
            margin = follower.decision(state) if news else None
            if margin is not None:
                alerts += margin > 0
                if first:
                    waits.append((n - 1) * period)
                    wrong_first += (margin > 0) != source.label
                first = False
        margin = follower.margin(state)
        wrong_last += abs(margin) >= follower.threshold and (margin > 0) != source.label
    return {
        "tracks": len(source.tracks),
        "hours": samples * period / 3600,
        "decided": len(waits),
        "median_seconds_to_decide": float(np.median(waits)) if waits else None,
        "first_decision_wrong": wrong_first,
        "ends_decided_wrong": wrong_last,
        "alerts": alerts,
    }, waits


def interval(hits: Any, groups: Any, separate_pieces: float) -> tuple[float, float]:
    """A 95% Wilson interval. Pieces overlap and share flights, so they count for fewer."""
    rate, n = float(np.mean(hits)), max(1.0, min(separate_pieces, len(hits)))
    count = len(np.unique(groups))
    variance = np.sum(np.bincount(groups, hits - rate) ** 2) / len(hits) ** 2
    if count > 1 and variance > 0:
        n = min(n, rate * (1 - rate) / (variance * count / (count - 1)))
    z2 = 1.96**2 / n
    middle, half = rate + z2 / 2, sqrt(z2 * rate * (1 - rate) + z2**2 / 4)
    return max(0.0, (middle - half) / (1 + z2)), min(1.0, (middle + half) / (1 + z2))


def confident(margins: Floats, pieces: Pieces) -> dict[str, float | None]:
    """The share of pieces that claim p_error ≤ 5%, and the share of those that are wrong."""
    sure, weights = np.abs(margins) >= 2 * log(19), pieces.weights()
    wrong = ((margins > 0) != pieces.label)[sure]
    return {
        "confident": float(np.average(sure, weights=weights)),
        "confident_wrong": float(np.average(wrong, weights=weights[sure])) if sure.any() else None,
    }


def reliability(margins: Floats, pieces: Pieces) -> list[dict[str, float]]:
    claimed, wrong = expit(-np.abs(margins) / 2), (margins > 0) != pieces.label
    bins, weights = np.digitize(claimed, _BINS[1:-1]), pieces.weights()
    return [
        {
            "claimed": float(np.average(claimed[rows], weights=weights[rows])),
            "observed": float(np.average(wrong[rows], weights=weights[rows])),
            "pieces": int(rows.sum()),
        }
        for rows in (bins == index for index in np.unique(bins))
    ]


def roc(margins: Floats, pieces: Pieces) -> tuple[Floats, Floats]:
    """False-alarm and detection rates as the threshold falls. Equal margins fall together."""
    rank, weights = np.unique(-margins, return_inverse=True)[1], 2 * pieces.weights()
    false_alarms, detections = (
        np.r_[0, np.bincount(rank, weights * (pieces.label == label)).cumsum()] for label in (0, 1)
    )
    return false_alarms, detections

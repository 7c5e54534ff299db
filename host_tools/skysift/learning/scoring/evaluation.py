"""Score a model on labelled tracks, through the firmware's own code."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import log, sqrt
from typing import Any

import numpy as np
from scipy.special import expit, gammaincinv

from skynode.tracking.verdict import Judge

from ...classification import engine
from ...errors import SkysiftError
from ...files.options import ReadOptions
from ...models import KnottedModel, Model, ModelLike, load_model
from ...progress import counted
from ...simulation.radars import Radar, load_radar
from ...tracks import TIME, Floats
from .. import cuts, flights
from ..flights import Labelled, Origin, Pieces, Source
from .levels import Told

PIECES_A_SOURCE = 3000
_BINS = (0, 0.002, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5)


@dataclass(frozen=True)
class Evaluation:
    model: Model
    summary: dict[str, Any]  # What `skysift evaluate --json` prints.
    pieces: Pieces
    margins: Floats
    waits: tuple[list[float], list[float]]  # Seconds to each first decision, by true class.
    told: tuple[Told, ...] = ()  # Of whole tracks, by true class.
    sources: Sequence[Source] = ()  # Those tracks, as the model saw them.
    rows: list[dict[str, Any]] = field(default_factory=list)  # One for each of `margins`.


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
    radar: str | None = None,
) -> Evaluation:
    """Score whole tracks, and pieces of `seconds`: by default 30 periods, if tracks allow.

    With `radar`, the files are true flights, and a simulated radar reports them.
    """
    loaded, labelled = load_model(model), flights.checked(labelled)
    if not any(labelled.values()) or set(labelled) - set(loaded.classes):
        one, two = loaded.classes
        raise SkysiftError(
            f"give files for this model's classes: --class {one} FILE, --class {two} FILE."
        )
    seer, rng = radar and load_radar(radar), np.random.default_rng(seed)
    ordered = {name: labelled.get(name, ()) for name in loaded.classes}
    flown = flights.load(ordered, options, loaded.period)
    sources = flights.seen_by(flown, seer, rng) if seer else flown
    period, form = loaded.period, loaded.for_node()
    length = max(2, round(seconds / period) if seconds else flights.usual_length(sources, period))
    if isinstance(loaded, KnottedModel):
        pieces, margins, origins = _score_stretches(
            loaded, flown, length, group, min_speed, noise, seer or None, rng
        )
    else:
        pieces, origins = flights.cut_with_origins(
            sources, period, length, PIECES_A_SOURCE, group, min_speed
        )
        margins = flights.margins(form, pieces.with_noise(noise, rng).speeds)

    files, waits = [], ([], [])  # type: list[dict[str, Any]], tuple[list[float], list[float]]
    told: tuple[list[Told], list[Told]] = [], []
    seen: list[Source] = []
    loaded.warn_if_unreachable(confidence)
    for index, source in enumerate(counted(sources, "Whole tracks")):
        own = pieces.source == index
        noisy = {name: flights.with_noise(t, noise, rng) for name, t in source.tracks.items()}
        seen.append(replace(source, tracks=noisy))
        found = engine.outcomes(loaded, noisy.values(), confidence)
        whole, seconds_waited, levels = _tally(source, period, found)
        told[source.label].append(levels)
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
    birds, drones = map(Told.together, told)
    summary |= _levels(birds, drones)
    summary |= confident(margins, pieces) | {"reliability": reliability(margins, pieces)}
    if len(set(pieces.label)) == 2:
        false_alarms, detections = roc(margins, pieces)
        summary["auc"] = float(np.trapezoid(detections, false_alarms))
        grid = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
        summary["roc"] = list(
            zip(grid, np.interp(grid, false_alarms, detections).tolist(), strict=True)
        )
    rows = _rows(loaded, sources, pieces, margins, origins)
    return Evaluation(loaded, summary, pieces, margins, waits, (birds, drones), seen, rows)


def _rows(
    model: Model, sources: list[Source], pieces: Pieces, margins: Floats, origins: list[Origin]
) -> list[dict[str, Any]]:
    """`class` is what a piece truly is, and `label` is what the model calls it."""
    return [
        {
            "file": sources[index].name,
            "track": track,
            "class": model.classes[sources[index].label],
            "t": start,
            "margin": margin,
            "label": model.classes[1 if margin > 0 else 0],
        }
        for index, (track, start), margin in zip(
            pieces.source.tolist(), origins, margins.tolist(), strict=True
        )
    ]


def _score_stretches(
    model: Model,
    sources: list[Source],
    seconds: int,
    group: str,
    min_speed: float | None,
    noise: float,
    radar: Radar | None,
    rng: np.random.Generator,
) -> tuple[Pieces, Floats, list[Origin]]:
    numbers: list[tuple[int, int, int]] = []  # Each piece's class, source and group.
    origins: list[Origin] = []

    def tracks() -> Iterator[Floats]:
        for index, source in enumerate(counted(sources, "Cutting")):
            names, flown = list(source.tracks), list(source.tracks.values())
            groups, before = cuts.group_numbers(names, group), len(origins)
            for number, piece in cuts.pieces(
                flown, seconds, PIECES_A_SOURCE, rng, min_speed, radar
            ):
                numbers.append((source.label, index, groups[number]))
                origins.append((names[number], float(piece[0, TIME])))
                yield flights.with_noise(piece, noise, rng)
            if len(origins) == before:
                raise SkysiftError(
                    f"{source.name}: no track gives {seconds} s. Give a shorter --seconds, "
                    "a lower --min-speed, or longer tracks."
                )

    margins = np.array([outcome.margin for outcome in engine.outcomes(model, tracks())])
    return flights.unsampled(seconds, *np.array(numbers).T), margins, origins


def _levels(birds: Told, drones: Told) -> dict[str, Any]:
    facts, hours = drones.facts(), birds.hours
    summary = {key: facts[key] for key in ("median_seconds_to_alert", "median_seconds_to_suspect")}
    for level, share, false in (
        ("alerts", "alert_rate", birds.alerts),
        ("suspects", "suspect_rate", birds.suspects),
    ):
        summary[share] = facts[level] / facts["tracks"] if facts["tracks"] else None
        summary[f"false_{level}_per_hour"] = false / hours if hours else None
        summary[f"false_{level}_interval"] = rate_interval(false, hours) if hours else None
    return summary | {"hours_watched": hours}


def _tally(
    source: Source, period: float, found: list[engine.Outcome]
) -> tuple[dict[str, Any], list[float], Told]:
    """What a node would announce. A track alerts once, when it is first decided for class 2."""
    tracks = list(source.tracks.values())
    told = Told.of(tracks, found, period)
    decided = [(t, o.decisions[0]) for t, o in zip(tracks, found, strict=True) if o.decisions]
    waits = [float(track[at, TIME] - track[0, TIME]) for track, (at, _) in decided]
    facts = told.facts() | {
        "decided": len(waits),
        "median_seconds_to_decide": float(np.median(waits)) if waits else None,
        "first_decision_wrong": sum((first[1] > 0) != source.label for _, first in decided),
        "ends_decided_wrong": sum(o.decided and (o.margin > 0) != source.label for o in found),
    }
    return facts, waits, told


def whole_tracks(
    follower: Judge, source: Source, noise: float, rng: np.random.Generator
) -> tuple[dict[str, Any], list[float]]:
    """The same, from a follower that has been built already."""
    return _tally(
        source,
        follower.period / 1000,
        [
            engine.outcome(follower, flights.with_noise(track, noise, rng))
            for track in source.tracks.values()
        ],
    )[:2]


def rate_interval(events: int, hours: float) -> tuple[float, float]:
    """An exact 95% interval for a Poisson rate."""
    low = gammaincinv(events, 0.025) if events else 0.0
    return float(low / hours), float(gammaincinv(events + 1, 0.975) / hours)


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

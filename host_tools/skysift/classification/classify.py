"""A verdict for each track of a file or a table, or for one list of speeds."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import SkysiftError, log
from ..files.options import ReadOptions
from ..files.tracks import open_tracks
from ..models import Model, ModelLike, chosen_model, load_model
from ..tracks import BEARING, RANGE, SPEED, TIME, Floats, as_track
from . import finishing
from .batch import Batch, in_batches
from .told import Stage, Warnings
from .twin.lookout import Lookout

Record = dict[str, Any]
_WITNESSES = 5  # Tracks that show the rate of a file.
_LATEST = "range", "bearing", "height", "rcs_db"  # A track's columns, from RANGE on.
_WARNINGS = {
    "slow": "are sampled too slowly for the model, so they gather little or no evidence",
    "off_rate": "cannot be brought within a sixth of the model's period",
    "stuck": "end by repeating one speed, which is not counted as steadiness",
    "at_rest": "never fly anywhere, so the model leaves them undecided",
    "no_course": "have no course, and speed alone misses most drones",
    "unfamiliar": "are unlike anything that the model was fitted to, so they stay undecided",
}


def classify(
    tracks: Any,
    model: ModelLike | None = None,
    *,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str | None = None,
    options: ReadOptions | None = None,
) -> list[Record]:
    """The final record of each track.

    `tracks` is a path, an open file, a pandas or polars frame, or a dict of arrays.
    """
    loaded = chosen_model(model, deviations)
    with open_tracks(tracks, options, loaded.period, measures=True) as reading:
        named = iter(reading)
        if model is None and deviations:
            first = list(islice(named, _WITNESSES))
            loaded, named = _suited(loaded, [track for _, track in first]), chain(first, named)
        return _classify(loaded, named, confidence, deviations, runtime)


def classify_file(
    path: str | Path,
    model: ModelLike | None = None,
    *,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str | None = None,
    options: ReadOptions | None = None,
) -> list[Record]:
    """The final record of each track in a file. `-` is standard input."""
    return classify(
        path, model, deviations=deviations, confidence=confidence, runtime=runtime, options=options
    )


def classify_speeds(
    speeds: Sequence[float],
    model: ModelLike | None = None,
    *,
    times: Sequence[float] | None = None,
    courses: Sequence[float] | None = None,
    ranges: Sequence[float] | None = None,
    bearings: Sequence[float] | None = None,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str | None = None,
) -> Record:
    """The final record of one track, in m/s, seconds, metres and degrees.

    Without `times` it is at the model's period. A course, range or bearing that is not known is
    NaN or None. The default model finds more drones if it has the bearings.
    """
    loaded = chosen_model(model, deviations)
    try:
        count = len(speeds)
        columns = [
            np.arange(count) * loaded.period if times is None else _seconds(times),
            np.array(speeds, float),
        ]
        for given in (courses, ranges, bearings):
            columns.append(np.full(count, np.nan) if given is None else np.array(given, float))
    except (TypeError, ValueError):
        raise SkysiftError(
            "speeds, times, courses, ranges and bearings must be lists of numbers."
        ) from None
    if not count or any(column.shape != (count,) for column in columns):
        raise SkysiftError(
            "give at least one speed, and one time and course for each. "
            "The same goes for ranges and bearings."
        )
    track = as_track(*columns)
    if not (all(abs(track[:, SPEED]) <= 200) and all(abs(track[:, TIME]) < 1e15)):
        raise SkysiftError("speeds must be within ±200 m/s, and times finite.")
    if np.isinf(track).any():
        raise SkysiftError("courses, ranges and bearings must be finite, or NaN where not known.")
    if model is None and deviations:
        loaded = _suited(loaded, [track])
    return _classify(loaded, [("0", track)], confidence, deviations, runtime)[-1]


def _seconds(times: Sequence[float]) -> Floats:
    """numpy's dates and durations have units of their own."""
    given = np.asarray(times)
    if np.issubdtype(given.dtype, np.datetime64):
        given = given - np.datetime64(0, "s")
    if np.issubdtype(given.dtype, np.timedelta64):
        return np.array(given / np.timedelta64(1, "s"), float)
    return np.array(times, float)


def _suited(paper: Model, tracks: list[Floats]) -> Model:
    """The default for zero-mean speeds: the paper's model, unless they come too slowly for it."""
    steps = np.concatenate([np.diff(track[:, TIME]) for track in tracks])
    if not (steps > 0).any() or np.median(steps[steps > 0]) <= paper.period * 4 / 3:
        return paper
    log.info("the rows are too far apart for the model `paper`, so `field` judges them")
    return load_model("field")


def _told(told: Warnings, placed: list[Record]) -> Record:
    earlier = None if told.continues is None else placed[told.continues]["track"]
    more = {"doing": told.doing, "doing_for": told.doing_for, "rule": told.rule}
    more["continues"] = earlier
    facts = {"alerted": told.alerted, "suspected": told.suspected}
    return facts | {key: value for key, value in more.items() if value is not None}


def _facts(name: str, track: Floats) -> Record:
    last = zip(_LATEST, track[-1, RANGE:].tolist(), strict=False)
    return {"track": name} | {key: round(value, 2) for key, value in last if value == value}


def _classify(
    model: Model,
    tracks: Iterable[tuple[str, Floats]],
    confidence: float,
    deviations: bool,
    runtime: str | None,
) -> list[Record]:
    known: list[Record] = []
    placed: list[Record] = []  # Only these can stay or be joined, so only these need the table.
    lookout = Lookout() if finishing.has_twin(model, runtime) else None

    def noted() -> Iterator[Floats]:
        for name, track in tracks:
            known.append(_facts(name, track))
            yield track

    def staged(stage: Stage) -> Iterator[Batch]:
        for batch in in_batches(noted(), abreast=lookout is not None):
            has_place = np.isfinite(batch.rows[:, RANGE]) & np.isfinite(batch.rows[:, BEARING])
            if any(flags := batch.any(has_place).tolist()):
                some = batch if all(flags) else Batch(list(compress(batch.tracks, flags)))
                placed.extend(compress(known[-len(flags) :], flags))
                words = stage.add_batch(some)
                if lookout:
                    lookout.add(some, words)
            yield batch

    with Stage() as stage:
        records, counts = finishing.finals(model, staged(stage), confidence, deviations, runtime)
        scenes = lookout.to_play(stage.scenes()) if lookout else stage.scenes()
        told = stage.play(model, confidence, deviations, runtime, scenes)
        for number in chain.from_iterable(scenes):
            placed[number] |= _told(told[number], placed)
    model.warn_if_unreachable(confidence)
    for record in records:
        record |= known[int(record["track"])]
    if counts["repeated"]:
        log.warning("skipped %d rows that repeat a time in their track", counts["repeated"])
    if counts["gaps"]:
        log.warning("%d gaps in time: no step was counted across them", counts["gaps"])
    for warning, count in Counter(r["warning"] for r in records if "warning" in r).items():
        log.warning("%d of %d tracks %s", count, len(records), _WARNINGS[warning])
    return records

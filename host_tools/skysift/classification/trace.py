"""Why a track got its verdict: the margin at each step, and each warning that a node raises."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from skynode import SPEED_SCALE
from skynode.detectors.posterior import margin_for
from skynode.sensors.base import NO_BEARING, NO_COURSE, NO_MEASURE, NO_RANGE
from skynode.ticks import TICKS_MASK
from skynode.tracking.averager import SUSPECT
from skynode.tracking.table import GAP_MS, TIMEOUT_MS

from ..errors import SkysiftError
from ..files.options import ReadOptions
from ..files.tracks import TrackSource, open_tracks, source_name
from ..models import KnottedModel, Model, ModelLike, chosen_model
from ..tracks import BEARING, COURSE, HEIGHT, RANGE, RCS, SPEED, TIME, Floats, places_of, widened
from . import engine, kin, trace_table
from .classify import _WITNESSES, _suited

Row = dict[str, Any]
COLUMNS = (
    *("track", "t", "n", "margin", "node_margin", "speed", "course", "range", "bearing", "height"),
    *("suspect", "alert", "raised", "reason", "rule", "doing", "doing_for", "continues"),
    *("restart", "warning"),
)
_REPORTED = "t", "speed", "course", "range", "bearing", "height"  # A track's first columns.
_FARTHEST, _HIGHEST, _LARGEST = 9_999_999, 100_000, 360  # As a `text` line may give them.


class Raised(NamedTuple):
    """A warning, at the step at which a track first has it."""

    t: float
    margin: float
    alert: bool  # Otherwise the track is suspected.
    rule: str | None  # What raised it, if the model did not.
    earlier: str | None  # The lost track from which it was taken over, which may be itself.


@dataclass(frozen=True)
class Traced:
    """One track, and what it was judged by."""

    number: int  # Its place among the source's tracks, from 0.
    name: str
    track: Floats
    rows: list[Row]
    model: Model
    confidence: float

    def thresholds(self) -> tuple[float, float | None]:
        """The margins for an alert and for a suspect. Only a radar model has the second."""
        suspect = (self.model.suspect or SUSPECT) if isinstance(self.model, KnottedModel) else None
        return margin_for(self.confidence), suspect

    def warnings(self) -> list[Raised]:
        found = []
        for row in self.rows:
            if row["reason"]:
                earlier = (row["continues"] or self.name) if row["reason"] == "continued" else None
                margin = row["margin"] if row["node_margin"] is None else row["node_margin"]
                found.append(Raised(row["t"], margin, row["raised"], row["rule"], earlier))
        return found


def trace(
    tracks: TrackSource,
    model: ModelLike | None = None,
    *,
    only: str | int | Iterable[str | int] | None = None,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str | None = None,
    options: ReadOptions | None = None,
) -> list[Row]:
    """A row for each step of each track, or `only` of those that are named.

    `margin` is from all of the track so far, so its last is the one that `classify` gives.
    Warnings go by `node_margin`. That differs where a node would start afresh, for the reason
    in `restart`, or would take over the evidence of the lost track that this one `continues`.
    A row that raises a warning or takes one over has a `reason`, and `alert` is true in the row
    that raises an alert. The other keys are as in a node's records.
    """
    found = traced(tracks, model, only, deviations, confidence, runtime, options)
    return [row for each in found for row in each.rows]


def traced(
    source: TrackSource,
    model: ModelLike | None = None,
    only: str | int | Iterable[str | int] | None = None,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str | None = None,
    options: ReadOptions | None = None,
) -> list[Traced]:
    """The same, track by track."""
    engine.check_confidence(confidence)
    asked, loaded = None if only is None else as_names(only), chosen_model(model, deviations)
    every: list[str] = []
    first: list[Floats] = []
    kept: dict[int, Floats] = {}  # By number. A track that has a place may be another's past.
    with open_tracks(source, options, loaded.period, measures=True) as reading:
        for number, (name, track) in enumerate(reading):
            every.append(name)
            if number < _WITNESSES:
                first.append(track.copy())
            if asked is None or name in asked or _is_placed(track):
                kept[number] = track.copy()
    check_names(asked or (), every, source_name(source))
    if model is None and deviations:
        loaded = _suited(loaded, first)

    rows: dict[int, list[Row]] = {n: [] for n in kept if asked is None or every[n] in asked}
    job = {"model": loaded.for_node(), "confidence": confidence, "deviations": bool(deviations)}
    batches = partial(engine.scene_batches, job, _headed(kept, set(rows)))
    with engine.answers_of(trace_table, loaded, batches, runtime) as files:
        for line in engine.lines_of(files):
            number, sample, *values = json.loads(line)
            rows[number].append(_row(every, number, kept[number][sample], values))
    return [Traced(n, every[n], kept[n], own, loaded, confidence) for n, own in rows.items()]


def check_names(asked: Iterable[str], known: Sequence[str], source: str) -> None:
    if missing := sorted(set(asked) - set(known)):
        near = get_close_matches(missing[0], known, n=1)
        cure = f"Did you mean {near[0]!r}?" if near else f"Give a name such as {known[0]!r}."
        raise SkysiftError(f"{source}: no track is called {missing[0]!r}. {cure}")


def as_names(only: str | int | Iterable[str | int]) -> dict[str, None]:
    """In order, and as the reader spells them: as text, even where their column holds numbers."""
    given = [only] if isinstance(only, str) or not isinstance(only, Iterable) else only
    return dict.fromkeys(normalize("NFC", str(name).strip()) for name in given)


def _is_placed(track: Floats) -> bool:
    return bool(np.isfinite(places_of(track)).any())


def _scenes(tracks: dict[int, Floats]) -> list[list[int]]:
    """The numbers of the tracks that are played together, as `classify` plays them."""
    placed = [number for number, track in tracks.items() if _is_placed(track)]
    edges = [kin.edges(tracks[number], TIMEOUT_MS / 1000) for number in placed]
    shared = [[placed[i] for i in scene] for scene in kin.scenes(edges, GAP_MS / 1000)]
    return shared + [[number] for number in sorted(tracks.keys() - set(placed))]


def _headed(
    tracks: dict[int, Floats], wanted: set[int]
) -> Iterator[tuple[list[int], NDArray[np.int32]]]:
    """Each scene that has a wanted track, as `trace_table` reads it."""
    for scene in _scenes(tracks):
        if not wanted.isdisjoint(scene):
            samples = _samples([tracks[number] for number in scene])
            yield [len(scene), len(samples), *scene, *(n in wanted for n in scene)], samples


def _samples(scene: list[Floats]) -> NDArray[np.int32]:
    """In time order, and in the integers that a decoder gives the table."""

    def hundredths(values: Floats, unknown: int) -> Floats:
        return np.where(np.isnan(values), unknown, (values * 100).round())

    rows = np.concatenate([widened(track) for track in scene])
    ms = (rows[:, TIME] * 1000).round()
    reach = np.where(rows[:, RANGE] >= 0, np.minimum(rows[:, RANGE], _FARTHEST), np.nan)
    columns = (
        np.repeat(np.arange(len(scene)), [len(track) for track in scene]),
        ms % (TICKS_MASK + 1),
        (rows[:, SPEED].clip(-200, 200) * SPEED_SCALE).round(),
        hundredths(reach, NO_RANGE),
        hundredths(rows[:, BEARING] % 360, NO_BEARING),
        hundredths(rows[:, COURSE] % 360, NO_COURSE),
        hundredths(rows[:, HEIGHT].clip(-_HIGHEST, _HIGHEST), NO_MEASURE),
        hundredths(rows[:, RCS].clip(-_LARGEST, _LARGEST), NO_MEASURE),
    )
    return np.column_stack(columns)[np.argsort(ms, kind="stable")].astype(np.int32)


def _row(names: list[str], number: int, report: Floats, values: list[Any]) -> Row:
    """Every row has every key, with None for what is not known."""
    row: Row = dict.fromkeys(COLUMNS)
    row["track"] = names[number]
    row.update((key, v) for key, v in zip(_REPORTED, report.tolist(), strict=False) if v == v)
    row.update(zip(trace_table.FIELDS, values, strict=True))
    for key in ("margin", "node_margin"):
        if row[key] is not None:
            row[key] = float(f"{row[key]:.7g}")  # As a record spells it.
    if row["continues"] is not None:
        row["continues"] = names[row["continues"]]
    return row

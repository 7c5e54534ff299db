"""What a node would tell of stored tracks: by its model, by its rules, and across their breaks."""

import json
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from skynode import SPEED_SCALE
from skynode.ticks import TICKS_MASK
from skynode.tracking.table import GAP_MS

from ..models import Model
from ..settings.config import NodeConfig
from ..tracks import BEARING, COURSE, HEIGHT, RANGE, RCS, SPEED, TIME, Floats, widened
from . import engine, kin, replay_table
from .batch import Batch, in_batches
from .replay_table import SAMPLE_ZEROS, WIDTH

Words = NDArray[np.int32]
_FARTHEST, _HIGHEST, _LARGEST = 9_999_999, 100_000, 360  # As a `text` line may give them.


@dataclass(frozen=True)
class Warnings:
    """Of one track. Times are in seconds from its first report."""

    alerts: tuple[float, ...] = ()  # It has several if a node would take it for several targets.
    suspected_at: float | None = None
    rule: str | None = None  # What raised its highest warning, if the model did not.
    continues: int | None = None  # The number of the track that it was joined to.
    doing: str | None = None  # At its end.
    doing_for: int | None = None

    @property
    def alerted(self) -> bool:
        return bool(self.alerts)

    @property
    def suspected(self) -> bool:
        return self.suspected_at is not None


def _words(track: Floats) -> Words:
    track = widened(track)
    columns = (
        np.zeros(len(track)),
        (track[:, TIME] * 1000).round() % (TICKS_MASK + 1),
        track[:, SPEED].clip(-200, 200) * SPEED_SCALE,
        track[:, COURSE] % 360 * 100,
        np.where(track[:, RANGE] >= 0, np.minimum(track[:, RANGE], _FARTHEST) * 100, np.nan),
        track[:, BEARING] % 360 * 100,
        track[:, HEIGHT].clip(-_HIGHEST, _HIGHEST) * 100,
        track[:, RCS].clip(-_LARGEST, _LARGEST) * 100,
    )
    words = np.empty((len(track), WIDTH), np.int32)
    for at, (column, zero) in enumerate(zip(columns, SAMPLE_ZEROS, strict=True)):
        words[:, at] = np.fmax(column.round() + zero, 0)  # What is not known is 0.
    return words


class Stage:
    """Holds tracks on disk, and plays them to a node with these settings."""

    def __init__(self, node: NodeConfig | None = None) -> None:
        self._node = node or NodeConfig()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._offsets, self._starts = [0], list[float]()
        self._edges: list[tuple[Floats, Floats]] = []  # Of each batch.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, track: Floats) -> None:
        self.add_batch(Batch([track]))

    def add_batch(self, batch: Batch) -> Words:
        """Return its samples, as the table will be given them."""
        words = _words(batch.rows)
        self._file.write(words.tobytes())
        self._edges.append(kin.numbered_edges(batch, self._node.timeout, len(self._starts)))
        self._offsets += (self._offsets[-1] + (batch.lasts + 1) * words[0].nbytes).tolist()
        self._starts += batch.rows[batch.firsts, TIME].tolist()
        return words

    def scenes(self) -> list[list[int]]:
        """The numbers of the tracks, in groups that a node would never join to each other."""
        if not self._edges:
            return []
        starts, ends = map(np.concatenate, zip(*self._edges, strict=True))
        gap = self._node.path_settings().get("gap_ms", GAP_MS) / 1000
        return kin.scenes_of(starts, ends, len(self._starts), gap)

    def play(
        self,
        model: Model,
        confidence: float = 0.99,
        deviations: bool = False,
        runtime: str | None = None,
        scenes: list[list[int]] | None = None,
    ) -> list[Warnings]:
        """For each track, in the order in which they were added. `scenes` groups their numbers."""
        node, paths = self._node, self._node.path_settings()
        if scenes is None:
            scenes = self.scenes()
        if not scenes:
            return []
        job = {"model": model.for_node(), "confidence": confidence, "deviations": bool(deviations)}
        job |= {"timeout_ms": round(1000 * node.timeout), "paths": paths}
        job["alerts"] = node.alerts and node.alerts.for_node(node.position)
        found = [Warnings()] * len(self._starts)
        batches = partial(engine.scene_batches, job, map(self._headed, scenes))
        with engine.answers_of(replay_table, model, batches, runtime) as files:
            lines = engine.lines_of(files)
            for scene in scenes:
                for number, line in zip(scene, lines, strict=False):
                    found[number] = self._warnings(number, json.loads(line), scene)
        return found

    def _headed(self, scene: list[int]) -> tuple[list[int], Words]:
        """The scene as `replay_table` reads it."""
        samples = self._samples(scene)
        return [len(scene), len(samples)], samples

    def _samples(self, scene: list[int]) -> Words:
        """In time order."""
        parts, times = [], []
        for place, number in enumerate(scene):
            self._file.seek(self._offsets[number])
            data = self._file.read(self._offsets[number + 1] - self._offsets[number])
            words = np.frombuffer(data, np.int32).reshape(-1, WIDTH).copy()
            words[:, 0], ticks = place, words[:, 1]
            steps = np.diff(ticks, prepend=ticks[0]) & TICKS_MASK
            parts.append(words)
            times.append(round(1000 * self._starts[number]) + steps.cumsum(dtype=np.int64))
        return np.concatenate(parts)[np.argsort(np.concatenate(times), kind="stable")]

    def _warnings(self, number: int, told: dict[str, Any], scene: list[int]) -> Warnings:
        def seconds(ticks: int) -> float:
            return ((ticks - round(1000 * self._starts[number])) & TICKS_MASK) / 1000

        return Warnings(
            tuple(map(seconds, told.get("alerts", ()))),
            seconds(told["suspected"]) if "suspected" in told else None,
            told.get("rule"),
            scene[told["continues"]] if "continues" in told else None,
            told.get("doing"),
            told.get("doing_for"),
        )


def warnings(
    model: Model, tracks: Iterable[Floats], node: NodeConfig | None = None, confidence: float = 0.99
) -> list[Warnings]:
    """For each of some tracks that are on one clock."""
    with Stage(node) as stage:
        for batch in in_batches(tracks):
            stage.add_batch(batch)
        return stage.play(model, confidence)


def warnings_by_scene(
    model: Model, scenes: Iterable[Iterable[Floats]], node: NodeConfig | None = None
) -> list[list[Warnings]]:
    """Each scene has a node of its own, and `continues` counts from the first track of all."""
    numbers: list[list[int]] = []
    with Stage(node) as stage:
        count = 0
        for scene in scenes:
            numbers.append([])
            for track in scene:
                stage.add(track)
                numbers[-1].append(count)
                count += 1
        found = stage.play(model, scenes=[scene for scene in numbers if scene])
    return [[found[number] for number in scene] for scene in numbers]

"""Hand tracks to the firmware's own code, and collect its answers.

A large job goes to the MicroPython unix port, if there is one that can compile the firmware's
viper functions to machine code. It goes in batches, which run side by side.
The answers are the same.
"""

import io
import json
import os
import tempfile
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skynode import SPEED_SCALE
from skynode.detectors.motion import FEATURES
from skynode.detectors.sight import INPUTS
from skynode.sensors.base import NO_BEARING
from skynode.ticks import TICKS_MASK as TICKS_MASK
from skynode.tracking.verdict import COUNTERS, Judge

from ..desktop import runtimes
from ..errors import SkysiftError
from ..models import KnottedModel, Model, Radar2Model
from ..tracks import BEARING, COURSE, SPEED, TIME, Floats
from . import replay
from .unrolled import layer_source

_WORTH_A_PROCESS = 20_000  # Samples.
_BATCH = 250_000
_MOST_PROCESSES = 8


@dataclass(frozen=True)
class Outcome:
    margin: float
    decided: bool
    decisions: list[tuple[int, float]]  # The sample at which each was announced, and its margin.
    suspected_at: int | None = None  # The sample at which it was first suspected, or alerted.
    peak: float | None = None  # Its highest margin that was a ground for any warning.

    @property
    def alerted_at(self) -> int | None:
        return next((sample for sample, margin in self.decisions if margin > 0), None)

    @property
    def alerted(self) -> bool:
        return self.alerted_at is not None

    @property
    def suspected(self) -> bool:
        return self.suspected_at is not None


@dataclass(frozen=True)
class Looks:
    """What a radar detector sees at the steps of some tracks, one step a row."""

    track: NDArray[np.int32]
    sample: NDArray[np.int32]
    stage: NDArray[np.int8]
    features: NDArray[np.int16]

    def __getitem__(self, rows: Any) -> "Looks":
        return Looks(self.track[rows], self.sample[rows], self.stage[rows], self.features[rows])


def words_of(track: Floats) -> NDArray[np.int32]:
    """A row for each sample, as `replay` describes it."""
    words = np.zeros((len(track), replay.WIDTH), np.int32)
    words[:, 0] = (track[:, TIME] * 1000).round().astype(np.int64) & TICKS_MASK
    words[:, 1] = (track[:, SPEED].clip(-200, 200) * SPEED_SCALE).round() + replay.ZERO
    words[:, 2] = np.nan_to_num((track[:, COURSE] % 360 * 100).round() + 1)
    if track.shape[1] > BEARING:
        words[:, 3] = np.nan_to_num((track[:, BEARING] % 360 * 100).round() - NO_BEARING)
    return words


def _words(track: Floats) -> bytes:
    return np.int32(len(track)).tobytes() + words_of(track).tobytes()


def check_confidence(confidence: float) -> None:
    if not isinstance(confidence, int | float) or not 0.501 <= confidence <= 0.999999:
        raise SkysiftError("confidence must be from 0.501 to 0.999999.")


def has_room(size: int) -> bool:
    """Whether a batch with so many samples takes more."""
    return size < _BATCH


def scene_batches(
    job: dict[str, Any], scenes: Iterable[tuple[Sequence[int], NDArray[np.int32]]], root: Path
) -> Iterator[tuple[Path, int]]:
    """Write a folder with each batch of scenes. Yield it, and how many samples it holds.

    A scene is the numbers that head it, and its samples.
    """
    waiting = iter(scenes)
    for number, first in enumerate(waiting):
        folder, size = root / str(number), 0
        folder.mkdir()
        (folder / "job.json").write_text(json.dumps(job, ensure_ascii=False), encoding="utf-8")
        with (folder / "scenes.bin").open("wb") as file:
            for head, samples in chain([first], waiting):
                file.write(np.array(head, np.int32).tobytes() + samples.tobytes())
                size += len(samples)
                if not has_room(size):
                    break
        yield folder, size


def _batches(
    order: dict[str, Any], tracks: Iterable[Floats], root: Path
) -> Iterator[tuple[Path, int]]:
    """Write a folder for `replay` with each batch. Yield it, and how many samples it holds."""
    waiting, first = iter(tracks), 0
    while True:
        folder, size = root / str(first), 0
        folder.mkdir()
        text = json.dumps(order | {"first": first}, ensure_ascii=False)
        (folder / "job.json").write_text(text, encoding="utf-8")
        with (folder / "tracks.bin").open("wb") as file:
            while has_room(size) and (track := next(waiting, None)) is not None:
                file.write(_words(track))
                first, size = first + 1, size + len(track)
        yield folder, size
        if has_room(size):
            return


def _answers(
    job: str,
    model: Model,
    tracks: Iterable[Floats],
    confidence: float = 0.99,
    deviations: bool = False,
    runtime: str | None = None,
) -> AbstractContextManager[list[Path]]:
    check_confidence(confidence)
    order = {"job": job, "confidence": confidence, "deviations": bool(deviations)}
    order["model"] = model.for_node()
    return answers_of(replay, model, lambda root: _batches(order, tracks, root), runtime)


@contextmanager
def answers_of(
    script: ModuleType,
    model: Model,
    batches: Callable[[Path], Iterator[tuple[Path, int]]],
    runtime: str | None,
) -> Iterator[list[Path]]:
    """Run `script` on each folder that `batches` makes within a given one. Yield the answers."""
    if runtime not in (None, "cpython", "micropython"):
        raise SkysiftError(f"no runtime {runtime!r}. Choose cpython or micropython.")
    # A network's steps cost CPython far more.
    worth = _WORTH_A_PROCESS // (10 if isinstance(model, KnottedModel) else 1)
    answers, runs = [], []
    with tempfile.TemporaryDirectory(prefix="skysift") as name:
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_PROCESSES))
        try:
            for folder, size in batches(Path(name)):
                large = not runtime and size > worth
                if large and isinstance(model, Radar2Model):
                    (folder / "layer.py").write_text(layer_source(model), encoding="utf-8")
                if (large and runtimes.has_viper()) or runtime == "micropython":
                    source = Path(str(script.__file__))
                    runs.append(pool.submit(runtimes.run_from_source, source, folder))
                else:
                    script.main(str(folder))
                answers.append(folder / "answers.bin")
            for run in runs:
                run.result()
        finally:
            pool.shutdown(cancel_futures=True)
        yield answers


def lines_of(paths: list[Path]) -> Iterator[bytes]:
    return (line for path in paths for line in path.read_bytes().splitlines())


def finals(
    model: Model, tracks: Iterable[Floats], **settings: Any
) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """Each track's final record, with its number for a name, and the firmware's counters."""
    with _answers("finals", model, tracks, **settings) as paths:
        counts = (json.loads(path.with_name("counters.json").read_text()) for path in paths)
        totals = dict(zip(COUNTERS, map(sum, zip(*counts, strict=True)), strict=False))
        return list(
            map(json.loads, replay.records(lines_of(paths), model.for_node()["id"]))
        ), totals


def outcomes(model: Model, tracks: Iterable[Floats], confidence: float = 0.99) -> list[Outcome]:
    with _answers("decisions", model, tracks, confidence) as paths:
        return [Outcome(*json.loads(line)) for line in lines_of(paths)]


def outcome(follower: Judge, track: Floats) -> Outcome:
    """For one track and a follower that has been built already."""
    output = io.BytesIO()
    replay.Replay(follower, output).decisions(array("i", _words(track)[4:]), len(track))
    return Outcome(*json.loads(output.getvalue()))


def feed(follower: Judge, speeds: Floats) -> Iterator[tuple[int, Any, int]]:
    """Run one series through the firmware. Yield the periods passed, the state and its news."""
    state, period = follower.new_state(), follower.period
    for i, speed in enumerate((np.clip(speeds, -200, 200) * SPEED_SCALE).round().tolist()):
        missed = speed != speed
        yield (
            i + 1,
            state,
            0 if missed else follower.advance(state, i * period & TICKS_MASK, int(speed)),
        )


def looks(model: Model, tracks: Iterable[Floats], stride: int = 1) -> Looks:
    """Every `stride`th step. Any radar model of the same format gives the same."""
    width, parts = 3 + (INPUTS if isinstance(model, Radar2Model) else FEATURES), []
    seen = 0
    with _answers("features", model, tracks) as paths:
        for path in paths:
            rows = np.fromfile(path, np.int32).reshape(-1, width)
            rows, seen = rows[-seen % stride :: stride], seen + len(rows)
            track, sample, stage = rows[:, :3].T.copy()
            parts.append((track, sample, stage.astype("i1"), rows[:, 3:].astype("i2")))
    return Looks(*(np.concatenate(column) for column in zip(*parts, strict=True)))

"""Classify stored tracks with the firmware's own modules."""

import json
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from skynode import MAX_SPEED, SPEED_SCALE
from skynode.tracking.follower import COUNTERS

from ..errors import SkysiftError, log
from ..files.options import ReadOptions
from ..files.tracks import Row, read_tracks
from ..links.records import Record
from ..models import Model, ModelLike, load_model
from .replay import replay

TICKS_MASK = (1 << 30) - 1
_WARNINGS = {
    "slow": "are sampled too slowly for the model, so they gather little or no evidence",
    "off_rate": "cannot be brought within a sixth of the model's period",
    "stuck": "end by repeating one speed, which is not counted as steadiness",
}


def classify_file(
    path: str | Path,
    model: ModelLike = "field",
    *,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str = "cpython",
    options: ReadOptions | None = None,
) -> list[Record]:
    """The final record of each track in a file. `-` is standard input."""
    loaded = load_model(model)
    job = _job(loaded, confidence, deviations)
    return read_tracks(path, options, loaded.period, lambda rows: _classify(rows, job, runtime))


def classify_speeds(
    speeds: Sequence[float],
    model: ModelLike = "field",
    *,
    times: Sequence[float] | None = None,
    deviations: bool = False,
    confidence: float = 0.99,
    runtime: str = "cpython",
) -> Record:
    """The final record of one track, in m/s. Without `times` it is at the model's period."""
    loaded = load_model(model)
    if times is None:
        times = [i * loaded.period for i in range(len(speeds))]
    if len(times) != len(speeds) or not len(speeds):
        raise SkysiftError("give at least one speed, and one time for each.")
    rows = [("0", float(t), float(speed)) for t, speed in zip(times, speeds, strict=True)]
    if not all(abs(speed) * SPEED_SCALE <= MAX_SPEED and abs(t) < 1e15 for _, t, speed in rows):
        raise SkysiftError("speeds must be within ±200 m/s, and times finite.")
    return _classify(rows, _job(loaded, confidence, deviations), runtime)[-1]


def _job(model: Model, confidence: float, deviations: bool) -> dict[str, Any]:
    if not 0.501 <= confidence <= 0.999999:
        raise SkysiftError("confidence must be from 0.501 to 0.999999.")
    model.warn_if_unreachable(confidence)
    return {"model": model.for_node(), "confidence": confidence, "deviations": deviations}


def _classify(rows: Iterable[Row], job: dict[str, Any], runtime: str) -> list[Record]:
    numbers: dict[str, int] = {}

    def samples() -> Iterator[tuple[int, int, int]]:
        for track, t, speed in rows:
            number = numbers.setdefault(track, len(numbers))
            yield number, round(t * 1000) & TICKS_MASK, round(speed * SPEED_SCALE)

    lines = replay(job, samples()) if runtime == "cpython" else _elsewhere(runtime, job, samples())
    names = list(numbers)
    records = [json.loads(line) for line in lines[1:]]
    for record in records:
        record["track"] = names[int(record["track"])]

    counts = dict(zip(COUNTERS, json.loads(lines[0]), strict=False))
    if counts["repeated"]:
        log.warning("skipped %d rows that repeat a time in their track", counts["repeated"])
    if counts["gaps"]:
        log.warning("%d gaps in time: no step was counted across them", counts["gaps"])
    for warning, count in Counter(r["warning"] for r in records if "warning" in r).items():
        log.warning("%d of %d tracks %s", count, len(records), _WARNINGS[warning])
    return records


def _elsewhere(
    runtime: str, job: dict[str, Any], samples: Iterable[tuple[int, int, int]]
) -> list[str]:
    from .. import runtimes

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.txt"
        with path.open("w", encoding="utf-8") as file:
            file.write(json.dumps(job, ensure_ascii=False) + "\n")
            file.writelines(f"{track} {ticks} {speed}\n" for track, ticks, speed in samples)
        return runtimes.run(runtime, Path(__file__).with_name("replay.py"), Path(folder), str(path))

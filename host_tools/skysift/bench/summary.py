"""Turn the benchmark's raw numbers into a table."""

import json
from typing import Any

from .running import Results
from .workload import BAUD, RATE, TRACKS, sweeps, text_burst

_PAIRS = (
    ("Sums, one sample a call", "sums", "float_sums"),
    ("Sums, blocks of 64, a sample", "block_sums", "float_sums"),
    ("Line to decision, paper", "paper_line", "plain_line"),
    ("Line to decision, field", "field_line", "plain_line"),
    ("One record", "record", "plain_record"),
    ("Line to decision, against dense n=20", "paper_line", "dense"),
)
TITLES = ("", "µs", "baseline µs", "times faster", "bytes", "baseline bytes")


def comparisons(results: Results) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for title, ours, theirs in _PAIRS:
        (time, size), (their_time, their_size) = results["parts"][ours], results["parts"][theirs]
        times = f"{time:.4g}", f"{their_time:.4g}", f"{their_time / time:.1f}"
        rows.append((title, *times, f"{size:.0f}", f"{their_size:.0f}"))
    return rows


def latencies(stage: dict[str, Any]) -> list[float]:
    """Milliseconds from the last byte of each deciding line to the first byte of its record."""
    flights, found = sweeps(max(stage["bursts"], 24)), []
    for left_at, line in stage["decisions"]:
        record = json.loads(line)
        burst = record["n"] - 1
        size = len(text_burst(flights[burst][: int(record["track"])]))
        found.append((left_at - stage["sent"][burst]) / 1000 - size * 10_000 / BAUD)
    return found


def facts(results: Results, samples: int) -> list[str]:
    early, late = results["parts"]["state"]
    lines = [
        f"Heap after start-up: {results['heap']['heap']:,} bytes",
        f"A track's state: {early} bytes after 10 samples, {late} after {samples:,}",
    ]
    if not results["text"]["wired"]:
        return [*lines, "Lines were read from memory, and no load was run: TX is not wired to RX."]
    for name, stage in (("text", results["text"]), ("ti-mmwave", results["radar"])):
        lost = stage["bursts"] * TRACKS - stage["samples"] + stage["dropped"]
        lines.append(
            f"{name}, {TRACKS} tracks at {RATE} Hz: {stage['busy']:.1%} of the processor, "
            f"{lost} samples lost"
        )
    if waits := sorted(latencies(results["text"])):
        lines.append(
            f"Deciding byte to record: {waits[len(waits) // 2]:.1f} ms median, "
            f"{waits[-1]:.1f} ms at worst, over {len(waits)} decisions"
        )
    return lines

"""Turn the benchmark's raw numbers into a table."""

from typing import Any

from .running import Results
from .workload import CROWD, CROWD_SECONDS, RATE, TRACKS

_PAIRS = (
    ("Sums, one sample a call", "sums", "float_sums"),
    ("Sums, blocks of 64, a sample", "block_sums", "float_sums"),
    ("Line to decision, radar, reports at 20 Hz", "fast_line", "plain_fast"),
    ("Line to decision, radar, reports at 1 Hz", "slow_line", "plain_slow"),
    ("Line to decision, paper", "paper_line", "plain_line"),
    ("Line to decision, field", "field_line", "plain_line"),
    ("One record", "record", "plain_record"),
    ("Line to decision, against dense n=20", "paper_line", "dense"),
)
_LOADS = {"text": "text", "radar": "ti-mmwave", "paper": "text, paper model"}
TITLES = ("", "µs", "baseline µs", "times faster", "bytes", "baseline bytes")


def comparisons(results: Results) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for title, ours, theirs in _PAIRS:
        (time, size), (their_time, their_size) = results["parts"][ours], results["parts"][theirs]
        times = f"{time:.4g}", f"{their_time:.4g}", f"{their_time / time:.1f}"
        rows.append((title, *times, f"{size:.0f}", f"{their_size:.0f}"))
    return rows


def facts(results: Results, samples: int) -> list[str]:
    early, late = results["parts"]["state"]
    lines = [
        f"Heap after start-up: {results['heap']['heap']:,} bytes",
        f"A track's state: {early} bytes after 10 samples, {late} after {samples:,}",
    ]
    if library := results.get("library"):
        early, late = library["heaps"]
        lines += [
            f"The library's heap: {early:,} bytes after 10 samples, "
            f"{late:,} after {library['samples']:,}",
            f"The library's add: {library['add']:.3g} µs, against {library['float_sums']:.3g} µs "
            "for plain float sums",
        ]
    if not results["text"]["wired"]:
        return [*lines, "Lines were read from memory, and no load was run: TX is not wired to RX."]
    for name, stage in ((title, results[key]) for key, title in _LOADS.items()):
        lost = stage["bursts"] * TRACKS - stage["samples"] + stage["dropped"]
        lines.append(
            f"{name}, {TRACKS} tracks at {RATE} Hz: {stage['busy']:.1%} of the processor, "
            f"{lost} samples lost"
        )
    crowd = results["crowd"]
    lines.append(
        f"text, {CROWD} tracks at 1 Hz: {crowd['busy']:.1%} of the processor, "
        f"{CROWD * CROWD_SECONDS - crowd['samples'] + crowd['dropped']} samples lost"
    )
    middle, high, worst = latencies(results["latency"])
    return [
        *lines,
        f"Deciding byte to record: {middle:.1f} ms median, {high:.1f} at the 99th percentile, "
        f"{worst:.1f} at worst",
    ]


def latencies(stage: dict[str, Any]) -> list[float]:
    """The median, 99th percentile and worst, in ms."""
    return [wait / 1000 for wait in stage["waits"]]

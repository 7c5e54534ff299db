"""Save a live node's samples as a track file."""

import csv
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue

from skynode.ticks import ticks_diff

from ..errors import SkysiftError
from ..files.text import spreadsheet_safe
from ..links.records import Record
from ..links.serial_link import SerialLink
from .fleet import Fleet

_RENEW_SECONDS = 10  # A node stops sending samples 30 s after it was last asked.


class Tracks:
    """Gives each flight a name of its own, and a time that starts at zero and does not wrap."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.count = 0
        self._open: dict[tuple[int, str], tuple[str, int, int]] = {}  # Name, last tick, elapsed.

    def row(self, sample: Record) -> tuple[object, float, float]:
        key = sample["boot"], sample["track"]
        name, tick, elapsed = self._open.get(key, ("", 0, 0))
        step = ticks_diff(sample["ms"], tick)
        if not name or not 0 <= step <= 60_000:
            self.count += 1
            name, step, elapsed = f"{self.label}-{self.count}-{sample['track']}", 0, 0
        self._open[key] = name, sample["ms"], elapsed + step
        return spreadsheet_safe(name), (elapsed + step) / 1000, sample["speed"]

    def end(self, detection: Record) -> None:
        self._open.pop((detection["boot"], detection["track"]), None)


def record_samples(
    port: str,
    label: str,
    path: Path,
    seconds: float | None = None,
    only: Collection[str] = (),
    baud: int = 115200,
    timeout: float = 10,
) -> tuple[int, int]:
    """Record until `seconds` or Ctrl-C, each row as it comes. Return the samples and tracks."""
    if path.exists():
        raise SkysiftError(f"{path}: it exists, and a recording never overwrites. Change --output.")
    heard: Queue[Record] = Queue()
    fleet, tracks, rows = Fleet(), Tracks(label), 0
    with SerialLink(port, heard.put, baud) as link:
        result = link.ask({"cmd": "samples"}, timeout)
        if not result.get("ok"):
            raise SkysiftError(f"{result['node']}: {result.get('error')}.")
        start = asked = time.monotonic()
        with path.open("x", 1, "utf-8", newline="") as file, suppress(KeyboardInterrupt):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("track", "t", "speed"))
            while seconds is None or time.monotonic() < start + seconds:
                if time.monotonic() > asked + _RENEW_SECONDS:
                    asked = time.monotonic()
                    link.send({"cmd": "samples"})
                try:
                    record = heard.get(timeout=0.1)
                except Empty:
                    continue
                fleet.add(record)
                if record["type"] == "detection" and record["final"]:
                    tracks.end(record)
                elif record["type"] == "sample" and (not only or record["track"] in only):
                    writer.writerow(tracks.row(record))
                    rows += 1
    return rows, tracks.count

"""The one reader of track files. It streams, and sorts only if a track is out of order."""

import csv
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from math import asin, cos, hypot, radians, sin, sqrt
from pathlib import Path
from typing import IO, TypeVar

from ..errors import SkysiftError, log
from .cells import Ambiguous
from .layout import discover
from .options import ReadOptions
from .text import detect_encoding

MAX_LINE = 65536
MAX_TRACKS = 100_000
_MAX_SPEED = 200.0
_EARTH_RADIUS = 6371008.8

Row = tuple[str, float, float]  # Track, seconds, m/s.
_Reading = tuple[str, float, float, float]  # Track, seconds, and the one or two values.
T = TypeVar("T")


class _OutOfOrder(Exception):
    pass


def read_tracks(
    path: str | Path,
    options: ReadOptions | None,
    period: float | None,
    consume: Callable[[Iterator[Row]], T],
) -> T:
    """Give `consume` the file's rows, each track's in time order. It may be called twice.

    A file without times is taken to be sampled every `period` seconds.
    """
    options = options or ReadOptions()
    source = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            stream: IO[bytes] = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(open(path, "rb"))
            )
        except OSError as error:
            raise SkysiftError(f"{source}: {error.strerror}. Check the path.") from None
        if str(path) == "-" or not stream.seekable():
            spool = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, spool)
            stream = spool
            stream.seek(0)
        try:
            file = _File(stream, source, options, options.sample_period or period, stack)
            try:
                return consume(file.rows(file.readings()))
            except _OutOfOrder:
                return consume(file.rows(_sorted(file.readings())))
        except (UnicodeError, LookupError) as error:
            if isinstance(error, KeyError | IndexError):
                raise
            raise SkysiftError(
                f"{source}: not readable as text ({error}). Export it as CSV, or give --encoding."
            ) from None
        except csv.Error as error:
            raise SkysiftError(f"{source}: {error}. Look for an unclosed quote.") from None


def _sorted(readings: Iterable[_Reading]) -> Iterator[_Reading]:
    tracks: dict[str, list[_Reading]] = {}
    for reading in readings:
        tracks.setdefault(reading[0], []).append(reading)
    for track in tracks.values():
        yield from sorted(track, key=lambda reading: reading[1])


class _File:
    def __init__(
        self,
        stream: IO[bytes],
        source: str,
        options: ReadOptions,
        period: float | None,
        stack: ExitStack,
    ) -> None:
        self.stream, self.source, self.period = stream, source, period
        if stream.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b\x08\x08"):
            raise SkysiftError(f"{source}: this is a workbook or an archive. Export it as CSV.")
        stream.seek(0)
        encoding = options.encoding or detect_encoding(stream)
        if encoding == "cp1252" and not options.encoding:
            log.warning("%s: not UTF-8, so read as Windows-1252. --encoding changes that", source)
        self.text = io.TextIOWrapper(stream, encoding)
        self.advance: Callable[[], None] = lambda: None
        self.skipped: dict[str, list[int]] = {}
        self.layout = discover(list(islice(self._lines(), 250)), options, source)
        if self.layout.time is None:
            if period is None:
                raise SkysiftError(
                    f"{source}: no time column. Give --time-column or --sample-period."
                )
            if not options.sample_period:
                log.warning(
                    "%s: no times, so rows are taken to be %g s apart. "
                    "--sample-period changes that",
                    *(source, period),
                )
        if options.progress:
            self._show_progress(stack)

    def _show_progress(self, stack: ExitStack) -> None:
        from rich.console import Console
        from rich.progress import Progress

        bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
        task = bar.add_task("Reading", total=os.fstat(self.stream.fileno()).st_size)
        self.advance = lambda: bar.update(task, completed=self.stream.tell())

    def _lines(self) -> Iterator[str]:
        self.text.seek(0)
        readline, number = self.text.readline, 0
        while line := readline(MAX_LINE + 1):
            number += 1
            if len(line) > MAX_LINE:
                raise SkysiftError(
                    f"{self.source}, line {number}: over {MAX_LINE:,} characters. "
                    "A track file has one sample a line."
                )
            if not number & 0x3FFF:
                self.advance()
            yield line

    def _skip(self, reason: str, line: int) -> None:
        self.skipped.setdefault(reason, [0, line])[0] += 1

    def readings(self) -> Iterator[_Reading]:
        layout = self.layout
        self.skipped = {}
        lines = islice(self._lines(), layout.skip, None)
        reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=False)
        parse, parse_time, time_scale = layout.parse, layout.parse_time, layout.time_scale
        (first, first_scale), (second, second_scale) = layout.values[0], layout.values[-1]
        width, track_at, time_at, visible = layout.width, layout.track, layout.time, layout.visible
        counts: dict[str, int] = {}
        name, line = "0", layout.skip
        for row in reader:
            previous, line = line, layout.skip + reader.line_num
            try:
                if track_at is not None:
                    name = row[track_at].strip()
                if len(row) > width and "".join(row[width:]).strip() and row[0][:1] != "#":
                    raise Ambiguous(
                        f"{len(row)} cells under {width} titles. Quote any cell with "
                        f"{layout.delimiter!r} in it, or give --delimiter"
                    )
                if time_at is None:
                    if not "".join(row).strip():
                        continue
                    counts[name] = count = counts.get(name, -1) + 1
                    t = count * (self.period or 0)
                else:
                    t = parse_time(row[time_at]) * time_scale
                a = parse(row[first]) * first_scale
                b = a if first == second else parse(row[second]) * second_scale
                if not abs(t) + abs(a) + abs(b) < 1e15:
                    raise ValueError
            except (ValueError, IndexError):
                if line > previous + 1:
                    raise csv.Error(
                        f"the row at line {previous + 1} runs over several lines"
                    ) from None
                if "".join(row).strip():
                    self._skip("without a readable time and speed", line)
            except Ambiguous as error:
                raise SkysiftError(f"{self.source}, line {line}: {error}.") from None
            else:
                if not name:
                    self._skip("without a track name", line)
                elif visible is not None and "".join(row[visible : visible + 1]).lower() == "false":
                    self._skip("marked as not visible", line)
                else:
                    self.line = line
                    yield name, t, a, b

    def rows(self, readings: Iterator[_Reading]) -> Iterator[Row]:
        speed_from = self.layout.speed_from
        latest: dict[str, _Reading] = {}
        used = 0
        for reading in readings:
            name, t, speed, b = reading
            before = latest.get(name)
            if before is None and len(latest) == MAX_TRACKS:
                raise SkysiftError(
                    f"{self.source}: over {MAX_TRACKS:,} tracks. "
                    "Check --track-column, or split the file."
                )
            if before and t < before[1]:
                raise _OutOfOrder
            latest[name] = reading
            if speed_from == "velocity":
                speed = hypot(speed, b)
            elif speed_from != "speed":
                if before is None:
                    continue
                if t == before[1]:
                    latest[name] = before
                    self._skip("that repeat a time", self.line)
                    continue
                speed = _distance(before, reading, speed_from) / (t - before[1])
            if abs(speed) > _MAX_SPEED:
                self._skip("with a speed over 200 m/s", self.line)
                continue
            used += 1
            yield name, t, speed
        report = [f"{n} rows {why} (first at line {at})" for why, (n, at) in self.skipped.items()]
        if not used:
            raise SkysiftError(
                f"{self.source}: no usable rows{'; found ' if report else ''}{', '.join(report)}. "
                "Check the columns, their units and --time-format."
            )
        for entry in report:
            log.warning("%s: skipped %s", self.source, entry)


def _distance(start: _Reading, end: _Reading, speed_from: str) -> float:
    if speed_from == "position":
        return hypot(end[2] - start[2], end[3] - start[3])
    north, east = radians(end[2] - start[2]), radians(end[3] - start[3])
    chord = sin(north / 2) ** 2 + cos(radians(start[2])) * cos(radians(end[2])) * sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS * asin(sqrt(min(1.0, abs(chord))))

"""The one reader of track files. It holds one track in memory at a time."""

import csv
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..errors import SkysiftError, log
from ..tracks import SPEED, TIME, Floats
from . import columns
from .formats import as_table
from .motion import Motion
from .options import ReadOptions
from .sources import TrackSource as TrackSource
from .sources import is_source as is_source
from .sources import opened
from .sources import source_name as source_name
from .table import MAX_LINE as MAX_LINE
from .table import Table

MAX_TRACKS = 100_000
_LONG_SILENCE = 60.0

Row = tuple[str, float, float]  # Track, seconds, m/s.
T = TypeVar("T")


class Reading:
    """Iterate once, for each track's name and rows. At the end it says what it skipped."""

    def __init__(self, table: Table, motion: Motion, kind: str) -> None:
        self.table, self.motion, self.format = table, motion, kind

    def __iter__(self) -> Iterator[tuple[str, Floats]]:
        source, rows, clashes, resumed = self.table.source, 0, 0, 0
        for name, track in self.motion.tracks():
            times, speeds = track[:, TIME], track[:, SPEED]
            steps = times[1:] - times[:-1]
            rows += len(track)
            if np.count_nonzero(steps) < len(steps):
                clashes += int(np.count_nonzero((steps == 0) & (speeds[1:] != speeds[:-1])))
            numbered = name.isdigit() and self.table.layout.track
            if numbered and np.count_nonzero(steps > _LONG_SILENCE):
                resumed += bool(np.median(steps) < 6)
            yield name, track
        skipped = self.table.skipped.items()
        report = [f"{count} rows {why} (first at line {at})" for why, (count, at) in skipped]
        if not rows:
            raise SkysiftError(
                f"{source}: no usable rows{'; found ' if report else ''}{', '.join(report)}. "
                "Check the columns, their units and --time-format."
            )
        for entry in report:
            log.warning("%s: skipped %s", source, entry)
        fields = self.table.layout.fields
        for origin, count in self.motion.speed_from.items():
            if origin != "speed":
                titles = " and ".join(repr(fields[r].column.title) for r in columns.SOURCES[origin])
                log.info("%s: in %d tracks, speed is derived from %s", source, count, titles)
        if clashes > rows / 5:
            log.warning(
                "%s: %d rows repeat a time with another speed. Several targets may be merged: "
                "no track column tells them apart. Give --track-column, or a finer --time-column",
                *(source, clashes),
            )
        if resumed:
            log.warning(
                "%s: %d numbered tracks resume after over a minute. If the radar reuses its "
                "numbers, give --split-gap 60",
                *(source, resumed),
            )


@contextmanager
def open_tracks(
    path: TrackSource,
    options: ReadOptions | None = None,
    period: float | None = None,
    measures: bool = False,
) -> Iterator[Reading]:
    """`path` may also be `-` for standard input, an open file, a data frame or a dict of columns.

    A file without times is taken to be sampled every `period` s.
    With `measures`, the tracks of a file that has heights or sizes have two more columns.
    """
    if not isinstance(options, ReadOptions | None):
        raise SkysiftError("options must be a ReadOptions, such as ReadOptions(speed_unit='mph').")
    if options and options.north_axis not in (None, "x", "y"):
        raise SkysiftError("--north-axis takes x or y.")
    source = source_name(path)
    with ExitStack() as stack:
        stream, options = opened(path, options or ReadOptions(), stack)
        named = options.track_column, options.time_column, options.speed_column
        by_column = any((*named, options.latitude_column, options.longitude_column))
        stream, kind = as_table(stream, source, stack, by_column, by_gps=not options.sample_period)
        if not kind.endswith(("text", "xlsx")) and stream.read(6) == b"track,":
            options = replace(options, track_column=options.track_column or "track")
        stream.seek(0)
        try:
            table = Table(stream, source, options, measures)
            if table.layout.clock is None and not options.sample_period:
                _assume_period(source, period)
            table.load(stack, MAX_TRACKS)
        except (UnicodeError, LookupError) as error:
            if isinstance(error, KeyError | IndexError):
                raise
            raise SkysiftError(
                f"{source}: not readable as text ({error}). Export it as CSV, or give --encoding."
            ) from None
        except csv.Error as error:
            raise SkysiftError(f"{source}: {error}. Look for an unclosed quote.") from None
        yield Reading(table, Motion(table, options, options.sample_period or period), kind)


def _assume_period(source: str, period: float | None) -> None:
    if period is None:
        raise SkysiftError(f"{source}: no time column. Give --time-column or --sample-period.")
    log.warning(
        "%s: no times, so rows are taken to be %g s apart. "
        "--time-column or --sample-period changes that",
        *(source, period),
    )


def read_file(
    path: TrackSource,
    options: ReadOptions | None = None,
    period: float | None = None,
    measures: bool = False,
) -> dict[str, Floats]:
    with open_tracks(path, options, period, measures) as reading:
        return dict(reading)


def read_tracks(
    path: TrackSource,
    options: ReadOptions | None,
    period: float | None,
    consume: Callable[[Iterator[Row]], T],
) -> T:
    """Give `consume` the file's rows, track by track and in time order."""
    with open_tracks(path, options, period) as reading:
        return consume(
            (name, t, speed) for name, track in reading for t, speed in track[:, :2].tolist()
        )

"""Choose the latitude and longitude that are the target's own."""

import re

from ..errors import SkysiftError, log
from . import columns, owners
from .columns import Column
from .options import ReadOptions
from .sample import Sample

_AXIS = re.compile(r"latitude|longitude|long|lat|lon|lng")


def choose_coordinates(sample: Sample, options: ReadOptions) -> tuple[list[Column], list[Column]]:
    """The latitudes with the best claim, and their longitudes. A pair that moves comes first."""
    latitudes = _claims(sample, "latitude", options.latitude_column)
    longitudes = _claims(sample, "longitude", options.longitude_column)
    if options.latitude_column or options.longitude_column:
        return _chosen(latitudes, longitudes, sample, options)
    if not latitudes:
        fixes = [c for c in columns.candidates(sample.header, "fix") if not sample.numeric(c)]
        return fixes, fixes
    partners = {_owner(c): c for claim in reversed(longitudes) for c in reversed(claim)}
    for claim in latitudes:
        paired = [c for c in claim if _owner(c) in partners]
        moving = [c for c in paired if not stays(sample, c, partners[_owner(c)])]
        if claim is not latitudes[0]:  # The pilot's phone cannot stand in for a fix that is lost.
            moving = [c for c in moving if not owners.may_be_anothers(c.title, place=True)]
        if moving:
            _mention_plain_rival(moving[0], latitudes, sample)
            return moving, [partners[_owner(column)] for column in moving]
        if not paired and claim is latitudes[0]:
            break
    return latitudes[0], longitudes[0] if longitudes else []


def _mention_plain_rival(chosen: Column, latitudes: list[list[Column]], sample: Sample) -> None:
    """`vehicle_lat` comes before `lat`, although the vehicle may be what carries the radar."""
    if not owners.without_aircraft(chosen.title):
        return
    for rival in (column for claim in latitudes for column in claim):
        if not _owner(rival) and not stays(sample, rival):
            log.warning(
                "%s: column %r is taken for the target's, and not %r. "
                "--latitude-column changes that",
                *(sample.source, chosen.title, rival.title),
            )
            return


def stays(sample: Sample, *position: Column) -> bool:
    """A receiver says 0, 0 or NaN until it has a fix."""
    return sample.never_changes(*position, unknown="0.,-nNaA")


def _claims(sample: Sample, role: str, chosen: str | None) -> list[list[Column]]:
    if chosen:
        return [[columns.named(sample.header, role, chosen, sample.source)]]
    return columns.ranked(sample.header, role)


def _owner(column: Column) -> str:
    """What a latitude's title has in common with its longitude's."""
    return _AXIS.sub("", columns.key(column.title))


def _chosen(
    latitudes: list[list[Column]],
    longitudes: list[list[Column]],
    sample: Sample,
    options: ReadOptions,
) -> tuple[list[Column], list[Column]]:
    """Where a flag names only one of the two, the other is the column with a title like it."""
    if options.latitude_column and options.longitude_column:
        [[latitude]], [[longitude]] = latitudes, longitudes  # Each flag names one column.
        if latitude.index == longitude.index and sample.numeric(latitude):
            raise SkysiftError(
                f"{sample.source}: --latitude-column and --longitude-column name the same column."
            )
        return [latitude], [longitude]
    (named,), lacking = (
        (latitudes[0], "longitude") if options.latitude_column else (longitudes[0], "latitude")
    )
    titled = (Column(i, title.strip(), named.unit) for i, title in enumerate(sample.header))
    alike = [c for c in titled if c.index != named.index and _owner(c) == _owner(named) and c.title]
    if len(alike) != 1:
        raise SkysiftError(
            f"{sample.source}: it is not clear which {lacking} goes with column "
            f"{named.title or named.index + 1!r}. Give --{lacking}-column too."
        )
    return ([named], alike) if options.latitude_column else (alike, [named])

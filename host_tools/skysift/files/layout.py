"""From the first lines of a track file: which columns to read, and how to read each."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from ..errors import SkysiftError, log
from . import columns, owners
from .cells import NumberParser, Parser, is_number, number_parser
from .clocks import Clock, clock_of
from .columns import Column
from .coordinates import choose_coordinates, stays
from .header import find_header, split
from .options import ANGLE_UNITS, ReadOptions
from .sample import Sample, spread_rows

_IDENTITIES = ("icao24", "icao", "mmsi", "callsign", "flightid", "trackid", "targetid")


@dataclass
class Field:
    """A numeric column. `unit` is None until the title, a flag or the data gives it."""

    column: Column
    unit: str | None
    parse: Parser


@dataclass(frozen=True)
class Layout:
    delimiter: str
    skip: int  # Lines before the first row.
    width: int
    track: Column | None
    clock: Clock | None
    visible: Column | None
    fields: dict[str, Field]  # By role.
    sources: list[str]  # Where speed can come from, the best first.
    plain_numbers: bool  # `float` reads them. Only users' programs ask this.
    north_first: bool = False  # The titles are those of a log whose x is north.
    z_is_down: bool | None = None  # None without a z or vz.


def discover(
    lines: list[str],
    options: ReadOptions,
    source: str,
    measures: bool = False,
    later: Iterable[str] = (),
) -> Layout:
    """With `measures`, any height and cross-section are read too.

    `later` are some lines from the rest of the file.
    """
    delimiter, skip, header = find_header(lines, options, source)
    rows = [split(line, delimiter)[: len(header)] for line in lines[skip:] if line[:1] != "#"]
    sample = Sample(header, rows, source, spread_rows(later, delimiter))
    found, sources = _motion_columns(sample, options, skip)
    numbers = [cell for column in found.values() for cell in sample.cells(column)]
    clock = clock_of(sample, numbers, options)
    times = sample.cells(clock.column) if clock and clock.numeric else []
    vital = columns.SOURCES[sources[0]]
    # The speed's and the time's own decimal mark counts, whatever other columns use.
    own = [cell for role in vital for cell in sample.cells(found[role])] + times
    numbers = own if re.search(r"[.,]\d", " ".join(own)) else numbers + times
    parse, parse_spare = (number_parser(numbers, options.decimal) for _ in range(2))
    if clock and clock.numeric:
        clock.parse = parse

    track, course = _track_column(sample, options, clock, found)
    if options.course_column is None:
        courses = (c for role in ("course", "heading") for c in columns.candidates(header, role))
        course = course or next(courses, None)
    elif options.course_column != "none":
        course = columns.named(header, "course", options.course_column, source)
    if course and options.course_column != "none":
        pointing = not options.course_column and course in columns.candidates(header, "heading")
        found["heading" if pointing else "course"] = course
    fields = {}
    for role, column in found.items():
        flag = {"speed": options.speed_unit, "x": options.length_unit}.get(
            {"vx": "speed", "vy": "speed", "y": "x"}.get(role, role)
        )
        needed = role in vital or columns.UNITS[role] is ANGLE_UNITS
        if needed or not column.unit or columns.unit_named(column.unit, role):
            unit = columns.stated_unit(column, role, flag, source)
            fields[role] = Field(column, unit, parse if role in vital else parse_spare)
    for role, chosen in (("height", options.height_column), ("rcs", options.rcs_column)):
        if measures and (measure := _measure_column(header, role, chosen, source)):
            unit = columns.unit_named(measure.unit, role)
            # Brackets round a measure may mark an estimate, so they are not taken for a minus.
            parse_measure = NumberParser(numbers, options.decimal, accounting=False)
            fields[role] = Field(measure, unit, parse_measure)
    if "latitude" in found and found["latitude"] == found["longitude"]:
        for part, role in enumerate(columns.SOURCES["coordinates"]):
            fields[role].parse = _part_of_fix(part)
    taken = {column.index for column in found.values()}
    _mention_unused(header, taken, source, time=clock.column if clock else None, track=track)
    return Layout(
        delimiter=delimiter,
        skip=skip,
        width=len(header),
        track=track,
        clock=clock,
        visible=next(iter(columns.candidates(header, "visible")), None),
        fields=fields,
        sources=[name for name in sources if set(columns.SOURCES[name]) <= set(fields)],
        plain_numbers=options.decimal == "."
        or (options.decimal is None and "." in "".join(numbers)),
        north_first=owners.is_north_first(header),
        z_is_down=_z_is_down(sample),
    )


def _z_is_down(sample: Sample) -> bool | None:
    """A target flies above the origin, so a z that stays below zero must point down."""
    heights = [c for c in columns.candidates(sample.header, "z") if sample.numeric(c)]
    if not heights:
        return False if columns.candidates(sample.header, "vz") else None
    values = [number_parser([], None)(c) for c in sample.all_cells(heights[0]) if is_number(c)]
    return max(values) < 1 and min(values) < -5


def _measure_column(header: list[str], role: str, chosen: str | None, source: str) -> Column | None:
    """Unless it is chosen, only a title that is the role's own: a `gps_height` is another thing."""
    if chosen == "none":
        return None
    if chosen:
        found = [columns.named(header, role, chosen, source)]
    else:
        found = [
            c for c in columns.candidates(header, role) if columns.key(c.title).startswith(role)
        ]
    if len(found) > 1:
        log.warning("%s: several columns could be the %s. Give --%s-column", source, role, role)
    elif found and found[0].unit and not columns.unit_named(found[0].unit, role):
        units = " or ".join(columns.UNITS[role])
        log.warning("%s: column %r is not used: its unit is not %s", source, found[0].title, units)
    elif found:
        return found[0]
    return None


def _part_of_fix(part: int) -> Parser:
    return lambda cell: float(cell.replace(",", " ").split()[part])


def _motion_columns(
    sample: Sample, options: ReadOptions, skip: int
) -> tuple[dict[str, Column], list[str]]:
    """Every column that tells of motion, and the sources of speed among them."""
    header, source = sample.header, sample.source
    if options.speed_from not in (None, *columns.SOURCES):
        raise SkysiftError(f"--speed-from takes one of: {', '.join(columns.SOURCES)}.")
    chosen = options.speed_column or ("1" if header == [""] else None)
    claims = {r: columns.candidates(header, r) for roles in columns.SOURCES.values() for r in roles}
    if chosen:
        claims["speed"] = [columns.named(header, "speed", chosen, source)]
    claims["latitude"], claims["longitude"] = choose_coordinates(sample, options)
    present = [name for name, roles in columns.SOURCES.items() if all(claims[r] for r in roles)]
    if options.latitude_column or options.longitude_column:
        present = [name for name in present if name != "position" or options.speed_from == name]
    elif options.speed_from is None:
        present = _moving(present, claims, sample, trust_speed=bool(chosen))
    sources = [name for name in present if options.speed_from in (None, name)]
    if not sources:
        wanted = " and ".join(columns.SOURCES.get(options.speed_from or "", ("speed",)))
        cure = "Check --speed-from" if options.speed_from else "Give --speed-column"
        raise SkysiftError(f"{source}, line {skip}: no {wanted} column. {cure}.")
    for role in columns.SOURCES[sources[0]]:
        columns.only_one(claims[role], role, source)
    if "coordinates" in present and len({column.index for column in claims["latitude"]}) > 1:
        log.warning(
            "%s: several columns could be the latitude, and %r is used. "
            "--latitude-column changes that",
            *(source, claims["latitude"][0].title),
        )
    roles = [role for name in present for role in columns.SOURCES[name]] + ["range", "bearing"]
    found = {role: claims[role][0] for role in roles if claims[role]}
    return found, sources[:1] if chosen and sources[0] == "speed" else sources


def _moving(
    present: list[str], claims: dict[str, list[Column]], sample: Sample, trust_speed: bool
) -> list[str]:
    """Without any position that never changes, or speed that stays 0, if the file has more."""
    places = {
        name: [claims[role][0] for role in columns.SOURCES[name]]
        for name in present
        if name in ("position", "coordinates")
    }
    moving = [name for name in present if name not in places or not stays(sample, *places[name])]
    if any(name in places for name in moving) and not trust_speed:
        for name in [name for name in moving if _always_zero(name, claims, sample)]:
            moving.remove(name)
            log.warning(
                "%s: the %s stays 0 while the position moves, so it is passed over. "
                "--speed-from %s changes that",
                *(sample.source, name, name),
            )
    if present and not moving:
        log.warning(
            "%s: columns %r and %r never change, so every speed is 0. If others hold the "
            "target's position, give --latitude-column and --longitude-column",
            *(sample.source, *(column.title for column in places[present[0]])),
        )
    return moving or present


def _always_zero(name: str, claims: dict[str, list[Column]], sample: Sample) -> bool:
    if name not in ("speed", "velocity"):
        return False
    group = [claims[role][0] for role in columns.SOURCES[name]]
    first = {cell for column in group for cell in sample.cells(column)}
    return bool(first) and not "".join(first).strip("0.,") and sample.never_changes(*group)


def _track_column(
    sample: Sample, options: ReadOptions, clock: Clock | None, used: dict[str, Column]
) -> tuple[Column | None, Column | None]:
    """The column that names tracks, and any that is called `track` but holds a course."""
    header, source = sample.header, sample.source
    if options.track_column:
        return columns.named(header, "track", options.track_column, source), None
    course = None
    for claim in columns.ranked(header, "track"):
        column = columns.only_one(claim, "track", source)
        names = sample.cells(column)
        if _is_course(column, names, sample, clock):
            log.info("%s: column %r holds a course, not a name", source, column.title)
            course = column
        elif len(set(names)) == len(names) > 5 and column.title.lower() in ("id", "name"):
            raise SkysiftError(
                f"{source}: column {column.title!r} differs on every row. If it names tracks, "
                f"give --track-column {column.title}; if not, rename it."
            )
        elif names or not sample.rows:
            return column, course
    return _separator(sample, clock, used) if clock else None, course


def _is_course(column: Column, cells: list[str], sample: Sample, clock: Clock | None) -> bool:
    if not re.fullmatch(r"(track|trk)\W*(deg\w*)?\W*", column.title.lower()):
        return False
    if not cells or not all(is_number(c) and 0 <= number_parser([], None)(c) <= 360 for c in cells):
        return False
    if column.unit or any(columns.key(title) in _IDENTITIES for title in sample.header):
        return True
    values = [number_parser([], None)(cell) for cell in cells]
    if len({value for value in values if not value.is_integer()}) > 5:
        return True
    # Whole degrees: one target at a time, whose "name" creeps up and down.
    times = sample.cells(clock.column) if clock else []
    changes = [b - a for a, b in pairwise(values) if a != b]
    if len(set(values)) < 4 or len(set(times)) != len(values) or len(sample.header) < 4:
        return False
    in_turn = 2 * changes.count(1) > len(changes) and 3 * len(set(values)) <= 2 * len(values)
    if in_turn or columns.candidates(sample.header, "course"):
        return False
    small = sum(abs(change) <= 10 for change in changes)
    return min(changes) < 0 < max(changes) and small > max(0.8 * len(changes), len(values) / 5)


def _separator(sample: Sample, clock: Clock, used: dict[str, Column]) -> Column | None:
    """Where rows share times, a spare column that tells them apart must name the targets."""
    times = sample.cells(clock.column)
    if len(set(times)) > 0.8 * len(times):
        return None
    taken = {clock.column.index, *(column.index for column in used.values())}
    for index, title in enumerate(sample.header):
        column = Column(index, title.strip(), "")
        names = sample.cells(column)
        few = index not in taken and len(names) == len(times) >= 4 * len(set(names))
        if few and len(set(zip(times, names, strict=True))) == len(times):
            if re.search(r"milli|msec|frac|(\b|_)ms\b", title.lower()):
                continue
            log.warning(
                "%s: rows share their times, so column %r is taken to name the tracks. "
                "--track-column changes that",
                *(sample.source, column.title or index + 1),
            )
            return column
    return None


def _mention_unused(
    header: list[str], taken: set[int], source: str, **found: Column | None
) -> None:
    """Say so when a role is unfilled although the file has a column to spare."""
    known = {c.index for role in columns.NAMES for c in columns.candidates(header, role)}
    known |= taken | {i for i, title in enumerate(header) if owners.is_anothers(title, place=False)}
    spare = [title.strip() for i, title in enumerate(header) if i not in known and title.strip()]
    for role, column in found.items():
        naming = [
            title
            for title in spare
            if re.search(r"(?i:(?<!val)id|name|track|target|tag)\b|_id", title)
        ]
        if column is None and spare and (role == "time" or naming or len(spare) <= 2):
            log.warning(
                "%s: no %s column among %s. --%s-column names one", source, role, spare[:12], role
            )

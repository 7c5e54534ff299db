"""Turn a table's columns into tracks. Where a title names no unit, the other columns decide."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..errors import log
from ..tracks import BEARING, COURSE, HEIGHT, RANGE, RCS, SPEED, TIME, Floats, Vectors
from . import axes, clocks, columns, geometry
from .options import ANGLE_UNITS, SPEED_UNITS, TIME_UNITS, ReadOptions
from .table import Raw, Table

MAX_SPEED = 200.0
_WITNESSES, _WITNESS_ROWS = 30, 20_000  # Tracks, and rows of each, on which guesses are checked.
_PLAIN_TITLES = {"t", "speed", "x", "y"}  # The plain track file: seconds, m/s and metres.
_ENOUGH = 8


def _scaled(values: Floats, factor: float) -> Floats:
    return values if factor == 1 else values * factor


class Motion:
    def __init__(self, table: Table, options: ReadOptions, period: float | None) -> None:
        self.table, self.source, self._options = table, table.source, options
        self.layout, self.fields, self._period = table.layout, table.layout.fields, period
        self.packed = self.xy_in_degrees = self.north_first = False
        self.xy_north_first = False  # As `north_first` is for vx and vy.
        self.course_from: str | None = None
        self.speed_from: dict[str, int] = {}  # How many tracks took their speed from each source.
        self._coordinate_scale: float | None = 1.0  # None for degrees and minutes, ddmm.mmmm.
        self._settle()

    def tracks(self) -> Iterator[tuple[str, Floats]]:
        """A name's rows may prove to be several targets: the later ones are `name~2` and so on."""
        for name, raw in self.table.tracks():
            for number, part in enumerate(self._flights(name, self._timed(raw)), 1):
                if len(track := self._track(part)):
                    yield (name if number == 1 else f"{name}~{number}"), track

    def _timed(self, raw: Raw) -> Raw:
        clock = self.layout.clock
        if clock is None:
            return raw | {
                "time": np.arange(len(raw["line"]), dtype=np.float64) * (self._period or 0)
            }
        times = clocks.unpacked(raw["time"]) if self.packed else raw["time"]
        times = _scaled(times, TIME_UNITS[clock.unit or "s"])
        if "day" in raw and (self.packed or not clock.numeric):
            return raw | {"time": times + np.nan_to_num(raw["day"])}
        return raw | {"time": clocks.past_midnight(times)}

    def _flights(self, name: str, raw: Raw) -> Iterator[Raw]:
        """In time order. Long runs that go over the same times again are different targets."""
        times = raw["time"]
        steps, longest = times[1:] - times[:-1], self._options.split_gap or np.inf
        if not np.count_nonzero((steps < 0) | (steps > longest)):
            yield raw
            return
        parts = [np.arange(len(times))]
        restarts = np.flatnonzero(steps < 0) + 1
        if len(restarts):
            runs, order = np.split(parts[0], restarts), np.argsort(times, kind="stable")
            values = raw[next(iter(self.fields))]
            apart, merged = (np.nanmean(np.r_[0, abs(np.diff(v))]) for v in (values, values[order]))
            long = min(map(len, runs)) >= 5
            parts = runs if long and merged > 1.5 * apart else [order]
            if len(parts) > 1 or (long and self._clash(times[order], values[order])):
                parts = runs
                log.warning(
                    "%s: time starts again in track %r, so it is read as %d targets",
                    *(self.source, name, len(parts)),
                )
        for rows in parts:
            gaps = np.flatnonzero(np.diff(times[rows]) > longest)
            for piece in np.split(rows, gaps + 1):
                yield {role: column[piece] for role, column in raw.items()}

    @staticmethod
    def _clash(times: Floats, values: Floats) -> bool:
        return bool(np.mean((np.diff(times) == 0) & (np.diff(values) != 0)) > 0.2)

    def _value(self, raw: Raw, role: str) -> Floats:
        return _scaled(raw[role], columns.UNITS[role].get(self.fields[role].unit or "", 1.0))

    def _degrees(self, raw: Raw, role: str) -> Floats:
        values = self._value(raw, role)
        if self._coordinate_scale is None:
            return np.trunc(values / 100) + np.fmod(values, 100) / 60
        return _scaled(values, self._coordinate_scale)

    def _path(self, raw: Raw, source: str) -> Vectors:
        if source == "coordinates":
            return geometry.path_on_earth(*(self._degrees(raw, r) for r in columns.SOURCES[source]))
        one, two = (self._value(raw, role) for role in columns.SOURCES[source])
        if source == "polar":
            return np.asarray(one * np.exp(1j * np.radians(two)), complex)
        if self.xy_in_degrees and source == "position":
            return geometry.path_on_earth(two, one)
        north_first = self.north_first if source == "velocity" else self.xy_north_first
        north, east = (one, two) if north_first else (two, one)
        return np.asarray(north + 1j * east, complex)

    def _has(self, source: str) -> bool:
        return set(columns.SOURCES[source]) <= set(self.fields)

    def _speed(self, raw: Raw, source: str) -> Floats:
        if source == "speed":
            return self._value(raw, "speed")
        path = self._path(raw, source)
        return np.abs(path) if source == "velocity" else geometry.speeds(raw["time"], path)

    def _course(self, raw: Raw, source: str | None) -> Floats:
        if source is None:
            return np.full(len(raw["time"]), np.nan)
        if source in ("course", "heading"):
            return geometry.in_one_turn(self._value(raw, source))
        path = self._path(raw, source)
        return geometry.courses(
            path if source == "velocity" else geometry.velocities(raw["time"], path)
        )

    def _track(self, raw: Raw) -> Floats:
        fixes = None
        for source in self.layout.sources:
            if source in ("speed", "velocity"):
                fixes, speed = None, self._speed(raw, source)
            else:
                fixes = geometry.Fixes(raw["time"], self._path(raw, source))
                speed = fixes.speeds()
            usable = np.abs(speed) <= MAX_SPEED
            if np.count_nonzero(usable) or np.isfinite(speed).any():
                self.speed_from[source] = self.speed_from.get(source, 0) + 1
                break
        whole = np.count_nonzero(usable) == len(speed)
        if not whole:
            self._count_skipped(raw, speed, fixes)
        if fixes and self.course_from == source:  # The fixes need not be found again.
            course = geometry.courses(fixes.velocities())
        else:
            course = self._course(raw, self.course_from)
        if source != "speed" and self._options.course_column != "none" and np.isnan(course).all():
            course = self._course(raw, source)
        measured = "height" in raw or "rcs" in raw
        track = np.full((len(speed), RCS + 1 if measured else HEIGHT), np.nan)
        track[:, TIME], track[:, SPEED], track[:, COURSE] = raw["time"], speed, course
        for role, place in (("range", RANGE), ("bearing", BEARING), ("height", HEIGHT)):
            if role in raw:
                track[:, place] = self._value(raw, role)
        if "rcs" in raw:
            track[:, RCS] = self._decibels(raw)
        return track if whole else track.compress(usable, axis=0)

    def _count_skipped(self, raw: Raw, speed: Floats, fixes: geometry.Fixes | None) -> None:
        lines, times = raw["line"], raw["time"]
        unread = np.isnan(fixes.path if fixes else speed)
        if fixes and np.count_nonzero(unread) == len(unread) - 1:
            self.table.skip("with their track's only position", lines[~unread])
        if fixes:
            repeats = (times[1:] == times[:-1]) & ~unread[1:]
            self.table.skip("that repeat a time", lines[1:][repeats])
        self.table.skip("without a readable time and speed", lines[unread])
        self.table.skip("with a speed over 200 m/s", lines[np.abs(speed) > MAX_SPEED])

    def _decibels(self, raw: Raw) -> Floats:
        if self.fields["rcs"].unit != "m2":
            return raw["rcs"]
        return np.asarray(10 * np.log10(np.where(raw["rcs"] > 0, raw["rcs"], np.nan)), float)

    def _settle(self) -> None:
        """Check every guess against the first few tracks."""
        alone = len(self.fields) == 1  # Speed, with nothing to check it against.
        raws = [
            {role: column[: 500 if alone else _WITNESS_ROWS].copy() for role, column in raw.items()}
            for _, raw in islice(self.table.tracks(), _WITNESSES)
        ]
        if not raws:
            return
        if "rcs" in self.fields and not self.fields["rcs"].unit:
            log.info(
                "%s: column %r names no unit, so it is read as dB over 1 m². "
                "(m2) in its title changes that",
                *(self.source, self.fields["rcs"].column.title),
            )
        clock = self.layout.clock
        if clock and clock.numeric and not clock.unit and clock.column.title != "t":
            self.packed = any(clocks.looks_packed(raw["time"]) for raw in raws) and all(
                (raw["time"] % 100 < 60).all() for raw in raws
            )
            if self.packed:
                log.warning("%s: column %r is read as hhmmss", self.source, clock.column.title)
            else:
                self._assume(clock.column, "time", "s")
        raws = [self._timed(raw) for raw in raws]
        raws = [
            {r: c[np.argsort(raw["time"], kind="stable")] for r, c in raw.items()} for raw in raws
        ]
        self._settle_places(raws)
        self._settle_axes(raws)
        places = next((s for s in ("coordinates", "position") if self._has(s)), None)
        truth = self._velocities(raws, places)
        joined = {role: np.concatenate([raw[role] for raw in raws]) for role in raws[0]}
        agree = self._settle_speeds(joined, truth)
        self._settle_course(joined, truth if agree else truth * np.nan, places if agree else None)

    def _velocities(self, raws: list[Raw], source: str | None) -> Vectors:
        if source is None:
            return np.full(sum(len(raw["time"]) for raw in raws), np.nan, complex)
        if source == "velocity":
            return np.concatenate([self._path(raw, source) for raw in raws])
        return np.concatenate([geometry.velocities(r["time"], self._path(r, source)) for r in raws])

    def _settle_axes(self, raws: list[Raw]) -> None:
        sources = filter(self._has, ("coordinates", "polar", "position", "velocity"))
        velocities = {source: self._velocities(raws, source) for source in sources}
        if self.xy_in_degrees:
            velocities.setdefault("coordinates", velocities.pop("position"))
        angles: Raw = {
            role: np.concatenate([raw[role] for raw in raws])
            for role in ("course", "heading")
            if role in self.fields
        }
        found = axes.north_first(velocities, angles, self.layout, self._options, self.source)
        self.north_first, self.xy_north_first = "velocity" in found, "position" in found

    def _assume(self, column: columns.Column, role: str, unit: str) -> None:
        if columns.key(column.title) not in _PLAIN_TITLES:
            log.warning(
                "%s: column %s names no unit, so it is read as %s. %s changes that",
                self.source,
                repr(column.title) if column.title else column.index + 1,
                unit,
                columns.unit_flag(role),
            )

    def _settle_places(self, raws: list[Raw]) -> None:
        def largest(role: str) -> float:
            """A stray row must not decide."""
            values = np.abs(np.concatenate([raw[role] for raw in raws]))
            return float(np.quantile(np.r_[0, values[values > 0]], 0.9))

        if self._has("coordinates") and (largest("latitude") > 90 or largest("longitude") > 360):
            self._coordinate_scale = (
                1e-7 if largest("longitude") + largest("latitude") > 3e4 else None
            )
        if not self._has("position") or self.fields["x"].unit:
            return
        steps = np.concatenate([self._speed(raw, "position") for raw in raws])
        steps = steps[steps > 0]
        if (
            len(steps)
            and np.quantile(steps, 0.9) < 2e-3
            and largest("x") <= 360 >= 4 * largest("y")
        ):
            self.xy_in_degrees = True
            log.warning(
                "%s: x and y look like degrees, so they are read as longitude and latitude. "
                "--length-unit changes that",
                self.source,
            )
        elif self.layout.sources[0] == "position":
            self._assume(self.fields["x"].column, "x", "m")

    def _settle_speeds(self, rows: Raw, truth: Vectors) -> bool:
        """Return whether the positions are fine enough to agree with the speeds."""
        agree = True
        for source in filter(self._has, ("velocity", "speed")):
            fields = [self.fields[role] for role in columns.SOURCES[source]]
            told, column = np.abs(self._speed(rows, source)), fields[0].column
            moving = (
                (np.abs(truth) > 2) & (told > 0) & (told > np.nanquantile(np.r_[0, told], 0.5) / 2)
            )
            ratios = np.abs(truth[moving]) / told[moving]
            ratio = float(np.median(ratios)) if len(ratios) >= _ENOUGH else 1.0
            steady = len(ratios) >= _ENOUGH and np.median(abs(ratios / ratio - 1)) < 0.2
            agree = steady or len(ratios) < _ENOUGH
            unit = min(SPEED_UNITS, key=lambda name: abs(np.log(SPEED_UNITS[name] / ratio)))
            used = source == self.layout.sources[0]
            if not fields[0].unit and steady and abs(SPEED_UNITS[unit] / ratio - 1) < 0.06:
                for field in fields:
                    field.unit = unit
                if unit != "m/s" and used:
                    log.warning(
                        "%s: column %r names no unit. The positions show that it is %s. "
                        "--speed-unit changes that",
                        *(self.source, column.title, unit),
                    )
            elif used and steady and not 0.75 < ratio < 1.33:
                log.warning(
                    "%s: the positions move %.3g times as fast as column %r says. "
                    "Check --speed-unit, --time-unit and --length-unit",
                    *(self.source, ratio, column.title),
                )
            elif used and not fields[0].unit:
                self._assume(column, "speed", "m/s")
        return agree

    def _fine_unit(self, column: columns.Column, values: Floats, errors: dict[str, float]) -> str:
        """Flight controllers give a course in tenths of a degree, and MAVLink in hundredths."""
        if np.quantile(np.abs(values), 0.98) > 3600:
            return "cdeg"
        if errors["ddeg"] != errors["cdeg"]:
            return min("ddeg", "cdeg", key=errors.__getitem__)
        unit = "cdeg" if columns.key(column.title).endswith(("cog", "hdg")) else "ddeg"
        log.warning(
            "%s: column %r names no unit, so it is read as %s of a degree. "
            "(ddeg) or (cdeg) in its title changes that",
            *(self.source, column.title, "tenths" if unit == "ddeg" else "hundredths"),
        )
        return unit

    def _settle_course(self, rows: Raw, truth: Vectors, places: str | None) -> None:
        """A course column, else velocity, else positions. A heading may only be where it points."""

        def error(source: str) -> float:
            turns = np.exp(1j * np.radians(self._course(rows, source))) * truth.conj()
            turns = turns[np.abs(turns) > 2]
            return float(np.median(abs(np.angle(turns, deg=True)))) if len(turns) >= _ENOUGH else 0

        found, others = [], places or self._has("velocity")
        for role in ("course", "heading"):
            field = self.fields.get(role)
            values = rows[role][np.isfinite(rows[role])] if field else np.empty(0)
            if field is None or not len(values) or (others and not np.ptp(values)):
                continue
            if not field.unit:
                most, errors = np.quantile(np.abs(values), 0.9), {}
                for field.unit in ANGLE_UNITS:
                    errors[field.unit] = error(role) + 5 * (field.unit != "deg")
                if most > 720:
                    field.unit = self._fine_unit(field.column, values, errors)
                else:
                    field.unit = min(errors, key=errors.__getitem__)
                jumps = np.abs(np.diff(values))
                if not places and most < 6.29 and (jumps > 5.5).any():
                    field.unit = "rad"
            found += [role] if error(role) < (15 if role == "heading" else 181) else []
        if self._has("velocity"):
            found.insert("course" in found, "velocity")
        if self._options.course_column != "none":
            self.course_from = next(iter(found), places)

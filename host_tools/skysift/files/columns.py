"""Work out which column holds what, and in which unit, from a header."""

import re
from dataclasses import dataclass

from ..errors import SkysiftError, log, suggestion
from .options import LENGTH_UNITS, SPEED_UNITS, TIME_UNITS, ReadOptions

# Names are compared in lower case with only letters and digits kept. Earlier names win.
_NAMES = {
    "track": "track trackid trackname tracknumber targetid target individuallocalidentifier "
    "taglocalidentifier flightid flight tid objectid id name",
    "time": "t time timestamp elapsed elapsedtime flighttime seconds datetime utc date",
    "speed": "speed groundspeed horizontalspeed hspeed gpsspeed sog speedoverground velocity "
    "radialspeed radialvelocity vel spd v",
    "vx": "vx velx velocityx xspeed speedx xvelocity veast ve",
    "vy": "vy vely velocityy yspeed speedy yvelocity vnorth vn",
    "x": "x posx positionx east easting",
    "y": "y posy positiony north northing",
    "latitude": "latitude lat locationlat",
    "longitude": "longitude lon lng long locationlong",
    "visible": "visible",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
SOURCES = {
    "speed": ("speed",),
    "velocity": ("vx", "vy"),
    "position": ("x", "y"),
    "coordinates": ("latitude", "longitude"),
}
_SPELLINGS = {
    "m/s": "ms mps ms1 msec meterspersecond metrespersecond",
    "cm/s": "cms cmps",
    "km/h": "kmh kph kmph kmhr kmh1",
    "mph": "mph mih milesperhour",
    "knots": "knots knot kn kt kts",
    "ft/s": "fts fps feetpersecond",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nanosecond nanoseconds",
    "min": "min minute minutes",
    "days": "days",
    "m": "m meter meters metre metres",
    "cm": "cm",
    "km": "km",
    "ft": "ft feet",
}
_UNITS = {"time": TIME_UNITS, "x": LENGTH_UNITS, "y": LENGTH_UNITS} | dict.fromkeys(
    ("speed", "vx", "vy"), SPEED_UNITS
)
_STATED_BY_FORMAT = {"t", "speed", "x", "y"}  # The plain track file: seconds, m/s and metres.


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    unit: str  # As the header spells it, or empty.


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower().replace("µ", "u").replace("⁻¹", "1"))


def _unit_named(spelling: str, role: str) -> str | None:
    units = _UNITS.get(role, {})
    return next((unit for unit in units if spelling in _SPELLINGS[unit].split()), None)


def _split(title: str, role: str) -> tuple[str, str]:
    """A title's name and unit: `speed (mph)`, `speed_mph`, or a bare `km/h`."""
    bracketed = re.fullmatch(r"(.*?)[(\[](.*)[)\]]\s*", title)
    if bracketed:
        return _key(bracketed[1]), _key(bracketed[2])
    key = _key(title)
    for name in ("", *NAMES[role]):
        unit = key.removeprefix(name).removeprefix("in" if name else "")
        bare_is_clear = name or (role == "speed" and title.strip().lower() != "ms")
        if key.startswith(name) and bare_is_clear and _unit_named(unit, role):
            return name or role, unit
    return key, ""


def candidates(header: list[str], role: str) -> list[Column]:
    """The columns that bear the best name for `role`."""
    parts = [_split(title, role) for title in header]
    for name in NAMES[role]:
        found = [Column(i, header[i].strip(), u) for i, (key, u) in enumerate(parts) if key == name]
        if found:
            return found
    return []


def is_header(cells: list[str], options: ReadOptions) -> bool:
    if options.speed_column and _key(options.speed_column) in map(_key, cells):
        return not options.speed_column.isdigit()
    return any(all(candidates(cells, role) for role in roles) for roles in SOURCES.values())


def find(header: list[str], role: str, chosen: str | None, source: str) -> Column | None:
    flag = f"--{role}-column" if role in ("track", "time", "speed") else "--speed-column"
    if chosen is None:
        found = candidates(header, role)
        if len(found) > 1:
            titles = " and ".join(f"{c.index + 1} ({c.title!r})" for c in found)
            raise SkysiftError(
                f"{source}: columns {titles} could be the {role}. Choose with {flag}."
            )
        return found[0] if found else None
    keys = [_key(title) for title in header]
    if _key(chosen) in keys:
        index = keys.index(_key(chosen))
    elif chosen.isdecimal() and 0 < int(chosen) <= len(header):
        index = int(chosen) - 1
    else:
        cure = suggestion(chosen, [title.strip() or str(i) for i, title in enumerate(header, 1)])
        raise SkysiftError(f"{source}: {flag} {chosen!r} is not a column. {cure}")
    return Column(index, header[index].strip(), _split(header[index], role)[1])


def scale(column: Column, role: str, chosen: str | None, source: str) -> float:
    """What turns a column's numbers into SI units."""
    units = _UNITS.get(role)
    if units is None:
        return 1.0
    flag = {"time": "--time-unit", "x": "--length-unit", "y": "--length-unit"}.get(
        role, "--speed-unit"
    )
    unit = chosen or _unit_named(column.unit, role)
    if unit in units:
        return units[unit]
    if chosen or column.unit:
        raise SkysiftError(
            f"{source}: column {column.title!r} has a unit that is not known. "
            f"Give {flag}: {', '.join(units)}."
        )
    if _key(column.title) not in _STATED_BY_FORMAT:
        name = repr(column.title) if column.title else column.index + 1
        log.warning(
            "%s: column %s names no unit, so it is read as %s. %s changes that",
            *(source, name, next(iter(units)), flag),
        )
    return 1.0

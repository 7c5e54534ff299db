"""Work out which column holds what, and in which unit, from a header."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from unicodedata import normalize

from ..errors import SkysiftError, suggestion
from . import owners
from .cells import is_number
from .options import ANGLE_UNITS, LENGTH_UNITS, RCS_UNITS, SPEED_UNITS, TIME_UNITS, ReadOptions

# Names are compared in lower case with only letters and digits kept. Earlier names win.
_NAMES = {
    "track": "track trackid trackname tracknumber trackno tracknum trk trkid targetid target "
    "targetnumber individuallocalidentifier taglocalidentifier flightid flight tid objectid "
    "icao24 icao mmsi callsign birdid animalid individualid deviceid tagid id name",
    "time": "t time timestamp elapsed elapsedtime flighttime flytime seconds datetime utc "
    "timeboot timeutc utctime gpstime epoch updatetime date",
    "date": "date utcdate localdate",
    "speed": "speed groundspeed horizontalspeed hspeed gpsspeed sog speedoverground velocity "
    "radialspeed radialvelocity vel spd gspd gs speed2d v",
    "course": "course cog courseoverground gcrs crs groundcourse gpscourse truetrack trackangle "
    "groundtrack",
    "heading": "heading hdg direction",
    "range": "range slantrange rho",
    "bearing": "bearing azimuth theta",
    "height": "height",  # Not `altitude`, which is seldom measured from the radar.
    "rcs": "rcs",
    "vx": "vx velx velocityx xspeed speedx xvelocity xvel veast ve vele veleast velocityeast "
    "eastvelocity eastvel speedeast eastspeed",
    "vy": "vy vely velocityy yspeed speedy yvelocity yvel vnorth vn veln velnorth velocitynorth "
    "northvelocity northvel speednorth northspeed",
    "x": "x posx positionx east easting",
    "y": "y posy positiony north northing",
    "z": "z posz positionz",  # This and the next only show which way the axes point.
    "vz": "vz velz velocityz zspeed speedz zvelocity",
    "latitude": "latitude lat locationlat",
    "longitude": "longitude lon lng long locationlong",
    "fix": "gps",  # Latitude and longitude in one cell.
    "visible": "visible",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
SOURCES = {
    "speed": ("speed",),
    "velocity": ("vx", "vy"),
    "position": ("x", "y"),
    "coordinates": ("latitude", "longitude"),
    "polar": ("range", "bearing"),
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
    "nm": "nm nmi",
    "dB": "db dbsm dbm2 dbm²",
    "m2": "m2 m² sqm",
    "deg": "deg degree degrees",
    "ddeg": "ddeg decidegrees",
    "cdeg": "cdeg",
    "rad": "rad radian radians",
}
UNITS = (
    {"time": TIME_UNITS, "rcs": RCS_UNITS}
    | dict.fromkeys(("x", "y", "z", "range", "height"), LENGTH_UNITS)
    | dict.fromkeys(("speed", "vx", "vy", "vz"), SPEED_UNITS)
    | dict.fromkeys(("course", "heading", "bearing", "latitude", "longitude"), ANGLE_UNITS)
)
# A longer title may end in a role's name, as `OSD.hSpeed` does, unless it has one of these words.
_OTHER_THINGS = re.compile(
    "vertical|vert|air|wind|max|min|avg|average|mean|home|climb|z|v|ascent|descent|error|err|acc|"
    "accuracy|std|sigma|var|gimbal|target|desired|setpoint|rc|remote|app|limit|motor|rotor|"
    "shutter|battery|start|end|total|mag|accel|gyro"
)
_DATUM = re.compile(r"\d{4}-\d\d-\d\d|-?\d+\.\d+$")  # No title looks like this.
_LONGEST_TITLE = 200
_ONLY_WHOLE = {"id", "name", "t", "v", "x", "y", "z", "target", "flight", "track", "gps", "seconds"}
_OF_PLACE = ("latitude", "longitude", "x", "y", "fix")
_OF_MOTION = (*_OF_PLACE, "speed", "vx", "vy", "course", "heading")
# How good a title's claim is, the best first.
_OWN_PLACE = 0  # drone_lat
_WHOLE = 1  # lat
_OWN = 2  # drone_speed
_ENDING = 3  # OSD.lat
_TARGETS = 4  # target_lat
_DOUBTFUL = 5  # device_lat


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    unit: str  # As the header spells it, or empty.


def key(text: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFC", text).lower().replace("µ", "u").replace("⁻¹", "1"))


def unit_named(spelling: str, role: str) -> str | None:
    units = UNITS.get(role, {})
    return next((unit for unit in units if spelling in _SPELLINGS[unit].split()), None)


@lru_cache(4096)
def _split(title: str, role: str) -> tuple[str, str]:
    """A title's name and unit: `speed (mph)`, `speed_mph`, or a bare `km/h`."""
    title = title if len(title) <= _LONGEST_TITLE else ""
    bracketed = re.fullmatch(r"(.*?)[(\[](.*)[)\]]\s*", title)
    if bracketed:
        return key(bracketed[1]), "deg" if "°" in bracketed[2] else key(bracketed[2])
    whole = key(title)
    for name in ("", *NAMES[role]):
        unit = whole.removeprefix(name).removeprefix("in" if name else "")
        bare_is_clear = name or (role == "speed" and title.strip().lower() != "ms")
        if whole.startswith(name) and bare_is_clear and unit_named(unit, role):
            return name or role, unit
    return whole, ""


def _endings(title: str, role: str) -> list[tuple[str, str]]:
    """The names and units that `title` has once some of its first words are dropped."""
    title = normalize("NFC", title)
    bare = re.split(r"[(\[]", title)[0]
    words = list(owners.WORD.finditer(bare[:120]))
    found = []
    for before, word in pairwise(words):
        if _OTHER_THINGS.fullmatch(before[0].lower()):
            break
        name, unit = _split(title[word.start() :], role)
        if name not in _ONLY_WHOLE and key(title[word.start() :]) != unit:
            found.append((name, unit))
    return found


def ranked(header: list[str], role: str) -> list[list[Column]]:
    """The columns that could fill `role`, in sets of equal claim, the best first."""
    claims: dict[tuple[int, int], list[Column]] = {}
    for index, title in enumerate(header):
        for standing, name, unit in _readings(title, role):
            claim = claims.setdefault((standing, NAMES[role].index(name)), [])
            claim.append(Column(index, title.strip(), unit))
    return [claims[rank] for rank in sorted(claims)]


@lru_cache(4096)
def _readings(title: str, role: str) -> list[tuple[int, str, str]]:
    """Each way in which a title names `role`: its standing, where less is better, name and unit."""
    if len(title) > _LONGEST_TITLE:
        return []
    found = [(_WHOLE, *_split(title, role)), *((_ENDING, *end) for end in _endings(title, role))]
    place = role in _OF_PLACE
    if role in _OF_MOTION:
        if owners.is_anothers(title, place) or (role == "speed" and _is_component(title)):
            return []
        if owners.may_be_anothers(title, place):
            found = [(_DOUBTFUL, name, unit) for _, name, unit in found]
        elif rest := owners.without_aircraft(title):
            found += _owned(rest, role, _OWN_PLACE if place else _OWN)
        elif place and (rest := owners.without_target(title)):
            found += _owned(rest, role, _TARGETS)
    return [reading for reading in found if reading[1] in NAMES[role]]


def _owned(rest: str, role: str, standing: int) -> list[tuple[int, str, str]]:
    found = _split(rest, role), *_endings(rest, role)
    return [(standing, name, unit) for name, unit in found if name not in _ONLY_WHOLE]


def _is_component(title: str) -> bool:
    """`xSpeed` ends as a speed does, but is only a part of it."""
    return bool(_readings(title, "vx") or _readings(title, "vy")) or owners.is_vertical(title)


def candidates(header: list[str], role: str) -> list[Column]:
    return next(iter(ranked(header, role)), [])


def is_header(cells: list[str], options: ReadOptions) -> bool:
    for chosen in (options.speed_column, options.latitude_column, options.longitude_column):
        if chosen and not chosen.isdigit() and key(chosen) in map(key, cells):
            return True
    if options.speed_column and key(options.speed_column) in map(key, cells):
        return False  # A column's number, which a row of data happens to hold.
    wanted = (*SOURCES.values(), ("fix",))
    short = [cell for cell in cells if len(cell.split()) < 5]  # The others are sentences.
    if 2 * sum(map(is_number, cells)) >= len(cells) or any(_DATUM.match(c) for c in cells):
        return False
    return any(all(candidates(short, role) for role in roles) for roles in wanted)


def named(header: list[str], role: str, chosen: str, source: str) -> Column:
    """The column that a flag names."""
    keys = [key(title) for title in header]
    if chosen.strip() in header:
        index = header.index(chosen.strip())
    elif key(chosen) in keys:
        index = keys.index(key(chosen))
    elif chosen.isdecimal() and 0 < int(chosen) <= len(header):
        index = int(chosen) - 1
    else:
        cure = suggestion(chosen, [title.strip() or str(i) for i, title in enumerate(header, 1)])
        raise SkysiftError(f"{source}: --{role}-column {chosen!r} is not a column. {cure}")
    title = header[index]
    units = [unit for _, unit in (_split(title, role), *_endings(title, role)) if unit]
    return Column(index, title.strip(), units[0] if units else "")


def only_one(found: list[Column], role: str, source: str) -> Column:
    if len({column.index for column in found}) > 1:
        titles = " and ".join(f"{c.index + 1} ({c.title!r})" for c in found[:8])
        flag = role if role in ("track", "time", "latitude", "longitude") else "speed"
        raise SkysiftError(
            f"{source}: columns {titles} could be the {role}. Choose with --{flag}-column."
        )
    return found[0]


def find(header: list[str], role: str, chosen: str | None, source: str) -> Column | None:
    if chosen is not None:
        return named(header, role, chosen, source)
    found = candidates(header, role)
    return only_one(found, role, source) if found else None


def scale(column: Column, role: str, chosen: str | None, source: str) -> float:
    """What turns a column's numbers into SI units, by its title or a flag."""
    return UNITS.get(role, {}).get(stated_unit(column, role, chosen, source) or "", 1.0)


def unit_flag(role: str) -> str:
    return {"time": "--time-unit", "x": "--length-unit", "y": "--length-unit"}.get(
        role, "--speed-unit"
    )


def stated_unit(column: Column, role: str, chosen: str | None, source: str) -> str | None:
    """The unit that a flag or the title gives, if either does."""
    units = UNITS.get(role, {})
    unit = chosen or unit_named(column.unit, role)
    if unit not in units and (chosen or column.unit) and units and units is not ANGLE_UNITS:
        given = f", {chosen!r}" if chosen else ""
        raise SkysiftError(
            f"{source}: column {column.title!r} has a unit that is not known{given}. "
            f"Give {unit_flag(role)}: {', '.join(units)}."
        )
    return unit

"""What titles say of whose motion a column holds, and of the program that wrote the table.

A flight log has the positions of the pilot and of the home point beside the aircraft's.
"""

import re

WORD = re.compile(r"[A-Z]?[a-z]+\d*|[A-Z]+(?![a-z])\d*")
_AIRCRAFT = "aircraft|drone|uav|uas|vehicle|copter|plane|craft|bird"
_TARGET = "target|tgt"  # A radar's, or the place that an autopilot aims for.
_PEOPLE = "pilot|operator|ctrl|gcs|observer|home|rc|appgps|rcgps|remote(?! id)"
_FIXED_PLACES = "ref|reference|origin|takeoff|take off|launch|poi|waypoint|wp|dest|destination"
_NO_PLACES = "dist|distance|speed|vel|velocity|delta|offset|sd|stddev|error|err|accuracy"
_ALONG_AN_AXIS = "^(dist|distance|offset) (east|north)"
# In "Lat (ref WGS84)" or "east from home", the last words do not say whose position it is.
# In "Lat (from operator)" they do, because a latitude is not measured from anybody.
_DATUM = re.compile(r"(?i)\bref\w*\W+wgs.*")
_MEASURED_FROM = re.compile(r"(?i)\b(from|relative to) .*")
_DEGREES = "lat|latitude|lon|lng|long|longitude"
# A phone or a tag may be the pilot's, or may be what flies.
_DEVICES = "device|phone|mobile|tablet|user|op|(?<!flight )controller|transmitter|tx"
_SITES = "radar|sensor|receiver|rx|station|base|site|antenna|own|ownship|ship"
_PX4 = "timestamp sample|ref timestamp|xy valid|xy global|xy reset counter|vel ned|time utc usec"


def _says(title: str, *words: str) -> bool:
    spaced = " ".join(word.rstrip("0123456789") for word in WORD.findall(title)).lower()
    return bool(re.search(rf"\b({'|'.join(words)})\b", spaced))


def is_anothers(title: str, place: bool) -> bool:
    """`place` is true for a position, and false for a speed or a direction."""
    named = _DATUM.sub("", title)
    if not _says(named, _DEGREES):
        named = _MEASURED_FROM.sub("", named)
    no_place = _says(named, _FIXED_PLACES, _NO_PLACES) and not _says(named, _ALONG_AN_AXIS)
    return _says(named, _PEOPLE) or (place and no_place)


def may_be_anothers(title: str, place: bool) -> bool:
    doubtful = _says(title, _DEVICES) or (place and _says(title, _SITES))
    return doubtful and not _says(title, _AIRCRAFT, _TARGET)


def is_vertical(title: str) -> bool:
    return _says(title, "up|down|upward|downward")


def without_aircraft(title: str) -> str:
    """`lat` for `dronelat`, `lat_drone` or `Lat (drone)`. Empty if a title names no aircraft."""
    return _without(_AIRCRAFT, title)


def without_target(title: str) -> str:
    return _without(_TARGET, title)


def _without(names: str, title: str) -> str:
    at_start, at_end = rf"^\W*({names})[\W_]*", rf"[\W_]*({names})[)\]]?(?=\s*($|[(\[]))"
    rest = re.sub(f"(?i){at_start}|{at_end}", "", title)
    return rest if rest != title else ""


def is_px4(header: list[str]) -> bool:
    """Whether it is a topic of a PX4 log, as ulog2csv writes it."""
    return any(_says(title[:200], _PX4) for title in header)


def is_north_first(header: list[str]) -> bool:
    """PX4, MAVLink and DJI count x to the north and y to the east."""
    marks = "ned", "global position int", "osd [xy] speed", "aircraft vel [xy]"
    return is_px4(header) or any(_says(title[:200], *marks) for title in header)

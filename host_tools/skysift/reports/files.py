"""An incident for other programs: GeoJSON, KML and CSV."""

import html
import io
import json
from cmath import phase
from math import degrees
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..files.earth import Fix
from ..files.export import RecordWriter
from ..links.records import Record
from ..text import printable
from .account import Account, Entry, utc

COLUMNS = (
    *("incident", "utc", "event", "latitude", "longitude", "north_m", "east_m", "height_m"),
    *("speed", "course", "seconds", "node", "text"),
)
_KML = "http://www.opengis.net/kml/2.2"
# No text of a user's goes in a name, which some viewers read as HTML and others do not.
_NAMES = {"first": "First seen", "last": "Last seen", "alert": "Alert", "hover": "Hover"}
_NAMES |= {"zone": "Zone entered", "remark": "Remark"}
_RED = "ff1c16c4"  # Opacity, blue, green and red.


def _fields(account: Account, entry: Entry) -> Record:
    """Those that are known."""
    fields = {"incident": account.incident.id, "utc": utc(entry.time), "event": entry.kind}
    figures = {"height_m": entry.height, "seconds": entry.seconds}
    if entry.place is not None:
        figures |= {"north_m": entry.place.real, "east_m": entry.place.imag}
    if entry.velocity is not None:
        figures |= {"speed": abs(entry.velocity), "course": degrees(phase(entry.velocity)) % 360}
    known: Record = {key: round(value, 1) for key, value in figures.items() if value is not None}
    if fix := account.fix(entry):
        known["latitude"], known["longitude"] = fix
    words = {"node": entry.node, "text": entry.words}
    return fields | known | {key: value for key, value in words.items() if value}


def as_csv(account: Account) -> str:
    """The timeline and the path in the order of time, and then the note and the remarks."""
    writer = RecordWriter(text := io.StringIO(), COLUMNS)
    first, *rest = account.timeline
    for entry in (first, *sorted([*account.path, *rest], key=lambda entry: entry.time)):
        writer.write(_fields(account, entry))
    for kind, lines in (("note", account.note.splitlines()), ("about", account.remarks())):
        for line in lines:
            writer.write({"incident": account.incident.id, "event": kind, "text": line})
    return text.getvalue()


def _line(account: Account) -> list[Fix]:
    """Empty if the path is too short for a line, or has no coordinates."""
    fixes = [fix for fix in map(account.fix, account.path) if fix]
    return fixes if fixes[1:] else []


def as_geojson(account: Account) -> str:
    """The first feature is the path, and has the whole incident's properties."""

    def feature(kind: str, coordinates: object, properties: Record) -> Record:
        geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    about = {"event": "path", "about": account.remarks()}
    times = {"times": [utc(entry.time) for entry in account.path]}
    line = [fix[::-1] for fix in _line(account)]
    features = [feature("LineString", line, about | account.summary() | times)]
    for entry in account.timeline:
        fix = account.fix(entry)
        features.append(feature("Point", fix and fix[::-1], _fields(account, entry)))
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"


def as_kml(account: Account) -> str:
    """Everything lies on the ground, because heights are known only above a radar."""
    root = Element("kml", xmlns=_KML)
    document = SubElement(root, "Document")
    _put(document, name=f"Incident {account.incident.id}")
    _describe(document, [*account.note.splitlines(), *account.remarks()])
    if line := _line(account):
        mark = _placemark(document, "Path", [], account.path[0].time, account.path[-1].time)
        _put(SubElement(SubElement(mark, "Style"), "LineStyle"), color=_RED, width="3")
        _put(SubElement(mark, "LineString"), tessellate="1", coordinates=_coordinates(*line))
    for entry in account.timeline:
        words = f"{entry.words}, at {utc(entry.time)}" + (f" ({entry.node})" if entry.node else "")
        end = None if entry.seconds is None else entry.time + entry.seconds
        mark = _placemark(document, _NAMES[entry.kind], [words], entry.time, end)
        if fix := account.fix(entry):
            _put(SubElement(mark, "Point"), coordinates=_coordinates(fix))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _placemark(
    document: Element, name: str, lines: list[str], start: float, end: float | None
) -> Element:
    mark = SubElement(document, "Placemark")
    _put(mark, name=name)
    _describe(mark, lines)
    if end is None:
        _put(SubElement(mark, "TimeStamp"), when=utc(start))
    else:
        _put(SubElement(mark, "TimeSpan"), begin=utc(start), end=utc(end))
    return mark


def _describe(parent: Element, lines: list[str]) -> None:
    """A viewer reads a description as HTML."""
    if lines:
        escaped = (html.escape(printable(line), quote=False) for line in lines)
        _put(parent, description="<br>".join(escaped))


def _put(parent: Element, **children: str) -> None:
    for tag, text in children.items():
        SubElement(parent, tag).text = text


def _coordinates(*fixes: Fix) -> str:
    return " ".join(f"{longitude:.6f},{latitude:.6f}" for latitude, longitude in fixes)

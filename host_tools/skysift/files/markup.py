"""GPX and KML as rows of a table. Entities are refused, and each point is dropped once read."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from defusedxml.ElementTree import iterparse

from ..errors import SkysiftError
from .xml_limits import Limits


def _closed(path: Path) -> Iterator[tuple[list[str], Any]]:
    """Each element as it ends, with the tags that lead to it, itself last."""
    with path.open("rb") as file:
        Limits().check(file)
    tags: list[str] = []
    parents: list[Any] = []
    for event, element in iterparse(str(path), ("start", "end")):
        if event == "start":
            tags.append(element.tag.rpartition("}")[2])
            parents.append(element)
            continue
        yield tags, element
        tags.pop()
        parents.pop()
        if parents:
            del parents[-1][:]


class _Names:
    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def fresh(self, name: str) -> str:
        """Two tracks may bear one name."""
        name = name or str(len(self._uses))
        self._uses[name] = uses = self._uses.get(name, 0) + 1
        return name if uses == 1 else f"{name}~{uses}"


def gpx(path: Path) -> Iterator[Sequence[object]]:
    yield "track", "time", "latitude", "longitude", "speed (m/s)", "course"
    names, title, name = _Names(), "", ""
    point: dict[str, str] = {}
    for tags, element in _closed(path):
        text = (element.text or "").strip()
        if tags[-2:] == ["trk", "name"]:
            title = text
        elif tags[-1] == "trkpt":
            name = name or names.fresh(title)
            if point.get("time"):
                place = element.get("lat"), element.get("lon")
                yield name, point["time"], *place, point.get("speed"), point.get("course")
            point = {}
        elif "trkpt" in tags:
            point[tags[-1].lower()] = text
        elif tags[-1] == "trk":
            title = name = ""


def kml(path: Path) -> Iterator[Sequence[object]]:
    """Each gx:Track, and the time-stamped points of each folder. A bare line has no times."""
    yield "track", "time", "longitude", "latitude"
    names, titles, folder, untimed, timed = _Names(), {}, "", False, False
    whens: list[str] = []
    places: list[list[str]] = []
    for tags, element in _closed(path):
        tag, text = tags[-1], (element.text or "").strip()
        if tag == "name" and len(tags) > 1:
            titles[tags[-2]] = text
        elif tag == "when" or tags[-2:] == ["TimeSpan", "begin"]:
            whens.append(text)
        elif tag == "coord" or tags[-2:] == ["Point", "coordinates"]:
            places.append([*text.replace(",", " ").split(), "", ""][:2])
        elif tag == "LineString":
            untimed = True
        elif tag in ("Track", "Placemark"):
            if whens and places:
                if tag == "Placemark":
                    folder = folder or names.fresh(titles.get("Folder", ""))
                name = folder if tag == "Placemark" else names.fresh(titles.get("Placemark", ""))
                timed = True
                pairs = zip(whens[-len(places) :], places, strict=False)
                yield from ((name, when, *place) for when, place in pairs)
            whens, places = [], []
            titles.pop(tag, None)
        elif tag == "Folder":
            folder = ""
    if untimed and not timed:
        raise SkysiftError("its lines have no times, so no speeds. Export a gx:Track, or GPX.")

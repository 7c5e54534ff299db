"""What the map draws, in latitudes and longitudes: radars, their cover and zones, and incidents."""

import json
from collections.abc import Sequence
from typing import Any

from ..files.earth import Fix
from ..links.records import Record
from ..schema import validated
from ..settings.site import Zone
from ..text import printable
from ..watching.ground import areas, fix_at, sector
from ..watching.incident import Incident
from ..watching.layout import Layout
from ..watching.views import TrackView

_MOST_SPOTS, _NEWEST_SPOTS = 60, 10  # Of a path on the map.
_ONLY_INSIDE = """\
# A node that has watched zones alerts ONLY inside them. To keep it watching everywhere,
# give it one more, with name = "site" and range = [0, 100000]."""


def radar(name: str, site: Record, farthest: float) -> Record | None:
    """Without a stated range, its cover is drawn out to the `farthest` that it has reported."""
    layout = Layout.of(site)
    if not (origin := layout.origin):
        return None

    def fixes(rings: list[list[complex]]) -> list[list[Fix]]:
        return [[fix_at(origin, place) for place in ring] for ring in rings]

    reach = layout.reach or farthest
    return {
        "name": name,
        "fix": origin,
        "cover": fixes(sector(layout, (0, reach), layout.bearings)) if reach else None,
        "zones": [
            {"name": area.zone.name, "ignore": area.zone.ignore, "rings": fixes(area.rings)}
            for area in areas(layout)
        ],
    }


def track_fix(track: TrackView, layout: Layout) -> Fix | None:
    place = layout.place(track.report.range, track.report.bearing)
    return fix_at(layout.origin, place) if layout.origin and place is not None else None


def way(incident: Incident) -> Record:
    path = incident.path if incident.origin else []
    earlier = path[: -_NEWEST_SPOTS : 1 + len(path) // _MOST_SPOTS]
    return {
        "path": [incident.fix(spot.place) for spot in earlier + path[-_NEWEST_SPOTS:]],
        "hovers": [
            {"fix": incident.fix(hover.place), "seconds": round(hover.end - hover.start)}
            for hover in incident.hovers
        ],
    }


def zone_text(name: str, corners: Sequence[Any], ignore: bool) -> str:
    """A zone that was drawn on the map, as a table of node.toml."""
    fixes = [[round(degrees, 6) for degrees in corner] for corner in corners]
    keys = {"name": printable(name.strip()), "coordinates": fixes, "ignore": ignore}
    zone = validated(Zone, keys, "the zone")
    lines = [f"name = {json.dumps(zone.name, ensure_ascii=False)}", f"coordinates = {fixes}"]
    lines += ["ignore = true"] if zone.ignore else []
    other_way = "# If the file has `zones = [...]` already, put this in that list instead:"
    table = ["[[alerts.zones]]", *lines, other_way, f"# {{ {', '.join(lines)} }},"]
    return "\n".join([*([] if zone.ignore else [_ONLY_INSIDE]), *table, ""])

"""The site as a whole: how its radars lie to each other, and their zones and cover on the map."""

from cmath import phase, rect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import degrees, radians

from ..errors import SkysiftError
from ..files import earth
from ..settings.site import Zone
from .layout import Layout
from .spots import Spot
from .views import NodeView

_NEIGHBOURS = 50_000  # Metres. Radars that are further apart share no target, and no zone.
_ARC_STEP = 6  # Degrees between the corners of a drawn arc.
_USUAL_REACH = 1000  # Metres, for a zone without a range at a radar whose reach is unknown.


@dataclass(frozen=True)
class Area:
    """Each ring is in metres north + 1j * east of its radar. A second ring is a hole."""

    zone: Zone
    rings: list[list[complex]]


@lru_cache(50_000)
def between(origin: earth.Fix, radar: earth.Fix) -> complex | None:
    """Where a radar is from `origin`, if it is near enough to matter."""
    return earth.offset(origin, radar) if earth.chord(origin, radar) < _NEIGHBOURS else None


@lru_cache(20_000)
def fix_at(origin: earth.Fix, place: complex) -> earth.Fix:
    """To about a tenth of a metre."""
    latitude, longitude = earth.moved(origin, place)
    return round(latitude, 6), round(longitude, 6)


def check_zone(name: str | None, known: Sequence[str]) -> None:
    if name is not None and name not in known:
        choice = f"Choose from {', '.join(known)}" if known else "Allow the whole site"
        raise SkysiftError(f"No node has a watched zone called {name}. {choice}.")


def zone_names(nodes: Mapping[str, NodeView]) -> list[str]:
    """Those of the watched zones. Zones of one name at several nodes count as one."""
    zones = (zone for node in nodes.values() for zone in node.layout.zones)
    return sorted({zone.name for zone in zones if zone.name and not zone.ignore})


def zones_at(nodes: Mapping[str, NodeView], origin: earth.Fix | None, spot: Spot) -> list[str]:
    """Of any node, for a spot that is in metres from `origin`. Without one, of its own node."""
    found: list[str] = []
    for name, node in nodes.items():
        layout = node.layout
        if origin and layout.origin and layout.zones:
            radar = between(origin, layout.origin)
        else:
            radar = 0j if name == spot.node else None
        if radar is not None:
            found += layout.watched_at(spot.place - radar, spot.height)
    return list(dict.fromkeys(found))


def radars_over(nodes: Mapping[str, NodeView], origin: earth.Fix, place: complex) -> Iterator[str]:
    """The nodes that have this place, in metres from `origin`, well inside their stated cover."""
    for name, node in nodes.items():
        layout = node.layout
        radar = between(origin, layout.origin) if layout.origin and layout.reach else None
        if radar is not None:
            bearing = degrees(phase(place - radar)) - (layout.heading or 0)
            if layout.is_well_covered(abs(place - radar), bearing):
                yield name


def sector(
    layout: Layout, reaches: tuple[float, float], bearings: tuple[float, float] | None
) -> list[list[complex]]:
    (near, far), (first, last) = reaches, bearings or (0, 360)
    width = (last - first) % 360 or 360
    steps = max(1, round(width / _ARC_STEP))
    start = first + (layout.heading or 0)
    ways = [rect(1, radians(start + width * step / steps)) for step in range(steps + 1)]
    outer, inner = [far * way for way in ways], [near * way for way in reversed(ways)]
    if width == 360:
        return [outer, inner] if near else [outer]
    return [outer + (inner if near else [0j])]


def areas(layout: Layout) -> list[Area]:
    """Its zones. A sector is drawn only as far as the radar reaches, where that is known."""
    found, turn, reach = [], rect(1, radians(layout.heading or 0)), layout.reach
    for zone in layout.zones:
        if zone.polygon:
            found.append(Area(zone, [[complex(y, x) * turn for x, y in zone.polygon]]))
            continue
        near, far = zone.range or (0, reach or _USUAL_REACH)
        if reach and near < reach:
            far = min(far, reach)
        found.append(Area(zone, sector(layout, (near, far), zone.bearing)))
    return found

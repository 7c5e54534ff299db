"""The tables of node.toml that describe a site: its position, its alert rules and its alarm."""

from cmath import rect
from math import radians
from typing import Annotated, Any

from msgspec import Meta, field, to_builtins

from skynode import SPEED_SCALE
from skynode.tracking.table import ALOFT

from ..files import earth
from ..schema import Schema
from .boards import Pin

Metres = Annotated[float, Meta(ge=0, le=1e6)]
Offset = Annotated[float, Meta(ge=-1e5, le=1e5)]
Height = Annotated[float, Meta(ge=-1000, le=20_000)]
Area = Annotated[float, Meta(ge=0, le=1e6)]
Degrees = Annotated[float, Meta(ge=-360, le=360)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
MAX_ZONES = 8
MAX_CORNERS = 64
MAX_ECHOES = 24
_FARTHEST = 100_000


class Position(Schema, frozen=True):
    latitude: Latitude
    longitude: Longitude
    heading: Degrees = 0.0  # Where the radar's bearing 0 points, clockwise from true north.
    altitude: Height | None = None
    range: Annotated[float, Meta(ge=1, le=_FARTHEST)] | None = None  # Its cover, for the map.
    bearing: tuple[Degrees, Degrees] | None = None  # The same, as a zone has it.


def _stated(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


class Zone(Schema, frozen=True):
    name: Annotated[str, Meta(max_length=24)] = ""
    range: tuple[Metres, Metres] | None = None
    bearing: tuple[Degrees, Degrees] | None = None  # Clockwise, from the first to the second.
    ignore: bool = False
    polygon: list[tuple[Offset, Offset]] | None = None  # Towards bearings 90 and 0.
    coordinates: list[tuple[Latitude, Longitude]] | None = None
    height: tuple[Height, Height] | None = None
    loiter: Annotated[float, Meta(ge=1, le=86400)] | None = None

    def __post_init__(self) -> None:
        outlines = [each for each in (self.polygon, self.coordinates) if each is not None]
        if len(outlines) + bool(self.range or self.bearing) != 1:
            raise ValueError(
                "a zone needs a range, a bearing or both, such as range = [0, 300]; "
                "or else a polygon, or else coordinates"
            )
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("a zone's range is [nearest, farthest]")
        if self.height and self.height[0] >= self.height[1]:
            raise ValueError("a zone's height is [lowest, highest]")
        if self.loiter and self.ignore:
            raise ValueError("nothing alerts in an ignored zone, so it cannot have a loiter")
        if self.bearing and self.bearing[0] == self.bearing[1]:
            raise ValueError("a zone's two bearings are the same. Leave them out for a full circle")
        if outlines and not _is_outline(outlines[0]):
            raise ValueError(
                f"a zone needs 3 to {MAX_CORNERS} corners, in order round its edge, which must "
                "not cross itself"
            )

    def corners(self, position: Position | None) -> list[tuple[float, float]] | None:
        """In metres towards the radar's bearings 90 and 0."""
        if self.coordinates is None:
            return self.polygon
        if position is None:
            raise ValueError("a zone's coordinates need the radar's own. Add [position]")
        origin, turn = (position.latitude, position.longitude), rect(1, -radians(position.heading))
        if any(earth.chord(origin, fix) > _FARTHEST for fix in self.coordinates):
            raise ValueError(
                f"a zone's corner is over {_FARTHEST // 1000} km from [position]. "
                "Each is [latitude, longitude]"
            )
        places = (earth.offset(origin, fix) * turn for fix in self.coordinates)
        return [(round(place.imag, 1), round(place.real, 1)) for place in places]

    def for_node(self, position: Position | None = None) -> list[Any]:
        near, far = self.range or (0, -0.01)
        first, last = self.bearing or (0, 360)
        figures = near, far, first % 360, (last - first) % 360 or 360
        sector = [int(self.ignore), *(round(100 * figure) for figure in figures)]
        heights = self.height and [round(100 * metres) for metres in self.height]
        corners = [metres for corner in self.corners(position) or () for metres in corner]
        return [*sector, heights, corners or None] if heights or corners else sector

    def for_maps(self, position: Position | None) -> dict[str, Any]:
        shape = _stated(polygon=self.corners(position), height=self.height, loiter=self.loiter)
        return self.as_dict("name", "range", "bearing", "ignore") | shape


def _is_outline(corners: list[tuple[float, float]]) -> bool:
    from shapely import Polygon

    return 3 <= len(set(corners)) <= MAX_CORNERS and bool(Polygon(corners).is_valid)


class FixedEcho(Schema, frozen=True):
    range: Annotated[float, Meta(ge=0, le=_FARTHEST)]
    bearing: Degrees
    radius: Annotated[float, Meta(ge=1, le=1000)] = 25.0
    height: Height | None = None

    def for_node(self) -> list[int | None]:
        place = rect(100 * self.range, radians(self.bearing))
        height = None if self.height is None else round(100 * self.height)
        return [round(place.imag), round(place.real), round(100 * self.radius), height]


class AlertSettings(Schema, frozen=True):
    min_speed: Annotated[float, Meta(ge=0, le=200)] = 0.0
    zones: Annotated[list[Zone], Meta(max_length=MAX_ZONES)] = field(default_factory=list)
    max_speed: Annotated[float, Meta(ge=0.1, le=200)] | None = None
    min_height: Height | None = None
    max_height: Height | None = None
    min_rcs: Area | None = None
    max_rcs: Area | None = None
    staying: bool = True
    aloft: Height = ALOFT / 100
    fixed: Annotated[list[FixedEcho], Meta(max_length=MAX_ECHOES)] = field(default_factory=list)

    def __post_init__(self) -> None:
        for what in ("speed", "height", "rcs"):
            least, most = self.as_dict(f"min_{what}", f"max_{what}").values()
            if most is not None and most <= (
                least if least is not None else -1e9 * (what != "rcs")
            ):
                raise ValueError(f"max_{what} leaves nothing that could alert. Raise it")
        if self.corner_count() > MAX_CORNERS:
            raise ValueError(f"the zones may have {MAX_CORNERS} corners in all")

    def corner_count(self) -> int:
        return sum(len(zone.polygon or zone.coordinates or ()) for zone in self.zones)

    def _limit(self, what: str, scale: int) -> list[float] | None:
        least, most = self.as_dict(f"min_{what}", f"max_{what}").values()
        if least is None and most is None:
            return None
        return [-1e9 if least is None else least * scale, 1e9 if most is None else most * scale]

    def limits(self) -> dict[str, float]:
        keys = (f"{end}_{what}" for what in ("speed", "height", "rcs") for end in ("min", "max"))
        return _stated(**self.as_dict(*keys) | {"min_speed": self.min_speed or None})

    def stays(self) -> dict[str, Any]:
        """What a node is told of staying, where that is not its default."""
        return _stated(
            staying=None if self.staying else False,
            aloft=None if 100 * self.aloft == ALOFT else round(100 * self.aloft),
            fixed=[echo.for_node() for echo in self.fixed] or None,
        )

    def needs(self) -> list[str]:
        """What the radar must give, beyond a place and a speed."""
        heights = self._limit("height", 1) or any(zone.height for zone in self.zones)
        return ["height"] * bool(heights) + ["rcs"] * bool(self._limit("rcs", 1))

    def for_node(self, position: Position | None = None) -> dict[str, Any]:
        zones = [zone.for_node(position) for zone in self.zones]
        loiter = [round(1000 * (zone.loiter or 0)) for zone in self.zones]
        return {"min_speed": round(self.min_speed * SPEED_SCALE), "zones": zones} | _stated(
            max_speed=self.max_speed and round(self.max_speed * SPEED_SCALE),
            height=self._limit("height", 100),
            rcs=self._limit("rcs", 1),
            loiter=loiter if any(loiter) else None,
        )


class AlarmSettings(Schema, frozen=True):
    pin: Pin | None = None
    hold: Annotated[float, Meta(ge=0.1, le=86400)] = 30.0
    active_low: bool = False

    def for_node(self) -> dict[str, Any]:
        return self.as_dict("pin", "active_low") | {"hold_ms": round(self.hold * 1000)}


def site_fields(
    position: Position | None, alerts: AlertSettings | None, alarm: AlarmSettings | None = None
) -> dict[str, Any]:
    """What a node adds to each health record: for maps, for naming a rule, and for muting it."""
    known = {
        "position": position and _stated(**position.as_dict()),
        "zones": alerts and [zone.for_maps(position) for zone in alerts.zones],
        "limits": alerts and alerts.limits(),
        "siren": alarm and alarm.pin is not None,
    }
    return {key: to_builtins(value) for key, value in known.items() if value}

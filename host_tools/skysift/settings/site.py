"""The tables of node.toml that describe a site: its position, its alert rules and its alarm."""

from typing import Annotated, Any

from msgspec import Meta, field, to_builtins

from skynode import SPEED_SCALE

from ..schema import Schema
from .boards import Pin

Metres = Annotated[float, Meta(ge=0, le=1e6)]
Height = Annotated[float, Meta(ge=-1000, le=20_000)]
Degrees = Annotated[float, Meta(ge=-360, le=360)]
MAX_ZONES = 8


class Position(Schema, frozen=True):
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    heading: Degrees = 0.0  # Where the radar's bearing 0 points, clockwise from true north.
    altitude: Height | None = None


class Zone(Schema, frozen=True):
    name: Annotated[str, Meta(max_length=24)] = ""
    range: tuple[Metres, Metres] | None = None
    bearing: tuple[Degrees, Degrees] | None = None  # Clockwise, from the first to the second.
    ignore: bool = False

    def __post_init__(self) -> None:
        if self.range is None and self.bearing is None:
            raise ValueError("a zone needs a range, a bearing or both, such as range = [0, 300]")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("a zone's range is [nearest, farthest]")
        if self.bearing and self.bearing[0] == self.bearing[1]:
            raise ValueError("a zone's two bearings are the same. Leave them out for a full circle")

    def for_node(self) -> list[int]:
        near, far = self.range or (0, -0.01)
        first, last = self.bearing or (0, 360)
        figures = near, far, first % 360, (last - first) % 360 or 360
        return [int(self.ignore), *(round(100 * figure) for figure in figures)]


class AlertSettings(Schema, frozen=True):
    min_speed: Annotated[float, Meta(ge=0, le=200)] = 0.0
    zones: Annotated[list[Zone], Meta(max_length=MAX_ZONES)] = field(default_factory=list)

    def for_node(self) -> dict[str, Any]:
        zones = [zone.for_node() for zone in self.zones]
        return {"min_speed": round(self.min_speed * SPEED_SCALE), "zones": zones}


class AlarmSettings(Schema, frozen=True):
    pin: Pin | None = None
    hold: Annotated[float, Meta(ge=0.1, le=86400)] = 30.0
    active_low: bool = False

    def for_node(self) -> dict[str, Any]:
        return self.as_dict("pin", "active_low") | {"hold_ms": round(self.hold * 1000)}


def site_fields(position: Position | None, alerts: AlertSettings | None) -> dict[str, Any]:
    """What a node adds to each health record, for maps."""
    place = position and {k: v for k, v in position.as_dict().items() if v is not None}
    known = {"position": place, "zones": alerts and alerts.zones}
    return {key: to_builtins(value) for key, value in known.items() if value}

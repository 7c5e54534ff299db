"""The tables of node.toml that only a watching computer reads: its map, and its regular flights."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from msgspec import Meta, field

from ..errors import SkysiftError
from ..schema import Schema, Secret
from .site import Latitude, Longitude

DAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_WHOLE_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_CLOCK = r"([01]?\d|2[0-3]):[0-5]\d|24:00"
_TILES = r"(https?://)((?:\{s\}\.)?[\w-]+(?:\.[\w-]+)*(?::\d+)?)/[^\s\"'<>]*"
_TILE_FIELDS = {"{z}", "{x}", "{y}", "{-y}", "{s}", "{r}"}
_IMAGES = {"image/png": rb"\x89PNG", "image/jpeg": rb"\xff\xd8\xff", "image/webp": rb"RIFF.{4}WEBP"}
_LARGEST_IMAGE = 20_000_000


class MapSettings(Schema, frozen=True):
    image: Path | None = None
    corners: tuple[tuple[Latitude, Longitude], tuple[Latitude, Longitude]] | None = None
    tiles: Secret | None = None  # It may have a key in it.
    credit: Annotated[str, Meta(max_length=200)] = ""

    def __post_init__(self) -> None:
        if (self.image is None) != (self.corners is None):
            raise ValueError(
                "an image and its corners go together: corners = [[north, west], [south, east]]"
            )
        if self.corners:
            (north, west), (south, east) = self.corners
            if not (north > south and west < east):
                raise ValueError("corners are [[north, west], [south, east]], in degrees")
        if self.tiles and not _is_tile_url(self.tiles.reveal()):
            raise ValueError("tiles should be a URL such as https://HOST/{z}/{x}/{y}.png")

    @property
    def tile_source(self) -> str:
        """Its server, as a page's security policy names it."""
        found = self.tiles and re.fullmatch(_TILES, self.tiles.reveal(), re.ASCII)
        return found[1] + found[2].replace("{s}", "*") if found else ""

    def picture(self) -> tuple[bytes, str] | None:
        """The image, and its media type."""
        if self.image is None:
            return None
        with self.image.open("rb") as file:
            data = file.read(_LARGEST_IMAGE + 1)
        for kind, start in _IMAGES.items():
            if re.match(start, data, re.DOTALL) and len(data) <= _LARGEST_IMAGE:
                return data, kind
        raise SkysiftError(f"{self.image}: map.image must be a PNG, JPEG or WebP of up to 20 MB.")


def _is_tile_url(url: str) -> bool:
    fields = set(re.findall(r"\{[^}]*\}", url))
    is_whole = {"{z}", "{x}"} <= fields <= _TILE_FIELDS and bool({"{y}", "{-y}"} & fields)
    return is_whole and bool(re.fullmatch(_TILES, url, re.ASCII))


class RegularFlight(Schema, frozen=True):
    """Hours that end before they begin run on into the next day."""

    hours: tuple[str, str]
    timezone: str
    days: Annotated[list[str], Meta(min_length=1)] = field(default_factory=lambda: list(DAYS))
    zone: Annotated[str, Meta(min_length=1, max_length=24)] | None = None
    name: Annotated[str, Meta(max_length=100)] = ""

    def __post_init__(self) -> None:
        if not all(re.fullmatch(_CLOCK, each, re.ASCII) for each in self.hours):
            raise ValueError('hours should be two times of day, such as ["09:00", "17:30"]')
        if len({_after_midnight(each) for each in self.hours}) == 1 or self.hours[0] == "24:00":
            raise ValueError('hours leave no time. For the whole day, give ["00:00", "24:00"]')
        if not {day.lower() for day in self.days} <= {*DAYS, *_WHOLE_DAYS}:
            raise ValueError(f"days should be from {', '.join(DAYS)}")
        if self.timezone not in available_timezones():
            raise ValueError('timezone should be a name such as "Europe/Berlin" or "UTC"')

    def windows(self, wall: float) -> Iterator[tuple[float, float]]:
        """When it starts and ends, if it starts on that day or on the day before."""
        local, days = ZoneInfo(self.timezone), {day.lower()[:3] for day in self.days}
        start, end = map(_after_midnight, self.hours)
        if end < start:
            end += timedelta(days=1)
        today = datetime.fromtimestamp(wall, local).date()
        for day in (today - timedelta(days=1), today):
            if DAYS[day.weekday()] in days:
                midnight = datetime.combine(day, time(), local)  # Sums on it go by the local clock.
                yield (midnight + start).timestamp(), (midnight + end).timestamp()


def _after_midnight(clock: str) -> timedelta:
    hours, minutes = clock.split(":")
    return timedelta(hours=int(hours), minutes=int(minutes))

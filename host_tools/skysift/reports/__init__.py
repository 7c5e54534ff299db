"""An incident as a file to hand on: a page to print, GeoJSON, KML or CSV."""

from collections.abc import Callable
from typing import NamedTuple

from .account import Account
from .files import as_csv, as_geojson, as_kml
from .page import as_page


class Format(NamedTuple):
    write: Callable[[Account], str]
    media_type: str


FORMATS = {
    "html": Format(as_page, "text/html"),
    "geojson": Format(as_geojson, "application/geo+json"),
    "kml": Format(as_kml, "application/vnd.google-earth.kml+xml"),
    "csv": Format(as_csv, "text/csv"),
}

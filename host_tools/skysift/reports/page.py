"""An incident as one page to print. It has no script, and fetches nothing."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import floor, log10
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from .. import __version__
from ..text import printable
from ..watching.ground import Area, areas
from ..watching.joining import radar_place
from ..watching.layout import Layout
from ..watching.words import coordinates, duration
from .account import Account

_WIDTH, _HEIGHT, _MARGIN = 680, 400, 45
_LEAST_SPAN = 200  # Metres.
_UNSEEN_SECONDS = 15  # A longer gap in a path is drawn dashed.


@dataclass
class _Plan:
    """North is up. Places are in the incident's own metres."""

    middle: complex
    scale: float  # Pixels a metre.
    radars: dict[str, complex]
    zones: list[Area] = field(default_factory=list)

    def at(self, place: complex) -> tuple[float, float]:
        offset = (place - self.middle) * self.scale
        return round(_WIDTH / 2 + offset.imag, 1), round(_HEIGHT / 2 - offset.real, 1)

    def line(self, places: Iterable[complex]) -> str:
        return "M" + " ".join("{},{}".format(*self.at(place)) for place in places)

    @property
    def bar(self) -> float:
        """A round number of metres, for the scale."""
        most = _WIDTH / 4 / self.scale
        decade = 10.0 ** floor(log10(most))
        return max(step * decade for step in (1, 2, 5) if step * decade <= most * 1.001)


def _plan(account: Account) -> _Plan | None:
    incident, radars, zones = account.incident, {}, []
    if not incident.path:
        return None
    for name, site in incident.sites.items():
        layout = Layout.of(site)
        if (radar := radar_place(incident, name, layout)) is not None:
            radars[name] = radar
            for area in areas(layout):
                zones.append(Area(area.zone, [[radar + p for p in ring] for ring in area.rings]))
    places = [*radars.values(), *(spot.place for spot in incident.path)]
    norths, easts = [place.real for place in places], [place.imag for place in places]
    low, high = complex(min(norths), min(easts)), complex(max(norths), max(easts))
    scale = min(
        (_WIDTH - 2 * _MARGIN) / max((high - low).imag, _LEAST_SPAN),
        (_HEIGHT - 2 * _MARGIN) / max((high - low).real, _LEAST_SPAN),
    )
    return _Plan((low + high) / 2, scale, radars, zones)


def as_page(account: Account) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "clock": lambda wall: f"{datetime.fromtimestamp(wall, UTC):%Y-%m-%d %H:%M:%S}",
        "coordinates": coordinates,
        "duration": duration,
        "printable": printable,
    }
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        account=account,
        incident=account.incident,
        plan=_plan(account),
        width=_WIDTH,
        height=_HEIGHT,
        unseen=_UNSEEN_SECONDS,
        version=__version__,
    )

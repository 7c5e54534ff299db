"""The site, its incidents and its allowed flights, as the server's threads may use them."""

from collections import deque
from dataclasses import asdict

from ..errors import SkysiftError
from ..links.records import Record
from ..reports.account import Account
from ..settings.watch import MapSettings
from ..watching.events import Close
from ..watching.fleet import Fleet
from ..watching.ground import check_zone, zone_names
from . import mapping

_PAGE = 20


class Site:
    """Only `refresh` touches the watch's core, and it runs on that thread."""

    def __init__(self, fleet: Fleet, settings: MapSettings | None = None) -> None:
        self._fleet, self.casebook, self.permits = fleet, fleet.keeper.casebook, fleet.permits
        self.map = settings or MapSettings()
        self.picture = self.map.picture()
        self.edition = 0.0  # When the site last changed.
        self.closing: deque[Close] = deque(maxlen=100)
        self._sites: dict[str, tuple[Record, float]] = {}
        self._zones: list[str] = []

    def refresh(self) -> None:
        fleet = self._fleet
        while self.closing:
            fleet.happen(self.closing[0])
            fleet.keeper.save(at_once=True)
            self.closing.popleft()
        for name, incident in fleet.incidents.open.items():
            if name not in self.casebook:  # The page is about to link to its report.
                self.casebook.put(incident, saved=False)
        sites = {name: (node.site, node.reach) for name, node in fleet.nodes.items()}
        if sites != self._sites:
            self._sites, self._zones = sites, zone_names(fleet.nodes)
            self.edition = fleet.clock.now().steady

    @property
    def is_saved(self) -> bool:
        return not (self.closing or self._fleet.keeper.database.fault)

    def outline(self) -> Record:
        radars = (mapping.radar(name, *site) for name, site in sorted(self._sites.items()))
        return {
            "radars": list(filter(None, radars)),
            "zones": self._zones,
            "corners": self.map.corners,
            "tiles": self.map.tiles and self.map.tiles.reveal(),
            "credit": self.map.credit,
        }

    def allow(self, wish: Record, by: str) -> Record:
        minutes, zone, reason = wish["minutes"], wish.get("zone"), wish.get("reason", "")
        if isinstance(minutes, bool):
            raise TypeError(minutes)
        check_zone(zone, self._zones)
        return asdict(self.permits.grant(minutes, zone, by, reason))

    def close(self, name: str, by: str) -> None:
        case = self.casebook.one(name)
        if not case or case.incident.in_view:
            raise SkysiftError("Only an incident that is out of view can be closed.")
        self.closing.append(Close(name, by))

    def page(self, before: str | None) -> Record:
        """The latest first, from the one that is next after the incident `before`."""
        names = self.casebook.names()
        names = names[names.index(before) + 1 :] if before and before in names else names
        cases = filter(None, map(self.casebook.one, names[:_PAGE]))
        return {"incidents": [Account(c).summary() for c in cases], "more": len(names) > _PAGE}

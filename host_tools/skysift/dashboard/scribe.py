"""Keep the history and the page's state up with the watch, and do what the page has asked."""

import json

from ..files.export import received
from ..links.records import Record
from ..settings.watch import MapSettings
from ..watching.alerts import Alert
from ..watching.fleet import Fleet
from .history import History
from .routes import Shared
from .sightings import MEGABYTES, Sightings
from .site import Site
from .state import Watch
from .trails import Trails

_NOTE_SECONDS, _PRUNE_SECONDS = 60, 600
_LONGEST_TURN = 2  # Seconds. For any longer, nothing was watching.


class Scribe:
    def __init__(
        self,
        fleet: Fleet,
        history: History,
        megabytes: float = MEGABYTES,
        map_settings: MapSettings | None = None,
    ) -> None:
        self._fleet, self._history, self._page = fleet, history, Watch(fleet, history)
        sightings, site = Sightings(history, megabytes), Site(fleet, map_settings)
        self.shared = Shared(history, sightings, is_saved=self._is_saved, site=site)
        self._trails = Trails(fleet, self.shared.sightings)
        self._renewals = history.database.renewals
        now = fleet.clock.now()
        self._tidied = self._pruned = now.steady
        self._noted: dict[str, float] = {}  # By node, the time that the history has for it.
        self._forgetting = False
        self.has_news = False  # An alert has come since the last refresh.
        for name, heard in history.nodes().items():  # Before 0.4.0 only the history had them.
            if name not in fleet.nodes and name not in fleet.forgotten:
                fleet.expect(name).heard = now.steady - max(0, now.wall - heard)
        fleet.follow_alerts(self._keep)
        self.refresh()

    def take(self, record: Record) -> None:
        now = self._fleet.clock.now()
        self._trails.take(record, now.steady)
        if record["type"] == "detection":
            self.shared.detections.append(json.dumps(received(record, now.wall)))

    def refresh(self) -> None:
        forgotten, self.has_news = self.shared.forgotten, False
        while forgotten:
            self._forgetting = not self._fleet.forget(forgotten[0])
            self._history.forget_node(forgotten[0])
            self._noted.pop(forgotten.popleft(), None)
        keeper = self._fleet.keeper
        self._forgetting = self._forgetting and bool(keeper.database.fault or keeper.stands_by)
        self.shared.site.refresh()
        state = self._page.snapshot() | {"site": self.shared.site.edition}
        self.shared.state = json.dumps(state).encode()

    def tidy(self) -> set[str]:
        """Return the nodes that have a suspect or a drone in view."""
        fleet, history, now = self._fleet, self._history, self._fleet.clock.now()
        troubles = (node.trouble(now.steady) for node in fleet.nodes.values())
        if any(not blind for _, blind in troubles):
            history.note_watched(min(now.steady - self._tidied, _LONGEST_TURN), now.wall)
        self._tidied = now.steady
        for name, node in fleet.nodes.items():
            if node.heard > self._noted.get(name, 0) + _NOTE_SECONDS:
                self._noted[name] = node.heard
                history.note_node(name, now.label(node.heard))
        if now.steady > self._pruned + _PRUNE_SECONDS:
            self._pruned = now.steady
            history.prune()
            fleet.keeper.casebook.prune(history.oldest())
        if history.fault:
            history.database.flush()
        if self._renewals != history.database.renewals and not history.fault:
            self._renewals = history.database.renewals
            for alert in fleet.keeper.alerts():
                self._keep(alert)
        return self._trails.tidy(now.steady)

    def close(self) -> None:
        try:
            self._trails.close(self._fleet.clock.now().steady)
        finally:
            self._history.close()

    def _keep(self, alert: Alert) -> None:
        where = self._fleet.layout(alert.record["node"]).whereabouts(alert.record)
        self.has_news = True
        if self._history.add(alert, where):
            self._trails.alert(alert, self._fleet.clock.now().steady)

    def _is_saved(self) -> bool:
        return not (self.shared.forgotten or self._forgetting or self._history.fault)

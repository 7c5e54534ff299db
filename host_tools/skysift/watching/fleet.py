"""The watch at work: its core, with a clock, a place on disk, its links and its listeners."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from queue import Empty, Queue
from typing import Self

from ..clock import WallClock, elapsed
from ..errors import SkysiftError, log
from ..links.mqtt_link import MqttLink
from ..links.records import Record
from ..links.serial_link import SerialLink
from ..links.tuning import obstacle
from ..settings.config import MqttSettings
from ..settings.watch import RegularFlight
from ..text import printable
from .alerts import Alert, is_alert
from .core import MAX_ALERTS as MAX_ALERTS
from .core import MAX_HISTORY as MAX_HISTORY
from .core import MAX_NODES as MAX_NODES
from .core import Core
from .events import Detection, Event, Forget, Heard, Kept, LinkState, Presence, Tick, typed
from .ground import zone_names
from .incident import Incident
from .keeping import Keeper
from .layout import Layout
from .permits import Permits
from .receipts import Receipts
from .sirens import Sirens
from .sky import Sky
from .store import Claim
from .tracks import MAX_TRACKS as MAX_TRACKS
from .views import HISTORY as HISTORY
from .views import NodeView as NodeView
from .views import TrackView as TrackView
from .words import when

_MAX_BACKLOG = 50_000
_TURN_SECONDS, _TICK_SECONDS = 0.1, 0.5
_INTERRUPTION_SECONDS = 3600  # For which one is shown.


class Fleet(Core):
    """With a `path`, it carries on from the last run. `keep` must then be called often."""

    def __init__(
        self,
        clock: WallClock | None = None,
        path: Path | None = None,
        regular: Sequence[RegularFlight] = (),
    ) -> None:
        super().__init__()
        self.allowances.regular = regular
        self.clock = clock or WallClock()
        self.on_alert: list[Callable[[Alert], None]] = []
        self.brokers: list[MqttLink] = []
        self.ports: list[SerialLink] = []
        self.failing: dict[str, str] = {}  # By name, why a destination takes no alerts.
        self.troubles: list[Callable[[], list[str]]] = []  # Each says what is wrong with a part.
        self.keeper = Keeper(self, path, self.clock)
        self.permits = Permits(self.allowances, self.keeper.database, self.clock)
        self.permits.poll()
        self.receipts, self.sirens = Receipts(), Sirens(self.nodes, self.command)
        self.stopping = False  # A signal sets this, so that no record is left half taken.
        self._claim = Claim(path.with_suffix(".lock")) if path else None
        if self._claim and not self._claim.take():
            self.interrupted = None  # The run that has not ended is still going on.
            self.keeper.stands_by = True
            log.warning("%s", *self._sharing())

    def __enter__(self) -> Self:
        if self.interrupted and self.clock.now().steady - self.interrupted[1] < _TICK_SECONDS:
            log.warning("%s", *self._interruption())
        self.keeper.casebook.prune()
        self.keep()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        orderly = kind is None or not issubclass(kind, Exception) or issubclass(kind, SkysiftError)
        self.changed_nodes |= self.nodes.keys()
        self.keeper.save(at_once=True, running=not orderly)
        self.keeper.database.close()
        if self._claim:
            self._claim.release()

    @property
    def all_links(self) -> list[MqttLink | SerialLink]:
        return [*self.ports, *self.brokers]

    def happen(self, event: Event) -> bool:
        """Return whether the event brings a record that is new."""
        outcome = self.take(event, self.clock.now())
        for warning in outcome.warnings:
            log.warning("%s", printable(warning))
        for remark in outcome.remarks:
            log.info("%s", remark)
        for alert in outcome.alerts:
            self.keeper.add(alert)
        for alert in outcome.alerts:
            for listener in self.on_alert:
                listener(alert)
        if isinstance(event, Heard):
            self.sirens.hear(event.report.record, self.clock.now().steady)
        return outcome.fresh

    def add(self, record: Record, link: str = "") -> bool:
        """Return False for a record that has been seen before."""
        return self.happen(Heard(typed(record), link))

    def recall(self, record: Record, age: float | None, old: bool) -> bool:
        """Take an alert that a node has kept. Return whether it is news."""
        report = typed(record)
        is_one = isinstance(report, Detection) and bool(report.number)
        return is_one and self.happen(Kept(report, age, old))

    def date_alerts(self, at_once: bool = False) -> None:
        """Pass on the kept alerts that can now be dated, or that have waited long enough."""
        self.happen(Tick(at_once))

    def follow_alerts(self, listener: Callable[[Alert], None]) -> None:
        """It gets the saved ones as old, and then each new one. It must drop repeats."""
        for alert in self.keeper.alerts():
            listener(alert)
        self.on_alert.append(listener)

    def forget(self, name: str) -> bool:
        """Stop expecting a node, until it is really heard. Return whether that is saved."""
        self.happen(Forget(name))
        return self.keeper.save(at_once=True) and not self.keeper.stands_by

    def keep(self) -> None:
        """Follow the links, pass the time, save, and tell boards which alerts are safe."""
        for link in self.all_links:
            self.happen(LinkState(link.title, link.fault))
        if self.ticked is None or abs(self.clock.now().steady - self.ticked) >= _TICK_SECONDS:
            self.permits.poll()
            self.date_alerts()
            self.sirens.poll(self.sky())
            self.notes()  # A part may warn as it is asked.
            if self.keeper.stands_by and self._claim and self._claim.take():
                self.keeper.stands_by = False
        self.receipts.send(self, self.keeper.save())

    def command(self, name: str, command: Record) -> bool:
        """Send it to a node without waiting. Return whether any link can carry it."""
        for port in self.ports:
            if port.node == name and not port.down_since:
                port.send(command)
                return True
        for link in self.brokers:
            if link.settings.key and not (link.down_since or obstacle(link.presence.get(name, {}))):
                link.send(name, command)
                return True
        return False

    def sky(self) -> Sky:
        return self.look(self.clock.now())

    def incident(self, name: str) -> Incident | None:
        """An open one, or one that has ended."""
        found = self.incidents.open.get(name) or self.incidents.changed.get(name)
        case = None if found else self.keeper.casebook.one(name)
        return case.incident if case else found

    def notes(self) -> list[str]:
        """What is wrong around the watch, and does not blind it."""
        parts = [note for trouble in self.troubles for note in trouble()]
        parts += [*self.sirens.notes(), *self._unknown_zones()]
        return [*self._sharing(), *self.keeper.database.notes, *parts, *self._interruption()]

    def layout(self, name: str) -> Layout:
        node = self.nodes.get(name)
        return node.layout if node else Layout.of({})

    def expect(self, name: str) -> NodeView:
        """Know of a node that may never be heard."""
        return self.nodes.get(name) or self.meet(name, self.clock.now().steady)

    def trouble(self, name: str) -> tuple[str, bool]:
        """The worst that is known of a node, or `ok`, and whether that leaves it blind."""
        return self.nodes[name].trouble(self.clock.now().steady)

    def state(self, name: str) -> str:
        return self.trouble(name)[0]

    def broken_links(self) -> list[str]:
        return [fault for fault in self.links().values() if fault]

    def _sharing(self) -> list[str]:
        if not (self._claim and self.keeper.stands_by):
            return []
        return [f"another watcher is using the same --state, {self._claim.path.parent}"]

    def _unknown_zones(self) -> list[str]:
        wanted = {flight.zone for flight in self.allowances.regular if flight.zone}
        if not (wanted and any(node.report for node in self.nodes.values())):
            return []
        unknown = sorted(wanted.difference(zone_names(self.nodes)))
        return [f"no node has the zone {zone}, so nothing is allowed there" for zone in unknown]

    def _interruption(self) -> list[str]:
        now = self.clock.now()
        if not self.interrupted or now.steady - self.interrupted[1] > _INTERRUPTION_SECONDS:
            return []
        stopped, resumed = (when(now.label(moment), now.wall) for moment in self.interrupted)
        return [f"the watch was interrupted {stopped}, and resumed {resumed}"]


@contextmanager
def listen(
    fleet: Fleet,
    ports: Sequence[str],
    broker: MqttSettings | None = None,
    baud: int = 115200,
    seconds: float | None = None,
    patience: float = 0,
) -> Iterator[Iterator[Record | None]]:
    """Each new record as it is added to `fleet`, with a None for every quiet tenth of a second.

    A link that has never worked is an error after `patience` seconds, or at the end of `seconds`.
    """
    queue: Queue[tuple[Record | None, Callable[[], bool]]] = Queue()

    def hear(which: int, record: Record) -> None:
        if queue.qsize() < _MAX_BACKLOG or is_alert(record, False):
            queue.put((record, partial(take, fleet.all_links[which], record)))

    def take(link: MqttLink | SerialLink, record: Record) -> bool:
        fleet.happen(LinkState(link.title, link.fault))
        report = typed(record)
        if isinstance(link, SerialLink):
            fleet.receipts.note(link, report)
        return fleet.happen(Heard(report, link.title))

    def recall(record: Record, age: float | None, old: bool) -> None:
        queue.put((record, partial(fleet.recall, record, age, old)))

    def announce(name: str, online: bool | None, boot: int | None) -> None:
        queue.put((None, partial(fleet.happen, Presence(name, online, boot))))

    def records() -> Iterator[Record | None]:
        start = turn = elapsed()
        while seconds is None or elapsed() < start + seconds:
            if fleet.stopping:
                raise KeyboardInterrupt
            if elapsed() >= turn:
                turn = elapsed() + _TURN_SECONDS
                fleet.keep()
                _check(fleet, elapsed() >= start + patience)
            try:
                record, take_it = queue.get(timeout=_TURN_SECONDS)
            except Empty:
                yield None
            else:
                yield record if take_it() else None
        fleet.date_alerts(at_once=True)
        _check(fleet, True)

    with ExitStack() as stack:
        for name in ports if ports or broker else ["auto"]:
            port = SerialLink(name, partial(hear, len(fleet.ports)), baud, waits=patience > 0)
            fleet.ports.append(port)
            stack.enter_context(port)
        if broker:
            deliver = partial(hear, len(fleet.ports) + len(fleet.brokers))
            fleet.brokers.append(MqttLink(broker, deliver, recall, announce, waits=patience > 0))
            stack.enter_context(fleet.brokers[-1])
        fleet.keep()
        yield records()


def _check(fleet: Fleet, out_of_patience: bool) -> None:
    """Raise an error for a link that has never worked, if it is wrongly set or time is up."""
    for link in fleet.all_links:
        if link.failure and (link.is_wrongly_set or out_of_patience):
            raise SkysiftError(link.failure)

"""Pass alerts on to people and systems. Each output has a thread, so a dead one delays nothing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..clock import elapsed
from ..errors import SkysiftError
from ..links.records import Record
from ..watching.fleet import Fleet
from ..watching.store import Claim
from .courier import Courier
from .heartbeat import Heartbeat
from .news import News
from .spool import Spool, file_name
from .tak import Tak
from .tak_tls import Credentials
from .webhook import Webhook, host_of

if TYPE_CHECKING:
    from .phone import Service

_LOOK_SECONDS = 0.5


def services(urls: Sequence[str]) -> "dict[str, tuple[str, Service]]":
    """By URL, a name that gives no secret away, and the service."""
    if not urls:
        return {}
    from .phone import Service  # Apprise takes a second to load.

    found, once = {}, list(dict.fromkeys(urls))
    for count, url in enumerate(once, 1):
        place = f"notify URL {count}" if len(once) > 1 else "the notify URL"
        service = Service(url, place)
        found[url] = f"{service.name} ({place})" if len(once) > 1 else service.name, service
    return found


class _Destinations(ExitStack):
    """Of two watchers that have the same links, folder and destination, only one sends to it.

    The other takes over when that one ends, and then offers it every alert that it has heard.
    """

    def __init__(self, fleet: Fleet, folder: Path | None) -> None:
        super().__init__()
        self._fleet, self._folder = fleet, folder
        self.couriers: list[Courier] = []
        self.desks: list[News] = []
        self._standing_by: dict[Claim, Callable[[], None]] = {}

    def want(self, url: str, start: Callable[[], None]) -> None:
        links = [link.name for link in self._fleet.ports]
        links += [f"{link.name}/{link.settings.prefix}" for link in self._fleet.brokers]
        if self._folder and links:
            claim = Claim(self._folder / f"{file_name((url, sorted(links)))}.sending")
            self.callback(claim.release)
            self._standing_by[claim] = start
            self.take_over()
        else:
            start()

    def take_over(self) -> None:
        for claim in list(filter(Claim.take, self._standing_by)):
            self._standing_by.pop(claim)()

    def start_webhook(self, url: str, style: str) -> None:
        hook = Webhook(url, style, self._folder, self._fleet.clock)
        self._fleet.follow_alerts(hook.alert)
        self.couriers.append(self.enter_context(hook))

    def start_phones(self, url: str, name: str, service: "Service", suspects: bool) -> None:
        """Each target of a URL is a destination of its own."""
        from .phone import Phone

        phones, targets = [], service.targets()
        for count, target in enumerate(targets, 1):
            identity = f"notify {url}" if count == 1 else f"notify {url} {count}"
            spool = Spool(self._folder, identity, self._fleet.clock)
            phones.append(Phone(target, f"{name}, target {count}" if targets[1:] else name, spool))
            if spool.is_new and not phones[0].spool.is_new:  # An earlier release had one for all.
                spool.copy_from(phones[0].spool)
        for phone in phones:
            self.desks.append(desk := News(self._fleet, phone.spool, suspects))
            self._fleet.follow_alerts(desk.alert)
            self.couriers.append(self.enter_context(phone))

    def notes(self) -> list[str]:
        notes = [note for courier in self.couriers for note in courier.notes()]
        if self._standing_by:
            notes.append("another watcher sends the messages, until it stops")
        return notes


@contextmanager
def passed_on(
    webhook: str | None,
    style: str,
    tak: str | None,
    fleet: Fleet,
    records: Iterator[Record | None],
    *,
    folder: Path | None = None,
    notify: Sequence[str] = (),
    suspects: bool = False,
    heartbeat: str | None = None,
    heartbeat_seconds: float = 60,
    credentials: Credentials | None = None,
) -> Iterator[Iterator[Record | None]]:
    """The same records, with the outputs listening in. What is undelivered waits in `folder`."""
    pulse = Heartbeat(heartbeat, heartbeat_seconds) if heartbeat else None
    server, phones = Tak(tak, fleet, credentials) if tak else None, services(notify)
    destinations = _Destinations(fleet, folder)

    def look() -> None:
        destinations.take_over()
        sky = fleet.sky()
        for desk in destinations.desks:
            desk.look(sky)
        if pulse:
            pulse.beat()
        outputs = filter(None, (*destinations.couriers, server, pulse))
        fleet.failing = {each.name: trouble for each in outputs if (trouble := each.trouble)}

    def overheard() -> Iterator[Record | None]:
        looked = -_LOOK_SECONDS
        for record in records:
            if record:
                for desk in destinations.desks:
                    desk.record(record, fleet.clock.now().wall)
                if server:
                    server.record(record)
            if elapsed() > looked + _LOOK_SECONDS:
                looked = elapsed()
                look()
            yield record

    with destinations:
        fleet.troubles.append(destinations.notes)
        if webhook:
            host_of(webhook, "--webhook")  # A wrong URL is refused now, even if we only stand by.
            destinations.want(webhook, partial(destinations.start_webhook, webhook, style))
        for url, (name, service) in phones.items():
            destinations.want(url, partial(destinations.start_phones, url, name, service, suspects))
        if server:
            destinations.enter_context(server)
        if pulse:
            destinations.enter_context(pulse)
        orderly = True
        try:
            yield overheard()
        except Exception as error:
            orderly = isinstance(error, SkysiftError | BrokenPipeError)
            raise
        finally:
            for desk in destinations.desks if orderly else ():
                desk.stop()

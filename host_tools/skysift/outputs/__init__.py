"""Pass alerts on to people and systems. Each output has a thread, so a dead one delays nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..clock import elapsed
from ..errors import SkysiftError
from ..links.records import Record
from ..watching.fleet import Fleet
from .destinations import Destinations
from .heartbeat import Heartbeat
from .tak import Tak
from .tak_tls import Credentials
from .webhook import host_of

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
    destinations = Destinations(fleet, folder)

    def look() -> None:
        destinations.look()
        if server:
            server.look()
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

"""Pass alerts on to people and systems. Each output has a thread, so a dead one delays nothing."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..links.records import Record
from ..watching.fleet import Fleet
from ..watching.sky import Sky
from .courier import Courier
from .heartbeat import Heartbeat
from .news import News
from .spool import Spool
from .tak import Tak
from .tak_tls import Credentials
from .webhook import Webhook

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
    couriers: list[Courier] = []
    desks: list[News] = []

    def look() -> None:
        if desks:
            sky = Sky.of(fleet, time.time())
            for desk in desks:
                desk.look(sky)
        if pulse:
            pulse.beat()
        outputs = filter(None, (*couriers, server, pulse))
        fleet.failing = {each.name: trouble for each in outputs if (trouble := each.trouble)}

    def overheard() -> Iterator[Record | None]:
        looked = 0.0
        for record in records:
            if record:
                for desk in desks:
                    desk.record(record, time.time())
                if server:
                    server.record(record)
            if time.monotonic() > looked + _LOOK_SECONDS:
                looked = time.monotonic()
                look()
            yield record

    with ExitStack() as stack:
        if webhook:
            couriers.append(hook := stack.enter_context(Webhook(webhook, style, folder)))
            fleet.on_alert.append(hook.alert)
        for url, (name, service) in phones.items():
            from .phone import Phone

            couriers.append(phone := Phone(service, name, Spool(folder, f"notify {url}")))
            desks.append(desk := News(fleet, phone.spool, suspects))
            fleet.on_alert.append(desk.alert)
            stack.enter_context(phone)
        if server:
            stack.enter_context(server)
        if pulse:
            stack.enter_context(pulse)
        orderly = True
        try:
            yield overheard()
        except Exception:
            orderly = False
            raise
        finally:
            for desk in desks if orderly else ():
                desk.stop()

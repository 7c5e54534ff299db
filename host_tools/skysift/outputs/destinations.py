"""Join each webhook and phone to the watch, so that it gets every alert once."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from ..watching.alerts import Alert
from ..watching.fleet import Fleet
from ..watching.store import Claim
from .courier import Courier
from .news import News
from .spool import Spool, file_name
from .story import Story
from .webhook import Webhook

if TYPE_CHECKING:
    from .phone import Service


class Destinations(ExitStack):
    """Of two watchers that have the same links, folder and destination, only one sends to it.

    The other takes over when that one ends, and then offers it every alert that it has heard.
    """

    def __init__(self, fleet: Fleet, folder: Path | None) -> None:
        super().__init__()
        self._fleet, self._folder = fleet, folder
        self.couriers: list[Courier] = []
        self.desks: list[News] = []
        self._has_looked = False
        self._standing_by: dict[Claim, Callable[[], None]] = {}

    def want(self, url: str, start: Callable[[], None]) -> None:
        links = [link.name for link in self._fleet.ports]
        links += [f"{link.name}/{link.settings.prefix}" for link in self._fleet.brokers]
        if self._folder and links:
            claim = Claim(self._folder / f"{file_name((url, sorted(links)))}.sending")
            self.callback(claim.release)
            self._standing_by[claim] = start
            self._take_over()
        else:
            start()

    def _take_over(self) -> None:
        for claim in list(filter(Claim.take, self._standing_by)):
            self._standing_by.pop(claim)()

    def start_webhook(self, url: str, style: str) -> None:
        hook = Webhook(url, style, self._folder, self._fleet.clock)
        self.serve(hook, hook.alert)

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
            if self._has_looked:  # However the other watcher ended, this one was watching.
                phone.spool.note(looked=None)
            self.desks.append(desk := Story(self._fleet, phone.spool, suspects))
            self.serve(phone, desk.alert)

    def serve(self, courier: Courier, listener: Callable[[Alert], None]) -> None:
        courier.spool.recover(self._fleet.keeper.delivered(courier.spool.name))
        self._fleet.follow_alerts(listener)
        self.couriers.append(courier)
        self.callback(self._note_delivered)
        self.enter_context(courier)

    def look(self) -> None:
        self._has_looked = True
        self._take_over()
        sky = self._fleet.sky()
        for desk in self.desks:
            desk.look(sky)
        self._note_delivered()

    def _note_delivered(self) -> None:
        for courier in self.couriers:
            if not courier.spool:
                self._fleet.keeper.note_delivered(courier.spool.name)

    def notes(self) -> list[str]:
        notes = [note for courier in self.couriers for note in courier.notes()]
        if self._standing_by:
            notes.append("another watcher sends the messages, until it stops")
        return notes

"""Take what waits in a spool to its destination, on a thread, and keep trying."""

import threading
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Self

from ..errors import log
from .spool import Event, Spool

_LONGEST_WAIT, _LONGEST_PAUSE = 30, 86400
_PATIENCE = 3  # Seconds without progress, after which a watcher that is stopping waits no more.


class Refused(Exception):
    """`pause` is how long the service asked us to stay away. `final` means: do not try again."""

    def __init__(self, reason: str, pause: float | None = None, final: bool = False) -> None:
        super().__init__(reason)
        self.pause, self.final = pause, final


def retry_after(header: str | None) -> float | None:
    """The seconds in a Retry-After header, which may also be a date."""
    with suppress(ValueError, TypeError, OverflowError):
        text = (header or "").strip()
        dated = not text.replace(".", "", 1).isdecimal()
        seconds = parsedate_to_datetime(text).timestamp() - time.time() if dated else float(text)
        return min(max(seconds, 0), _LONGEST_PAUSE)
    return None


class Courier:
    """A subclass says what goes in the next message, and sends it."""

    def __init__(self, name: str, spool: Spool) -> None:
        self.name, self.spool = name, spool
        self.refusal: Refused | None = None  # Of the last attempt.
        self.dropped = self._failures = 0
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def choose(self, waiting: list[Event], closing: bool) -> list[Event]:
        """The oldest few, or none if it is too soon."""
        raise NotImplementedError

    def send(self, events: list[Event]) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wake.set()
        before = None
        while self._thread.is_alive() and len(self.spool) != before:
            before = len(self.spool)
            self._thread.join(_PATIENCE)
        if self.spool:
            log.warning("%s: %d undelivered, and kept for the next run", self.name, len(self.spool))
        self.spool.close()

    def wake(self) -> None:
        self._wake.set()

    @property
    def trouble(self) -> str | None:
        """One failed attempt is none yet."""
        refusal, lost = self.refusal, self.dropped + self.spool.overflowed
        if refusal and (self._failures > 1 or refusal.final or refusal.pause):
            trouble = f"{refusal}, with {len(self.spool)} waiting"
            return f"{trouble} and {lost} lost" if lost else trouble
        return self.spool.fault

    def _run(self) -> None:
        pause = min(self.spool.noted("paused_until", 0) - time.time(), _LONGEST_PAUSE)
        while pause <= 0 or not self._closing.wait(pause):
            self._wake.clear()
            closing, waiting = self._closing.is_set(), self.spool.waiting()
            events = self.choose(waiting, closing) if waiting else []
            if closing and not events:
                return
            pause = self._attempt(events) if events else 0
            if not events:
                self._wake.wait(0.5)

    def _attempt(self, events: list[Event]) -> float:
        """Return how long to wait before the next."""
        try:
            self.send(events)
            if self._failures:
                log.info("%s: delivered", self.name)
            self.refusal, self._failures = None, 0
        except Exception as error:  # Whatever goes wrong, this thread must live to show it.
            self.refusal = error if isinstance(error, Refused) else Refused(type(error).__name__)
            if not self.refusal.final:
                return self._back_off(self.refusal)
            self.dropped, self._failures = self.dropped + len(events), 0
            log.warning("%s: gave up an alert (%d so far): %s", self.name, self.dropped, error)
        self.spool.remove(events)
        return 0

    def _back_off(self, refusal: Refused) -> float:
        if not self._failures:
            log.warning("%s: %s. Trying again", self.name, refusal)
        self._failures += 1
        if refusal.pause:
            self.spool.note(paused_until=time.time() + refusal.pause)
        return max(refusal.pause or 0, min(_LONGEST_WAIT, 2.0 ** min(self._failures - 2, 9)))

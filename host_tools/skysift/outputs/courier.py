"""Take what waits in a spool to its destination, on a thread, and keep trying."""

import http.client
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from email.utils import parsedate_to_datetime
from functools import cache
from queue import Empty, SimpleQueue
from typing import Self

from ..errors import log
from .spool import Event, Spool

ANSWER_SECONDS = 30  # For a service to begin its answer.
_DEADLINE = 45  # For a whole attempt, however the answer trickles in.
_LONGEST_WAIT, _LONGEST_PAUSE = 30, 86400
_PATIENCE = 3  # Seconds without progress, after which a watcher that is stopping waits no more.
_LOSS_SECONDS = 7 * 86400  # For which a loss is shown.
_went_out: ContextVar[threading.Event] = ContextVar("went_out")


class Refused(Exception):
    """`pause` is how long the service asked us to stay away. `final` means: do not try again."""

    def __init__(self, reason: str, pause: float | None = None, final: bool = False) -> None:
        super().__init__(reason)
        self.pause, self.final = pause, final


class Unanswered(Refused):
    """The service was sent the whole message, and so may well have taken it."""

    def __init__(self) -> None:
        super().__init__("it did not answer in time")


def retry_after(header: str | None) -> float | None:
    """The seconds in a Retry-After header, which may also be a date."""
    with suppress(ValueError, TypeError, OverflowError):
        text = (header or "").strip()
        dated = not text.replace(".", "", 1).isdecimal()
        seconds = parsedate_to_datetime(text).timestamp() - time.time() if dated else float(text)
        return min(max(seconds, 0), _LONGEST_PAUSE)
    return None


def unreachable(error: OSError | http.client.HTTPException) -> Refused:
    """The cause in words that give no URL away."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Refused(f"its certificate is not trusted ({cause.verify_message})")
        if isinstance(cause, ssl.SSLError):
            return Refused(f"TLS failed ({cause.reason})")
        cause = cause.__cause__ or cause.__context__
    return Refused("no answer")


@cache
def _overhear_requests() -> None:
    """No library tells a time-out after a request has gone from one while it was connecting."""
    getresponse = http.client.HTTPConnection.getresponse

    def overheard(connection: http.client.HTTPConnection) -> http.client.HTTPResponse:
        _went_out.get(threading.Event()).set()
        return getresponse(connection)

    http.client.HTTPConnection.getresponse = overheard  # type: ignore[assignment]


def in_time(attempt: Callable[[], object], seconds: float) -> None:
    """Raise `Refused` if it fails in any way. One that overruns is left to end by itself."""
    refusals: SimpleQueue[Refused | None] = SimpleQueue()
    went_out = threading.Event()

    def run() -> None:
        _went_out.set(went_out)
        try:
            attempt()
            refusals.put(None)
        except Refused as refusal:
            refusals.put(refusal)
        except Exception as error:  # Its words could hold the URL.
            refusals.put(Refused(type(error).__name__))

    _overhear_requests()
    threading.Thread(target=run, daemon=True).start()
    try:
        refusal = refusals.get(timeout=seconds)
    except Empty:
        refusal = Unanswered()
    if isinstance(refusal, Unanswered) and not went_out.is_set():
        refusal = Refused("no answer")
    if refusal:
        raise refusal


class Courier:
    """A subclass says what goes in the next message, and sends it."""

    def __init__(self, name: str, spool: Spool) -> None:
        self.name, self.spool = name, spool
        self.refusal: Refused | None = None  # Of the last attempt.
        self.dropped = self._failures = self._overflowed = 0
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
        has_failed_once = self._failures == 1  # After giving a message up, the count is 0.
        if refusal and (refusal.pause or not has_failed_once):
            trouble = f"{refusal}, with {len(self.spool)} waiting"
            return f"{trouble} and {lost} lost" if lost else trouble
        return None

    def notes(self) -> list[str]:
        """What is still worth knowing once it delivers again."""
        lost, at = self._lost()
        losses = [f"{lost} given up, which may never have arrived"] if at else []
        return [f"{self.name}: {note}" for note in losses + self.spool.database.notes]

    def step(self, closing: bool = False) -> float | None:
        """Make the attempt that is due. Return how long to wait after it, or None if none is."""
        self.spool.save()
        self._lose(self.spool.overflowed - self._overflowed)
        self._overflowed = self.spool.overflowed
        waiting = self.spool.waiting()
        events = self.choose(waiting, closing) if waiting else []
        if not events:
            return None
        try:
            in_time(lambda: self.send(events), _DEADLINE)
        except Refused as refusal:
            return self._after(refusal, events)
        if self._failures:
            log.info("%s: delivered", self.name)
        self.refusal, self._failures = None, 0
        self.spool.remove(events)
        if self.spool.noted("unanswered", None):
            self.spool.note(unanswered=None)
        return 0

    def _run(self) -> None:
        paused = self.spool.noted("paused_until", 0) - self.spool.clock.now().steady
        pause: float | None = min(paused, _LONGEST_PAUSE)
        while not (pause and pause > 0 and self._closing.wait(pause)):
            self._wake.clear()
            closing = self._closing.is_set()
            pause = self.step(closing)
            if pause is None and closing:
                return
            if pause is None:
                self._wake.wait(0.5)

    def _after(self, refusal: Refused, events: list[Event]) -> float:
        """What has gone twice without an answer is not sent a third time."""
        self.refusal, given_up = refusal, events if refusal.final else []
        if isinstance(refusal, Unanswered):
            sent_before = self.spool.noted("unanswered", None) or 0  # The last one's id.
            given_up = [event for event in events if event.id <= sent_before]
            self.spool.note(unanswered=None if given_up == events else events[-1].id)
        if given_up:
            self.dropped, self._failures = self.dropped + len(given_up), 0
            log.warning("%s: gave up an alert (%d so far): %s", self.name, self.dropped, refusal)
            self._lose(len(given_up))
            self.spool.remove(given_up)
            return 0
        if not self._failures:
            log.warning("%s: %s. Trying again", self.name, refusal)
        self._failures += 1
        if refusal.pause:
            self.spool.note(paused_until=self.spool.clock.now().steady + refusal.pause)
        return max(refusal.pause or 0, min(_LONGEST_WAIT, 2.0 ** min(self._failures - 2, 9)))

    def _lost(self) -> tuple[int, float]:
        """How many of late, and when the last was."""
        lost, at = self.spool.noted("lost", (0, 0))
        return (lost, at) if self.spool.clock.now().steady - at < _LOSS_SECONDS else (0, 0)

    def _lose(self, count: int) -> None:
        if count:
            self.spool.note(lost=(self._lost()[0] + count, self.spool.clock.now().steady))

"""What `node`, `monitor` and `dashboard` share: one watch, which outlives its output and itself."""

import signal
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..clock import Clock, elapsed
from ..errors import log
from ..links.records import Record
from ..settings.watch import RegularFlight
from ..watching.fleet import Fleet
from .outlet import Outlet, unblocked


@contextmanager
def watching(
    path: Path | None,
    only_prints: bool,
    may_block: bool = False,
    forget: Sequence[str] = (),
    regular: Sequence[RegularFlight] = (),
) -> Iterator[Fleet]:
    """A watch that `only_prints` has no other output. One that `may_block` has no live radar."""
    with ExitStack() as stack:
        outlets = [] if may_block else stack.enter_context(unblocked(only_prints))
        fleet = stack.enter_context(Fleet(Clock(), path, regular))
        fleet.troubles.append(_Warnings(outlets).notes)
        stack.enter_context(_signals_deferred(fleet))
        for name in forget:
            if name not in fleet.nodes and name not in fleet.forgotten:
                log.warning("--forget %s: no node of that name has been heard here", name)
            fleet.forget(name)
        yield fleet


@contextmanager
def _signals_deferred(fleet: Fleet) -> Iterator[None]:
    """The first signal ends the watch between two records, and a second ends it at once."""

    def stop(*_: object) -> None:
        if fleet.stopping:
            raise KeyboardInterrupt
        fleet.stopping = True

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Warnings:
    """Says once, on standard error, when an output stops working."""

    def __init__(self, outlets: list[Outlet]) -> None:
        self._outlets, self._said = outlets, set[str]()

    def notes(self) -> list[str]:
        notes = [note for outlet in self._outlets for note in outlet.notes()]
        for note in set(notes) - self._said:
            log.warning("%s", note)
        self._said = set(notes)
        return notes


def own_records(fleet: Fleet, records: Iterable[Record | None]) -> Iterator[Record | None]:
    """Watch a node that runs in this process. Under an earlier name, it is expected no more."""
    turn = 0.0
    for record in records:
        if fleet.stopping:  # A signal came before the node had set handlers of its own.
            return
        if record:
            fleet.add(record)
            for name in [name for name in fleet.nodes if name != record["node"]]:
                fleet.forget(name)
        if elapsed() >= turn:
            turn = elapsed() + 0.1
            fleet.keep()
        yield record

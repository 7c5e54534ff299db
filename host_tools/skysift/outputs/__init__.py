"""Pass alerts on to other systems. Each output has a thread, so a dead one delays nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..links.records import Record
from ..watching.fleet import Fleet
from .tak import Tak
from .webhook import Webhook


@contextmanager
def passed_on(
    webhook: str | None, style: str, tak: str | None, fleet: Fleet, records: Iterator[Record | None]
) -> Iterator[Iterator[Record | None]]:
    """The same records, with the outputs listening in."""

    def mapped(server: Tak) -> Iterator[Record | None]:
        for record in records:
            if record:
                server.record(record)
            yield record

    with ExitStack() as stack:
        if webhook:
            fleet.on_alert.append(stack.enter_context(Webhook(webhook, style)).alert)
        yield mapped(stack.enter_context(Tak(tak, fleet))) if tak else records

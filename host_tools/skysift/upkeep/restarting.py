"""Restart a node, and wait until it is back."""

from contextlib import suppress

from ..errors import SkysiftError
from ..links.records import Record, number
from ..links.remote import Address, Remote, Silence, reach
from .patience import Options, waiting_out_a_drone


def restart(address: Address, options: Options) -> Record:
    """Return its first health record after that."""
    with reach(address, options.timeout, options.stop) as remote:
        tries = waiting_out_a_drone(remote, remote.title, options)
        while number(health := _health(remote), "drones") and not options.force:
            next(tries)
        with suppress(Silence):  # Its answer may be lost as it restarts.
            remote.ask({"cmd": "restart"}, only_in=health["boot"])

        def is_back(record: Record) -> bool:
            return bool(record["type"] == "health" and record["boot"] != health["boot"])

        back = remote.hear(is_back, options.outage / 2) or _health(remote)
    if not is_back(back):
        raise SkysiftError("it has not restarted")
    if back.get("mode") == "safe":
        raise SkysiftError(f"it has restarted in safe mode: {back.get('fault')}")
    return back


def _health(remote: Remote) -> Record:
    asked = remote.ask({"cmd": "status"})

    def is_fresh(record: Record) -> bool:
        return bool(record["type"] == "health" and record["boot"] == asked["boot"])

    if health := remote.hear(is_fresh, remote.timeout):
        return health
    raise Silence("it has sent no health record")

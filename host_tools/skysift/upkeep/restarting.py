"""Restart a node, and wait until it is back."""

from contextlib import suppress

from ..errors import SkysiftError
from ..links.records import Record, number
from ..links.remote import Address, Refusal, Remote, Silence, reach
from .about import ask_about
from .patience import Options, waiting_out_a_drone


def restart(address: Address, options: Options) -> Record:
    """Return its first health record after that."""
    with reach(address, options.timeout, options.stop) as remote:
        tries = waiting_out_a_drone(remote, remote.title, options)
        while number(health := _health(remote), "drones") and not options.force:
            next(tries)
        if not options.force and _is_on_probation(remote):
            raise SkysiftError("a restart would undo the change that it has on probation. Wait")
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


def _is_on_probation(remote: Remote) -> bool:
    try:
        return ask_about(remote).probation
    except Refusal:  # Its firmware is older, or it is short of memory.
        return False


def _health(remote: Remote) -> Record:
    asked = remote.ask({"cmd": "status"})

    def is_fresh(record: Record) -> bool:
        return bool(record["type"] == "health" and record["boot"] == asked["boot"])

    if health := remote.hear(is_fresh, remote.timeout):
        return health
    raise Silence("it has sent no health record")

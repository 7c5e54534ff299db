"""Send one node its change, have it switch, and find out what came of that."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

from msgspec import structs

from skynode.upkeep.probation import LIMIT_S

from ..errors import SkysiftError, log
from ..links.remote import Address, Remote, Silence, reach
from .about import About, ask_about
from .patience import Options
from .survey import Change
from .transfer import Transfer


def send(change: Change, options: Options, show: Callable[[float], None]) -> None:
    """Return once the node has kept it. `show` is given the share of it that has arrived."""
    with ExitStack() as stack:
        remotes = [stack.enter_context(reach(change.target.address, options.timeout, options.stop))]
        transfer = Transfer(remotes[0], change, options)
        for address in _new_addresses(change):
            with suppress(SkysiftError):  # The node may reach a broker that we cannot.
                there = reach(address, options.timeout, options.stop, waits=True)
                remotes.insert(0, stack.enter_context(there))
        transfer.upload(show)
        boot = transfer.switch()
        log.info("%s: restarting, on probation", change.name)
        about = _await_verdict(remotes, boot, options)
    if about.fault and about.fault.is_rollback_since(boot):
        raise SkysiftError(about.fault)
    if (about.described, about.build) != (change.target.described, change.build):
        raise SkysiftError("it restarted before it had switched. Run the command again")


def _new_addresses(change: Change) -> list[Address]:
    """Where else the node may be, if it keeps the change."""
    now, config, keys = change.target.address, change.target.config, set(change.keys)
    if not (now.broker and config.mqtt):
        return []
    there, found = replace(now, name=config.name or now.name), []
    if keys & {"name", "mqtt.prefix", "mqtt.key"}:
        broker = structs.replace(now.broker, prefix=config.mqtt.prefix, key=config.mqtt.key)
        found.append(replace(there, broker=broker))
    if keys & {"mqtt.host", "mqtt.port", "mqtt.tls"}:
        found.append(replace(there, broker=config.mqtt))
    return found


def _await_verdict(remotes: list[Remote], boot: int, options: Options) -> About:
    """A node tells of its verdict by itself. It is asked too, in case we miss that."""
    seconds = LIMIT_S + options.outage
    deadline, asked = time.monotonic() + seconds, time.monotonic()
    while time.monotonic() < deadline:
        is_due = time.monotonic() > asked + 3 * options.timeout
        for remote in remotes:
            has_news = remote.hear(lambda record: record["type"] in ("updated", "crash"), 0.1)
            if has_news or (is_due and not remote.excuse()):
                with suppress(Silence):
                    about = ask_about(remote)
                    if about.boot != boot and not about.probation:
                        return about
                asked = time.monotonic()
    raise SkysiftError(
        f"it has not been heard for the {seconds:g} s since it switched. "
        "See how it is with skysift nodes"
    )

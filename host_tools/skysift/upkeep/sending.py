"""Send one node its change, have it switch, and find out what came of that."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace

from msgspec import structs

from skynode.upkeep.probation import LIMIT_S, WAS_BLIND

from ..errors import SkysiftError, log
from ..links.records import Record
from ..links.remote import Address, Refusal, Remote, Silence, reach
from .about import About, ask_about
from .patience import Options
from .survey import Change
from .transfer import Transfer

_STOPPED = (
    "interrupted on probation, so it may go back. "
    "To finish, run the command again at once, without an old name, key or broker"
)
_IF_BLIND = ". Check [sensor] in its file, or give --allow-blind"


def send(change: Change, options: Options, show: Callable[[float], None]) -> None:
    """Return once the node has kept it. `show` is given the share of it that has arrived."""
    with ExitStack() as stack:
        remotes = [stack.enter_context(reach(change.target.address, options.timeout, options.stop))]
        if change.is_switched:
            boot = (ask_about(remotes[0]).boot or 0) - 1  # The one that the switch ended.
        else:
            for address in _new_addresses(change):
                # If we cannot reach it, the old address may yet lead to the same broker.
                with suppress(SkysiftError):
                    there = reach(address, options.timeout, options.stop, waits=True)
                    remotes.append(stack.enter_context(there))
            transfer = Transfer(remotes[0], change, options)
            transfer.upload(show)
            boot = transfer.switch()
            log.info("%s: restarting, on probation", change.name)
        try:
            _see_through_probation(remotes[::-1], change, boot, options)  # New addresses first.
        except SkysiftError:
            if not options.stop.is_set():
                raise
            raise SkysiftError(_STOPPED) from None


def check_that_its_name_is_free(change: Change, options: Options) -> None:
    if {"name", "mqtt.prefix"} & set(change.keys):
        for address in _new_addresses(change)[:1]:
            with reach(address, options.timeout, options.stop) as remote:
                if remote.is_online():
                    raise SkysiftError(f"another node is online as {address.name}. Check --node")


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


def _see_through_probation(
    remotes: list[Remote], change: Change, boot: int, options: Options
) -> None:
    """Confirm the change once the node is back from `boot`. Raise an error unless it is kept."""
    wanted = change.target.config.description().id, change.build
    has_sent_keep = False
    obstacle = None  # To the next update.
    for remote, about in _news(remotes, boot, options):
        if about.fault and about.fault.is_rollback_since(boot):
            cause = f", because {obstacle}" if obstacle else ""
            cure = _IF_BLIND if about.fault.error.endswith(WAS_BLIND) else ""
            raise SkysiftError(f"{about.fault}{cause}{cure}")
        if not about.probation:
            may_be_kept = has_sent_keep or change.is_switched  # A stopped command may have sent it.
            if may_be_kept and (about.settings, about.build) == wanted:
                return
            raise SkysiftError("it restarted before it had kept the change. Run the command again")
        if obstacle:
            continue
        with suppress(Silence, Refusal):  # It is asked again at its next news.
            if (change.firmware or change.is_switched) and not has_sent_keep:
                obstacle = _obstacle_to_updates(remote, about.boot)
            if obstacle:
                log.warning("%s: it is left to go back, because %s", change.name, obstacle)
            else:
                has_sent_keep = True  # Even if the answer is lost.
                remote.ask({"cmd": "keep"}, only_in=about.boot)


def _obstacle_to_updates(remote: Remote, boot: int | None) -> str | None:
    """Try the first command of an update, which the new firmware will need for the next one."""
    command = {"cmd": "files", "at": 0}
    try:
        if remote.ask(command, only_in=boot).get("wait") == "drone":
            remote.ask(command | {"force": True}, only_in=boot)
    except Refusal as refusal:
        return f"it could take no further update: {refusal}"
    return None


def _news(remotes: list[Remote], boot: int, options: Options) -> Iterator[tuple[Remote, About]]:
    """What the node says of itself after `boot`: when it is back or has news, and now and then."""
    seconds = LIMIT_S + options.outage
    deadline, asked, known = time.monotonic() + seconds, time.monotonic(), boot
    has_stayed = False

    def is_news(record: Record) -> bool:
        return bool(record["boot"] != known or record["type"] == "updated")

    while time.monotonic() < deadline:
        is_due = time.monotonic() > asked + 2 * options.timeout
        for remote in remotes:
            if remote.hear(is_news, 0.1) or (is_due and not remote.excuse()):
                asked = time.monotonic()
                try:
                    about = ask_about(remote)
                except (Refusal, Silence):
                    continue
                known = about.boot or known
                has_stayed = known == boot
                if not has_stayed:
                    yield remote, about
                break
    if has_stayed:
        raise SkysiftError("it did not get the command to switch. Run the command again")
    raise SkysiftError(
        f"it has not been heard for the {seconds:g} s since it switched. "
        "Once skysift nodes shows it online, run the command again to see what it has"
    )

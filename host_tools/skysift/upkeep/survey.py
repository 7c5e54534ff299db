"""Compare what a node has with what its file asks for, and work out the change."""

import threading
from dataclasses import dataclass, field

from skynode.upkeep import SETTINGS, SETTINGS_ID

from ..errors import SkysiftError
from ..installing.image import BOOT_FILES, image_files
from ..installing.linking import Unlinkable
from ..installing.repl import Identity, judge
from ..installing.sources import build_id
from ..links.remote import Address, Remote
from ..settings.boards import load_board
from ..settings.config import NodeConfig, compact, reveal
from ..settings.description import Description
from .about import FLASH_ONCE, About, ask_about, ask_description

_TUNABLE = {"model", "confidence"}
_LINKING = threading.Lock()  # One thread links, and the others then find its work in a cache.


@dataclass(frozen=True)
class Target:
    config: NodeConfig
    files: dict[str, bytes]  # Its settings, as a node has them.
    address: Address  # Where the node is now.


@dataclass
class Change:
    """It is empty if it has no lines."""

    target: Target
    name: str
    build: str | None  # Of the firmware that it is to have afterwards.
    keys: list[str]  # Of the settings that differ.
    lines: list[str]  # All of it, for people.
    settings: dict[str, bytes | None] = field(default_factory=dict)  # None is a file to remove.
    firmware: dict[str, bytes] = field(default_factory=dict)  # All of it, if any is to change.
    is_switched: bool = False  # The node is on probation with it, for a command that was stopped.


def survey(remote: Remote, target: Target, with_firmware: bool) -> Change:
    """Raise an error if the node cannot take the change. Nothing on it is touched."""
    about, broker = ask_about(remote), target.address.broker
    if about.settings is None:
        raise SkysiftError(FLASH_ONCE)
    before = ask_description(remote)
    # The node has made its marks with the key that it has now.
    after = target.config.description(reveal(broker.key) if broker else None)
    _check_secrets(before, after, target)
    keys, lines = after.changed_keys(before), after.changes(before)
    if not broker and "mqtt.key" in keys:  # On a port, the node's present key is unknown.
        lines = [
            f"{line}, or perhaps only the key" if line.endswith("password: changed") else line
            for line in lines
        ]
    change = Change(target, about.node, about.build, keys, lines)
    _add_settings(change, about, before)
    if not about.is_process:
        _add_board(change, about, _needs_other_code(keys, before, after), with_firmware)
    elif with_firmware and about.build != build_id():
        raise SkysiftError("it is a computer, with other firmware. Upgrade skysift there with pip")
    if about.probation:
        if change.keys or change.firmware:
            raise SkysiftError("another change is still on probation. Try again in two minutes")
        change.is_switched, change.lines = True, ["it keeps what it has on probation"]
    return change


def _check_secrets(before: Description, after: Description, target: Target) -> None:
    """A variable that someone forgot to set must not take a password or the key off every node."""
    config = target.config
    if target.address.broker and "mqtt.key" not in after.marks:
        raise SkysiftError(
            "without mqtt.key it would take no more commands. Only flash can do that"
        )
    if after.marks and target.address.is_over_a_network:
        raise SkysiftError("its passwords would cross the network in the clear. Use its broker")
    for key, variable, is_needed in (
        ("wifi.password", "SKYSIFT_WIFI_PASSWORD", config.wifi),
        ("mqtt.password", "SKYSIFT_MQTT_PASSWORD", config.mqtt and config.mqtt.username),
        ("mqtt.key", "SKYSIFT_KEY", config.mqtt),
    ):
        if is_needed and key in before.marks and key not in after.marks:
            raise SkysiftError(f"it has a {key}, and neither its file nor {variable} has one")


def _add_settings(change: Change, about: About, before: Description) -> None:
    files, keys = change.target.files, set(change.keys)
    wanted, settings = Description.from_node(files[SETTINGS]), change.settings
    hashes = wanted.files
    settings |= {name: None for name in before.files if name not in files}
    for name, data in files.items():
        if name in (SETTINGS, SETTINGS_ID):
            is_same = before == wanted
        else:
            is_same = name in hashes and hashes[name] == before.files.get(name)
        if not is_same:
            settings[name] = data
    if "config.json" not in hashes:
        change.lines.append("its passwords, which cannot be compared without an mqtt.key")
    if "model.json" in settings and not keys & {*_TUNABLE, "deviations"}:
        change.lines.append("model: this release's constants for it")
    if about.tuned and keys & _TUNABLE:
        settings["tuned.json"] = None
        change.lines.append("this replaces the model and confidence that tune has set")
    if settings and not change.lines:
        change.lines.append("no key, but how this release writes them for a node")


def _needs_other_code(keys: list[str], before: Description, after: Description) -> str | None:
    """Firmware is linked for one sensor, and for a network and TLS or for none."""
    if ("mqtt.host" in before.values) != ("mqtt.host" in after.values):
        return "[mqtt]"
    return next((key for key in keys if key in ("sensor.name", "mqtt.tls")), None)


def _add_board(change: Change, about: About, code_for: str | None, with_firmware: bool) -> None:
    """`code_for` is a key whose change needs other code."""
    config = change.target.config
    if code_for and not with_firmware:
        command = "update" if change.target.address.broker else "update, or skysift flash"
        raise SkysiftError(f"a change of {code_for} needs other code. Run skysift {command}")
    identity = _identify(about, config)
    if config.board and about.wiring != (wiring := identity.board.for_node()):
        change.settings["board.json"] = compact(wiring)
        change.lines.append(f"board: the pins of {wiring['name']}")
    if with_firmware and (code_for or about.build != build_id()):
        change.firmware, change.build = _firmware(config, identity), build_id()
        linked_for = f", linked for the new {code_for}" if code_for else ""
        change.lines.append(f"firmware: {about.build} -> {build_id()}{linked_for}")


def _identify(about: About, config: NodeConfig) -> Identity:
    named = load_board(config.board) if config.board else None
    has_wifi = named.wifi if named else bool(config.mqtt) or "ESP" in about.machine
    found = "micropython", about.micropython, about.mpy, about.machine, has_wifi
    identity = judge(found, named, "In its file, set board")
    config.check_board(identity.board)
    return identity


def _firmware(config: NodeConfig, identity: Identity) -> dict[str, bytes]:
    try:
        with _LINKING:
            files = image_files(config, identity.target, identity.board.is_esp32)
    except Unlinkable as refusal:
        raise SkysiftError(f"{refusal} Only linked firmware can be sent") from None
    return {name: data for name, data in files.items() if name not in BOOT_FILES}

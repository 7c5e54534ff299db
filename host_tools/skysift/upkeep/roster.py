"""List the nodes that a broker knows, and say which differ from their files."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..installing.sources import build_id
from ..links.mqtt_link import MqttLink
from ..links.records import Record, number
from ..links.tuning import roll_call
from ..settings.config import MqttSettings, NodeConfig
from ..watching.events import typed
from .about import About

_USUAL_PERIOD = 6  # Seconds. A node that is asked for its health too soon may seem blind.


@dataclass
class Entry:
    """docs/fleet.md describes each field. What is not known is None."""

    node: str
    state: str
    board: str | None = None
    version: str | None = None
    build: str | None = None
    model: str | None = None
    settings: str | None = None
    free_heap: float | None = None
    rssi: float | None = None
    uptime: float | None = None
    last_fault: str | None = None
    differs: list[str] | None = None  # None without its file, or its word on what it has.
    notes: list[str] = field(default_factory=list)


def roster(broker: MqttSettings, configs: Sequence[NodeConfig], timeout: float) -> list[Entry]:
    """Every node that the broker knows, and every one that `configs` name."""
    healths: dict[str, Record] = {}

    def take(record: Record) -> None:
        if record["type"] == "health":
            healths[record["node"]] = record

    with MqttLink(broker, take, only="+") as link:
        _await_healths(link, healths, timeout)
    files = {config.name: config for config in configs if config.name}
    entries = []
    for name in sorted({*link.presence, *healths, *files}):
        presence, about = link.presence.get(name), About.of(link.infos.get(name, {}))
        entries.append(entry := _entry(name, presence, about, healths.get(name)))
        if name in files and about.boot is not None:
            entry.differs = _differences(about, files[name])
    return entries


def _await_healths(link: MqttLink, healths: dict[str, Record], timeout: float) -> None:
    start, asked = time.monotonic(), False
    online = [name for name in roll_call(link) if link.presence[name].get("online")]
    while (awaited := set(online) - set(healths)) and time.monotonic() < start + timeout:
        if link.settings.key and not asked and time.monotonic() > start + _USUAL_PERIOD:
            asked = True
            for name in awaited:
                if link.presence[name].get("tunable"):
                    link.send(name, {"cmd": "status"})
        time.sleep(0.05)


def _entry(name: str, presence: Record | None, about: About, health: Record | None) -> Entry:
    entry = Entry(name, _state(presence, health), version=about.version, build=about.build)
    entry.settings, entry.last_fault = about.settings, about.last_fault
    if health:
        entry.board, entry.version, entry.model = (
            str(health[key]) if key in health else None for key in ("board", "version", "model")
        )
        entry.free_heap = number(health, "free_heap") or None  # A computer gives 0.
        entry.rssi, entry.uptime = number(health, "rssi"), number(health, "uptime")
    if about.boot is not None and about.version is None:
        entry.notes.append("it must be flashed by USB once, before configure and update work")
    elif presence and presence.get("tunable") is False:
        entry.notes.append("it has no mqtt.key, so it takes no commands over MQTT")
    return entry


def _state(presence: Record | None, health: Record | None) -> str:
    if health is None:
        if presence is None:
            return "never heard"
        return "silent" if presence.get("online") else "offline"
    report = typed(health)
    if report.blind:
        return f"blind: {report.blind}"
    return "drone in view" if report.drones else [*report.troubles, "ok"][0]


def _differences(about: About, config: NodeConfig) -> list[str]:
    """Without the key, nothing can be said of passwords."""
    values, _, marks = (about.settings or "").partition("-")
    wanted_values, _, wanted_marks = config.description().id.partition("-")
    differs = {
        "firmware": about.build != build_id(),
        "settings": values != wanted_values,
        "passwords": bool(marks and config.mqtt and config.mqtt.key) and marks != wanted_marks,
    }
    return [what for what, does in differs.items() if does]

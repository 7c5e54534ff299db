"""Ask nodes for their samples, for as long as they can spare them."""

from dataclasses import dataclass

from ..links.records import Record, number
from .fleet import Fleet

_ASK = {"cmd": "samples", "batch": True, "seconds": 25}
_RENEW_SECONDS, _REST_SECONDS = 10, 600
_BOARD_RATE, _COMPUTER_RATE = 70, 2000  # Samples a second. A board's fill half a slow console.
_LEAST_HEAP = 36_000  # More than an ESP32 has with TLS.
_FEW_NODES = 10  # In a larger fleet, only a node with a suspect in view is asked.


@dataclass
class _Load:
    health: Record
    light: bool = False
    asked: float = 0
    resting_until: float = 0


class Sampler:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._loads: dict[str, _Load] = {}

    def poll(self, now: float, busy: set[str]) -> None:
        """`busy` names the nodes that have a suspect or a drone in view."""
        nodes = self._fleet.nodes
        self._loads = {name: self._loads.get(name) or _Load({}) for name in nodes}
        for name, load in self._loads.items():
            if nodes[name].health is not load.health:
                _weigh(load, nodes[name].health, now)
            wanted = load.light and (len(nodes) <= _FEW_NODES or name in busy)
            due = now > max(load.asked + _RENEW_SECONDS, load.resting_until)
            if wanted and due and now - nodes[name].heard < 2 * nodes[name].period:
                load.asked = now if self._fleet.command(name, _ASK) else load.asked


def _weigh(load: _Load, health: Record, now: float) -> None:
    before, load.health = (
        load.health if load.health.get("boot") == health.get("boot") else {},
        health,
    )

    def growth(*keys: str) -> float:
        return sum(_count(health, key) - _count(before, key) for key in keys)

    strained = growth("serial_dropped", "mqtt_dropped", "overruns", "memory_shortages")
    if before and strained > 0 and now < load.asked + 3 * _RENEW_SECONDS:
        load.resting_until = now + _REST_SECONDS
    rate = growth("samples") / max(
        1, (number(health, "uptime") or 0) - (number(before, "uptime") or 0)
    )
    if health.get("board") == "computer":
        load.light = rate <= _COMPUTER_RATE
    else:
        load.light = rate <= _BOARD_RATE and (number(health, "free_heap") or 0) >= _LEAST_HEAP
    load.light = load.light and health.get("mode") == "run"


def _count(health: Record, key: str) -> float:
    counters = health.get("counters")
    return (number(counters, key) or 0) if isinstance(counters, dict) else 0

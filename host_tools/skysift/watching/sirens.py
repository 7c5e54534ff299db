"""Keep nodes' sirens quiet during an allowed flight.

A node is muted for only half a minute at a time. So its siren works again by itself if the watch
dies or loses it. A node knows nothing of the allowed zone: the watch lets every siren go as soon
as any drone is not allowed.
"""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import ceil

from ..links.records import Record
from .sky import Sky
from .views import NodeView

_LEASE, _RENEWAL, _RETRY, _PATIENCE = 30, 10, 2, 6  # Seconds.
_NO_KEY = "it takes no commands from here: both need mqtt.key"


@dataclass
class _Siren:
    life: str | None  # A node that restarts is no longer muted.
    since: float  # When it was first to be muted, or last confirmed that it is.
    asked: float = 0
    seconds: int = 0  # What it was last asked for.
    ticket: str | None = None  # Of a command that has had no answer.
    trouble: str | None = None


class Sirens:
    def __init__(self, nodes: Mapping[str, NodeView], send: Callable[[str, Record], bool]) -> None:
        self._nodes, self._send = nodes, send
        self._sirens: dict[str, _Siren] = {}  # Those that are muted, or are to be.

    def poll(self, sky: Sky) -> None:
        left = max((each.until - sky.moment.wall for each in sky.allowances), default=0)
        seconds = 0 if sky.has_intruder else min(ceil(left), _LEASE)
        for name, node in self._nodes.items() if sky.allowances else ():
            is_known = name in self._sirens and self._sirens[name].life == node.life
            if node.report and node.report.has_siren and not is_known:
                # An earlier run of the watch may have left it muted.
                self._sirens[name] = _Siren(node.life, sky.now, seconds=_LEASE)
        for name, siren in list(self._sirens.items()):
            is_free = not (siren.seconds or siren.ticket) or sky.now > siren.since + 2 * _LEASE
            if name not in self._nodes or (is_free and not sky.allowances):
                del self._sirens[name]
            else:
                self._ask(name, siren, seconds, sky.now)

    def hear(self, record: Record, now: float) -> None:
        siren = self._sirens.get(record["node"]) if record["type"] == "result" else None
        if siren and siren.ticket and record.get("id") == siren.ticket:
            siren.ticket, siren.since = None, now
            siren.trouble = None if record.get("ok") else "it refused. Flash it again"

    def notes(self) -> list[str]:
        return [
            f"{name}: its siren is not held, because {siren.trouble}"
            for name, siren in self._sirens.items()
            if siren.trouble and siren.seconds
        ]

    def _ask(self, name: str, siren: _Siren, seconds: int, now: float) -> None:
        has_turned = bool(seconds) != bool(siren.seconds)
        runs_out = siren.seconds < _LEASE and seconds > siren.seconds  # The hold has been extended.
        if not (
            has_turned or runs_out or now > siren.asked + (_RETRY if siren.ticket else _RENEWAL)
        ):
            return
        if siren.ticket and now > siren.since + _RENEWAL + _PATIENCE:
            siren.trouble = "it does not answer. Check its mqtt.key"
        siren.asked, siren.seconds, siren.ticket = now, seconds, secrets.token_hex(4)
        if not self._send(name, {"cmd": "mute", "seconds": seconds, "id": siren.ticket}):
            siren.ticket, siren.trouble = None, _NO_KEY

"""What a fleet knows of the sky at one moment. The page and the phone both go by this."""

from dataclasses import dataclass
from typing import Self

from .fleet import Fleet, TrackView

_HOLD_SECONDS = 30  # After an alert, the sky is not called clear for this long.
_SUSPECT_SECONDS = 10  # The same after a suspect's last record, for a radar that loses it briefly.
_FORGOTTEN_SECONDS = 3600
ANY_NODE = "the watch"


@dataclass(frozen=True)
class Sky:
    now: float
    recent: list[TrackView]  # The last heard comes first.
    drones: list[TrackView]
    suspects: list[TrackView]
    parts: dict[str, str | None]  # Each link and node by name, and if it is blind, the cause.
    alarmed: bool  # A drone is in view, or has just alerted.
    wary: bool  # The same of a suspect.

    @classmethod
    def of(cls, fleet: Fleet, now: float) -> Self:
        recent = [t for t in reversed(fleet.tracks.values()) if now - t.heard < _FORGOTTEN_SECONDS]
        parts, unheard = fleet.links(), set()
        for name in sorted(fleet.nodes):
            state, blind = fleet.trouble(name)
            parts[f"node {name}"] = f"{name}: {state}" if blind else None
            if state in ("offline", "silent"):
                unheard.add(name)
        parts[ANY_NODE] = None if fleet.nodes else "no node has been heard"
        live = [t for t in recent if not t.latest["final"] and t.latest["node"] not in unheard]
        drones, suspects = [t for t in live if t.alerted], [t for t in live if t.suspected]
        lately = any(now - moment < _HOLD_SECONDS for moment, _ in fleet.alerts)
        wary = bool(suspects) or now - fleet.suspected_at < _SUSPECT_SECONDS
        return cls(now, recent, drones, suspects, parts, bool(drones) or lately, wary)

    @property
    def causes(self) -> list[str]:
        return [cause for cause in self.parts.values() if cause]

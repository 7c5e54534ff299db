"""What a watch knows of the sky at one moment. The page and the phone both go by this."""

from collections.abc import Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ..clock import Moment
from .views import UNHEARD, TrackView

if TYPE_CHECKING:
    from .core import Core

_HOLD_SECONDS = 30  # After an alert, the sky is not called clear for this long.
_SUSPECT_SECONDS = 10  # The same after a suspect's last record, for a radar that loses it briefly.
_FORGOTTEN_SECONDS = 3600
ANY_NODE = "the watch"


@dataclass(frozen=True)
class Sky:
    now: float  # A steady time.
    recent: list[TrackView]  # The last heard comes first.
    drones: list[TrackView]
    suspects: list[TrackView]
    parts: dict[str, str | None]  # Each link and node by name, and if it is blind, the cause.
    alarmed: bool  # A drone is in view, or has just alerted.
    wary: bool  # The same of a suspect.
    leaving: bool = False  # A drone's track has ended, but its node has yet to show that it sees.
    strangers: int = 0  # Drones that are counted by their nodes, and have no track here.
    unheard: Set[str] = frozenset()  # Nodes whose tracks are only where they were last seen.
    skew: float = 0  # How far the wall clock is ahead of `now`.

    @classmethod
    def of(cls, fleet: "Core", now: float, skew: float = 0) -> Self:
        recent = [t for t in reversed(fleet.tracks.values()) if now - t.heard < _FORGOTTEN_SECONDS]
        parts, unheard, lately, leaving, strangers = fleet.links(), set(), False, False, 0
        for name, node in sorted(fleet.nodes.items()):
            state, blind = node.trouble(now)
            parts[f"node {name}"] = f"{name}: {state}" if blind else None
            lately = lately or now - node.alerted_at < _HOLD_SECONDS
            if state in UNHEARD:
                unheard.add(name)
            else:
                strangers += node.strangers
                leaving = leaving or (node.drone_at is not None and not blind)
        parts[ANY_NODE] = None if fleet.nodes else "no node has been heard"
        live = [t for t in recent if not t.report.final and t.report.node not in unheard]
        drones, suspects = [t for t in live if t.alerted], [t for t in live if t.suspected]
        alarmed = bool(drones or strangers or lately)
        wary = bool(suspects) or now - fleet.suspected_at < _SUSPECT_SECONDS
        return cls(
            now, recent, drones, suspects, parts, alarmed, wary, leaving, strangers, unheard, skew
        )

    @property
    def moment(self) -> Moment:
        return Moment(self.now, self.now + self.skew)

    @property
    def causes(self) -> list[str]:
        return [cause for cause in self.parts.values() if cause]

    @property
    def word(self) -> str:
        """`drone`, `blind` or `clear`. A drone outranks blindness, which `causes` still has."""
        return "drone" if self.alarmed or self.leaving else "blind" if self.causes else "clear"

    @property
    def status(self) -> str:
        """The same, except that it is `suspect` while there is one, and no drone."""
        return "suspect" if self.wary and self.word != "drone" else self.word

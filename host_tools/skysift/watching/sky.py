"""What a watch knows of the sky at one moment. The page and the phone both go by this."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ..clock import Moment
from .allowances import Allowance
from .incident import Incident
from .views import UPDATING, TrackView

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
    incidents: Sequence[Incident] = ()  # The open ones.
    allowances: Sequence[Allowance] = ()  # Those in force.
    unclaimed: int = 0  # Drones in view that have no incident yet.
    updating: Set[str] = frozenset()  # The parts that are blind only for an update.

    @classmethod
    def of(cls, fleet: "Core", now: float, skew: float = 0) -> Self:
        recent = [t for t in reversed(fleet.tracks.values()) if now - t.heard < _FORGOTTEN_SECONDS]
        parts, unheard, lately, leaving, strangers = fleet.links(), set(), False, False, 0
        updating = set()
        for name, node in sorted(fleet.nodes.items()):
            state, blind = node.trouble(now)
            parts[f"node {name}"] = f"{name}: {state}" if blind else None
            if blind and state == UPDATING:
                updating.add(f"node {name}")
            lately = lately or now - node.alerted_at < _HOLD_SECONDS
            if node.is_unheard(now):
                unheard.add(name)
            else:
                strangers += node.strangers
                leaving = leaving or (node.drone_at is not None and not blind)
        parts[ANY_NODE] = None if fleet.nodes else "no node has been heard"
        live = [t for t in recent if not t.report.final and t.report.node not in unheard]
        drones, suspects = [t for t in live if t.alerted], [t for t in live if t.suspected]
        alarmed = bool(drones or strangers or lately)
        wary = bool(suspects) or now - fleet.suspected_at < _SUSPECT_SECONDS
        incidents, allowances = list(fleet.incidents.open.values()), fleet.allowances.at(now + skew)
        if allowances:  # The site's own drone is a suspect first.
            wary = not all(fleet.incidents.is_allowed(track, allowances) for track in suspects)
        return cls(
            *(now, recent, drones, suspects, parts, alarmed, wary, leaving, strangers, unheard),
            skew=skew,
            updating=updating,
            incidents=incidents,
            allowances=allowances,
            unclaimed=strangers + sum(not fleet.incidents.of(track.report) for track in drones),
        )

    @property
    def moment(self) -> Moment:
        return Moment(self.now, self.now + self.skew)

    @property
    def causes(self) -> list[str]:
        return [cause for cause in self.parts.values() if cause]

    @property
    def lost(self) -> list[Incident]:
        return [incident for incident in self.incidents if incident.is_lost]

    @property
    def has_intruder(self) -> bool:
        """A drone that is not allowed is in view, or has not yet been found to have gone."""
        return bool(self.unclaimed) or not all(each.allowed for each in self.incidents)

    @property
    def is_quiet(self) -> bool:
        """Every part can see, and no track of a drone is in view or has only just gone."""
        return not (self.alarmed or self.leaving or self.causes)

    @property
    def word(self) -> str:
        """`drone`, `blind` or `clear`. A drone outranks blindness, which `causes` still has."""
        is_there = any(incident.in_view or incident.is_lost for incident in self.incidents)
        if self.alarmed or self.leaving or is_there:
            return "drone"
        return "blind" if self.causes else "clear"

    @property
    def status(self) -> str:
        """The page's word. It adds `suspect`, `updating`, and `allowed` while warnings are held."""
        word = self.word
        is_ours = bool(self.incidents) and all(incident.allowed for incident in self.incidents)
        if word == "drone" and (self.unclaimed or not is_ours):
            return "drone"
        if self.wary:
            return "suspect"
        if self.causes:
            return UPDATING if len(self.updating) == len(self.causes) else "blind"
        return "allowed" if self.allowances or word == "drone" else "clear"

"""What the rest of the site shows of a track: its earlier names, its zones, and who covers it."""

from collections.abc import Mapping, Sequence

from .ground import radars_over, zones_at
from .incident import Incident
from .joining import Candidate, radar_place
from .permission import Trail
from .spots import Spot
from .tracks import Tracks
from .views import NodeView

_MOST_NAMES = 5  # Of one target at one radar, that are followed back.
_Nodes = Mapping[str, NodeView]


def whole_past(tracks: Tracks, candidate: Candidate) -> list[Spot]:
    """Everywhere that it has been seen, under this name and under those that it continues."""
    spots, report = candidate.spots(), candidate.report
    for _ in range(_MOST_NAMES):
        name = report.continues
        track = tracks.get((report.node, name)) if isinstance(name, str) else None
        if not (track and track.report.final and track.report.life == report.life):
            break
        report = track.report
        spots += Candidate(report, track.heard, candidate.layout, track).spots()
    return spots


def zoned(nodes: _Nodes, incident: Incident, candidate: Candidate, spots: Sequence[Spot]) -> Trail:
    """A track's spots in the incident's own metres, each with its zones."""
    offset = radar_place(incident, candidate.report.node, candidate.layout) or 0j
    shifted = (spot.shifted(offset) for spot in spots)
    return [(spot, zones_at(nodes, incident.origin, spot)) for spot in shifted]


def is_covered(nodes: _Nodes, incident: Incident, candidate: Candidate, spot: Spot | None) -> bool:
    """If nothing more came of this track, should a radar have gone on seeing its target?"""
    report, layout = candidate.report, candidate.layout
    if not report.final:  # A radar that states its cover has yet to see it leave that.
        return bool(spot and layout.reach)
    if layout.is_well_covered(report.range, report.bearing):
        return True
    if not (spot and incident.origin):
        return False
    following = {leg.node for leg in incident.legs if leg.is_live and leg.astray_since is None}
    return not following.issuperset(radars_over(nodes, incident.origin, spot.place))

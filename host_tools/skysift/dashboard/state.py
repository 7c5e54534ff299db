"""What the page shows. Times are seconds ago, beside the server's own clock."""

from dataclasses import asdict
from typing import Any

from ..reports.account import outcome
from ..watching.fleet import HISTORY, Fleet, NodeView, TrackView
from ..watching.incident import Incident
from ..watching.layout import Layout
from ..watching.sky import Sky
from ..watching.words import activity
from . import mapping
from .history import History

_SHOWN_TRACKS, _SHOWN_ALERTS, _ENDED_SECONDS = 120, 30, 60
_SHOWN_INCIDENTS, _RECENT_SECONDS = 30, 3600
_PLACE = "range", "bearing", "height"
_QUIET = "the radar is silent, as it is with no target. A dead one looks the same"


class Watch:
    def __init__(self, fleet: Fleet, history: History | None = None) -> None:
        self._fleet, self._history = fleet, history

    def snapshot(self) -> dict[str, Any]:
        fleet, history, sky = self._fleet, self._history, self._fleet.sky()
        now, wall = sky.moment
        nodes = [_node(name, node, now) for name, node in sorted(fleet.nodes.items())]
        live = [track for track in sky.recent if not track.report.final]
        ended = [t for t in sky.recent if t.report.final and now - t.heard < _ENDED_SECONDS]
        shown = sorted(live + ended, key=lambda track: _urgency(track, sky))[:_SHOWN_TRACKS]
        alerts = [record | {"time": moment} for moment, record in reversed(fleet.alerts)]
        alerts = history.latest(_SHOWN_ALERTS) if history else alerts[:_SHOWN_ALERTS]
        skipped = sum(link.skipped for link in fleet.brokers)
        notes = [*(history.database.notes if history else ()), *_notes(fleet, now), *fleet.notes()]
        return {
            "now": wall,
            "sky": sky.word,
            "since": now - fleet.began["sky"][1],
            "status": sky.status,
            "status_since": now - fleet.began["status"][1],
            "causes": sky.causes,
            "notes": notes + ([f"{skipped} malformed records skipped"] if skipped else []),
            "failing": [f"{name}: {trouble}" for name, trouble in fleet.failing.items()],
            "drones": len(sky.drones) + sky.strangers,
            "suspects": len(sky.suspects),
            "skipped": skipped,
            "nodes": nodes,
            "live": sum(track.report.node not in sky.unheard for track in live),
            "tracks": [_track(track, fleet, sky) for track in shown],
            "alerts": [alert | {"ago": wall - alert["time"]} for alert in alerts],
            "unacknowledged": history.waiting() if history else 0,
            "incidents": [_incident(each, fleet, now) for each in _shown_incidents(fleet, now)],
            "lost": len(sky.lost),
            "allowances": [asdict(each) | {"left": each.until - wall} for each in sky.allowances],
        }


def _notes(fleet: Fleet, now: float) -> list[str]:
    nodes = sorted(fleet.nodes.items())
    notes = [
        f"{n}: {node.ledger.missing} alerts missing" for n, node in nodes if node.ledger.missing
    ]
    for name, node in nodes:
        if node.report and node.report.quiet and not node.trouble(now)[1]:
            notes.append(f"{name}: {_QUIET}")
        if node.report and node.report.outdated:
            notes.append(f"{name}: {node.report.outdated}")
    return notes


def _node(name: str, node: NodeView, now: float) -> dict[str, Any]:
    (state, blind), (_, since) = node.trouble(now), node.state
    return (
        {"name": name, "state": state, "blind": blind, "since": now - since}
        | {"missing": node.missing, "alerts_missing": node.ledger.missing}
        | {"heard": now - node.heard, "health": node.health}
    )


def _shown_incidents(fleet: Fleet, now: float) -> list[Incident]:
    """Intruders come first, and of equals the latest."""
    ended = [each for each in fleet.incidents.ended if now < each.last + _RECENT_SECONDS]
    return sorted(
        [*fleet.incidents.open.values(), *ended],
        key=lambda each: (bool(each.ending), bool(each.allowed), -each.alarmed),
    )[:_SHOWN_INCIDENTS]


def _incident(incident: Incident, fleet: Fleet, now: float) -> dict[str, Any]:
    record = incident.latest
    shown = record if incident.in_view else {key: record.get(key) for key in _PLACE}
    return mapping.way(incident) | {
        "id": incident.id,
        "state": incident.state,
        "outcome": outcome(incident),
        "allowed": incident.allowed,
        "node": record["node"],
        "where": fleet.layout(record["node"]).whereabouts(shown, incident.inside),
        "fix": incident.last_fix,
        "nodes": incident.nodes,
        "zones": list(incident.zones),
        "first_seen": now - incident.first,
        "last_seen": now - incident.last,
    }


def _urgency(track: TrackView, sky: Sky) -> tuple[bool, ...]:
    drone = track.alerted or track.report.is_drone
    gone = track.report.final or track.report.node in sky.unheard
    return not (drone or track.suspected), gone, not track.alerted, not drone


def _guidance(
    track: TrackView, layout: Layout, lost: bool, zones: list[str]
) -> dict[str, str | None]:
    """A suspect with `alert` 0 may be held back, or may have alerted before we listened."""
    record, held = track.latest, None
    if track.report.number == 0 and not track.alerted:
        held = layout.hindrance(record) if track.suspected else layout.holding_rule(record)
    wanted = track.alerted or track.suspected or track.report.is_drone
    if lost:  # How it moved then says nothing of now.
        record = {key: record.get(key) for key in _PLACE}
    where = layout.whereabouts(record, zones) if wanted else None
    return {"where": where, "held_back": held, "activity": activity(record)}


def _track(track: TrackView, fleet: Fleet, sky: Sky) -> dict[str, Any]:
    layout, incident = fleet.layout(track.report.node), fleet.incidents.of(track.report)
    agos = [round(sky.now - moment, 2) for moment in track.column("time")]
    margins, speeds, reaches, bearings = map(track.column, HISTORY[1:])
    lost = track.report.node in sky.unheard and not track.report.final
    return track.latest | {
        **_guidance(track, layout, lost, incident.inside if incident else []),
        "incident": incident and incident.id,
        "allowed": bool(incident and incident.allowed),
        "fix": mapping.track_fix(track, layout),
        "alerted": track.alerted,
        "suspected": track.suspected or track.alerted,
        "last_seen": agos[-1] if lost else None,
        "margins": list(zip(agos, margins, strict=True)),
        "speeds": [(ago, speed) for ago, speed in zip(agos, speeds, strict=True) if speed == speed],
        "trail": [(r, b) for r, b in zip(reaches, bearings, strict=True) if r == r and b == b],
    }

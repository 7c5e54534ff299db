"""What the page shows. Times are seconds ago, beside the server's own clock."""

import time
from typing import Any

from ..links.versions import outdated
from ..watching.fleet import HISTORY, Fleet, TrackView
from ..watching.layout import Layout
from ..watching.sky import Sky
from ..watching.words import activity
from .history import History

_SHOWN_TRACKS, _SHOWN_ALERTS, _ENDED_SECONDS = 120, 30, 60


class Watch:
    """The sky is `drone`, `clear` or `blind`. A drone outranks blindness, which is still said.

    `status` is the same, except that it is `suspect` while there is one, and no drone.
    """

    def __init__(self, fleet: Fleet, history: History | None = None) -> None:
        self._fleet, self._history = fleet, history
        self._began = dict.fromkeys(("sky", "status"), ("blind", time.time()))
        self._states: dict[str, tuple[str, float]] = {}

    def snapshot(self) -> dict[str, Any]:
        fleet, history, now = self._fleet, self._history, time.time()
        seen, nodes = Sky.of(fleet, now), self._nodes(now)
        live = [track for track in seen.recent if not track.latest["final"]]
        ended = [t for t in seen.recent if t.latest["final"] and now - t.heard < _ENDED_SECONDS]
        sky = "drone" if seen.alarmed else "blind" if seen.causes else "clear"
        status = "suspect" if seen.wary and sky != "drone" else sky
        for key, word in (("sky", sky), ("status", status)):
            if word != self._began[key][0]:
                self._began[key] = word, now
        alerts = [record | {"time": moment} for moment, record in reversed(fleet.alerts)]
        alerts = history.latest(_SHOWN_ALERTS) if history else alerts[:_SHOWN_ALERTS]
        skipped = sum(link.skipped for link in fleet.brokers)
        notes = [
            f"{n['name']}: {n['alerts_missing']} alerts missing"
            for n in nodes
            if n["alerts_missing"]
        ]
        notes += [
            f"{n['name']}: the radar is silent, as it is with no target. A dead one looks the same"
            for n in nodes
            if n["health"].get("sensor_state") == "quiet" and not n["blind"]
        ]
        notes += [f"{n['name']}: {lack}" for n in nodes if (lack := outdated(n["health"]))]
        if skipped:
            notes.append(f"{skipped} malformed records skipped")
        shown = sorted(live + ended, key=_urgency)[:_SHOWN_TRACKS]
        return {
            "now": now,
            "sky": sky,
            "since": now - self._began["sky"][1],
            "status": status,
            "status_since": now - self._began["status"][1],
            "causes": seen.causes,
            "notes": notes + ([history.fault] if history and history.fault else []),
            "failing": [f"{name}: {trouble}" for name, trouble in fleet.failing.items()],
            "drones": len(seen.drones),
            "suspects": len(seen.suspects),
            "skipped": skipped,
            "nodes": nodes,
            "live": len(live),
            "tracks": [_track(t, fleet.layout(t.latest["node"]), now) for t in shown],
            "alerts": [alert | {"ago": now - alert["time"]} for alert in alerts],
            "unacknowledged": history.waiting() if history else 0,
        }

    def _nodes(self, now: float) -> list[dict[str, Any]]:
        nodes, states = [], {}
        for name, node in sorted(self._fleet.nodes.items()):
            state, blind = self._fleet.trouble(name)
            before = self._states.get(name)
            began = node.heard if state in ("offline", "silent") else now
            states[name] = before if before and before[0] == state else (state, began)
            nodes.append(
                {"name": name, "state": state, "blind": blind, "since": now - states[name][1]}
                | {"missing": node.missing, "alerts_missing": node.ledger.missing}
                | {"heard": now - node.heard, "health": node.health}
            )
        self._states = states
        return nodes


def _urgency(track: TrackView) -> tuple[bool, ...]:
    record = track.latest
    drone = track.alerted or (record["decided"] and record["margin"] > 0)
    return not (drone or track.suspected), record["final"], not track.alerted, not drone


def _guidance(track: TrackView, layout: Layout) -> dict[str, str | None]:
    """A suspect with `alert` 0 may be held back, or may have alerted before we listened."""
    record, held = track.latest, None
    if record.get("alert") == 0 and not track.alerted:
        held = layout.hindrance(record) if track.suspected else layout.holding_rule(record)
    wanted = track.alerted or track.suspected or (record["decided"] and record["margin"] > 0)
    where = layout.whereabouts(record) if wanted else None
    return {"where": where, "held_back": held, "activity": activity(record)}


def _track(track: TrackView, layout: Layout, now: float) -> dict[str, Any]:
    agos = [round(now - moment, 2) for moment in track.column("time")]
    margins, speeds, reaches, bearings = map(track.column, HISTORY[1:])
    return track.latest | {
        **_guidance(track, layout),
        "alerted": track.alerted,
        "suspected": track.suspected or track.alerted,
        "margins": list(zip(agos, margins, strict=True)),
        "speeds": [(ago, speed) for ago, speed in zip(agos, speeds, strict=True) if speed == speed],
        "trail": [(r, b) for r, b in zip(reaches, bearings, strict=True) if r == r and b == b],
    }

"""Plots of tracks themselves: how a file was read, how it matches a log, and its lanes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..learning.site.matching import Match
from ..tracks import COURSE, SPEED, TIME, Floats, path_of
from .style import COLOURS, INK, legend, panels


def overview(tracks: dict[str, Floats]) -> Figure:
    figure, (speeds, paths) = panels(2)
    for name, track in list(tracks.items())[:10]:
        line = speeds.plot(
            track[:, TIME] - track[0, TIME], track[:, SPEED], lw=1, label=f" {name[:20]}"
        )
        if np.isfinite(track[:, COURSE]).any():
            path = path_of(track)
            paths.plot(path.imag, path.real, lw=1, color=line[0].get_color())
    speeds.set(xlabel="time from the track's start, s", ylabel="speed, m/s", title="Speed")
    paths.set(xlabel="east, m", ylabel="north, m")
    paths.set_title("Path, from speed and course" if paths.lines else "No course is known")
    paths.set_aspect("equal", "datalim")
    legend(speeds, 4)
    return figure


def lanes(paths: list[tuple[Floats, bool]], found: list[dict[str, Any]]) -> Figure:
    figure, plan = panels()
    figure.set_figheight(7)
    for alerted, label in ((False, "other tracks"), (True, "false alerts")):
        lines = [path for path, told in paths if told == alerted and len(path)]
        style: Any = {"color": COLOURS[alerted], "lw": 0.7, "alpha": 0.8 if alerted else 0.3}
        plan.add_collection(LineCollection(lines[:: 1 + len(lines) // 2000], label=label, **style))
    for lane in found:
        x, y = np.transpose(lane["polygon"])
        plan.fill(x, y, fc=(0, 0, 0, 0.08), ec=INK, label="sky given up" * (lane is found[0]))
        plan.annotate(lane["name"], (x[y.argmax()], y.max()), (0, 4), textcoords="offset points")
    plan.plot(0, 0, "^", color=INK, label="the radar")
    plan.set(xlabel="towards bearing 90, m", ylabel="towards bearing 0, m")
    plan.set_title("Lanes where false alerts gather" if found else "No lane gathers false alerts")
    plan.set_aspect("equal", "datalim")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def matches(tracks: dict[str, Floats], found: list[tuple[Floats, Match]]) -> Figure:
    """The best-matched flight."""
    flight, match = max(found, key=lambda pair: pair[1].odds)
    figure, (speeds, courses) = panels(1, 2)
    start = flight[0, TIME]
    logged = match.logged(flight, 0, flight[:, TIME] + match.offsets[0])
    speeds.plot(
        flight[:, TIME] - start, flight[:, SPEED], color=INK, lw=0.8, label="the drone's log"
    )
    way = np.where(abs(logged) > 1, np.angle(logged, deg=True) % 360, np.nan)
    courses.plot(flight[:, TIME] - start, way, ".", color=INK, ms=1)
    for index, (name, offset) in enumerate(zip(match.names, match.offsets, strict=True)):
        times, style = (
            tracks[name][:, TIME] - offset - start,
            {"ms": 3, "color": COLOURS[index % 2]},
        )
        title = ("a radar track", "the next one")[index] if index < 2 else None
        speeds.plot(times, tracks[name][:, SPEED], "o", label=title, **style)
        courses.plot(times, tracks[name][:, COURSE], "o", **style)
    speeds.set(ylabel="speed, m/s", xlabel="time in the log, s")
    speeds.set_title(f"{len(match.names)} tracks match the log")
    courses.set(ylabel="course, degrees", xlabel="time in the log, s", yticks=range(0, 361, 90))
    courses.sharex(speeds)
    legend(speeds)
    return figure

"""Why a track got its verdict: its path, speed, course and margin, and what raised each warning."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..classification.trace import Raised, Traced
from ..tracks import COURSE, HEIGHT, SPEED, TIME, Floats, path_of, places_of, widened
from .style import AMBER, COLOURS, INK, PLAIN, fonts_for, sheet, shortened

_WIDTH, _HEIGHT = 10.5, 5.6  # Inches, for each track.
_GREY = "#777777"
_SHAPES = {"hover": "s", "linger": "D", "loiter": "P"}  # By rule. The model's is a circle.
_FEW = 150  # Up to so many reports, each has a dot.
_NOTES = {
    "slow": "It is sampled too slowly for the model.",
    "off_rate": "Its rate does not suit the model.",
    "stuck": "It ends by repeating one speed.",
    "at_rest": "It never flies anywhere.",
    "no_course": "It has no course, and speed alone misses most drones.",
    "unfamiliar": "It is unlike anything that the model was fitted to.",
}


def why(tracks: Sequence[Traced]) -> Figure:
    """Each track has a band of its own."""
    figure = sheet(_WIDTH, _HEIGHT * len(tracks))
    bands = figure.subfigures(len(tracks), squeeze=False)
    for band, traced in zip(bands.flat, tracks, strict=True):
        _draw(band, traced)
    return figure


def _draw(band: Any, traced: Traced) -> None:
    track = widened(traced.track)
    has_height = np.isfinite(track[:, HEIGHT]).any()
    names = ["speed", "course", *["height"] * bool(has_height), "margin"]
    axes = band.subplot_mosaic(
        [["path", name] for name in names],
        width_ratios=(2, 3),
        height_ratios=[2.4 if name == "margin" else 1 for name in names],
    )
    times = track[:, TIME] - track[0, TIME]
    line = {"color": INK, "lw": 0.9, "marker": "." if len(track) <= _FEW else "", "ms": 3}
    axes["speed"].plot(times, track[:, SPEED], **line)
    axes["speed"].set_ylabel("speed,\nm/s")
    _course(axes["course"], times, track[:, COURSE])
    if has_height:
        axes["height"].plot(times, track[:, HEIGHT], **line)
        axes["height"].set_ylabel("height,\nm")
    _margin(axes["margin"], traced)
    places = _path(axes["path"], track, line)

    over_time = [axes[name] for name in names]
    for panel in over_time[:-1]:
        panel.sharex(axes["margin"])
        panel.tick_params(labelbottom=False)
    _warnings(over_time, axes["path"], places, traced)
    band.align_ylabels(over_time)
    title = _title(traced)
    band.suptitle(title, x=0.01, ha="left", family=fonts_for(title))
    _, labels = axes["margin"].get_legend_handles_labels()
    prop = {"family": fonts_for("".join(labels)), "size": 9}
    band.legend(loc="outside lower center", ncols=3, prop=prop)


def _title(traced: Traced) -> str:
    last, raised = traced.rows[-1], traced.warnings()
    highest = next((each for each in raised if each.alert), raised[0] if raised else None)
    told = _told(highest, traced) if highest else "no warning"
    label = shortened(traced.model.classes[last["margin"] > 0], 24)
    lean = f"on the side of {label}" if last["margin"] else "on neither side"
    ending = f"Its margin ends at {last['margin']:+.1f}, {lean}. {_NOTES.get(last['warning'], '')}"
    return f"Track {shortened(traced.name, 40)}: {told}\n{ending.strip()}"


def _told(raised: Raised, traced: Traced) -> str:
    if raised.earlier == traced.name:
        cause = "kept across a break"
    elif raised.earlier is not None:
        cause = f"taken over from track {shortened(raised.earlier, 20)}"
    else:
        cause = f"raised by the {raised.rule} rule" if raised.rule else "raised by the model"
    seconds = raised.t - traced.track[0, TIME]
    return f"{'alert' if raised.alert else 'suspect'} at {seconds:.0f} s, {cause}"


def _blank(axes: Any, words: str) -> None:
    axes.text(0.5, 0.5, words, color=_GREY, ha="center", va="center", transform=axes.transAxes)
    axes.set_yticks([])
    axes.grid(False)


def _course(axes: Any, times: Floats, courses: Floats) -> None:
    """A course that stays near north is drawn in one piece, and not at both edges."""
    axes.set_ylabel("course,\ndegrees")
    known = np.isfinite(courses)
    if not known.any():
        _blank(axes, "No course is known")
        return
    middle = np.angle(np.exp(1j * np.radians(courses[known])).sum(), deg=True) % 360
    swings = (courses - middle + 180) % 360 - 180
    if np.ptp(swings[known]) > 180:
        axes.plot(times, courses % 360, ".", color=INK, ms=3)
        axes.set(ylim=(-20, 380), yticks=(0, 180, 360))
        return
    axes.plot(times, middle + swings, ".", color=INK, ms=3)
    axes.yaxis.set_major_formatter(lambda degrees, _: f"{round(degrees, 6) % 360:g}")
    axes.locator_params("y", nbins=3, steps=(1, 2, 3, 6, 10))


def _path(axes: Any, track: Floats, line: dict[str, Any]) -> Any:
    """Return each report's place, or NaN."""
    places = places_of(track)
    if np.isfinite(places).any():
        axes.set_title("Path, in metres from the radar", size=10)
        axes.set(xlabel="towards bearing 90, m", ylabel="towards bearing 0, m")
    elif np.isfinite(track[:, COURSE]).any():
        places = path_of(track)
        axes.set_title("Path, worked out from speed and course", size=10)
        axes.set(xlabel="east of the start, m", ylabel="north of the start, m")
    else:
        _blank(axes, "No path can be drawn\nwithout a position or a course")
        axes.set_axis_off()
        return places
    known = places[np.isfinite(places)]
    axes.plot(known.imag, known.real, **line)
    axes.plot(known[0].imag, known[0].real, "o", color=INK, mfc="white", ms=7, label="start")
    axes.margins(0.12)
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=5)
    return places


def _margin(axes: Any, traced: Traced) -> None:
    start, (alert, suspect) = traced.track[0, TIME], traced.thresholds()
    times, margins, nodes = np.array(
        [(row["t"] - start, row["margin"], row["node_margin"]) for row in traced.rows], float
    ).T
    dot = "." if len(times) == 1 else ""
    axes.plot(times, margins, color=INK, lw=1.5, marker=dot, label="margin")
    if (np.abs(nodes - margins) > 1e-3).any():
        breaks = np.flatnonzero([row["restart"] is not None for row in traced.rows])
        parts = np.insert(times, breaks, np.nan), np.insert(nodes, breaks, np.nan)
        axes.plot(*parts, color=COLOURS[0], lw=1.2, label="margin on a node, after a break")
    axes.axhline(0, color=_GREY, lw=0.6)
    axes.axhline(alert, color=COLOURS[1], ls="--", lw=1.2, label=f"alert threshold, {alert:.1f}")
    if suspect is not None:
        axes.axhline(
            suspect, color=AMBER, ls=":", lw=1.8, label=f"suspect threshold, {suspect:.1f}"
        )
    top = max(alert, suspect or 0)
    low, high = np.nanmin([*margins, *nodes, -top / 3]), np.nanmax([*margins, *nodes, top])
    if high - low > max(60, 4 * top):  # The paper's margins grow without bound.
        axes.set_yscale("symlog", linthresh=10)
        axes.yaxis.set_major_formatter(PLAIN)
        axes.set_ylim(1.5 * low, 1.5 * high)
    else:
        axes.set_ylim(low - (high - low) / 12, high + (high - low) / 12)
    zero = f", where t is {start:.15g}" if start else ""
    axes.set(ylabel="margin", xlabel=f"seconds from the track's start{zero}")

    stays: dict[str, list[tuple[float, float]]] = {}
    for doing, rows in groupby(traced.rows, lambda row: row["doing"]):
        if doing:
            own = [row["t"] - start for row in rows]
            stays.setdefault(doing, []).append((own[0], own[-1] - own[0]))
    for (doing, spans), hatch in zip(
        stays.items(), ("", "//", "\\\\", "..", "xx", "--"), strict=False
    ):
        shade = {"facecolor": "#e6e6e6", "edgecolor": "#bbbbbb", "lw": 0, "hatch": hatch}
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, zorder=0, label=doing, **shade)


def _warnings(over_time: list[Any], path: Any, places: Any, traced: Traced) -> None:
    """Each has a line through every panel. Those of one level and cause share a legend entry."""
    kinds: dict[tuple[bool, str | None, str | None], list[Raised]] = {}
    for raised in traced.warnings():
        kinds.setdefault((raised.alert, raised.rule, raised.earlier), []).append(raised)
    reports, known = traced.track[:, TIME], np.isfinite(places)
    for (alert, rule, earlier), same in kinds.items():
        colour, moments = COLOURS[1] if alert else AMBER, np.array([each.t for each in same])
        shape = _SHAPES.get(rule or "", "o") if earlier is None else ">"
        mark = {"marker": shape, "ls": "", "color": colour, "mec": INK, "ms": 8, "zorder": 5}
        label = _told(same[0], traced) + (f" (and {len(same) - 1} later)" if same[1:] else "")
        times = moments - reports[0]
        for panel in over_time:
            panel.vlines(times, 0, 1, colour, lw=0.8, transform=panel.get_xaxis_transform())
        over_time[-1].plot(times, [each.margin for each in same], label=label, **mark)
        if known.any():
            where = np.interp(moments, reports[known], places[known])
            path.plot(where.imag, where.real, **mark)

"""Plots of labelled pieces: their two autocorrelation points, and how a model scores on them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..learning.flights import Pieces
from ..learning.paper.fitting import autocorrelations
from ..learning.scoring.evaluation import Evaluation, roc
from ..learning.scoring.levels import Told
from ..models import Model, Quadratic
from .style import AMBER, COLOURS, INK, PERCENT, legend, log_axis, panels


def scatter(model: Model, pieces: Pieces, deviations: bool = False) -> Figure:
    """The paper's plane, and beside it the same points in a form that spreads real flights out."""
    figure, (plain, spread) = panels(2)
    shown = pieces[:: max(1, len(pieces) // 1500)]
    points, n = autocorrelations(shown.speeds, deviations), shown.speeds.shape[1]
    variance = np.maximum(points[:, 0], 1e-6)
    for label, name in enumerate(model.classes):
        own, dots = shown.label == label, {"s": 8, "alpha": 0.45, "color": COLOURS[label], "lw": 0}
        plain.scatter(*points[own].T, label=name, **dots)
        spread.scatter(variance[own], points[own, 1] / variance[own], **dots)
    top = float(np.quantile(variance, 0.97))
    if isinstance(model, Quadratic):
        # a R(0) + b R(1) = z / n, with each edge sample as large as the average one.
        detector = model.detector()
        a, b, c = (detector.published()[key] for key in "abc")
        r0 = np.geomspace(variance.min(), variance.max(), 400)
        if b:
            r1 = (detector.threshold(n, deviations) / n - (a + 2 * c / n) * r0) / b
            plain.plot(r0, r1, color=INK, lw=1, label="boundary")
            spread.plot(r0, r1 / r0, color=INK, lw=1)
    plain.set(xlim=(0, top), ylim=(-0.25 * top, top), xlabel="R(0), (m/s)²", ylabel="R(1), (m/s)²")
    plain.set_title(f"The two autocorrelation points, {n} samples")
    legend(plain, markerscale=2)
    log_axis(spread, "x")
    spread.set(ylim=(-0.7, 1), xlabel="R(0), (m/s)²", ylabel="R(1) / R(0)")
    spread.set_title("The same, as variance and correlation")
    return figure


def separation(model: Model, pieces: Pieces, margins: Any) -> Figure:
    figure, axes = panels()
    for label, name in enumerate(model.classes):
        own = pieces.label == label
        style = {"weights": 2 * pieces.weights()[own], "color": COLOURS[label], "alpha": 0.6}
        axes.hist(margins[own], np.arange(-14, 14.1), label=name, **style)
    axes.yaxis.set_major_formatter(PERCENT)
    axes.set(xlabel=f"margin (twice the log odds of {model.classes[1]})", ylabel="share of pieces")
    axes.set_title("Held-out pieces of up to 30 s")
    legend(axes)
    return figure


def draw_roc(axes: Any, model: Model, false_alarms: Any, detections: Any, label: str) -> None:
    axes.plot(np.maximum(false_alarms, 1e-4), detections, label=label)
    log_axis(axes, "x", PERCENT)
    axes.yaxis.set_major_formatter(PERCENT)
    one, two = model.classes
    axes.set(xlim=(1e-3, 1), ylim=(0, 1.01), xlabel=f"{one} called {two}", ylabel=f"{two} found")
    axes.set_title("ROC")
    legend(axes)


def draw_levels(axes: Any, model: Model, birds: Told, drones: Told) -> None:
    """Whole tracks caught against false ones an hour, as the threshold falls."""
    (one, two), tracks = model.classes, len(drones.peaks)
    least = 0.5 / birds.hours  # Where a count of none is drawn: these hours can show no less.
    margins = np.unique(np.r_[birds.peaks, drones.peaks])
    margins = np.r_[np.inf, margins[margins > 0][::-1]]
    false = np.maximum(birds.reaching(margins) / birds.hours, least)
    axes.plot(false, drones.reaching(margins) / tracks, color=INK, lw=1, label="any threshold")
    for name, wrong, right, style in (
        ("suspect", birds.suspects, drones.suspects, {"marker": "D", "color": AMBER}),
        ("alert", birds.alerts, drones.alerts, {"marker": "^", "color": COLOURS[1]}),
    ):
        point = max(wrong / birds.hours, least), right / tracks
        axes.plot(*point, ls="", ms=9, clip_on=False, label=f"{name}: {wrong} false", **style)
    log_axis(axes, "x")
    axes.yaxis.set_major_formatter(PERCENT)
    axes.set(xlim=(least, max(30 * least, false[-1])), ylim=(0, 1.01))
    axes.set(xlabel=f"false ones in a {one}-hour (none is at the edge)", ylabel=f"{two} caught")
    axes.set_title("What the user is told of whole tracks")
    legend(axes)


def evaluation(scored: Evaluation) -> Figure:
    figure, ((levels, waiting), (curve, honesty)) = panels(2, 2)
    summary = scored.summary
    if scored.told and all(len(told.peaks) for told in scored.told):
        draw_levels(levels, scored.model, *scored.told)
    else:
        levels.set_axis_off()
        levels.text(0.5, 0.5, "This needs both classes.", ha="center")
    if "auc" in summary:
        name = f"{summary['seconds']:g} s pieces"
        point = max(summary["false_alarm_rate"], 1e-3), summary["detection_rate"]
        curve.plot(*point, "o", color=INK, clip_on=False, zorder=3, label="operating point")
        draw_roc(curve, scored.model, *roc(scored.margins, scored.pieces), name)
    else:
        curve.set_axis_off()
        curve.text(0.5, 0.5, "An ROC needs both classes.", ha="center")

    bins = summary["reliability"]
    claimed, observed = (np.array([b[key] for b in bins]) for key in ("claimed", "observed"))
    honesty.plot([1e-4, 1], [1e-4, 1], color=INK, lw=1, ls=":", label="as claimed")
    honesty.plot(*np.maximum([claimed, observed], 1e-4), "o-", clip_on=False, label="observed")
    for which in "xy":
        log_axis(honesty, which, PERCENT)
    honesty.set(xlim=(1e-4, 1), ylim=(1e-4, 1), xlabel="p_error claimed", ylabel="share wrong")
    honesty.set_title("Reliability: below the line is cautious")
    legend(honesty)

    for label, name in enumerate(scored.model.classes):
        tracks = sum(file["tracks"] for file in summary["files"] if file["class"] == name)
        if tracks:
            waits = np.r_[0, np.sort(scored.waits[label])]
            shares = np.arange(len(waits)) / tracks
            waiting.step(waits, shares, where="post", color=COLOURS[label], label=f"{name} decided")
    if scored.told and scored.told[1].suspects:
        waits = np.r_[0, np.sort(scored.told[1].to_suspect)]
        shares, name = np.arange(len(waits)) / (len(waits) - 1), scored.model.classes[1]
        waiting.step(waits, shares, where="post", color=AMBER, label=f"{name} suspected")
    waiting.yaxis.set_major_formatter(PERCENT)
    waiting.set(xlim=(0, 3 * summary["seconds"]), ylim=(0, 1.01))
    waiting.set(xlabel="time in view, s", ylabel="share of tracks")
    waiting.set_title("Time to the first decision or suspicion")
    legend(waiting)
    return figure

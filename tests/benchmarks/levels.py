"""make bench-levels: how soon and how often the model alone warns, at any threshold."""

import sys
from pathlib import Path

import numpy as np

from skysift import load_model
from skysift.classification import engine
from skysift.cli.common import print_table
from skysift.figures.style import AMBER, COLOURS, INK, PERCENT, legend, log_axis, panels, save
from skysift.learning import cuts
from skysift.learning.scoring.levels import Told
from skysift.simulation.radars import load_radar
from tests.benchmarks.left_out import BIRD, MULTIROTOR, WING, kinds, mean, models, names, sources
from tests.rigs import real

rng = np.random.default_rng(1)
# The built-in models have seen these flights, so only the first row says what to expect.
ROWS = {"radar, left out": models} | {
    f"{name}, built in": [load_model(name)] * len(sources) for name in ("radar", "radar2")
}
MARGINS = np.arange(2.2, 13.8, 0.02)


def seconds(waits):
    return f"{np.nanmedian(waits):.0f}" if np.isfinite(waits).any() else "-"


def real_row(title, model, tracks):
    found = engine.outcomes(model, tracks)
    told = Told.of(tracks, found)
    birds = sum(outcome.decisions[0][1] < 0 for outcome in found if outcome.decisions)
    waits = seconds(told.to_alert), seconds(told.to_suspect)
    return title, len(tracks), told.alerts, told.suspects, birds, *waits


def flown(radar, length, count):
    """For each source, its pieces. A rare false alert takes more birds to count."""
    return [
        [p for _, p in cuts.pieces([*s.tracks.values()], length, n, rng, 2, radar)]
        for s, n in zip(sources, np.where(kinds == BIRD, 6 * count, count), strict=True)
    ]


def told_by(models, pieces):
    pairs = zip(models, pieces, strict=True)
    return [Told.of(own, engine.outcomes(model, own)) for model, own in pairs]


def rows(title, told, length):
    for level in ("to_alert", "to_suspect"):
        waits = [getattr(each, level) for each in told]
        reached = [np.isfinite(own) for own in waits]
        drones = np.concatenate([w for w, k in zip(waits, kinds, strict=True) if k == MULTIROTOR])
        shares = (f"{100 * mean(reached, kind):.0f}" for kind in (MULTIROTOR, WING))
        each = " ".join(
            f"{np.mean(own) * (3600 / length if kind == BIRD else 100):.3g}" if len(own) else "-"
            for own, kind in zip(reached, kinds, strict=True)
        )
        false = f"{mean(reached, BIRD) * 3600 / length:.2f}"
        yield f"{title}, {level[3:]}", *shares, false, seconds(drones), each


def curve(told, length):
    """For each of MARGINS as a threshold: multirotors, fixed wings, and birds an hour."""
    found = [[mean([t.peaks >= m for t in told], kind) for kind in range(3)] for m in MARGINS]
    return np.transpose(found) * [[1], [1], [3600 / length]]


def plot(told):
    figure, axes = panels(2)
    curves = curve(told, 60)
    for side, kind, title in zip(
        axes, (MULTIROTOR, WING), ("Multirotors", "Fixed wings"), strict=True
    ):
        side.plot(curves[BIRD], curves[kind], color=INK, label="any threshold")
        for level, mark, colour in (("to_suspect", "D", AMBER), ("to_alert", "^", COLOURS[1])):
            reached = [np.isfinite(getattr(each, level)) for each in told]
            point = 60 * mean(reached, BIRD), mean(reached, kind)
            side.plot(*point, mark, color=colour, ms=9, label=level[3:])
        log_axis(side, "x")
        side.yaxis.set_major_formatter(PERCENT)
        side.set(xlim=(0.02, 8), ylim=(0, 1), xlabel="false ones in a bird-hour", ylabel="caught")
        side.set_title(f"{title}: one minute, with real errors")
        legend(side)
    save(figure, Path(sys.argv[1]) / "levels.png")


drones, others = real.every_drone().values(), real.others().values()
without = models[names.index("drone_dji_trial")]
choices = {"radar": "radar", "without the trial's logs": without, "radar2": "radar2"}
print_table(
    ("Real tracks", "tracks", "alert", "suspected", "first a bird", "s to alert", "s to suspect"),
    (
        real_row(f"{what}, {name}", load_model(model), list(tracks))
        for what, tracks in (("drones", drones), ("others", others))
        for name, model in choices.items()
    ),
)
print("\nSources:", *names)
for heading, radar, length in (
    ("One minute, with the real radar's errors", real.radar(), 60),
    ("Two minutes, through the Kalman tracker", load_radar("doppler"), 120),
):
    pieces = flown(radar, length, 1000 if length == 60 else 500)
    found = {name: told_by(each, pieces) for name, each in ROWS.items()}
    print(f"\n{heading}")
    titles = "", "multirotors, %", "fixed wings, %", "a bird-hour", "median s", "by source"
    print_table(titles, [row for name, told in found.items() for row in rows(name, told, length)])
    for name, told in found.items():
        multirotors, wings, false = curve(told, length)
        at = np.argmax(false <= 0.1)
        print(f"{name} at 0.1 a bird-hour: {multirotors[at]:.0%} and {wings[at]:.0%}")
    if length == 60:
        plot(found["radar, left out"])

"""make bench-flights: labels of pieces from sources left out of the fit, beside boosted trees.

Every verdict of the model comes from the firmware's own code. Every rate is averaged over sources.
"""

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from skynode.detectors.knots import KNOTS
from skysift.classification import engine
from skysift.cli.common import print_table
from skysift.learning import cuts
from skysift.simulation.radars import load_radar
from skysift.tracks import COURSE, SPEED, TIME, heading_of
from tests.benchmarks.left_out import BIRD, MULTIROTOR, WING, kinds, mean, models, sources

PIECES = 400
ROWS = {"clean": 30, "noise": 30, "doppler": 30, "marine": 60, "rotating": 30, "radial": 30}
rng = np.random.default_rng(1)


def seen(radar, seconds, count=PIECES):
    """For each source, its pieces."""
    flown = (list(source.tracks.values()) for source in sources)
    return [
        [p for _, p in cuts.pieces(f, seconds, count, rng, 2, load_radar(radar))] for f in flown
    ]


def outcomes(pieces):
    return [engine.outcomes(model, own) for model, own in zip(models, pieces, strict=True)]


def rates(margins):
    return [
        f"{100 * mean([m > 0 for m in margins], kind):.1f}" for kind in (MULTIROTOR, WING, BIRD)
    ]


def row(radar, seconds, pieces=None):
    margins = [
        np.array([o.margin for o in own]) for own in outcomes(pieces or seen(radar, seconds))
    ]
    drones, birds = ([m >= KNOTS[4] for m in margins], [m <= KNOTS[2] for m in margins])
    dismissed, accused = mean(birds, MULTIROTOR, WING), mean(drones, BIRD)
    sure = (dismissed + accused + mean(drones, MULTIROTOR, WING) + mean(birds, BIRD)) / 2
    shares = sure, (dismissed + accused) / 2 / max(sure, 1e-9), dismissed
    each = " ".join(f"{100 * np.mean(m > 0):.0f}" if len(m) else "-" for m in margins)
    return radar, seconds, *rates(margins), *(f"{100 * share:.1f}" for share in shares), each


def whole_piece(track):
    """Quantiles of the steps and bends of both axes, at one and at four reports apart."""
    times = np.arange(track[0, TIME], track[-1, TIME], max(1, np.median(np.diff(track[:, TIME]))))
    speed = np.interp(times, track[:, TIME], track[:, SPEED])
    turns = np.diff(np.interp(times, track[:, TIME], heading_of(track)), prepend=np.nan)
    found = [min(speed.min(), 6), np.mean(speed < 2.75)]
    for level in (speed, np.nancumsum(turns * speed)):
        for signal in (
            np.diff(level, 2),
            np.diff(level),
            level[4:] - level[:-4],
            level - level.mean(),
        ):
            found += list(np.quantile(np.r_[abs(signal), 0], (0.15, 0.3, 0.5, 0.75, 0.9, 1)))
    return found


def trees(radar, seconds, tested):
    """One baseline for each radar, fitted to that radar's own pieces."""
    train, test = (
        [np.array([whole_piece(p) for p in own if len(p) > 5]) for own in pieces]
        for pieces in (seen(radar, seconds, 600), tested)
    )
    margins = []
    for i in range(len(sources)):
        rest = [j for j in range(len(sources)) if j != i and len(train[j])]
        peers = [sum(sources[k].label == sources[j].label for k in rest) for j in rest]
        shares = [
            np.full(len(train[j]), 2000 / len(train[j]) / n)
            for j, n in zip(rest, peers, strict=True)
        ]
        labels = np.concatenate([np.full(len(train[j]), sources[j].label) for j in rest])
        fitted = HistGradientBoostingClassifier(max_iter=80, random_state=0)
        fitted.fit(np.concatenate([train[j] for j in rest]), labels, np.concatenate(shares))
        margins.append(fitted.decision_function(test[i]) if len(test[i]) else np.empty(0))
    return "  boosted trees", seconds, *rates(margins), "-", "-", "-", ""


def show(heading, rows):
    print(f"\n{heading}")
    titles = "multirotors", "fixed wings", "birds", "sure", "sure, wrong", "drones dismissed"
    print_table(("", "s", *titles, "called drones, by source"), rows)


def faster(flight, more):
    """The same sideways steps, at a higher speed."""
    flight, heading = flight.copy(), heading_of(flight)
    turns = np.diff(heading, prepend=heading[0]) * flight[:, SPEED] / (flight[:, SPEED] + more)
    flight[:, SPEED] += more
    flight[:, COURSE] = np.degrees(turns.cumsum()) % 360
    return flight


print("Sources:", *(source.name.rpartition("/")[2] for source in sources))
rows = []
for radar, seconds in ROWS.items():
    pieces = seen(radar, seconds)
    rows += [row(radar, seconds, pieces), trees(radar, seconds, pieces)]
show("Called drones, %", rows)
for part in (2, 1):
    show("Shorter pieces", [row(radar, seconds * part // 3) for radar, seconds in ROWS.items()])
show("Speed alone", [row(f"{r},course=false", s) for r, s in ROWS.items() if r != "radial"])
show("Other rates", [row(f"noise,period={period}", s) for period, s in ((0.05, 30), (4, 60))])

print("\nCruising multirotors found, as flown and 8 m/s faster")
cruises = [
    [f for _, f, _ in cuts.stretches(list(s.tracks.values()), 30, 2000, rng, 2)]
    if k == MULTIROTOR
    else []
    for s, k in zip(sources, kinds, strict=True)
]
cruises = [[f for f in own if f[:, SPEED].min() > 0.6 * np.median(f[:, SPEED])] for own in cruises]
for radar in ("clean", "noise", "doppler"):
    for more in (0, 8):
        pieces = [[load_radar(radar).watch(faster(f, more), rng) for f in own] for own in cruises]
        hits = [[o.margin > 0 for o in own] for own in outcomes(pieces)]
        print(
            f"{radar}, +{more}: {mean(hits, MULTIROTOR):.1%}", [len(own) for own in cruises if own]
        )

"""make bench-field: the field method on flights and sources left out of the fit.

Every field verdict comes from the firmware's own code. Every rate is averaged over sources.
"""

from dataclasses import replace

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from skysift import load_model
from skysift.cli.common import print_table
from skysift.learning import flights
from skysift.learning.field.variety import widen
from skysift.learning.fitting import FOLDS, PIECES_A_SOURCE, Trainer, folds, thin
from skysift.learning.scoring import evaluation
from tests.rigs import shared

GROUP = r"^(?:[A-C]_)?([^_#]+)"
COMMON = {"period": 1.0}
files = shared.flights()
sources = flights.load(files, None, 1.0)
pieces = flights.cut(sources, 1.0, 30, PIECES_A_SOURCE, GROUP, 2)
wing = flights.load(
    {"bird": [], "drone": [shared.shared("flights/drone_fixedwing_alfa.csv")]}, None, 1.0
)
fold, everything = folds(pieces), np.arange(len(pieces))
by_flight = [(fold != i, thin(pieces, everything[fold == i], 700)) for i in range(FOLDS)]
# There is one multirotor source, so it is left out a third at a time beside each bird source.
left_out = [(pieces.source == i) | ((pieces.label == 1) & (fold == i)) for i in range(FOLDS)]
by_source = [(~out, thin(pieces, everything[out], 2000)) for out in left_out]


def fitted(trainer, splits, method="field"):
    return [
        trainer.fit(method, rows, *trainer.calibrate(method, rows)[:2]).for_node()
        for rows, _ in splits
    ]


def node(forms):
    return [lambda speeds, form=form: flights.margins(form, speeds) for form in forms]


def whole_piece(speeds):
    """Ten features that a constant added to the speed does not change."""
    y = speeds - np.nanmean(speeds, axis=1, keepdims=True)
    steps, power = np.diff(y), np.nanmean(y**2, axis=1) + 1e-9
    lags = [np.nanmean(y[:, k:] * y[:, :-k], axis=1) / power for k in (1, 2)]
    low, quarter, three_quarters, high = np.nanquantile(y, [0, 0.25, 0.75, 1], axis=1)
    sizes = np.nanquantile(np.abs(steps), [0.1, 0.5, 0.9, 1], axis=1)
    return np.c_[
        power, np.nanstd(steps, axis=1), *lags, high - low, three_quarters - quarter, *sizes
    ]


def forests(splits, seconds, data):
    scorers = []
    for rows, _ in splits:
        train = data[rows]
        forest = RandomForestClassifier(200, min_samples_leaf=3, random_state=0, n_jobs=-1)
        forest.fit(whole_piece(train.speeds[:, :seconds]), train.label, train.weights())
        scorers.append(
            lambda speeds, forest=forest: forest.predict_proba(whole_piece(speeds))[:, 1] - 0.5
        )
    return scorers


def row(title, scorers, splits, seconds=30, data=pieces, calibrated=True):
    held = data[np.concatenate([rows for _, rows in splits])]
    margins = np.concatenate(
        [s(data.speeds[rows, :seconds]) for s, (_, rows) in zip(scorers, splits, strict=True)]
    )
    *birds, found = (np.mean(margins[held.source == i] > 0) for i in range(len(sources)))
    sure = evaluation.confident(margins, held).values() if calibrated else (None, None)
    cells = [found, np.mean(birds), (found + 1 - np.mean(birds)) / 2, *sure]
    each = " / ".join(f"{100 * rate:.1f}" for rate in birds)
    return title, seconds, *("-" if cell is None else f"{100 * cell:.1f}" for cell in cells), each


def show(heading, rows):
    print(f"\n{heading}", flush=True)
    print_table(
        ("", "s", "found", "false", "balanced", "sure", "sure, wrong", "false by source"), rows
    )


trainer, widened = Trainer(pieces, COMMON, True), widen(pieces, 1.0, np.random.default_rng(0))
models = {}
for heading, splits in (("Flights left out", by_flight), ("Bird sources left out", by_source)):
    models[heading] = forms = fitted(trainer, splits)
    rows = []
    for seconds in (30, 20, 10):
        rows.append(row("field", node(forms), splits, seconds))
        rows.append(
            row("forest", forests(splits, seconds, pieces), splits, seconds, calibrated=False)
        )
    rows.append(row("forest, widened", forests(splits, 30, widened), splits, calibrated=False))
    rows.append(
        row("field, not widened", node(fitted(Trainer(pieces, COMMON, False), splits)), splits)
    )
    rows += [row(name, node(fitted(trainer, splits, name)), splits) for name in ("ar1", "boundary")]
    rows.append(
        row(
            "field, 10 m/s faster",
            node(forms),
            splits,
            data=replace(pieces, speeds=pieces.speeds + 10),
        )
    )
    show(heading, rows)

rows = []
for sigma in (0.1, 0.3):
    noisy = pieces.with_noise(sigma, np.random.default_rng(1))
    rows.append(row(f"{sigma} m/s", node(models["Flights left out"]), by_flight, data=noisy))
    refitted = fitted(Trainer(noisy, COMMON, True), by_flight)
    rows.append(row(f"{sigma} m/s, refitted", node(refitted), by_flight, data=noisy))
show("Added noise, flights left out", rows)

built_in = load_model("field").for_node()
changed = np.mean(
    (flights.margins(built_in, pieces.speeds) > 0)
    != (flights.margins(built_in, pieces.speeds + 10) > 0)
)
margins = flights.margins(built_in, flights.cut(wing, 1.0, 30, 2000, min_speed=2).speeds)
print(f"\nBuilt-in model: 10 m/s more changes {changed:.2%} of labels.")
print(
    f"Fixed wing: {np.mean(margins > 0):.1%} found; "
    f"{np.mean(margins < -2 * np.log(19)):.1%} sure to be birds."
)

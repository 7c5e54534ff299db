"""learn, evaluate, and the built-in field model on measured flights."""

import json

import numpy as np
import pytest

from skysift import evaluate, learn, load_model
from skysift.analysis.plan import threshold_from
from skysift.learning import flights
from skysift.learning.fitting import folds
from skysift.learning.scoring.evaluation import interval
from tests.rigs import shared


@pytest.fixture
def labelled(cli):
    def make(tracks=40, samples=60, seed=0, model="paper"):
        for label in ("bird", "drone"):
            flags = "--tracks", tracks, "--samples", samples, "--seed", seed, "--model", model
            cli("simulate", "--only", label, *flags, "-o", f"{label}.csv")
        return {"bird": ["bird.csv"], "drone": ["drone.csv"]}

    return make


@pytest.mark.slow
def test_maximum_likelihood_recovers_table_i_and_wins_on_it(labelled):
    model = learn(labelled(100), method="auto").model
    assert (model.kind, model.period) == ("ar1", 0.5)
    assert model.alpha == pytest.approx((0.5, 1 / 6), rel=0.12) and model.rho == pytest.approx(
        (0.607, 0.223), abs=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ar1", "boundary", "field"])
def test_each_route_gives_a_calibrated_model_under_the_users_names(cli, labelled, tmp_path, method):
    named = "--class", "kite", "bird.csv", "--class", "quad", "drone.csv"
    labelled()
    cli("learn", *named, "--method", method, "-o", "m.json", "--plot", "scatter.png")
    labelled(seed=1)
    scores = json.loads(
        cli("evaluate", "--model", "m.json", *named, "--json", "--plot", "roc.png").out
    )
    assert scores["detection_rate"] - scores["false_alarm_rate"] > 0.8 and scores["auc"] > 0.96
    assert scores["confident"] > 0.5 and scores["confident_wrong"] < 0.05
    assert all((tmp_path / name).read_bytes()[1:4] == b"PNG" for name in ("scatter.png", "roc.png"))
    assert "false alerts in each kite-hour" in cli("evaluate", "--model", "m.json", *named).out


def test_learn_warns_of_little_data_overlap_and_unequal_rates(cli, labelled):
    cli("constants", "--k", "1,1", "--period", 0.25, "-o", "alike.json")
    labelled(tracks=3, samples=200, model="alike.json", seed=3)
    cli(
        "simulate",
        "--only",
        "bird",
        "--model",
        "paper",
        "--tracks",
        3,
        "--samples",
        100,
        "-o",
        "bird.csv",
    )
    warnings = cli(
        "learn", "--bird", "bird.csv", "--drone", "drone.csv", "--method", "ar1", "-o", "m.json"
    ).err
    assert all(
        words in warnings for words in ("too little data", "overlap", "differ in sample rate")
    )


def test_no_group_is_split_between_folds(labelled):
    pieces = flights.cut(flights.load(labelled(), None, None), 0.5, 20, 500, group=r"-(\d)")
    fold = folds(pieces)
    groups = set(zip(pieces.source, pieces.group, strict=True))
    assert len(groups) == len(
        set(zip(pieces.source, pieces.group, fold, strict=True))
    ) == 18 and set(fold) == {0, 1, 2}


def test_intervals_widen_when_errors_come_from_few_flights():
    hits = np.arange(1000) < 100
    spread, bunched = (
        np.ptp(interval(hits, groups, 1000)) for groups in (np.arange(1000), np.arange(1000) // 100)
    )
    assert spread == pytest.approx(0.037, abs=0.002) and bunched > 8 * spread


@pytest.mark.slow
def test_a_threshold_placed_on_tracks_holds_on_them(labelled):
    files = labelled()
    tuned, promised = threshold_from(evaluate("paper", files), 0.01)
    scores = evaluate(tuned, files).summary
    assert 0.008 < scores["false_alarm_rate"] <= 0.01
    assert scores["detection_rate"] == pytest.approx(promised["detection_rate"])


@pytest.fixture(scope="module")
def measured():
    return evaluate("field", shared.flights(), min_speed=2)


@pytest.mark.slow
def test_the_field_model_on_the_flights_it_was_fitted_to(measured):
    """A guard against regressions. `make bench-flights` gives the figures on flights left out."""
    scores = measured.summary
    assert scores["detection_rate"] >= 0.95 and scores["false_alarm_rate"] <= 0.05
    assert scores["confident"] >= 0.7 and scores["confident_wrong"] <= 0.05
    birds = [file for file in scores["files"] if file["class"] == "bird"]
    assert sum(f["ends_decided_wrong"] for f in birds) <= 0.01 * sum(f["tracks"] for f in birds)


@pytest.mark.slow
def test_ten_more_metres_a_second_change_no_label(measured):
    faster = flights.margins(load_model("field").for_node(), measured.pieces.speeds[::10] + 10)
    assert np.mean((faster > 0) != (measured.margins[::10] > 0)) < 0.01


def test_every_runtime_labels_200_pieces_alike(measured, probe):
    whole = np.flatnonzero(~np.isnan(measured.pieces.speeds).any(axis=1))
    rows = np.random.default_rng(0).choice(whole, 200, replace=False)
    records = probe.tracks([(load_model("field"), False, measured.pieces.speeds[rows])])
    assert [r["margin"] for r in records] == pytest.approx(measured.margins[rows], abs=1e-4)
    assert [r["label"] == "drone" for r in records] == (measured.margins[rows] > 0).tolist()

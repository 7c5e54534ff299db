"""The paper's detector against the dense oracle, on every runtime."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode import MAX_SPEED
from skynode.detectors import gate, sums
from skynode.tracking.follower import Follower, new_state
from skysift import classify_speeds, constants, load_model, simulate
from skysift.learning.flights import margins
from tests.rigs import oracle, probes
from tests.rigs.oracle import TABLE_I
from tests.rigs.shared import reference


def check(records, expected):
    for record, margin in zip(records, expected, strict=True):
        tolerance = 1e-3 + 1e-4 * abs(margin)
        assert abs(record["margin"] - margin) <= tolerance
        assert abs(margin) < tolerance or record["label"] == ("drone" if margin > 0 else "bird")
        assert record["p_error"] == pytest.approx(oracle.p_error(margin), rel=tolerance, abs=1e-36)


def test_reference_values(probe):
    groups, expected = [], []
    for case in reference().values():
        model = constants(**case["parameters"])
        for key, mean in (("margin", 0), ("margin_unknown_mean", 25)):
            tracks = [track for track in case["tracks"] if key in track]
            groups.append((model, not mean, [np.add(track["y"], mean) for track in tracks]))
            expected += [track[key] for track in tracks]
    check(probe.tracks(groups), expected)


def random_groups(seed, count, lengths):
    rng = np.random.default_rng(seed)
    for i in range(count):
        physics, mean = oracle.random_physics(rng), i % 2 * round(rng.uniform(10, 150), 2)
        tracks = [mean + oracle.flight(physics, rng.integers(2), n, rng) for n in lengths]
        yield physics, (constants(**physics), not mean, tracks)


def test_random_models_match_the_oracle(probe):
    cases = list(random_groups(1, 30 if probe.runtime == "rp2040" else 200, (1, 2, 3, 11, 70)))
    expected = [
        oracle.margin(physics, track, deviations)
        for physics, (_, deviations, tracks) in cases
        for track in tracks
    ]
    check(probe.tracks([group for _, group in cases]), expected)


@given(st.lists(st.integers(-MAX_SPEED, MAX_SPEED), min_size=1, max_size=7), st.booleans())
def test_any_speeds_match_the_oracle(units, deviations):
    speeds = np.divide(units, 10000)
    record = classify_speeds(speeds, "paper", deviations=deviations)
    stuck = len(set(units)) == 1 and len(units) > 2 and not deviations
    check([record], [0 if stuck else oracle.margin(TABLE_I, speeds, deviations)])


@given(st.lists(st.lists(st.integers(-MAX_SPEED, MAX_SPEED), min_size=1, max_size=64), min_size=1))
def test_sums_are_exact_however_they_are_blocked(blocks):
    state, speeds = new_state(), np.concatenate(blocks).astype(object)
    for block in blocks:
        sums.add(state, [speed + sums.BIAS for speed in block], len(block))
    expected = (
        len(speeds),
        (speeds**2).sum(),
        float((np.diff(speeds) ** 2).sum()),
        speeds[0],
        speeds[-1],
    )
    assert sums.centred(state, False) == pytest.approx(expected, rel=1e-15)


def test_a_long_fast_steady_track_keeps_its_margin(probe):
    speeds = (60 + np.random.default_rng(2).normal(0, 0.05, 100_000)).round(4)
    short = speeds[:200]
    assert oracle.long_margin(TABLE_I, short) == pytest.approx(oracle.margin(TABLE_I, short, False))
    (record,) = probe.tracks([(load_model("paper"), False, [speeds])])
    assert record["n"] == 100_000
    assert record["margin"] == pytest.approx(oracle.long_margin(TABLE_I, speeds), rel=1e-5)


@pytest.mark.slow
def test_no_sum_wraps_at_the_limits(probe):
    ((words, found),) = probe.call("extremes", {"speed": MAX_SPEED})
    n = sums.MAX_SAMPLES
    assert all(0 <= word < 2**30 for word in words)
    assert sums.centred(words, True)[1] == pytest.approx(n * MAX_SPEED**2, rel=1e-15)
    exact = n, n * MAX_SPEED**2, (n - 1) * 4 * MAX_SPEED**2, MAX_SPEED, -MAX_SPEED
    assert found == pytest.approx(exact, rel=1e-6)


def estimates(model, speeds, deviations=False):
    """At each sample: the margin, the fixed-point estimate of it, and the bound between them."""
    follower, state = Follower(model.for_node(), 0.99, deviations), new_state()
    for i, speed in enumerate(speeds):
        follower.advance(state, i * follower.period, round(speed * 10000))
        estimate, slack = state[gate._ESTIMATE], state[gate._SLACK] + state[gate._EDGE_SLACK]
        margin = follower.detector.margin(state[:] if slack < gate._REACH else state)
        yield margin, (estimate - gate._ZERO) / gate._ONE, slack / gate._ONE


def test_the_estimate_is_within_its_bound_and_the_bound_is_tight():
    for _, (model, deviations, tracks) in random_groups(5, 60, (40, 90)):
        for margin, estimate, slack in estimates(model, tracks[0], deviations):
            if abs(margin) > 2000:  # The estimate saturates.
                break
            assert abs(margin - estimate) <= slack
    speeds = [speed for _, _, speed in simulate("paper", 1, 40, only="bird")]
    assert list(estimates(load_model("paper"), speeds))[-1][2] < 0.1


@pytest.mark.slow
def test_no_decision_is_late(probe):
    """The fixed-point gate may only ever save work."""
    count = 6 if probe.runtime == "rp2040" else 150
    groups = [group for _, group in random_groups(3, count, (40, 90))]
    rng = np.random.default_rng(4)
    wild = [np.r_[rng.normal(15, 0.3, 30), rng.uniform(0, 200, 3), rng.normal(15, 0.1, 20)]]
    groups += [(constants(**TABLE_I, cut_at=cut), False, wild) for cut in (None, 0.5, 3)]
    groups.append((load_model("field"), False, wild))
    found = probe.tracks(groups, "decisions")
    assert all(gated == always for gated, always in found)
    assert sum(bool(gated) for gated, _ in found) > len(found) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deviations", "noise", "expected"),
    [(True, 0, 0.0811), (False, 0, 0.1090), (False, 0.3, 0.1577)],
)
def test_table_i_error_and_calibration(runtime, deviations, noise, expected):
    rng, count = np.random.default_rng(5), 10_000
    roots = map(
        np.linalg.cholesky, oracle.covariances(n=20, deviations=True, noise=noise, **TABLE_I)[1]
    )
    tracks = np.vstack([rng.standard_normal((count, 20)) @ root.T for root in roots])
    group = constants(**TABLE_I, noise=noise), deviations, tracks + (0 if deviations else 20)
    records = probes.on(runtime).tracks([group])
    wrong = np.array([r["label"] for r in records]) != np.repeat(["bird", "drone"], count)
    assert wrong.mean() == pytest.approx(expected, abs=3 * np.sqrt(expected / len(wrong)))
    claimed = np.array([record["p_error"] for record in records])
    for rows in np.array_split(np.argsort(claimed), 5):
        p = claimed[rows].mean()
        assert wrong[rows].mean() == pytest.approx(p, abs=4 * np.sqrt(p / len(rows)) + 0.05 * p)


def test_cutting_at_a_corner_adds_the_evidence_of_both_legs():
    rng = np.random.default_rng(6)
    legs = [mean + oracle.flight(TABLE_I, 1, 30, rng) for mean in (5, 14)]
    cut = classify_speeds(np.concatenate(legs), constants(**TABLE_I, cut_at=4))
    check([cut], [sum(oracle.margin(TABLE_I, leg, False) for leg in legs)])
    assert (cut["label"], classify_speeds(np.concatenate(legs), "paper")["label"]) == (
        "drone",
        "bird",
    )


@pytest.mark.parametrize("model", ["paper", "field"])
@pytest.mark.parametrize("start", [[], [12.0, 13.1, 11.2, 12.4, 14.0, 12.2, 10.9]])
def test_a_stuck_sensor_is_no_confident_drone(model, start):
    record = classify_speeds(start + [12.5] * 500, model)
    assert record["warning"] == "stuck"
    assert not (record["decided"] and record["label"] == "drone")


def test_the_field_margin_ignores_the_mean_and_is_bounded():
    speeds = 20 + np.random.default_rng(7).normal(0, 1, (20, 600)).cumsum(axis=1).round(2) / 4
    form = load_model("field").for_node()
    assert margins(form, speeds).tolist() == margins(form, speeds + 10).tolist()
    assert 0 < np.abs(margins(form, speeds)).max() <= form["limit"]

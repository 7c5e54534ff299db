"""constants, simulate, error, plan and report."""

import json
import re
import subprocess
import sys
from math import inf

import gx2
import numpy as np
import pytest
from scipy.stats import chi2

from skysift import SkysiftError, constants, error_rates, load_model, simulate
from skysift.analysis import plan
from skysift.analysis.inversion import series_size
from tests.rigs import oracle
from tests.rigs.oracle import TABLE_I
from tests.rigs.shared import reference


def test_reference_constants_and_errors(cli):
    for case in reference().values():
        flags = [
            f"--{key}={','.join(map(str, np.ravel(value)))}"
            for key, value in case["parameters"].items()
        ]
        for row in case["errors"]:
            n = row["samples"]
            printed = json.loads(
                cli("constants", *flags, "--samples", n, "--json", "-o", "m.json").out
            )
            assert [printed[key] for key in "abcz"] == pytest.approx(
                [*(case[key] for key in "abc"), row["z"]]
            )
            known = json.loads(cli("error", "m.json", "--samples", n, "--deviations", "--json").out)
            for key in ("total", "class_1_wrong", "class_2_wrong"):
                assert known[key] == pytest.approx(row[key], abs=1e-8)
            if "total_unknown_mean" in row:
                assert error_rates("m.json", n).total == pytest.approx(
                    row["total_unknown_mean"], abs=1e-8
                )


@pytest.mark.parametrize("seed", range(12))
def test_random_models_match_dense_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    physics, n, deviations = oracle.random_physics(rng), int(rng.integers(6, 40)), seed % 2 == 0
    z, (one, two) = oracle.spectra(physics, n, deviations)
    ones, zeros = np.ones(len(one)), np.zeros(len(one))
    expected = [1 - gx2.cdf(z, one, ones, zeros, 0, 0), gx2.cdf(z, two, ones, zeros, 0, 0)]
    rates = error_rates(constants(**physics), n, deviations=deviations)
    assert [rates.class_1_wrong, rates.class_2_wrong] == pytest.approx(np.ravel(expected), abs=1e-5)


@pytest.mark.parametrize("deviations", [True, False])
@pytest.mark.parametrize("prior", [0.5, 1e-12, 1 - 1e-12])
@pytest.mark.parametrize("rate", [1e-7, 1, 1e4], ids=["rho near 1", "rho 0.6", "rho 0"])
@pytest.mark.parametrize("n", [2, 3, 50, 4000])
def test_tiny_errors_keep_their_relative_accuracy(n, rate, prior, deviations):
    """With one time constant, the statistic is a plain chi-squared variable."""
    model, ratio = constants((rate, 1.5 * rate), (1, 1.5), rate, 0.5, prior=prior), 2.25
    degrees = n - (not deviations)
    z = 2 * np.log(prior / (1 - prior)) - degrees * np.log(ratio)
    expected = chi2.cdf(z / (1 - ratio), degrees), chi2.sf(z / (1 / ratio - 1), degrees)
    rates = error_rates(model, n, deviations=deviations)
    assert (rates.class_1_wrong, rates.class_2_wrong) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("prior", [0.2, 0.5, 0.9])
def test_identical_classes_err_as_the_prior_does(prior):
    assert error_rates(constants((2, 2), (1, 1), 1, 0.5, prior=prior), 30).total == pytest.approx(
        min(prior, 1 - prior)
    )
    white = constants((120, 180), (0.09, 0.06), 1, 0.5, prior=prior)  # They differ by 1e-290.
    assert error_rates(white, 5).total == pytest.approx(min(prior, 1 - prior))
    assert error_rates(constants(**TABLE_I | {"prior": prior}), 1).total == pytest.approx(
        min(prior, 1 - prior)
    )


def test_a_zero_eigenvalue_stops_the_series_but_not_the_default():
    model = constants((1, 2), (1, 0.5), 1, 0.5)  # Equal variances, so one sample says nothing.
    values = np.array([0.0, 0.5, -1.0])
    assert series_size(values, 0.1, 1e-6)[1] == inf
    with pytest.raises(SkysiftError, match="needs inf terms"):
        error_rates(constants((1, 1), (1, 1), 1, 0.5), 9, method="series")
    assert error_rates(model, 1, deviations=True).total == pytest.approx(0.5)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-8])
@pytest.mark.parametrize("n", [8, 20, 60])
def test_the_papers_delta_and_n_meet_their_accuracy(n, accuracy):
    exact = error_rates("paper", n, deviations=True)
    found = error_rates("paper", n, deviations=True, method="series", accuracy=accuracy)
    assert found.class_1_wrong == pytest.approx(exact.class_1_wrong, abs=accuracy)
    assert found.class_2_wrong == pytest.approx(exact.class_2_wrong, abs=accuracy)

    z, (values, _) = oracle.spectra(TABLE_I, n, True)
    t = 1 / (4 * np.abs(values).max())
    theta = max(np.exp(s * z * t) * np.prod((1 + 2 * s * t * values) ** -0.5) for s in (1, -1))
    delta = 2 * np.pi * t / (np.log(theta) - np.log(accuracy / 2))
    terms = np.ceil((np.pi / 4 * accuracy * n) ** (-2 / n) / (2 * delta * np.abs(values).min()))
    assert (found.delta[0], found.terms[0]) == pytest.approx((delta, terms))


@pytest.mark.slow
def test_noise_has_an_exact_error_which_simulation_confirms(cli):
    noisy = constants(**TABLE_I, noise=0.3)
    simulated = error_rates(noisy, 20, method="simulate", trials=3000)
    assert error_rates(noisy, 20).total == pytest.approx(
        simulated.total, abs=3 * simulated.standard_error
    )
    assert error_rates("paper", 20, flights=noisy).total > 0.2
    run = cli("error", "field", "--samples", 20, "--trials", 50, "--json")
    assert json.loads(run.out)["method"] == "simulation" and "simulating" in run.err


def test_simulation_is_seeded_and_has_the_models_moments():
    assert list(simulate(seed=1)) == list(simulate(seed=1)) != list(simulate(seed=2))
    speeds = np.reshape(
        [row[2] for row in simulate(tracks=4000, samples=3, only="bird", noise=0.3)], (-1, 3)
    )
    expected = oracle.covariances(n=3, deviations=True, noise=0.3, **TABLE_I)[1][0]
    assert np.cov(speeds.T) == pytest.approx(expected, abs=0.04) and speeds.mean() == pytest.approx(
        15, abs=0.04
    )
    rough = [row[2] for row in simulate(tracks=10, samples=100, speed_step=0.25, dropout=0.2)]
    assert 1500 < len(rough) < 1700 and all(speed % 0.25 == 0 for speed in rough)


@pytest.mark.slow
def test_plan_finds_the_horizon_the_threshold_and_the_wait(cli):
    asked = "--error", 0.01, "--false-alarm", 0.001, "--confidence", 0.99, "--deviations"
    found = json.loads(cli("plan", "paper", *asked, "-o", "strict.json", "--json").out)
    assert (found["samples"], found["seconds"]) == (55, 27.5)
    assert (
        found["stopping"]["mean_samples"] == pytest.approx(26, abs=1)
        and found["stopping"]["wrong"] < 0.01
    )
    rates = error_rates("strict.json", 55, deviations=True)
    assert (rates.class_1_wrong, 1 - rates.class_2_wrong) == pytest.approx(
        (0.001, found["threshold"]["detection_rate"])
    )
    assert load_model("strict.json").for_node()["bias"] < 0


def test_plan_finds_the_best_period():
    best = plan.best_period("paper", 10, fastest=0.5)
    assert (best["period"], best["at_limit"], best["total"]) == (
        0.5,
        True,
        pytest.approx(0.1090, abs=1e-4),
    )
    with pytest.raises(SkysiftError, match="too alike"):
        plan.samples_for(constants((1, 1), (1, 1), 1, 0.5), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["m.json", pytest.param("field", marks=pytest.mark.slow)])
def test_the_report_is_one_page_with_seven_figures(cli, tmp_path, model):
    cli("constants", "--name", "<script>x</script>", "--classes", "$\\x$,<b>", "-o", "m.json")
    cli("report", model, "--samples", 12, "-o", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count('src="data:image/png') == len(list(tmp_path.glob("r-*.png"))) == 7
    assert not re.search("<script|<b>|https?:", page)


@pytest.mark.parametrize("args", [["--help"], ["constants"]])
def test_quick_commands_import_nothing_heavy(args):
    command = [sys.executable, "-X", "importtime", "-m", "skysift", *args]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports and not re.search("numpy|scipy|matplotlib|rich|paho|serial", imports)


@pytest.mark.parametrize(
    "args",
    [
        "constants --k 1",
        "constants --m -1,1",
        "constants --prior 1",
        "constants --period nan",
        "constants -o no/such/m.json",
        "constants --period 1e-9 -o m.json",
        "simulate --model field",
        "simulate --only cat",
        "error paper",
        "error paper --samples 999999999",
        "error nothing --samples 2",
        "error paper --samples 2 --method series",
        "plan paper --false-alarm 0.1",
        "plan field",
        "classify nothing.csv",
        "classify .",
        "decode nothing --sensor ttm",
        "learn -o m.json",
        "evaluate",
        "tune",
        "tune --confidence 0.9 --all",
        "flash -o out",
        "flash --board pic -o out",
        "fly",
    ],
)
def test_bad_input_gets_one_line(cli, args):
    run = cli(*args.split(), ok=False)
    assert len(run.err.splitlines()) == 1 and not run.out


def test_decode_prints_a_line_a_sample(cli, tmp_path):
    (tmp_path / "raw").write_bytes(b'noise\n{"speed":"-3.5"}\n{"speed":"-3.6"}')
    run = cli("decode", "raw", "--sensor", "ops24x", "--json")
    assert list(map(json.loads, run.lines)) == [
        {"track": "1", "speed": 3.5},
        {"track": "1", "speed": 3.6},
    ]
    assert "skipped 1" in run.err and "no valid" in cli("decode", "raw", "--sensor", "kld7").err

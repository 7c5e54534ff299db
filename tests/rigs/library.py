"""skynode.simple as package.json installs it, and the checks that it passes on every runtime."""

import json

import numpy as np
import pytest

from skysift import constants
from tests.rigs import oracle
from tests.rigs.shared import ROOT

PACKAGE = ROOT / "firmware/package.json"
SCRIPT = ROOT / "tests/scripts/library.py"
EXAMPLES = ROOT / "firmware/examples"
TABLE_I = constants(**oracle.TABLE_I).summary()


def package_files():
    urls = json.loads(PACKAGE.read_text())["urls"]
    return {target: (PACKAGE.parent / source).read_bytes() for target, source in urls}


def results(lines):
    return [json.loads(line[1:]) for line in lines if line.startswith("=")]


def oracle_cases(count):
    """Jobs for the script, the exported models that they load, and the dense margins."""
    rng, jobs, files, margins = np.random.default_rng(8), [], {}, []
    for i in range(count):
        physics = oracle.random_physics(rng) if i else oracle.TABLE_I
        model = constants(**physics)
        flights = [oracle.flight(physics, rng.integers(2), n, rng) for n in (1, 2, 25)]
        files[f"{i}.json"] = json.dumps({"model": model.for_node(), "confidence": 0.99}).encode()
        for made_from, mean, known in (
            (model.summary(), 0, True),
            (model.summary() | {"mean": 30}, 30, True),
            (f"{i}.json", 30, False),
        ):
            jobs.append([made_from, [[[round(mean + y, 4)] for y in each] for each in flights]])
            margins += [oracle.margin(physics, flight, known) for flight in flights]
    return jobs, files, margins


def hold_to(found, margins):
    for (verdict, errors), margin in zip(found, margins, strict=True):
        tolerance = 1e-3 + 1e-4 * abs(margin)
        assert not errors and abs(verdict["margin"] - margin) <= tolerance
        assert abs(margin) < tolerance or verdict["label"] == ("drone" if margin > 0 else "bird")
        assert verdict["p_error"] == pytest.approx(oracle.p_error(margin), rel=tolerance, abs=1e-36)


# The arguments for `add`, and a word of the cure that it names.
BAD_SAMPLES = [
    ([120000], "m/s"),
    (["nan"], "m/s"),
    (["-inf"], "m/s"),
    ([None], "m/s"),
    ([12, "nan"], "seconds"),
    ([12, 1, "nan"], "None"),
    ([12, 1, 9000], "degrees"),
    ([12, 1, 90, -4500], "degrees"),
]


def bad_job(made_from):
    good = [[12.1], [11.9]]
    return [made_from, [good, [good[0], *(sample for sample, _ in BAD_SAMPLES), good[1]]]]


def hold_to_the_cures(found):
    (clean, _), (verdict, errors) = found
    assert verdict == clean and verdict["n"] == 2
    assert all(cure in error for (_, cure), error in zip(BAD_SAMPLES, errors, strict=True))

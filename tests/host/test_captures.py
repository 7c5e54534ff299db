"""Each feed and log in the reference material gives its stated result."""

import json
import shlex

import pytest

from skysift.files.tracks import read_file
from skysift.tracks import TIME
from tests.rigs.shared import SHARED

INDEX = SHARED / "captures/cases.json"
CASES = json.loads(INDEX.read_text()) if INDEX.exists() else []
TOLERANCES = {"last_speed": 0.15, "last_course": 1.5, "last_bearing": 0.1, "seconds": 1}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_a_capture_is_read_right(cli, case):
    _, command, name, *flags = shlex.split(case["command"])
    rows = [json.loads(line) for line in cli(command, INDEX.with_name(name), *flags).lines]
    found = {f"last_{key}": value for key, value in rows[-1].items()}
    found |= {"tracks": len({row["track"] for row in rows}), "samples": len(rows)}
    if "seconds" in case["right"]:
        (track,) = read_file(INDEX.with_name(name)).values()
        found["seconds"] = track[-1, TIME] - track[0, TIME]
    for key, right in case["right"].items():
        assert found[key] == pytest.approx(right, abs=TOLERANCES.get(key, 0)), key

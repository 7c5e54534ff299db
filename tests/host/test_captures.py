"""Each feed and log in the reference material gives its stated result."""

import json
import re
import shlex

import pytest

from skysift.files.tracks import read_file
from skysift.tracks import TIME
from tests.rigs.shared import SHARED

INDEX = SHARED / "captures/cases.json"
CASES = json.loads(INDEX.read_text()) if INDEX.exists() else []
REPORTS = SHARED / "reports/cases.json"
REPORTED = json.loads(REPORTS.read_text()) if REPORTS.exists() else []
# These formats are named, with a way forward. Every other report's file is read.
NOT_READ = (
    "pcap-blames-baud",
    "ld2450-is-noise",
    "ti-visualizer-json",
    "mayara-json",
    "mavlink-rlog",
)
TOLERANCES = {"last_speed": 0.15, "last_course": 1.5, "last_bearing": 0.1, "seconds": 1}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_a_capture_is_read_right(cli, case):
    check_the_reading(cli, case, INDEX.with_name(case["file"]))


@pytest.mark.parametrize("case", REPORTED, ids=lambda case: case["kind"])
def test_a_reported_file_is_read_right_or_named(cli, case):
    path = REPORTS.with_name(case["file"])
    if case["kind"] in NOT_READ:
        result = cli(*arguments(case, path), ok=False)
        words = (result.out + result.err).replace(str(path), "")
        assert re.search(case["or_says"], words) and "baud" not in words
    else:
        check_the_reading(cli, case, path)


def arguments(case, path):
    words = shlex.split(re.split(r"[|>]", case["command"])[0])[1:]
    return [path if word == case["file"] else word for word in words]


def check_the_reading(cli, case, path):
    rows = [json.loads(line) for line in cli(*arguments(case, path)).lines]
    found = {f"last_{key}": value for key, value in rows[-1].items()}
    found |= {"tracks": len({row["track"] for row in rows}), "samples": len(rows)}
    if "seconds" in case["right"]:
        (track,) = read_file(path).values()
        found["seconds"] = track[-1, TIME] - track[0, TIME]
    for key, right in case["right"].items():
        assert found[key] == pytest.approx(right, abs=TOLERANCES.get(key, 0)), key

"""Everything that lists a detection's fields follows `reporting.fields`."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode.detectors.posterior import p_error
from skynode.reporting import story
from skynode.reporting.fields import Detection
from skynode.reporting.records import Recorder
from skysift.files.export import MORE_RECEIVED, RECEIVED
from tests.rigs.shared import ROOT

HEAD = ["v", "type", "node", "boot"]
FIELDS = [*Detection._fields[:-1], "raised", *dict(story.FIELDS), "utc"]


def record(margin=1.0, name=b"a"):
    """With every optional field."""

    class Lines(list):
        def put(self, kind, line, rank):
            self.append(line)

    recorder = Recorder("n", 1, [lines := Lines()])
    recorder.utc = lambda: b',"utc":"2026-01-01T00:00:00.000Z"'
    older = name, b"update", margin, 5, b'"drone"', True, 1, b"slow", b'"m"', 2, 3, 4, 0, True
    recorder.track(*older, None, -150, -2700, b"hovering", 31, b"hover", name or b"a", True)
    return json.loads(lines[0])


def test_a_record_has_them_in_order():
    assert list(record()) == [*HEAD, *FIELDS]


def test_each_is_a_csv_column():
    assert {*RECEIVED, *MORE_RECEIVED} - {"node", "boot", "received"} == set(FIELDS)


def test_each_is_in_the_manual():
    text = (ROOT / "docs/records.md").read_text().partition("| `reason` | `final` |")[0]
    cells = re.findall(r"(?m)^\| (`.*?) \|", text)
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == {*HEAD, *FIELDS}


@given(st.floats(-3000, 3000), st.text(max_size=9))
def test_numbers_keep_their_digits_and_names_their_letters(margin, name):
    found = record(margin, name.encode())
    assert found["margin"] == pytest.approx(margin, rel=6e-7, abs=0) and found["track"] == name
    assert (found["height"], found["rcs_db"], found["continues"]) == (-1.5, -27, name or "a")
    assert found["p_error"] == pytest.approx(p_error(margin), rel=6e-6, abs=0)

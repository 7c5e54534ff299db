"""Where a target is, and which rule holds it back."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skysift.watching.layout import Layout
from tests.rigs.records import detection, health
from tests.rigs.virtual import VirtualBoard

YARD = {"name": "yard", "range": [0, 300], "bearing": [270, 90]}
ROAD = {"name": "road", "polygon": [[-400, 80], [400, 60], [400, 110], [-400, 130]], "ignore": True}


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        (
            {"range": 240, "bearing": 10, "course": 195, "speed": 12},
            "240 m north-east (40°), closing, heading south-west at 12 m/s, in zone yard",
        ),
        (
            {"range": 900, "bearing": -30, "course": 60, "speed": 9},
            "900 m north (0°), passing, heading east at 9 m/s",
        ),
        (
            {"range": 900, "bearing": 150, "course": 140, "speed": 9},
            "900 m south (180°), leaving, heading south at 9 m/s",
        ),
        ({"range": 20, "speed": 3}, "20 m away, at 3 m/s"),
        ({}, "position unknown"),
    ],
)
def test_whereabouts_are_from_true_north(facts, words):
    layout = Layout.of(health(0, position={"heading": 30}, zones=[YARD]))
    assert layout.whereabouts(detection(1, **facts)) == words


def test_before_a_nodes_first_health_no_compass_point_is_claimed():
    said = Layout.of({}).whereabouts(detection(1, range=240, bearing=10, course=195))
    assert said == "240 m at 10° by the radar, heading 195° by the radar"


@pytest.mark.parametrize(
    ("speed", "place", "rule"),
    [
        (3, "200,0", "it is slower than min_speed, 5 m/s"),
        (31, "200,0", "it is faster than max_speed, 30 m/s"),
        (15, "95,0", "it is in ignored zone road"),
        (15, "200,180", "it is outside zone yard"),
        (15, "200,0", None),
    ],
)
def test_the_rule_that_is_named_is_the_one_that_the_node_applied(tmp_path, speed, place, rule):
    rules = {"min_speed": 5, "max_speed": 30, "zones": [YARD, ROAD]}
    board = VirtualBoard(tmp_path, alerts=rules).start()
    board.send("".join(f"a,{i / 2},{speed + i * i % 7 / 15:.3f},,{place}\n" for i in range(60)))
    decided = board.records("detection", reason="decided")[0]
    assert Layout.of(board.health()).hindrance(decided) == rule
    assert decided["alert"] == (rule is None)


def test_a_limit_that_no_record_shows_is_named_when_nothing_else_holds():
    record = detection(1, range=100, bearing=0, speed=9)
    high = Layout.of(health(0, limits={"min_speed": 2, "max_height": 120}, zones=[YARD]))
    assert high.holding_rule(record) == "max_height = 120"
    low = Layout.of(health(0, zones=[ROAD | {"height": [0, 20]}]))
    assert low.holding_rule(record) == "the heights of ignored zone road"


NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-400, 400)
KEYS = st.sampled_from(["name", "range", "bearing", "polygon", "height", "heading", "min_speed"])
ANYTHING = st.recursive(
    NUMBERS | st.text(max_size=3) | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
)


@pytest.mark.slow
@given(
    ANYTHING, ANYTHING, st.lists(ANYTHING, max_size=3), st.lists(NUMBERS, min_size=4, max_size=4)
)
def test_any_health_and_any_place_give_words(position, limits, zones, values):
    layout = Layout.of(health(0, position=position, limits=limits, zones=[*zones, YARD, ROAD]))
    record = detection(1, **dict(zip(("range", "bearing", "course", "speed"), values, strict=True)))
    assert layout.whereabouts(record) and layout.holding_rule(record)

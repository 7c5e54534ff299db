"""Polygon zones, and limits on speed, height and cross-section."""

import json
import random
import struct

import numpy as np
import pytest
import shapely

from skysift import SkysiftError
from skysift.bench.workload import ti_frame
from skysift.settings.config import load_config
from tests.rigs.virtual import VirtualBoard

BEND = [[-300, 100], [400, 100], [400, 700], [300, 700], [300, 180], [-300, 180]]


def test_a_polygon_holds_what_shapely_says_it_does(probe):
    rules = load_config(None, alerts={"zones": [{"polygon": BEND}]}).alerts.for_node()
    places = np.random.default_rng(0).integers((0, -18000), (90000, 36000), (300, 2))
    points = places[:, 0] / 100 * np.exp(1j * np.radians(places[:, 1] / 100))
    inside = shapely.contains_xy(shapely.Polygon(BEND), points.imag, points.real).tolist()
    assert probe.call("allowed", {"rules": rules, "places": places.tolist()}) == [inside]
    assert 15 < sum(inside) < 100


def test_a_ti_tracker_gives_heights(probe):
    frame = ti_frame(1, [(i, 3, 20, z, 1, 1, 0) for i, z in enumerate((12.5, -1.25))])
    assert probe.call("heights", frame.hex()) == [[1250, -125]]


def steady(speed=12):
    rng = random.Random(0)
    return [(t, rng.gauss(speed, 0.05), rng.gauss(90, 0.2)) for t in range(90)]


def alerted(records):
    return {record["track"] for record in records if record.get("alert")}


def test_a_zone_in_coordinates_turns_with_the_radar_and_a_top_speed_holds(tmp_path):
    """The road lies 330 to 560 m north, which is bearing 270 for a radar that looks east."""
    road = [[60.003, 9.998], [60.003, 10.002], [60.005, 10.002], [60.005, 9.998]]
    board = VirtualBoard(
        tmp_path,
        model="radar",
        position={"latitude": 60, "longitude": 10, "heading": 90},
        alerts={"zones": [{"coordinates": road, "ignore": True}], "max_speed": 20},
    ).start()
    targets = {"car": (12, "450,270"), "drone": (12, "450,0"), "plane": (24, "450,0")}
    for name, (speed, place) in (targets | {"unplaced": (12, ",")}).items():
        board.send("".join(f"{name},{t},{v:.3f},{c:.2f},{place}\n" for t, v, c in steady(speed)), 1)
    assert alerted(board.records()) == {"drone", "unplaced"}
    assert {r["track"] for r in board.records(decided=True, label="drone")} >= set(targets)
    assert board.health()["zones"][0]["polygon"][0] == pytest.approx([-334.2, -111.6], abs=0.2)


@pytest.mark.parametrize(
    ("rules", "expected", "note"),
    [
        ("min_height = 10\nmax_height = 300", {"2", "4", "5"}, False),
        ("max_rcs = 1", {"1", "2", "3", "5"}, True),
        ("zones = [{ range = [0, 900], height = [-9, 20], ignore = true }]", set("2345"), False),
    ],
)
def test_limits_on_height_and_cross_section(cli, tmp_path, rules, expected, note):
    """Track 5 has no cross-section, and track 2 glints now and then."""
    targets = {1: (2, -15), 2: (60, -15), 3: (900, -15), 4: (60, 12), 5: (60, 0)}
    data = b""
    for t, speed, course in steady():
        data += b"<tracktrack>" + struct.pack("<4I12x", 40 + 5 * 248, 5, 0, 1000 * t)
        for number, (height, dbsm) in targets.items():
            motion = 30, 0, 500, 250, height, 433, speed, 0, (90 - course) / 5
            dbsm = 3 if number == 2 and t % 9 == 8 else dbsm
            data += struct.pack("<2I9f72xf128x", number, 2, *motion, dbsm)
    (tmp_path / "raw").write_bytes(data)
    (tmp_path / "n.toml").write_text(f'sensor = "echodyne"\n[alerts]\n{rules}')
    records = list(map(json.loads, cli("node", "n.toml", "--radar", "raw", "--json").lines))
    assert alerted(records) == expected
    assert any("without a size" in r.get("sensor_note", "") for r in records) == note


@pytest.mark.parametrize(
    ("alerts", "words"),
    [
        ({"zones": [{"polygon": [[0, 0], [9, 9], [9, 0], [0, 9]]}]}, "cross itself"),
        ({"zones": [{"polygon": [[0, 0], [9, 9]]}]}, "3 to 64 corners"),
        ({"zones": [{"polygon": BEND, "range": [0, 9]}]}, "or else"),
        ({"zones": [{"coordinates": [[10, 60], [10, 61], [11, 60]]}]}, "latitude, longitude"),
        ({"zones": [{"polygon": [[i, i * i] for i in range(9)]}] * 8}, "64 corners in all"),
        ({"min_speed": 9, "max_speed": 8}, "nothing that could alert"),
        ({"max_height": 120}, "ttm gives no height"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(alerts, words):
    with pytest.raises(SkysiftError, match=words):
        load_config(None, sensor="ttm", position={"latitude": 60, "longitude": 10}, alerts=alerts)

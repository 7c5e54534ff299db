"""Boats and cars: simulating them, serving them live, and finding their lanes."""

import io
import json
import tomllib
from itertools import pairwise

import numpy as np
import pytest
import shapely

from skysift import classify_file
from skysift.desktop.launcher import reserved_port
from skysift.files.captures.decoding import decode
from skysift.learning.site import lanes
from skysift.simulation import feeds, sky
from skysift.simulation.radars import load_radar
from tests.rigs.network import until
from tests.rigs.programs import running


def alerts(cli, *args):
    records = map(json.loads, cli("node", *args, "--json").lines)
    return {int(record["track"]) for record in records if record.get("alert")}


@pytest.mark.slow
def test_pasted_lanes_quieten_another_days_traffic_and_keep_its_drones(cli, tmp_path):
    scene = "simulate", "--radar", "marine", "--boats", 15, "--cars", 15
    cli(*scene, "--tracks", 8, "-o", "site.csv")  # Its drones stand for scattered false alerts.
    flags = "site.csv", "--hours", 24, "--per-day", 20, "-o", "m.json"
    printed = cli("calibrate", *flags).out
    zones = printed[printed.index("[[alerts.zones]]") :]
    assert len(tomllib.loads(zones)["alerts"]["zones"]) == 2 and "gives up the sky" in printed
    assert (tmp_path / "m-lanes.png").read_bytes()[1:4] == b"PNG"
    (tmp_path / "n.toml").write_text(f'sensor = "ttm"\n{zones}')
    again = json.loads(cli("calibrate", *flags, "--config", "n.toml", "--json").out)
    assert (again["tracks_ruled_out"], again["lanes"]) == (30, []) and again["alerts_before"] <= 8

    cli(*scene, "--tracks", 5, "--only", "drone", "--seed", 1, "--ttm", "-o", "day2")
    assert len(alerts(cli, "--sensor", "ttm", "--radar", "day2")) > 28
    assert alerts(cli, "n.toml", "--radar", "day2") == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("count", [0, 3, 30, 300])
def test_scattered_alerts_make_no_lane(count):
    tracks = sky.made_up(load_radar("marine"), count, 40, "drone", 12, 0)
    assert lanes.find([lanes.places(track) for _, track in tracks], 8, 64) == []


def test_a_ring_road_leaves_the_sky_within_it():
    rng = np.random.default_rng(0)
    arcs = (np.linspace(0, 1.5, 40) + start for start in rng.uniform(0, 6.3, 50))
    paths = [np.c_[np.sin(arc), np.cos(arc)] * 600 + rng.normal(0, 4, (40, 2)) for arc in arcs]
    found = lanes.find(paths, 8, 64)
    ground = shapely.union_all([lane.shape for lane in found])
    assert sum(lane.alerts for lane in found) == 50
    assert ground.distance(shapely.Point(0, 0)) > 450 and sum(len(x.corners) for x in found) <= 64


@pytest.mark.slow
def test_a_simulated_asterix_file_reads_back(cli):
    for name, flags in (("a", ["--asterix"]), ("b", [])):
        cli("simulate", "--tracks", 1, "--cars", 1, *flags, "-o", name)
    sent, made = (sorted((r["n"], r["label"]) for r in classify_file(name)) for name in "ab")
    assert sent == made and len(made) == 3


@pytest.mark.parametrize("protocol", feeds.PROTOCOLS)
def test_a_live_feed_goes_in_turn_ends_its_tracks_and_runs_through_midnight(protocol):
    scene = [track for _, track in sky.made_up(load_radar("marine"), 2, 12, None, 12, 0)]
    sent = list(feeds.live([scene] * 2, feeds.PROTOCOLS[protocol], True, 86390))
    assert all(0 <= b - a <= 1 for (a, _), (b, _) in pairwise(sent))
    samples = list(decode(io.BytesIO(b"".join(data for _, data in sent)), protocol))
    assert [(s["track"], s["t"]) for s in samples[:12]] == [
        (str(1 + i % 4), 86390 + i) for i in range(12)
    ]
    assert {s["track"] for s in samples} == {n + again for n in "1234" for again in ("", "~2")}


@pytest.mark.slow
@pytest.mark.parametrize(("sensor", "scheme"), [("ttm", "tcp"), ("asterix", "udp")])
def test_a_node_follows_a_served_feed(sensor, scheme):
    url = f"{scheme}://127.0.0.1:{reserved_port()}"
    with (
        running("simulate", f"--{sensor}", "--serve", url, "--tracks", 1, "--boats", 1),
        running("node", "--sensor", sensor, "--radar", url, "--json") as node,
    ):
        until(lambda: node.records(type="health", sensor_state="ok", tracks=3), 60)
    assert all(record["n"] < 15 for record in node.records(type="detection"))  # Not in a rush.

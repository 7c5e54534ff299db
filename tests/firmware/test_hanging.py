"""A radar whose clock has stuck, or that repeats one scan, and buoys that look like that."""

import math
import random

import pytest

from tests.rigs.strict import live
from tests.rigs.virtual import VirtualBoard


def drone(second, clock, name="d"):
    noise = random.Random(second)
    x, y = -600 + 15 * second, 400
    place = f"{math.hypot(x, y):.1f},{math.degrees(math.atan2(x, y)) % 360:.1f}"
    return f"{name},{clock},{noise.gauss(15, 0.05):.2f},{noise.gauss(90, 0.3):.1f},{place}\n"


def buoys(clock):
    return "".join(f"b{n},{clock},{0.1 * n:.1f},10,{900 + n},{20 * n}\n" for n in range(3))


def watch(folder, scan, seconds=60, period=1, **settings):
    """The node, and the codes in each health record after the first."""
    board = VirtualBoard(folder, **{"model": "radar"} | settings).start()
    for second in range(0, seconds, period):
        board.send(scan(second), period)
    return board, [[c["code"] for c in r["conditions"]] for r in board.records("health")[1:]]


def alerts(board):
    return [record["track"] for record in board.records("detection") if record.get("alert")]


@pytest.mark.parametrize("period", [1, 2])
@pytest.mark.parametrize("sticks_at", [0, 8, 40])
def test_a_drone_alerts_once_whenever_the_clock_sticks(tmp_path, sticks_at, period):
    board, codes = watch(tmp_path, lambda s: drone(s, 100 + min(s, sticks_at)), 80, period)
    assert alerts(board) == ["d"] and codes[-1] == ["clock_stuck"]


def test_so_does_one_whose_own_time_has_stuck_among_sound_tracks(tmp_path):
    assert alerts(watch(tmp_path, lambda s: buoys(100 + s) + drone(s, 100))[0]) == ["d"]


@pytest.mark.parametrize(
    "clock",
    [lambda s: s / 100, lambda s: s % 2, lambda s: -s],
    ids=["crawls", "flips", "goes back"],
)
def test_so_does_one_under_a_clock_that_is_nearly_stuck(tmp_path, clock):
    board, codes = watch(tmp_path, lambda s: drone(s, 100 + clock(s)), 70)
    assert alerts(board) == ["d"] and "clock_stuck" in codes[-1]


def test_speeds_without_places_are_judged_too(tmp_path):
    board, codes = watch(tmp_path, lambda s: ",".join(drone(s, 7).split(",")[:3]) + "\n", 40)
    assert board.records("detection")[-1]["n"] > 20 and codes[-1] == ["clock_stuck"]


@pytest.mark.parametrize("model", ["radar", "field"])
@pytest.mark.parametrize("clock", [lambda s: 100, lambda s: 100 + s], ids=["stuck", "running"])
def test_one_scan_repeated_is_blindness_until_the_radar_recovers(tmp_path, clock, model):
    def scan(second):
        if second < 40:
            return buoys(clock(second)) + drone(0, clock(second))
        return buoys(100 + second) + drone(second - 40, 100 + second)

    _, codes = watch(tmp_path, scan, model=model)
    assert codes[4:7] == [["radar_hung"]] * 3 and "radar_hung" not in codes[-1]


@pytest.mark.parametrize(
    "scan",
    [
        lambda s: buoys(100 + s),
        lambda s: buoys(100 + s // 4 * 4),
        lambda s: drone(s // 4 * 4, 100 + s // 4 * 4),
        lambda s: buoys(100 + s % 60),
        lambda s: "".join(f"{s - t},{t},9,0,{900 + 9 * t},0\n" * 2 for t in range(min(s + 1, 8))),
        lambda s: f"ship,{s},5.0,0,{9000 + s * 5 // 185 * 185},0\n",
    ],
    ids=[
        "buoys",
        "buoys sent between scans",
        "a drone sent between scans",
        "a reset",
        "a clock for each track",
        "a coarse range",
    ],
)
def test_a_sound_radar_is_not_taken_for_a_hung_one(tmp_path, scan):
    assert not any(watch(tmp_path, scan, 120)[1])


def test_the_radars_clock_is_trusted_again_once_the_sky_is_empty(tmp_path):
    board, _ = watch(tmp_path, lambda s: drone(s, 100), 15)
    board.run(20)
    for second in range(60):
        board.send(drone(second, 500 + second, "e"))
    assert alerts(board)[-1] == "e" and not board.health()["conditions"]


def test_a_recording_with_a_stuck_clock_is_read_as_one_without_times(cli, tmp_path):
    (tmp_path / "raw").write_text("".join(drone(second, 100) for second in range(60)))
    run = cli("node", "--radar", "raw")
    assert run.out.count("ALERT") == 1 and "clock has stuck" in run.err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_the_linked_firmware_judges_by_arrival_too(tmp_path, name):
    events = [(1000 * second, "radar", drone(second, 100).encode()) for second in range(1, 40)]
    _, records = live(tmp_path, name, 40_000, events)
    assert records("detection", alert=1) and not records("crash")
    assert records("health")[-1]["conditions"][0]["code"] == "clock_stuck"

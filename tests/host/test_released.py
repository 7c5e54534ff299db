"""Where the releases differ, each one's programs get what they ask for."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from skysift import classify_speeds, learn, load_model, simulate
from skysift.bench.workload import ti_frame
from skysift.watching.recording import Recording

LABELLED = "--bird", "bird.csv", "--drone", "drone.csv"


def fly(cli, *flags):
    for label in ("bird", "drone"):
        cli("simulate", "--only", label, *flags, "-o", f"{label}.csv")


@pytest.mark.slow
def test_learn_keeps_the_papers_model_for_the_papers_flights(cli):
    fly(cli, "--model", "paper", "--tracks", 30)
    run = cli("learn", *LABELLED, "--seconds", 10, "-o", "site.json", "--json")
    assert {"ar1", "field", "boundary"} == set(json.loads(run.out)["scores"])
    assert "samples" in cli("plan", "site.json", "--error", 0.05).out
    run = cli("learn", *LABELLED, "-o", "site.json")
    assert load_model("site.json").kind == "ar1" and run.err.count("the model's period") == 1


@pytest.mark.slow
def test_learn_fits_a_radar_model_to_other_speeds_and_scores_every_method(cli, caplog):
    """The classes have the same variance and correlation, and differ only in their jolts."""
    rng = np.random.default_rng(0)
    for label, share in (("bird", 1), ("drone", 0.1)):
        jolts = rng.normal(0, 0.5 / share**0.5, (30, 60)) * (rng.random((30, 60)) < share)
        speeds = np.ndenumerate(15 + jolts + rng.normal(0, 0.02, jolts.shape))
        rows = "".join(f"{track},{t},{speed:.3f}\n" for (track, t), speed in speeds)
        Path(f"{label}.csv").write_text("track,t,speed\n" + rows)
    learned = learn({"bird": "bird.csv", "drone": "drone.csv"})
    assert learned.model.kind == "radar" and {"radar", "ar1", "field"} < set(learned.scores)
    assert "the model's period" not in caplog.text


def test_learn_can_keep_the_order_of_the_classes(cli):
    fly(cli, "--model", "paper")
    named = "--class", "drone", "drone.csv", "--class", "bird", "bird.csv", "--method", "ar1"
    for flags, classes in (((), ("bird", "drone")), (("--keep-order",), ("drone", "bird"))):
        cli("learn", *named, *flags, "-o", "m.json")
        assert load_model("m.json").classes == classes


@pytest.mark.slow
def test_plan_places_a_threshold_on_tracks_no_longer_than_a_piece(cli):
    fly(cli, "--tracks", 20)
    run = cli("plan", "radar", "--false-alarm", 0.02, *LABELLED, "--json")
    assert json.loads(run.out)["threshold"]["false_alarm_rate"] <= 0.02 and "15 s" in run.err


def test_simulate_gives_three_columns_for_a_model(cli):
    rows = [f"{name},{t},{speed:.4f}" for name, t, speed in simulate()]
    assert cli("simulate", "--model", "paper").lines == ["track,t,speed", *rows]


@pytest.mark.parametrize(
    ("speed_only", "expected"),
    [
        (False, "track,t,speed,course,range,bearing x-1-a,0.0,9,5,, x-2-b,2.0,9,5,,"),
        (True, "track,t,speed x-1-a,0.0,9 x-2-b,0.0,9"),
    ],
)
def test_a_recording_can_have_speed_alone(tmp_path, speed_only, expected):
    sample = {"type": "sample", "boot": 1, "speed": 9, "course": 5}
    with Recording(tmp_path / "r.csv", "x", (), speed_only) as recording:
        recording.take(sample | {"track": "a", "ms": 1000})
        recording.take(sample | {"track": "b", "ms": 3000})
    assert (tmp_path / "r.csv").read_text().split() == expected.split()


@pytest.mark.parametrize(("flags", "last"), [((), "7~2"), (("--keep-names",), "7")])
def test_decode_can_keep_a_reused_number(cli, flags, last):
    Path("capture").write_text("7,0,10\n7,1,10\n7,100,12\n")
    lines = cli("decode", "capture", "--sensor", "text", "--json", *flags).lines
    assert [json.loads(line)["track"] for line in lines] == ["7", "7", last]


@pytest.mark.parametrize(("climb", "expected"), [("false", [5, 0]), ("true", [13, 2])])
def test_tis_speed_can_include_the_climb(cli, climb, expected):
    targets = [(1, 0, 9, 1, 3, 4, -12), (2, 0, 9, 1, 0, 0, 2)]
    Path("capture").write_bytes(ti_frame(1, targets))
    Path("node.toml").write_text(f'[sensor]\nname = "ti-mmwave"\nwith_climb = {climb}\n')
    run = cli("decode", "capture", "--sensor", "ti-mmwave", "--config", "node.toml", "--json")
    samples = list(map(json.loads, run.lines))
    assert [sample["speed"] for sample in samples] == pytest.approx(expected, abs=1e-3)
    assert samples[0]["course"] == round(math.degrees(math.atan2(3, 4)), 2)
    assert "course" not in samples[1]


@pytest.mark.parametrize(("period", "model"), [(0.1, "paper"), (0.5, "paper"), (1, "field")])
def test_deviations_get_a_model_that_suits_their_rate(cli, period, model):
    speeds, times = np.random.default_rng(0).normal(0, 0.5, 60), np.arange(60) * period
    rows = "".join(f"a,{t:.1f},{speed:.3f}\n" for t, speed in zip(times, speeds, strict=True))
    Path("t.csv").write_text("track,t,speed\n" + rows)
    record = json.loads(cli("classify", "t.csv", "--deviations", "--json").out)
    assert record["model"].startswith(model) and "warning" not in record
    assert classify_speeds(speeds, times=times, deviations=True)["model"] == record["model"]


@pytest.mark.parametrize("column", ["range", "bearing", "course", "x;y"])
@pytest.mark.parametrize(("speed", "other"), [("12.{}1", "1,2{:02}"), ("12,{}1", "1.2{:02}")])
def test_another_columns_decimal_mark_costs_no_track(cli, column, speed, other):
    def verdict(titles):
        rows = (
            f"a;{i};{speed.format(i * i % 7)}" + f";{other.format(i)}" * (titles.count(";") - 2)
            for i in range(40)
        )
        Path("t.csv").write_text("\n".join([titles, *rows]))
        run = cli("classify", "t.csv", "--model", "field", "--json")
        return json.loads(run.out), run.err

    (plain, _), (record, warnings) = map(verdict, ("track;t;speed", f"track;t;speed;{column}"))
    assert record == plain and "line 2" in warnings and "is not used" in warnings

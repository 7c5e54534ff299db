"""Teaching a node its site: label, learn and calibrate."""

import json

import numpy as np
import pytest

from skysift import calibrate, classify_file, evaluate, learn, load_model
from skysift.files.tracks import read_file
from skysift.simulation import sky
from skysift.simulation.radars import load_radar
from skysift.tracks import SPEED, TIME
from tests.rigs import scene


@pytest.mark.slow
def test_label_finds_the_drone_and_no_bird_and_no_other_flight(cli, tmp_path):
    flight = max(scene.flown("drone_amovfly"), key=lambda track: np.sum(track[:, SPEED] > 3))
    tracks = scene.recording(flight, "rotating", np.random.default_rng(0))
    scene.write(tmp_path / "site.csv", tracks)
    scene.write(tmp_path / "log.csv", {"log": flight})
    facts = json.loads(cli("label", "site.csv", "--log", "log.csv", "-o", "out", "--json").out)
    drones, found = {name for name in tracks if "drone" in name}, set(read_file("out/drone.csv"))
    assert found <= drones and len(found) >= 0.8 * len(drones)
    assert set(read_file("out/other.csv")) == set(tracks) - found
    assert facts["offset"] == pytest.approx(4321.7, abs=3) and facts["rotation"] == pytest.approx(
        71, abs=4
    )
    assert 0.1 < facts["errors"]["speed"][0] < 1 and (tmp_path / "out/match.png").exists()
    scene.write(tmp_path / "log.csv", {"log": max(scene.flown("drone_dji"), key=len)})
    assert "no track" in cli("label", "site.csv", "--log", "log.csv", "-o", "none", ok=False).err
    scene.write(tmp_path / "good.csv", {"log": flight})
    both = cli("label", "site.csv", "--log", "good.csv", "--log", "log.csv", "-o", "out").out
    assert f"good.csv: {len(found)} tracks" in both and "log.csv: no track" in both
    assert f"Of {len(found)} drone passes" in both and "Next: skysift learn --bird out/" in both
    assert not (tmp_path / "none").exists()


def sky_of(folder, label, count, seed, radar="noise,noise=0.8,period=2", apart=0):
    tracks = dict(sky.made_up(load_radar(radar), count, 40, label, 12.0, seed))
    for number, track in enumerate(tracks.values()):
        track[:, TIME] += apart * number
    scene.write(path := folder / f"{label}{seed}.csv", tracks)
    return [path]


@pytest.mark.slow
def test_learn_starts_from_the_built_in_model_and_beats_it_on_a_strange_radar(tmp_path):
    own, fresh = ({k: sky_of(tmp_path, k, 20, seed) for k in ("drone", "bird")} for seed in (0, 1))
    model = learn(own).model
    before, after = (evaluate(m, fresh).summary for m in ("radar", model))
    assert (model.kind, model.classes) == ("radar", ("bird", "drone"))
    gains = [s["detection_rate"] - s["false_alarm_rate"] for s in (before, after)]
    assert gains[1] > gains[0] + 0.1
    built_in = load_model("radar")
    assert model.knots[3] < built_in.knots[3] and model.suspect > built_in.suspect


@pytest.mark.slow
def test_a_calibrated_threshold_holds_on_other_days(cli, tmp_path):
    """At this site a tenth of the tracks are as steady as drones."""

    def day(seed):
        steady = sky_of(tmp_path, "drone", 60, seed, "noise,noise=0.3", 1440)
        return steady + sky_of(tmp_path, "bird", 540, seed, "noise,noise=0.3", 160)

    done = calibrate(day(0), per_day=20, hours=24)
    facts, other = done.summary, calibrate(day(1), done.model, per_day=1000, hours=24).summary
    assert facts["promised"] and facts["alerts_after"] <= 20 < facts["alerts_before"]
    assert (
        0 < other["alerts_before"] <= 20
        and facts["drones_found_after"] < facts["drones_found_before"]
    )
    run = cli("calibrate", day(0)[1], "--per-day", 0.1, "-o", "m.json")
    assert "too short to promise" in run.err and "in 24.0 hours" in run.out
    assert load_model("m.json").knots[-2] >= load_model("radar").knots[-2]


@pytest.mark.slow
def test_a_drone_among_the_birds_does_not_silence_the_learned_model(tmp_path):
    quiet = {"radar": "noise,noise=0.1"}
    birds = read_file(sky_of(tmp_path, "bird", 60, 0, **quiet)[0])
    scene.write(
        tmp_path / "other.csv", birds | read_file(sky_of(tmp_path, "drone", 1, 5, **quiet)[0])
    )
    model = learn(
        {"bird": tmp_path / "other.csv", "drone": sky_of(tmp_path, "drone", 20, 0, **quiet)}
    ).model
    (scores,) = evaluate(model, {"drone": sky_of(tmp_path, "drone", 20, 1, **quiet)}).summary[
        "files"
    ]
    assert scores["alerts"] > scores["tracks"] / 2  # A threshold above every "bird" gives none.


@pytest.mark.slow
def test_calibrate_sets_the_suspect_threshold_too(cli, tmp_path):
    """A quarter of this site's tracks are steady enough to be suspected."""
    days = [
        sky_of(tmp_path, "drone", 200, seed, "rotating", 100)
        + sky_of(tmp_path, "bird", 400, seed, "rotating", 100)
        for seed in (0, 1)
    ]
    done = calibrate(days[0], per_day=20, suspects_per_day=70, hours=24)
    facts, other = done.summary, evaluate(done.model, {"bird": days[1]}).summary["files"]
    assert facts["alerts_after"] < facts["suspects_after"] < facts["suspects_before"]
    assert facts["at_most_suspects_per_day"] <= 70 and 30 < sum(f["suspects"] for f in other) <= 70
    assert facts["drones_found_after"] < facts["drones_suspected_after"]
    flags = "--per-day", 5, "--suspects-per-day", 2, "-o", "m.json"
    assert "suspect too" in cli("calibrate", days[0][1], *flags, ok=False).err


@pytest.mark.slow
def test_evaluate_counts_both_levels_as_classify_does(cli, tmp_path):
    files = {k: sky_of(tmp_path, k, 30, 0, "rotating")[0] for k in ("bird", "drone")}
    flags = "--bird", files["bird"], "--drone", files["drone"]
    scores = json.loads(cli("evaluate", *flags, "--json", "--plot", "levels.png").out)
    for file in scores["files"]:
        records = classify_file(file["file"])
        counts = [sum(record[key] for record in records) for key in ("alerted", "suspected")]
        assert [file["alerts"], file["suspects"]] == counts
    assert 0 < scores["alert_rate"] < scores["suspect_rate"] == counts[1] / 30
    assert scores["median_seconds_to_suspect"] < scores["median_seconds_to_alert"]
    assert "false suspects in each bird-hour" in cli("evaluate", *flags).out
    assert (tmp_path / "levels.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.slow
def test_from_nothing_or_for_other_classes_learn_needs_no_built_in_network(tmp_path):
    files = {name: sky_of(tmp_path, k, 6, 0) for name, k in (("kite", "bird"), ("quad", "drone"))}
    learned = learn(files)
    assert (learned.model.kind, learned.model.format) == ("radar", 1)
    assert sum(learned.scores["radar"].wrong) < 0.5

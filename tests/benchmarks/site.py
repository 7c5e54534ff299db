"""make bench-site: docs/calibration.md, run whole on a simulated site, and `label` on many flights.

The radar is unlike any in the built-in fit: a quick, noisy tracker that reports in coarse steps.
"""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

from skysift.cli import main
from skysift.learning.site import matching
from skysift.tracks import SPEED, TIME
from tests.rigs import scene

RADAR = "rotating,period=0.6,alpha=0.5,beta=0.25,bearing_noise=0.12,range_noise=0.8,spread=0.1,"
RADAR += "speed_step=0.5,course_step=5.6"
rng = np.random.default_rng(0)


def longest(name, count):
    def flying(track):
        return np.sum(track[:, SPEED] > 3) * np.median(np.diff(track[:, TIME]))

    return sorted(scene.flown(name), key=flying, reverse=True)[:count]


def run(*args):
    print("\n$ skysift", *args, flush=True)
    main(list(args))


def afternoon(name, flights, birds):
    """One recording of several flights, an hour apart, and the log of each."""
    tracks, logs = {}, []
    for i, flight in enumerate(flights):
        seen = scene.recording(flight, RADAR, rng, birds, 3600 * i - flight[0, TIME])
        tracks |= {f"{key}-{i}": track for key, track in seen.items()}
        scene.write(Path(f"{name}{i}.csv"), {"log": flight})
        logs += "--log", f"{name}{i}.csv"
    scene.write(Path(f"{name}.csv"), tracks)
    return logs


def teach():
    flights = longest("drone_amovfly", 6) + longest("drone_dji", 3)[1:]
    logs = afternoon("site", flights[::2], 60)
    run("label", "site.csv", *logs, "-o", "day1")
    run("learn", "--bird", "day1/other.csv", "--drone", "day1/drone.csv", "-o", "site.json")
    logs = afternoon("later", flights[1::2], 60)
    run("label", "later.csv", *logs, "-o", "day2")
    for model in ("radar", "site.json"):
        run("evaluate", "--model", model, "--bird", "day2/other.csv", "--drone", "day2/drone.csv")
    quiet = scene.recording(np.array([[0.0, 0, 0], [86400, 0, 0]]), RADAR, rng, 900)
    scene.write(Path("quiet.csv"), quiet)
    drones = "--drone", "day2/drone.csv"
    run("calibrate", "quiet.csv", "--model", "site.json", "--per-day", "5", *drones, "-o", "m.json")


def label_many():
    names = "amovfly", "m100_cmu", "dji", "ardupilot", "fixedwing_mixed", "fixedwing_alfa"
    flights = [flight for name in names for flight in longest(f"drone_{name}", 4)]
    counts = np.zeros(5, int)
    for i, flight in enumerate(flights):
        tracks = scene.recording(flight, "rotating", rng)
        drones, match = {name for name in tracks if "drone" in name}, matching.find(tracks, flight)
        found = set(match.names if match else ())
        others = flights[(i + 4) % len(flights)], flights[i ^ 1]
        wrong = [matching.find(tracks, other) is not None for other in others]
        counts += len(found & drones), len(drones), len(found - drones), *wrong
    print(
        "\nlabel on {} flights: {} of {} drone tracks found, {} birds taken. A wrong log matched "
        "{} times from another source, and {} from the same.".format(len(flights), *counts)
    )


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    teach()
label_many()

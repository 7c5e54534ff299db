"""How often one drone makes one incident, and two make two: `make bench-incidents`.

The scenes are made up. Three `rotating` radars, each turned by 2° and late by up to 2 s, feed the
real firmware at its default settings, and that feeds the watch's core.
"""

import sys
import tempfile
from cmath import rect
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from skysift.clock import Moment
from skysift.simulation.premises import route
from skysift.watching.core import Core
from skysift.watching.events import Heard, Tick, typed
from tests.rigs import premises

APART = 100  # Metres.
SCENES = "crossing", "drop run", "unseen drop run", "unseen drop run, no stated range"


def flights(scene, drones, rng):
    """Each passes within 250 m of the yard. A pair flies together, at any angle to its course."""
    middle = rect(rng.uniform(0, 250), rng.uniform(0, 2 * np.pi))
    way = rect(1200, rng.uniform(0, 2 * np.pi))
    away = way * rect(1, rng.uniform(0, 2 * np.pi))
    stops = (
        (middle - way, middle + way)
        if scene == "crossing"
        else (middle - way, middle, middle + away)
    )
    speed, hover = rng.uniform(8, 16), rng.uniform(30, 120)
    beside = rect(APART, rng.uniform(0, 2 * np.pi))
    return [route([at + n * beside for at in stops], speed, hover, rng) for n in range(drones)]


def watched(heard):
    core = Core()
    for second, said in enumerate(heard):
        now = Moment(1e9 + second, 1e9 + second)
        for record in said:
            core.take(Heard(typed(record), ""), now)
        core.take(Tick(), now)
    return list(core.incidents.changed.values())


def heard_in(scene, drones, seed):
    rng = np.random.default_rng([seed, drones, SCENES.index(scene)])
    site = premises.masts(
        rng, slowest=2 * ("unseen" in scene), states_its_reach="range" not in scene
    )
    site = [replace(mast, watches_the_yard=False) for mast in site]
    with tempfile.TemporaryDirectory() as folder:
        return premises.records(Path(folder), flights(scene, drones, rng), site, rng, then=60)


def judged(heard, drones):
    """A scene counts only if each of its drones has raised an alert."""
    alerts = [record for said in heard for record in said if record.get("alert")]
    if len({record["track"].split(".")[0] for record in alerts}) < drones:
        return Counter(unalerted=1)
    incidents = watched(heard)
    return Counter(
        scenes=1,
        alerts=len(alerts),
        right=len(incidents) == drones,
        fewer=len(incidents) < drones,
        lost=any(incident.is_lost for incident in incidents),
    )


def trial(scene, drones, seed):
    return judged(heard_in(scene, drones, seed), drones)


def main(first=1000, count=200):
    print("scene, drones: scenes (left out), alerts a scene, right, too few, left lost from view")
    with ProcessPoolExecutor() as pool:
        for scene, drones in product(SCENES, (1, 2)):
            seeds = range(first, first + count)
            total = sum(pool.map(trial, [scene] * count, [drones] * count, seeds), Counter())
            scenes = total["scenes"]
            shares = ", ".join(f"{total[key] / scenes:.1%}" for key in ("right", "fewer", "lost"))
            counts = f"{scenes} ({total['unalerted']}), {total['alerts'] / scenes:.1f}"
            print(f"{scene}, {drones}: {counts}, {shares}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""A simulated site: measured flights, and what one radar records of them."""

from functools import cache

import numpy as np

from skysift.files.tracks import read_file
from skysift.learning import cuts
from skysift.simulation import sky
from skysift.simulation.radars import load_radar
from skysift.tracks import COURSE, SPEED, TIME

from .shared import shared

BIRDS = "bird_pigeon_nagy", "bird_stork", "bird_booby"


@cache
def flown(name):
    return list(read_file(shared(f"flights/{name}.csv")).values())


def recording(flight, radar, rng, birds=60, offset=4321.7, turn=71.0):
    """The drone's flight in tracks of about 46 s, among birds that fly at the same time."""
    seer, tracks, start, end = load_radar(radar), {}, flight[0, TIME], flight[-1, TIME]
    at = start
    while at < end - 15:
        until = at + np.clip(rng.lognormal(np.log(46), 0.7), 15, 150)
        part = flight[(flight[:, TIME] >= at) & (flight[:, TIME] < until)]
        if len(part) > 5 and np.median(part[:, SPEED]) > 2:
            tracks[f"drone{len(tracks)}"] = seer.watch(part, rng)
        at = until + rng.uniform(2, 8)
    for number in range(birds):
        seconds = np.clip(rng.lognormal(np.log(40), 0.5), 15, 100)
        ((_, part, first),) = cuts.stretches(flown(BIRDS[number % 3]), seconds, 1, rng, 2)
        part = part + np.array([rng.uniform(start - 60, end + 60) - first, 0, 0, 0, 0])
        tracks[f"bird{number}"] = seer.watch(part, rng)
    for track in tracks.values():
        track[:, TIME] += offset
        track[:, COURSE] = (track[:, COURSE] + turn) % 360
        track[:, COURSE + 1 :] = np.nan
    return {name: track for name, track in tracks.items() if len(track)}


def write(path, tracks):
    lines = (sky.text_line(name, row) for name, track in tracks.items() for row in track.tolist())
    path.write_text("track,t,speed,course,range,bearing\n" + "".join(lines))

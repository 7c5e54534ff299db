"""Fly made-up tracks past a virtual board, and read what it told of them."""

import numpy as np

from skysift.simulation import flights, scenes, sky
from skysift.simulation.radars import load_radar
from skysift.tracks import BEARING, RANGE, TIME, as_track, with_measures

from .virtual import VirtualBoard

KALMAN = load_radar("doppler")


def scene(name, seconds=60, seed=0, radar=KALMAN):
    """One track of a named scene."""
    rng = np.random.default_rng(seed)
    return radar.watch(scenes.SCENES[name](np.arange(0, seconds, 0.25), rng), rng)


def at_rest(seconds, place=(400, 30), height=30, start=0, noise=0.7, seed=0):
    """A report a second from one range and bearing, with a radar's noise in it."""
    rng, times = np.random.default_rng(seed), np.arange(float(seconds))
    velocity = noise * flights.gusts(times, 1, rng)
    track = as_track(start + times, abs(velocity), np.angle(velocity, deg=True) % 360, *place)
    track[:, [RANGE, BEARING]] += rng.normal(0, (1, 0.2), (len(times), 2))
    return with_measures(track, height + rng.normal(0, 2, len(times)), -12.5)


def straight(seconds, origin=300 - 400j, velocity=12j, start=0, wobble=0.05, height=40, seed=0):
    """A report a second. It flies as a drone does, or with a large `wobble` as a bird."""
    times = np.arange(float(seconds))
    velocity = velocity + wobble * flights.gusts(times, 1.5, np.random.default_rng(seed))
    places = origin + np.cumsum(velocity)
    angles = (np.angle(vector, deg=True) % 360 for vector in (velocity, places))
    course, bearing = angles
    return with_measures(
        as_track(start + times, abs(velocity), course, abs(places), bearing), height
    )


def node(folder, **settings):
    return VirtualBoard(folder, **{"model": "radar"} | settings).start()


def fly(board, tracks, then=6):
    """All at once, and at their own pace. `tracks` are by name, or pairs of a name and a track."""
    pairs = tracks.items() if isinstance(tracks, dict) else tracks
    rows = sorted((row[TIME], name, row) for name, track in pairs for row in track.tolist())
    zero = board.time / 1000 - rows[0][0]
    for time, name, row in rows:
        board.run(zero + time - board.time / 1000)
        board.uart.incoming += sky.text_line(name, row).encode()
    board.run(then)
    return board


def alerts(board):
    return [record for record in board.records("detection") if record.get("alert")]


def suspects(board):
    return {record["track"] for record in board.records("detection", suspect=True)}

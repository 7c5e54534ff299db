"""Three radars at one site, each with the real firmware on a virtual board, and one watch."""

import json
from dataclasses import replace

import numpy as np

from skysift.simulation import sky
from skysift.simulation.premises import MASTS, clutter
from skysift.simulation.radars import load_radar
from skysift.tracks import TIME

from .virtual import VirtualBoard

HEADING_ERROR = 2.0


def masts(rng, **changes):
    """Each is turned by the whole error, one way or the other."""
    errors = HEADING_ERROR * rng.choice((-1, 1), len(MASTS))
    return [replace(m, heading_error=e, **changes) for m, e in zip(MASTS, errors, strict=True)]


def lines_of(mast, flights, rng, radar="rotating"):
    """Each with its time. A track's name starts with the number of its flight."""
    return sorted(
        (row[TIME], sky.text_line(f"{number}.{part}", row))
        for number, flight in enumerate(flights)
        for part, track in enumerate(mast.tracks(load_radar(radar), flight, rng))
        for row in track.tolist()
    )


def records(folder, flights, site, rng, radar="rotating", then=10, delay=2.0, **settings):
    """For each second, what the nodes say in it. Each is late by up to `delay` seconds."""
    seconds = int(max(flight.times[-1] for flight in flights)) + then
    heard = [[] for _ in range(seconds + int(delay) + 1)]
    for mast in site:
        (folder / mast.name).mkdir(parents=True)
        board = VirtualBoard(
            folder / mast.name, model="radar", **mast.settings() | settings
        ).start()
        lines = lines_of(mast, flights, rng, radar)[::-1]
        late, zero = rng.uniform(0, delay), board.time
        for moment in np.arange(0, seconds, 0.5):
            while lines and lines[-1][0] <= moment:
                board.uart.incoming += lines.pop()[1].encode()
            board.uart.incoming += clutter(moment).encode() if moment % 2 == 0 else b""
            board.run(0.02)
            board.time = max(board.time, zero + round(1000 * (moment + 0.5)))
            *whole, board.usb.outgoing = board.usb.outgoing.split(b"\n")
            heard[int(moment + late)] += map(json.loads, whole)
    return heard


def play(watcher, heard, each_second=lambda second: None):
    for second, said in enumerate(heard):
        watcher.time.true += 1
        for record in said:
            watcher.hear(record)
        watcher.turn()
        each_second(second)

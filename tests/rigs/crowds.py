"""Made-up scenes in which a lost drone's alert could pass to a bird."""

import numpy as np

from skysift.simulation import flights
from skysift.simulation.scenes import renumbered
from skysift.tracks import TIME, with_measures

TIMES = np.arange(0, 75, 0.25)
MEETING = 50  # Seconds, by when the drone has mostly alerted.
LOST = 3


def _seen(radar, velocity, place, rng, height=50):
    """The track of a target that is at `place` at the MEETING."""
    path = np.cumsum(velocity) * 0.25
    path += place - path[np.searchsorted(TIMES, MEETING)]
    scans = np.arange(rng.uniform(0, radar.period), TIMES[-1], radar.period)
    scans = scans[rng.random(len(scans)) >= radar.missed]
    track = radar.report(scans, *(np.interp(scans, TIMES, v) for v in (path, velocity)), rng)
    return with_measures(track, rng.normal(height, radar.height_noise, len(track)))


def _somewhere(rng, near, far):
    return rng.uniform(near, far) * np.exp(2j * np.pi * rng.random())


def _broken_at_the_meeting(track):
    return [track[track[:, TIME] < MEETING], track[track[:, TIME] > MEETING + LOST]]


def crossing(radar, rng, drone_returns=True):
    """The drone's tracks and the bird's. Both break where they meet, at 30° or more."""
    place, way = _somewhere(rng, 250, 700), _somewhere(rng, 8, 15)
    drone = _seen(radar, way + 0.05 * flights.gusts(TIMES, 2, rng), place, rng)
    turn = np.exp(1j * np.radians(rng.uniform(30, 330)))
    bird = _seen(radar, way * turn + 1.5 * flights.gusts(TIMES, 2, rng), place, rng)
    return _broken_at_the_meeting(drone)[: 2 if drone_returns else 1], _broken_at_the_meeting(bird)


def flock(radar, rng, birds=10):
    """The drone keeps pace within a flock that is 60 m wide. Each bird breaks every 15 s."""
    place, way = _somewhere(rng, 250, 700), _somewhere(rng, 8, 15)
    drone = _seen(radar, way + 0.05 * flights.gusts(TIMES, 2, rng), place, rng)
    pieces = []
    for _ in range(birds):
        velocity = way + 1.5 * flights.gusts(TIMES, 2, rng)
        bird = _seen(radar, velocity, place + _somewhere(rng, 5, 30), rng, rng.uniform(40, 60))
        pieces += renumbered(bird[rng.integers(12) :])
    return _broken_at_the_meeting(drone), pieces

"""Named scenes, with heights and sizes: what intruders do, and what must not be taken for one."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..errors import SkysiftError, suggestion
from ..tracks import TIME, Floats, from_velocity, with_measures
from . import flights, manoeuvres
from .radars import Radar

Fly = Callable[[Floats, np.random.Generator], Floats]
_FINE = 0.25  # Seconds a step, at which a flight is made up.
_DRONE_DB, _BIRD_DB, _MAST_DB = -18, -30, 5
_DESCENT, _CLIMB = 3.0, 2.0  # m/s.


def _aloft(fly: Fly) -> Fly:
    return lambda times, rng: with_measures(fly(times, rng), rng.uniform(20, 80), _DRONE_DB)


def _cruise(times: Floats, rng: np.random.Generator) -> Floats:
    return flights.drone(times, rng.uniform(8, 15), rng)


def come_down(flight: Floats, sitting: float, perch: float, rng: np.random.Generator) -> Floats:
    """A bird's flight, which goes on to a landing at the height `perch`."""
    whole = manoeuvres.stopped(flight, sitting, rng)
    to_go = np.maximum(whole[-1, TIME] - sitting - whole[:, TIME], 0)
    return with_measures(whole, perch + np.minimum(_DESCENT * to_go, rng.uniform(15, 60)), _BIRD_DB)


def go_up(flight: Floats, sitting: float, rng: np.random.Generator) -> Floats:
    """A bird that sits near the ground, takes off, and goes on to this flight."""
    whole = manoeuvres.started(flight, sitting, rng)
    climbed = np.minimum(_CLIMB * np.maximum(whole[:, TIME] - sitting, 0), rng.uniform(15, 60))
    return with_measures(whole, rng.uniform(0, 3) + climbed, _BIRD_DB)


def _landing(times: Floats, rng: np.random.Generator) -> Floats:
    flight = flights.bird(times[: len(times) // 2 + 1], rng.uniform(8, 15), rng)
    return come_down(flight, float(np.ptp(times)) / 2, rng.uniform(0, 3), rng)


def fixed_echo(times: Floats, rng: np.random.Generator, highest: float = 6) -> Floats:
    still = from_velocity(times, np.zeros(len(times), complex))
    return with_measures(still, rng.uniform(highest / 3, highest), _MAST_DB)


SCENES: dict[str, Fly] = {
    "hover": _aloft(manoeuvres.hover),
    "drop": _aloft(manoeuvres.drop_run),
    "creep": _aloft(manoeuvres.creep),
    "orbit": _aloft(manoeuvres.orbit),
    "weave": _aloft(manoeuvres.weave),
    "broken": _aloft(_cruise),
    "landing": _landing,
    "fixed": fixed_echo,
}


def renumbered(track: Floats, every: float = 15, lost: float = 3) -> list[Floats]:
    """The pieces of a track that the radar loses for `lost` seconds in `every`."""
    number, into = np.divmod(track[:, TIME] - track[0, TIME], every)
    seen = into <= every - lost
    return [track[seen & (number == piece)] for piece in np.unique(number[seen])]


def made_up(
    names: Sequence[str], radar: Radar, tracks: int, seconds: float, seed: int
) -> Iterator[tuple[str, Floats]]:
    """`tracks` of each scene, named like `hover-1`. A broken one is `broken-1.1`, and so on."""
    for name in names:
        if name not in SCENES:
            raise SkysiftError(f"no scene {name!r}. {suggestion(name, SCENES)}")
    times = np.arange(0, max(seconds, 4 * radar.period) + _FINE, _FINE)
    for name in dict.fromkeys(names):
        rng = np.random.default_rng([seed, *name.encode()])
        for number in range(1, tracks + 1):
            track = radar.watch(SCENES[name](times, rng), rng)
            if name == "broken" and len(track):
                pieces = enumerate(renumbered(track), 1)
                yield from ((f"{name}-{number}.{part}", piece) for part, piece in pieces)
            elif len(track):
                yield f"{name}-{number}", track

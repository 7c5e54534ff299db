"""Three nodes on the laptop, whose simulated radars see birds and one drop run after another."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count

import numpy as np

from ..clock import elapsed
from ..errors import log
from ..settings.config import load_config
from ..simulation import flights, sky
from ..simulation.premises import MASTS, Flight, clutter, drop_run
from ..simulation.radars import load_radar
from ..tracks import TIME, path_of
from .launcher import DesktopNode
from .runtimes import has_micropython

_HOVER, _PERIOD = 45, 270  # Seconds.
_BIRDS, _BIRD_SECONDS = 10, 50  # In each period.


def _bird(start: float, rng: np.random.Generator) -> Flight:
    times = np.arange(0, _BIRD_SECONDS, 0.25)
    path = path_of(flights.bird(times, 11.0, rng))
    return Flight(start + times, path - path.mean() + complex(*rng.normal(0, 300, 2)), 25)


def _lines(wave: int) -> list[tuple[float, int, str]]:
    """Each line of one period, with its time and the number of its radar."""
    radar, rng, lines = load_radar("doppler"), np.random.default_rng(wave), []
    starts = np.linspace(0, _PERIOD - _BIRD_SECONDS, _BIRDS)
    flyers = [drop_run(_HOVER, rng), *(_bird(start, rng) for start in starts)]
    for number, mast in enumerate(MASTS):
        tracks = (track for flight in flyers for track in mast.tracks(radar, flight, rng))
        for name, track in enumerate(tracks, 100 * wave + 1):
            track[:, TIME] += wave * _PERIOD
            lines += [(row[TIME], number, sky.text_line(str(name), row)) for row in track.tolist()]
    seconds = range(wave * _PERIOD, (wave + 1) * _PERIOD)
    posts = [
        (second, number, clutter(second)) for second in seconds for number in range(len(MASTS))
    ]
    return sorted(lines + posts)


@contextmanager
def demo_site() -> Iterator[list[str]]:
    """The nodes' ports."""
    runtime, stop = "micropython" if has_micropython() else "cpython", threading.Event()
    log.info("three simulated radars, in real time, each with the firmware under %s", runtime)
    log.info("a drone comes from the west, and hovers over the yard. Ctrl-C stops")

    def radars(nodes: list[DesktopNode]) -> None:
        start = elapsed()
        for moment, number, line in (line for wave in count() for line in _lines(wave)):
            if stop.wait(max(0, start + moment - elapsed())):
                return
            with suppress(OSError):
                nodes[number].radar.sendall(line.encode())

    with ExitStack() as stack:
        configs = (load_config(None, interval=1.0, **mast.settings()) for mast in MASTS)
        nodes = [stack.enter_context(DesktopNode(config, runtime)) for config in configs]
        thread = threading.Thread(target=radars, args=[nodes])
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield [node.port for node in nodes]

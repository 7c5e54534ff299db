"""Simulated birds and drones, flown past the real firmware on the laptop."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from statistics import median

import numpy as np

from ..errors import log
from ..links.records import Record
from ..settings.config import load_config
from ..simulation import flights, manoeuvres, sky
from ..simulation.radars import load_radar
from ..tracks import Floats, with_measures
from .launcher import DesktopNode
from .runtimes import has_micropython

TRACKS, SAMPLES = 3, 60  # Of each class, in a wave.
_RADAR = "noise,noise=0.1"
_ARRIVAL, _HOVER_HEIGHT = 4, 35  # Seconds and metres.


def _wave(seed: int) -> list[tuple[str, Floats]]:
    """The last drone flies in for a few seconds, and then hovers."""
    radar, rng = load_radar(_RADAR), np.random.default_rng(seed)
    *cruising, (name, _) = sky.made_up(radar, TRACKS, SAMPLES, None, 12.0, seed)
    arrival = flights.drone(np.arange(0, _ARRIVAL, 0.25), 8.0, rng)
    visit = with_measures(manoeuvres.stopped(arrival, SAMPLES, rng), _HOVER_HEIGHT)
    return [*cruising, (name, load_radar(f"{_RADAR},noise=0.4").watch(visit, rng))]


@contextmanager
def demo_node(speed_up: float, endless: bool) -> Iterator[str]:
    """The port of a node whose radar sees one wave of tracks, or wave after wave."""
    runtime = "micropython" if has_micropython() else "cpython"
    log.info(
        "simulated flights (%g times real time) through the firmware under %s",
        speed_up,
        "the MicroPython unix port"
        if has_micropython()
        else "CPython: MicroPython has no wheel here",
    )
    config = load_config(None, name="demo", interval=0.5, timeout=1.5, health=6.0)
    stop = threading.Event()

    def radar(node: DesktopNode) -> None:
        for wave in count() if endless else [0]:
            tracks = _wave(wave)
            for scan in range(SAMPLES):
                if stop.wait(1 / speed_up if scan else 4 * bool(wave) + 0.3):
                    return
                lines = (sky.text_line(name, track[scan].tolist()) for name, track in tracks)
                with suppress(OSError):
                    node.radar.sendall("".join(lines).encode())

    with DesktopNode(config, runtime) as node:
        thread = threading.Thread(target=radar, args=[node])
        thread.start()
        try:
            yield node.port
        finally:
            stop.set()
            thread.join()


def summary(records: Iterable[Record]) -> str:
    """What the node told of one wave. A track's `n` counts its seconds in view."""
    alerted: dict[str, int] = {}
    warned: dict[str, int] = {}
    for record in records:
        if record.get("suspect"):
            warned.setdefault(record["track"], record["n"])
        if record.get("alert"):
            alerted[record["track"]] = record["n"]
    alerts, warnings = (
        [n for name, n in told.items() if name.startswith("drone")] for told in (alerted, warned)
    )
    false_alerts = len(alerted) - len(alerts)
    lines = [
        f"Drones: {len(alerts)} alerted, {len(warnings) - len(alerts)} only suspected, "
        f"{TRACKS - len(warnings)} missed.",
        f"Birds: {false_alerts} false alerts and {len(warned) - len(warnings) - false_alerts} "
        f"false suspects, among {TRACKS}.",
    ]
    for words, waits in (("first warning", warnings), ("alert", alerts)):
        if waits:
            lines.append(f"A drone's {words} came after {median(waits):.0f} s, in the median.")
    return "\n".join([*lines, "These flights are made up. Real ones are harder."])

"""Simulated birds and drones, flown past the real firmware on the laptop."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

from .desktop.launcher import DesktopNode
from .errors import log
from .runtimes import has_micropython
from .settings.config import load_config
from .simulation import simulate

TRACKS, SAMPLES = 3, 70  # Of each class, in a wave.
_PERIOD = 0.5


@contextmanager
def demo_node(speed_up: float, endless: bool) -> Iterator[str]:
    """The port of a node whose radar sees one wave of tracks, or wave after wave."""
    runtime = "micropython" if has_micropython() else "cpython"
    log.info(
        "simulated flights (Table I, %g times real time) through the firmware under %s",
        speed_up,
        "the MicroPython unix port"
        if has_micropython()
        else "CPython: MicroPython has no wheel here",
    )
    config = load_config(None, name="demo", model="paper", interval=0.5, timeout=1.5, health=1.0)
    stop = threading.Event()

    def radar(node: DesktopNode) -> None:
        for wave in count() if endless else [0]:
            rows = sorted(simulate("paper", TRACKS, SAMPLES, seed=wave), key=lambda row: row[1])
            for at in range(0, len(rows), 2 * TRACKS):
                if stop.wait(_PERIOD / speed_up if at else 2 * bool(wave) + 0.3):
                    return
                lines = (
                    f"{name},{t},{speed:.3f}\n" for name, t, speed in rows[at : at + 2 * TRACKS]
                )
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

"""Made-up records and tracks, and a port that says them."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache

from skysift.simulation import sky
from skysift.simulation.radars import load_radar


def detection(seq, **changes):
    origin = {
        "v": 1,
        "type": "detection",
        "node": "roof",
        "boot": 1,
        "seq": seq,
        "track": "a",
        "n": 9,
    }
    verdict = {"label": "drone", "p_error": 0.004, "margin": 11.0, "decided": True, "final": False}
    return origin | verdict | {"reason": "decided"} | changes


def health(seq, **changes):
    origin = {"v": 1, "type": "health", "node": "roof", "boot": 1, "seq": seq}
    return origin | {"mode": "run", "sensor_state": "ok"} | changes


def passes(label, numbers):
    """The text lines of a simulated bird or drone for each number, a second at a time."""
    tracks = _made_up(label)
    for second in range(20):
        yield "".join(sky.text_line(n, tracks[n % 16][second]) for n in numbers).encode()


@cache
def _made_up(label):
    flights = sky.made_up(load_radar("noise,noise=0.1"), 16, 20, label, 12.0, 0)
    return [track.tolist() for _, track in flights]


def line(record):
    return json.dumps(record).encode() + b"\n"


@contextmanager
def talker(data):
    """A port that sends `data` to its first caller, and then stays open."""
    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)

        def talk():
            with suppress(OSError), server.accept()[0] as peer:
                time.sleep(0.3)  # pyserial discards what has come when it opens a port.
                peer.sendall(data)
                done.wait()

        threading.Thread(target=talk, daemon=True).start()
        try:
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        finally:
            done.set()


@contextmanager
def repeating(action, seconds):
    """Do `action` again and again, on a thread."""
    done = threading.Event()

    def repeat():
        while not done.wait(seconds):
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()

"""make bench-classify: `classify` on a million rows of several shapes, against pandas' read.

Each time is the processor time of a whole command, with its start-up and any child processes.
Name some shapes to run only those.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

_RUNS = 3  # The least time counts, because other work on a machine only ever adds to it.
# A child's peak memory starts at its parent's, so a small interpreter stands between.
_MEASURE = """
import resource, subprocess, sys
with open(sys.argv[1], "w") as output:
    subprocess.run(sys.argv[2:], stdout=output, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"
_CLASSIFY = "from skysift.cli import main; main()"
_HIDE_THE_PORT = "import sys; sys.modules['micropython_unix'] = None; "


def flights(tracks, rows, places=False, during=0):
    """At 1 Hz, from steady to erratic. They start within `during` seconds, 6 km apart at most."""
    rng, shape = np.random.default_rng(0), (tracks, rows)
    spread = rng.uniform(0.1, 1.5, (tracks, 1))
    speed = rng.normal(rng.uniform(8, 20, (tracks, 1)), spread, shape)
    course = rng.uniform(0, 360, (tracks, 1)) + rng.normal(0, 3 * spread, shape).cumsum(axis=1)
    columns = {
        "track": np.repeat(np.arange(tracks), rows),
        "t": rng.integers(0, during + 1, (tracks, 1)) + np.arange(rows),
        "speed": speed.round(3),
        "course": (course % 360).round(2),
    }
    if places:
        start = rng.uniform(-3000, 3000, (tracks, 2)) @ [[1], [1j]]
        path = start + (speed * np.exp(1j * np.radians(course))).cumsum(axis=1)
        columns["range"] = abs(path).round(1)
        columns["bearing"] = (np.angle(path, deg=True) % 360).round(2)
    return pd.DataFrame({title: column.ravel() for title, column in columns.items()})


def by_time(table):
    return table.sort_values("t", kind="stable")


def renumbered(table, share):
    """So great a share of the targets is lost halfway, and found again under a new number."""
    age, count = table.t - table.groupby("track").t.transform("min"), table.track.nunique()
    later = (table.track < share * count) & (age >= 100)
    return table.assign(track=table.track + count * later, t=table.t + 2 * later)


SHAPES = {
    "courses": lambda: flights(5000, 200),
    "speeds": lambda: flights(5000, 200).drop(columns="course"),
    "interleaved": lambda: by_time(flights(1000, 1000)),
    "short": lambda: flights(40_000, 25),
    "long": lambda: flights(4, 250_000),
    "single": lambda: flights(1, 1_000_000),
    "places": lambda: by_time(flights(5000, 200, True, 86_400)),
    "heights": lambda: by_time(flights(5000, 200, True, 86_400)).assign(height=60),
    "short-places": lambda: by_time(flights(40_000, 25, True, 86_400)),
    "some-joined": lambda: by_time(renumbered(flights(5000, 200, True, 86_400), 0.05)),
    "all-joined": lambda: by_time(renumbered(flights(5000, 200, True, 86_400), 1)),
}


def measure(output, program, *args):
    """The seconds, and the peak megabytes of any one process. A slow command is run only once."""
    line = [sys.executable, "-c", _MEASURE, output, sys.executable, "-c", program, *args]
    cached = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    found = []
    while len(found) < _RUNS and sum(seconds for seconds, _ in found) < 15:
        found.append(tuple(map(float, subprocess.check_output(line, env=cached).split())))
    seconds, peak = min(found)
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def compare(name, folder):
    path, ours, portless, firmwares = (folder / f for f in ("tracks.csv", "a", "b", "c"))
    SHAPES[name]().to_csv(path, index=False)
    command = "classify", path, "--json"
    plain, _ = measure(os.devnull, _PANDAS, path)
    seconds, peak = measure(ours, _CLASSIFY, *command)
    without, _ = measure(portless, _HIDE_THE_PORT + _CLASSIFY, *command)
    with firmwares.open("w") as output:
        line = [sys.executable, "-c", _CLASSIFY, *command, "--runtime", "micropython"]
        subprocess.run(line, stdout=output, check=True)
    if not ours.read_text() == portless.read_text() == firmwares.read_text():
        sys.exit(f"{name}: the records are not those of the firmware's own code.")
    print(
        f"{name}: pandas {plain:.2f} s; classify {seconds:.2f} s and {peak:.0f} MB, "
        f"{seconds / plain:.1f} times pandas; without the port {without:.2f} s, "
        f"{without / seconds:.1f} times longer; the same records",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for shape in sys.argv[1:] or SHAPES:
            compare(shape, Path(temporary))

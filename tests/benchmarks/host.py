"""make bench-host: the laptop's commands, and the node's loop during broker faults."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import gx2
import numpy as np

from skysift import constants, error_rates
from skysift.errors import log
from tests.rigs import oracle
from tests.rigs.network import MOSQUITTO
from tests.rigs.site import FAULTS, finals, outage

# A child's peak memory starts at its parent's, so a small interpreter stands between.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(title, *command, runs=1):
    line = [sys.executable, "-c", _MEASURE, *command]
    cached = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    found = [subprocess.check_output(line, env=cached).split() for _ in range(runs)]
    seconds, peak = (median(map(float, column)) for column in zip(*found, strict=True))
    peak /= 2**20 if sys.platform == "darwin" else 2**10
    print(f"{title}: {seconds:.2f} s, {peak:.0f} MB", flush=True)
    return seconds


def command(title, *args, runs=1):
    return measure(title, Path(sys.executable).with_name("skysift"), *args, runs=runs)


def against_gx2(n=1000):
    physics = oracle.TABLE_I | {"k": (1, 1.2)}  # An error that both can resolve.

    def dense():
        z, spectra = oracle.spectra(physics, n, True)
        one, two = (gx2.cdf(z, values, np.ones(n), np.zeros(n), 0, 0) for values in spectra)
        return float(np.ravel(1 - one + two)[0] / 2)

    def ours():
        return error_rates(constants(**physics), n, deviations=True).total

    for route in (dense, ours):
        times = []
        for _ in range(5):
            start, total = time.perf_counter(), route()
            times.append(time.perf_counter() - start)
        print(f"error at n = {n}, {route.__name__}: {total:.9f} in {1000 * median(times):.0f} ms")


def tracks_file(path, tracks, samples, spread):
    """At 1 Hz, with course, and interleaved as a radar reports."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("track,t,speed,course\n")
        for t in range(samples):
            rows = enumerate(rng.normal((15, 90), (spread, 4 * spread), (tracks, 2)).tolist())
            file.writelines(f"{i},{t},{speed:.3f},{course:.2f}\n" for i, (speed, course) in rows)
    return path


def long_files(folder):
    birds, drones = (tracks_file(folder / f"{s}.csv", 1000, 1000, s) for s in (1.5, 0.2))
    command("classify, 1,000,000 rows, field", "classify", birds, "--json", "--model", "field")
    both = "--bird", birds, "--drone", drones
    command("evaluate, 2,000,000 rows", "evaluate", *both)
    command("evaluate, field", "evaluate", *both, "--model", "field")
    command("learn, 2,000,000 rows", "learn", *both, "-o", folder / "model.json")
    for tracks in (3000, 30_000):
        many = tracks_file(folder / "many.csv", tracks, 30, 0.5)
        command(
            f"classify, {tracks:,} tracks, MicroPython",
            "classify",
            many,
            "--runtime",
            "micropython",
        )
    command("constants with noise", "constants", "--noise", "0.1", "-o", folder / "noisy.json")
    command(
        "error, 200,000 samples with noise", "error", folder / "noisy.json", "--samples", "200000"
    )


def stalls():
    for tls in (False, True):
        for fault in FAULTS:
            with tempfile.TemporaryDirectory() as folder:
                here = outage(Path(folder), "micropython", fault, tls)
            healths = [r for r in here.by_serial if r["type"] == "health"]
            print(
                f"broker {fault}{', TLS' * tls}: "
                f"{healths[-1]['counters']['samples']} of {here.sent} samples, "
                f"{len(finals(here.by_mqtt))} of {here.sent // 20} final records, "
                f"longest turn {max(r['longest_loop_ms'] for r in healths)} ms"
            )


log.disabled = True
np.seterr(all="ignore")  # gx2 overflows on the way to a right answer.
command("skysift --help", "--help", runs=11)
command("skysift constants", "constants", runs=11)
command("skysift error, n = 10,000", "error", "paper", "--samples", "10000", runs=5)
against_gx2()
with tempfile.TemporaryDirectory() as name:
    long_files(Path(name))
if MOSQUITTO:
    stalls()
else:
    print("The broker faults need mosquitto.")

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


def command(title, *args, runs=1):
    line = [sys.executable, "-c", _MEASURE, Path(sys.executable).with_name("skysift"), *args]
    cached = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    found = [subprocess.check_output(line, env=cached).split() for _ in range(runs)]
    seconds, peak = (median(map(float, column)) for column in zip(*found, strict=True))
    print(
        f"{title}: {seconds:.2f} s, {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB"
    )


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


def long_files(folder):
    for rows in (100_000, 1_000_000):
        speeds = np.random.default_rng(0).normal(15, 0.5, rows)
        with (folder / "long.csv").open("w") as file:
            file.write("track,t,speed\n")
            file.writelines(f"{i % 20},{i // 20},{speed:.3f}\n" for i, speed in enumerate(speeds))
        command(f"classify, {rows:,} rows, field", "classify", folder / "long.csv", "--json")
    subprocess.run(
        [
            sys.executable,
            "-m",
            "skysift",
            "simulate",
            "--samples",
            "50000",
            "-o",
            folder / "long.csv",
        ],
        check=True,
    )
    command(
        "classify, 1,000,000 rows, paper",
        "classify",
        folder / "long.csv",
        "--model",
        "paper",
        "--json",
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

"""Run scenes through the firmware's track table, under CPython or MicroPython.

Usage: replay_table.py FOLDER. It holds job.json and scenes.bin, which is 32-bit words: for each
scene a count of tracks and of samples, and then the samples in time order. answers.bin gets a line
of JSON for each track. A layer.py there stands in for the network's loop.
"""

import json
import os
import sys
from array import array

from skynode.compat import TYPE_CHECKING, const, micropython, ptr32
from skynode.reporting.rules import Rules
from skynode.ticks import TICKS_MASK
from skynode.tracking import follower_for
from skynode.tracking.slots import NOW
from skynode.tracking.table import Table

if TYPE_CHECKING:
    from typing import Any

# A sample. Every word is stored above SAMPLE_ZEROS, so that none is negative.
_TRACK = const(0)  # Its number within the scene.
_TICKS = const(1)
_SPEED = const(2)
_COURSE = const(3)
_RANGE = const(4)
_BEARING = const(5)
_HEIGHT = const(6)
_RCS = const(7)
WIDTH = const(8)
_SPEED_ZERO = const(1 << 22)
_BEARING_ZERO = const(36001)
_MEASURE_ZERO = const(1 << 24)
SAMPLE_ZEROS = 0, 0, _SPEED_ZERO, 1, 1, _BEARING_ZERO, _MEASURE_ZERO, _MEASURE_ZERO

_LOOK_MS = const(250)  # The table is polled this often, as when a node plays a file.
_CHUNK = const(4096)  # Samples.
_MOST_SLOTS = const(2000)
_NAME_SIZE = const(6)


@micropython.viper
def _play(table: object, names: object, samples: ptr32, count: int, looked: int) -> int:
    """`looked` is when the table was last polled. Return that."""
    take = type(table).take_course  # type: ignore[attr-defined]  # A bound one would be slower.
    at = 0
    while at < WIDTH * count:
        words = ptr32(table.words)  # type: ignore[attr-defined]
        time = samples[at + _TICKS]
        words[int(NOW)] = time
        if (time - looked) & int(TICKS_MASK) >= _LOOK_MS:
            looked = time
            while int(table.poll()):  # type: ignore[attr-defined]
                pass
        name = names[samples[at + _TRACK]]  # type: ignore[index]
        if samples[at + _HEIGHT] or samples[at + _RCS]:
            height = samples[at + _HEIGHT] - _MEASURE_ZERO
            table.gauge(name, _NAME_SIZE, height, samples[at + _RCS] - _MEASURE_ZERO)  # type: ignore[attr-defined]
        take(
            table,
            name,
            _NAME_SIZE,
            time,
            samples[at + _SPEED] - _SPEED_ZERO,
            samples[at + _RANGE] - 1,
            samples[at + _BEARING] - _BEARING_ZERO,
            samples[at + _COURSE] - 1,
        )
        at += WIDTH
    return looked


class _Witness:
    """Stands in for a node's recorder, and notes what is told of each track."""

    table: Table

    def __init__(self, tracks: int) -> None:
        self.told: list[dict[str, Any]] = [{} for _ in range(tracks)]

    def track(self, name: bytes, *fields: "Any") -> None:
        """It is called as `Recorder.track` is."""
        alert, suspect, _p_error, _height, _rcs_db, doing, doing_for, rule, continues, _ = fields[
            -10:
        ]
        told, now = self.told[int(name.decode())], self.table.words[NOW]
        if alert:
            told.setdefault("alerts", []).append(now)
        if suspect and "suspected" not in told:
            told["suspected"] = now
        if suspect and (alert or "alerts" not in told):
            told["rule"] = rule and rule.decode()
        if continues and continues != name:
            told["continues"] = int(continues.decode())
        told["doing"], told["doing_for"] = doing and doing.decode(), doing_for


def _scene(job: "dict[str, Any]", follower: "Any", file: "Any", tracks: int, left: int) -> "Any":
    witness: Any = _Witness(tracks)
    slots = min(max(2 * tracks, follower.slots), _MOST_SLOTS)
    rules = Rules(job["alerts"], slots) if job["alerts"] else None
    witness.table = Table(follower, witness, job["timeout_ms"], 0, slots, rules, job["paths"])
    names, looked = [b"%06d" % number for number in range(tracks)], 0
    while left:
        count = min(left, _CHUNK)
        samples = array("i", file.read(4 * WIDTH * count))
        looked = _play(witness.table, names, samples, count, looked)
        left -= count
    witness.table.close_all(b"end")
    return witness.told


def main(folder: str) -> None:
    with open(folder + "/job.json", "rb") as file:
        job = json.loads(file.read())
    follower = follower_for(job["model"], job["confidence"], job["deviations"])
    if "layer.py" in os.listdir(folder):
        with open(folder + "/layer.py") as source:
            made: dict[str, Any] = {}
            exec(source.read(), made)
        follower.detector.layer = made["layer"]
    head = array("i", [0, 0])
    with open(folder + "/scenes.bin", "rb") as file, open(folder + "/answers.bin", "wb") as output:
        while file.readinto(head):
            for told in _scene(job, follower, file, head[0], head[1]):
                output.write(json.dumps(told).encode() + b"\n")


if __name__ == "__main__":
    main(sys.argv[1])

"""Run stored tracks through the firmware's detector, and give each one's final record."""

import json
import sys

from skynode.compat import TYPE_CHECKING
from skynode.reporting.records import Recorder
from skynode.sensors.base import NO_BEARING, NO_RANGE
from skynode.tracking.follower import Follower, new_state

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


class _Lines:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def put(self, kind: str, line: bytes, rank: int) -> None:
        self.lines.append(line.decode())


def _blank() -> "Any":
    """Viper needs an array. CPython reads a list a quarter faster."""
    return new_state() if sys.implementation.name == "micropython" else list(new_state())


def replay(job: "dict[str, Any]", samples: "Iterable[Iterable[int]]") -> "list[str]":
    """Samples are (track, ticks, speed), and tracks are numbered from 0 as they appear."""
    follower = Follower(job["model"], job["confidence"], job["deviations"], watch=False)
    output = _Lines()
    recorder = Recorder("replay", 0, [output])
    states: list[Any] = []

    def close(track: int, reason: bytes) -> None:
        margin = follower.margin(states[track])
        verdict = follower.verdict(states[track], margin)
        if verdict[0]:
            name = str(track).encode()
            recorder.detection(
                name, reason, margin, verdict, follower.quoted_id, NO_RANGE, NO_BEARING
            )
        states[track] = _blank()

    advance = follower.advance
    for track, ticks, speed in samples:
        if track == len(states):
            states.append(_blank())
        if advance(states[track], ticks, speed) == 2:
            close(track, b"full")
    for track in range(len(states)):
        close(track, b"end")
    return [json.dumps(list(follower.words))] + output.lines


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        for line in replay(json.loads(file.readline()), (map(int, row.split()) for row in file)):
            print(line)

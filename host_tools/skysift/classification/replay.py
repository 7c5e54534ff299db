"""Run stored tracks through the firmware's own modules, under CPython or MicroPython.

Usage: replay.py FOLDER. It holds job.json and tracks.bin, which is 32-bit words: for each track a
count, and then that many of (ticks, speed + ZERO, course + 1). The answers go to answers.bin.
"""

import json
import sys
from array import array

from skynode.compat import TYPE_CHECKING, const, micropython, ptr32
from skynode.reporting.records import Recorder
from skynode.sensors.base import NO_BEARING, NO_RANGE
from skynode.tracking import follower_for
from skynode.tracking.verdict import FULL

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from skynode.tracking.verdict import Judge

ZERO = const(1 << 22)


@micropython.viper
def _feed(follow: object, state: object, samples: ptr32, start: int, end: int, news: ptr32) -> int:
    """Offer samples until one brings news. Return where the next one is."""
    news[0] = 0
    while start < end and news[0] == 0:
        at = 3 * start
        news[0] = int(follow(state, samples[at], samples[at + 1] - ZERO, samples[at + 2] - 1))  # type: ignore[operator]
        start += 1
    return start


class Replay:
    """Each job is a method, which takes one track and writes its answer."""

    def __init__(self, follower: "Judge", output: "Any") -> None:
        self.follower = follower
        self._output, self._news, self._track = output, array("i", [0]), -1

    def _say(self, answer: object) -> None:
        self._output.write(json.dumps(answer).encode() + b"\n")

    def finals(self, samples: "Any", count: int) -> None:
        """A line for `records`. A track that fills up has several."""
        follower, done = self.follower, 0
        self._track += 1
        while done < count:
            state = follower.new_state()
            done = _feed(follower.follow, state, samples, done, count, self._news)
            margin = follower.margin(state)
            verdict = [
                v.decode() if isinstance(v, bytes) else v for v in follower.verdict(state, margin)
            ]
            self._say(
                (self._track, self._news[0] == FULL, margin, verdict, samples[3 * done - 1] - 1)
            )

    def decisions(self, samples: "Any", count: int) -> None:
        """A line of the last margin, whether that is decided, and each decision on the way."""
        follower, done, found = self.follower, 0, []
        state = follower.new_state()
        while done < count:
            done = _feed(follower.follow, state, samples, done, count, self._news)
            if self._news[0] == FULL:
                break
            margin = follower.decision(state) if self._news[0] else None
            if margin is not None:
                found.append((done - 1, margin))
        margin = follower.margin(state)
        self._say((margin, follower.verdict(state, margin).decided, found))

    def features(self, samples: "Any", count: int) -> None:
        """For the radar detector, words: at each step its track, sample, stage and features."""
        from skynode.detectors.motion import describe, stage

        follower, head = self.follower, array("i", [0, 0, 0])
        state, scratch = follower.new_state(), follower.detector.scratch
        self._track += 1
        done = 0
        follower.lean = lambda state: 1  # type: ignore[attr-defined]  # Stop at every step.
        while done < count:
            done = _feed(follower.follow, state, samples, done, count, self._news)
            if self._news[0] and describe(state, scratch):
                head[0], head[1], head[2] = self._track, done - 1, stage(state)
                self._output.write(head)
                self._output.write(scratch)


class _Lines(list):  # type: ignore[type-arg]
    def put(self, kind: str, line: bytes, rank: int) -> None:
        self.append(line.decode())


def records(answers: "Iterable[bytes]", model_id: str) -> "list[str]":
    """Records, named by their tracks' numbers. Runtimes round ties differently, so one writes."""
    lines = _Lines()
    recorder, quoted = Recorder("replay", 0, [lines]), json.dumps(model_id).encode()
    for track, full, margin, verdict, course in map(json.loads, answers):
        verdict = tuple(value.encode() if isinstance(value, str) else value for value in verdict)
        reason = b"full" if full else b"end"
        recorder.detection(
            b"%d" % track, reason, margin, verdict, quoted, NO_RANGE, NO_BEARING, course
        )
    return lines


def _follower(job: "dict[str, Any]", watch: bool) -> "Judge":
    return follower_for(job["model"], job["confidence"], job["deviations"], watch)


def _tracks(file: "Any") -> "Iterator[tuple[Any, int]]":
    head, samples = array("i", [0]), array("i")
    while file.readinto(head):
        if len(samples) != 3 * head[0]:
            samples = array("i", bytes(12 * head[0]))
        file.readinto(samples)
        yield samples, head[0]


def main(folder: str) -> None:
    with open(folder + "/job.json", "rb") as file:
        job = json.loads(file.read())
    with open(folder + "/tracks.bin", "rb") as file, open(folder + "/answers.bin", "wb") as output:
        replay = Replay(_follower(job, job["job"] == "decisions"), output)
        work = getattr(replay, job["job"])
        for samples, count in _tracks(file):
            work(samples, count)
    with open(folder + "/counters.json", "w") as counters:
        counters.write(json.dumps(list(replay.follower.words)))


def replay(job: "dict[str, Any]", samples: "Iterable[Iterable[int]]") -> "list[str]":
    """The counters and final records of (track, ticks, speed) samples, with tracks from 0 up."""
    from io import BytesIO

    tracks: dict[int, array[int]] = {}
    for track, ticks, speed in samples:
        tracks.setdefault(track, array("i")).extend(array("i", (ticks, speed + ZERO, 0)))
    output = BytesIO()
    runner = Replay(_follower(job, False), output)
    for track in sorted(tracks):
        runner.finals(tracks[track], len(tracks[track]) // 3)
    return [json.dumps(list(runner.follower.words))] + records(
        output.getvalue().splitlines(), job["model"]["id"]
    )


if __name__ == "__main__":
    main(sys.argv[1])

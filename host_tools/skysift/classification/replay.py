"""Run stored tracks through the firmware's own modules, under CPython or MicroPython.

Usage: replay.py FOLDER. It holds job.json and tracks.bin, which is 32-bit words: for each track a
count, and then that many of (ticks, speed + ZERO, course + 1, bearing - NO_BEARING). The answers
go to answers.bin. A layer.py there stands in for the network's loop.
"""

import json
import os
import sys
from array import array

from skynode.compat import TYPE_CHECKING, const, micropython, ptr32
from skynode.reporting.records import Recorder
from skynode.sensors.base import NO_BEARING, NO_RANGE
from skynode.ticks import TICKS_MASK
from skynode.tracking import follower_for
from skynode.tracking.table import TIMEOUT_MS
from skynode.tracking.verdict import FULL, LEANING

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from skynode.tracking.verdict import Judge

ZERO = const(1 << 22)
WIDTH = const(4)
_NO_BEARING = const(-36001)
_REPEAT = TICKS_MASK - 1000  # A step back of under a second is a repeated sample.
_SILENCE = const(100)  # What `_feed` brings in place of the follower's news.


@micropython.viper
def _feed(judge: object, state: object, samples: ptr32, start: int, end: int, news: ptr32) -> int:
    """Offer samples until one brings news, or the next is `news[1]` ms off. Return its place."""
    news[0] = 0
    mask = int(TICKS_MASK)
    offer = type(judge).offer  # type: ignore[attr-defined]  # A bound one would search the heap.
    while start < end and news[0] == 0:
        at = WIDTH * start
        course = samples[at + 2] - 1
        bearing = samples[at + 3] + _NO_BEARING
        news[0] = int(offer(judge, state, samples[at], samples[at + 1] - ZERO, course, bearing))
        start += 1
        if start < end and news[0] == 0 and (samples[at + WIDTH] - samples[at]) & mask >= news[1]:
            news[0] = _SILENCE
    return start


class Replay:
    """Each job is a method, which takes one track and writes its answer."""

    def __init__(self, follower: "Judge", output: "Any", first: int = 0) -> None:
        """The tracks are numbered from `first`."""
        self.follower = follower
        self._output, self._news, self._track = output, array("i", [0, 0]), first - 1
        self._timeout = max(TIMEOUT_MS, 3 * follower.period)

    def _say(self, answer: object) -> None:
        self._output.write(json.dumps(answer).encode() + b"\n")

    def _whole(self, samples: "Any", done: int, count: int) -> "tuple[Any, int]":
        """The state at the track's end, through any silence, or once it is full; and where."""
        state, news = self.follower.new_state(), self._news
        news[0], news[1] = 0, TICKS_MASK
        while done < count and news[0] != FULL:
            done = _feed(self.follower, state, samples, done, count, news)
        return state, done

    def _watched(self, samples: "Any", count: int, closely: bool) -> "tuple[Any, ...]":
        """Follow a track as a node does, which starts afresh after a silence.

        Return its last state if it never did, each decision, the sample at which it was first
        suspected, and, if it is watched `closely`, its highest credible margin.
        """
        follower, news, done = self.follower, self._news, 0
        state = unbroken = follower.new_state()
        decisions, suspected, peak = [], None, None
        news[1] = 0 if closely else self._timeout
        while done < count:
            done = _feed(follower, state, samples, done, count, news)
            margin = follower.decision(state) if news[0] == LEANING else None
            if margin is not None:
                decisions.append((done - 1, margin))
            alerts = margin is not None and margin > 0
            if suspected is None and (alerts or follower.suspects(state)):
                suspected = done - 1
            if closely:
                margin = follower.margin(state)
                if (peak is None or margin > peak) and follower.credible(state):
                    peak = margin
            at = WIDTH * done
            silence = (samples[at] - samples[at - WIDTH]) & TICKS_MASK if done < count else 0
            ended = self._timeout <= silence < _REPEAT and silence >= follower.patience(state)
            if ended or news[0] == FULL:
                state, unbroken = follower.new_state(), None  # type: ignore[assignment]
        return unbroken, decisions, suspected, peak

    def finals(self, samples: "Any", count: int) -> None:
        """A line for `records`. A track that fills up has several."""
        follower, counters = self.follower, self.follower.words[:]
        state, decisions, suspected, _ = self._watched(samples, count, False)
        told = any(margin > 0 for _, margin in decisions), suspected is not None
        self._track += 1
        if state is not None:
            self._final(state, samples, count, False, told)
            return
        follower.words[:], done = counters, 0
        while done < count:
            state, done = self._whole(samples, done, count)
            self._final(state, samples, done, self._news[0] == FULL, told)

    def _final(self, state: "Any", samples: "Any", done: int, full: bool, told: object) -> None:
        margin = self.follower.margin(state)
        verdict = self.follower.verdict(state, margin)
        cells = [cell.decode() if isinstance(cell, bytes) else cell for cell in verdict]
        self._say((self._track, full, margin, cells, samples[WIDTH * done - 2] - 1, told))

    def decisions(self, samples: "Any", count: int) -> None:
        """A line of the last margin, whether that is decided, and what `_watched` found."""
        found = self._watched(samples, count, True)
        state = self._whole(samples, 0, count)[0] if found[0] is None else found[0]
        margin = self.follower.margin(state)
        self._say((margin, self.follower.verdict(state, margin).decided) + found[1:])

    def features(self, samples: "Any", count: int) -> None:
        """For a radar detector, words: at each step its track, sample, stage and what it sees."""
        from skynode.detectors.stages import stage

        follower, head, news = self.follower, array("i", [0, 0, 0]), self._news
        state, done, news[1] = follower.new_state(), 0, TICKS_MASK
        self._track += 1
        follower.lean = lambda state: 1  # type: ignore[attr-defined]  # Stop at every step.
        while done < count:
            done = _feed(follower, state, samples, done, count, news)
            seen = news[0] and follower.detector.seen(state)
            if seen:
                head[0], head[1], head[2] = self._track, done - 1, stage(state)
                self._output.write(head)
                self._output.write(seen)


class _Lines(list):  # type: ignore[type-arg]
    def put(self, kind: str, line: bytes, rank: int) -> None:
        self.append(line.decode())


def records(answers: "Iterable[bytes]", model_id: str) -> "list[str]":
    """Records, named by their tracks' numbers. Runtimes round ties differently, so one writes."""
    lines = _Lines()
    recorder, quoted = Recorder("replay", 0, [lines]), json.dumps(model_id).encode()
    for track, full, margin, verdict, course, told in map(json.loads, answers):
        verdict = tuple(value.encode() if isinstance(value, str) else value for value in verdict)
        reason = b"full" if full else b"end"
        recorder.detection(
            b"%d" % track, reason, margin, verdict, quoted, NO_RANGE, NO_BEARING, course
        )
        alerted, suspected = map(json.dumps, told)
        lines[-1] = '%s,"alerted":%s,"suspected":%s}' % (lines[-1][:-1], alerted, suspected)
    return lines


def _follower(job: "dict[str, Any]", watch: bool) -> "Judge":
    return follower_for(job["model"], job["confidence"], job["deviations"], watch)


def _tracks(file: "Any") -> "Iterator[tuple[Any, int]]":
    head, samples = array("i", [0]), array("i")
    while file.readinto(head):
        if len(samples) != WIDTH * head[0]:
            samples = array("i", bytes(4 * WIDTH * head[0]))
        file.readinto(samples)
        yield samples, head[0]


def main(folder: str) -> None:
    with open(folder + "/job.json", "rb") as file:
        job = json.loads(file.read())
    with open(folder + "/tracks.bin", "rb") as file, open(folder + "/answers.bin", "wb") as output:
        replay = Replay(_follower(job, job["job"] != "features"), output, job.get("first", 0))
        if "layer.py" in os.listdir(folder):
            with open(folder + "/layer.py") as source:
                made: dict[str, Any] = {}
                exec(source.read(), made)
            replay.follower.detector.layer = made["layer"]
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
        tracks.setdefault(track, array("i")).extend(array("i", (ticks, speed + ZERO, 0, 0)))
    output = BytesIO()
    runner = Replay(_follower(job, True), output)
    for track in sorted(tracks):
        runner.finals(tracks[track], len(tracks[track]) // WIDTH)
    return [json.dumps(list(runner.follower.words))] + records(
        output.getvalue().splitlines(), job["model"]["id"]
    )


if __name__ == "__main__":
    main(sys.argv[1])

"""Exercise the firmware on any runtime. Usage: probe.py FOLDER, which holds job.json."""

import json
import sys
from array import array
from binascii import unhexlify

from skynode import sensors
from skynode.detectors import sums
from skynode.reporting.records import Recorder
from skynode.tracking import follower_for
from skynode.tracking.follower import Follower, new_state


class Printer:
    def put(self, kind, line, rank):
        print("=" + line.decode())


def say(value):
    print("=" + json.dumps(value))


def speeds(file, count):
    block = array("i", [0] * 64)
    while count:
        part = memoryview(block)[: min(64, count)]
        file.readinto(part)
        count -= len(part)
        yield from part


def verdicts(job, file):
    """The record of each track."""
    recorder = Recorder("probe", 0, [Printer()])
    for group in job:
        follower = Follower(group["model"], 0.99, group["deviations"], watch=False)
        advance, period = follower.advance, follower.period
        for count in group["counts"]:
            state, time = new_state(), 0
            for speed in speeds(file, count):
                advance(state, time, speed)
                time += period
            margin = follower.margin(state)
            recorder.detection(
                b"0", b"end", margin, follower.verdict(state, margin), b'""', -1, -36001
            )


def decisions(job, file):
    """The samples at which each track is announced: as a node finds them, and by asking always."""
    for group in job:
        for count in group["counts"]:
            track, found = list(speeds(file, count)), []
            for watch in (True, False):
                follower = Follower(group["model"], 0.99, group["deviations"], watch)
                state, announced = new_state(), []
                for i, speed in enumerate(track):
                    news = follower.advance(state, i * follower.period, speed)
                    if (news or not watch) and follower.decision(state) is not None:
                        announced.append(i)
                found.append(announced)
            say(found)


def courses(job, file):
    """The margin of each track of (time, speed, course, bearing)."""
    follower = follower_for(job["model"], 0.99)
    for track in job["tracks"]:
        state = follower.new_state()
        for sample in track:
            follower.offer(state, *sample)
        say(follower.margin(state))


def extremes(job, file):
    """The sums after the longest track that swings between the two extreme speeds."""
    state = new_state()
    block = array("i", [sums.BIAS + job["speed"], sums.BIAS - job["speed"]] * 32)
    for _ in range(sums.MAX_SAMPLES // 64):
        sums.add(state, block, 64)
    say([list(state), sums.centred(state, True)])


def decode(job, file):
    for name, text in job:
        found = []
        sensor = sensors.load(name)(
            lambda n, size, *rest, to=found: to.append((list(n[:size]),) + rest), {}
        )
        data = unhexlify(text)
        sensor.feed(data, len(data))
        sensor.finish()
        say(found)


class Samples(list):
    def take_course(self, name, size, *rest):
        self.append((bytes(name[:size]).decode(),) + rest)

    take = end = None


def tracked(job, file):
    """What a track table would be given, and the decoder's last note."""
    for name, options, text in job:
        sensor, found = sensors.load(name)(None, options), Samples()
        sensor.deliver_to(found)
        sensor.feed(text.encode(), len(text))
        say([list(found), sensor.note])


def allowed(job, file):
    """Whether the rules let a drone alert at each (range, bearing)."""
    from skynode.reporting.rules import Rules

    rules = Rules(job["rules"])
    say([rules.allow(100000, *place) for place in job["places"]])


def heights(job, file):
    found, data = [], unhexlify(job)
    sensor = sensors.load("ti-mmwave")(lambda *sample: None, {})
    sensor.measure = lambda name, size, height, rcs: found.append(height)
    sensor.feed(data, len(data))
    say(found)


def main(folder):
    with open(folder + "/job.json") as text, open(folder + "/speeds.bin", "rb") as file:
        name, job = json.load(text)
        globals()[name](job, file)


if __name__ == "__main__":
    main(sys.argv[1])

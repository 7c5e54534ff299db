"""Play scenes to the firmware's track table, and write down each step, on CPython or MicroPython.

Usage: trace_table.py FOLDER. It holds job.json and scenes.bin, which is 32-bit words: for each
scene a count of tracks and of samples, each track's number, 1 for each track that is wanted and 0
for any other, and then the samples in time order. answers.bin gets a line of JSON for each step of
a wanted track, which has its number, the number of its sample, and then the values of FIELDS.
A layer.py there stands in for the network's loop.
"""

import gc
import json
import os
import sys
from array import array

from skynode.compat import TYPE_CHECKING, const
from skynode.sensors.base import NO_MEASURE
from skynode.ticks import TICKS_MASK
from skynode.tracking import follower_for
from skynode.tracking.slots import FIRST_ROW, NOW, RAISED, ROW_WORDS, SUSPECTED, TOLD
from skynode.tracking.table import TIMEOUT_MS, Table
from skynode.tracking.verdict import FULL

if TYPE_CHECKING:
    from typing import Any

    from skynode.tracking.verdict import Judge

# A sample is its track's place in the scene, ticks, speed, range, bearing, course, height and size.
WIDTH = const(8)
_VERDICT = "n", "margin", "warning"
_STAND = "suspect", "raised", "rule", "continues"
_MOMENT = "node_margin", "doing", "doing_for", "alert", "reason", "restart"
FIELDS = _VERDICT + _STAND + _MOMENT

_LOOK_MS = const(250)  # The table is polled this often, as when a node plays a file.
_MOST_SLOTS = const(2000)
_ENDINGS = (b"timeout", b"renumbered", b"jumped", b"fixed", b"evicted", b"full", b"end")


def _text(word: "bytes | None") -> "str | None":
    return word.decode() if word else None


class _OpenTable(Table):
    """A table that can be asked about a track between its records, without raising anything."""

    def slot_of(self, name: bytes) -> "int | None":
        for slot in self.in_use():
            if self.names[slot] == name:
                return slot
        return None

    def told(self, slot: int) -> int:
        return self.words[FIRST_ROW + slot * ROW_WORDS + TOLD]

    def stay(self, slot: int) -> "Any":
        """What the track is doing, for how long, and the rule that raised its warning."""
        if self._staying and self.paths[slot]:
            return self._staying.account(self.paths[slot], self.told(slot))
        return None, None, None


class _Diary:
    """Of one track. Its own `judge` follows all of it, whatever the table makes of its gaps."""

    def __init__(self, number: int, name: bytes, judge: "Judge", output: "Any") -> None:
        self._number, self._name, self._judge, self._output = number, name, judge, output
        self._state, self._full, self._sample = judge.new_state(), False, -1
        self._slot: int | None = None
        self._written: Any = None  # The last line's _VERDICT and _STAND.
        # Of a warning that has no line yet. Without a reason there is none.
        self._alert = False
        self._reason: bytes | None = None
        self._rule: bytes | None = None
        self._ended: bytes | None = None
        self._suspect = False

    def hear(self, reason: bytes, alert: bool, suspect: bool, rule: "bytes | None") -> None:
        """The table has made a record of the track."""
        if alert or (suspect and (reason == b"continued" or not self._suspect)):
            self._alert, self._reason, self._rule = self._alert or alert, reason, rule
        self._suspect = suspect
        if reason in _ENDINGS:
            self._slot, self._ended, self._suspect = None, reason, False

    def add(self, table: _OpenTable, ticks: int, speed: int, course: int, bearing: int) -> None:
        """The table has just taken this sample."""
        if self._full:
            self._state = self._judge.new_state()
        self._full = self._judge.offer(self._state, ticks, speed, course, bearing) == FULL
        self._sample += 1
        if self._slot is None:
            self._slot = table.slot_of(self._name)
        self._write(table)

    def close(self, table: _OpenTable) -> None:
        """A track's last record may raise a warning too, after its last sample."""
        if self._reason:
            self._write(table)

    def _write(self, table: _OpenTable) -> None:
        """A line is due at each step of the model, and whenever the table changes its mind."""
        slot, told, node_margin, continues, restart = self._slot, 0, None, None, None
        doing = doing_for = rule = None
        if slot is not None:
            told, node_margin = table.told(slot), table.follower.margin(table.states[slot])
            doing, doing_for, rule = table.stay(slot)
            earlier = table.earlier.get(slot)
            if earlier and earlier != self._name:
                continues = int(earlier.decode())
            restart, self._ended = self._ended, None
        stand = (
            bool(told & SUSPECTED or self._reason),
            bool(told & RAISED) or self._alert,
            _text(self._rule if self._reason else rule),
            continues,
        )
        n, _, warning = self._judge.standing(self._state)
        verdict = n, self._judge.margin(self._state), _text(warning)
        if (verdict, stand) != self._written or self._reason or restart:
            place = self._number, self._sample
            reason = _text(self._reason)
            moment = node_margin, _text(doing), doing_for, self._alert, reason, _text(restart)
            self._output.write(json.dumps(place + verdict + stand + moment).encode() + b"\n")
        self._written, self._alert, self._reason = (verdict, stand), False, None


class _Witness:
    """Stands in for a node's recorder."""

    def __init__(self, diaries: "dict[bytes, _Diary]") -> None:
        self._diaries = diaries

    def track(self, name: bytes, reason: bytes, *fields: "Any") -> None:
        """It is called as `Recorder.track` is."""
        alert, suspect, _p_error, _height, _rcs_db, _doing, _doing_for, rule, _, _ = fields[-10:]
        if name in self._diaries:
            self._diaries[name].hear(reason, bool(alert), suspect, rule)


def _read(file: "Any", count: int) -> "array[int]":
    return array("i", file.read(4 * count))


def _scene(judges: "list[Judge]", file: "Any", tracks: int, samples: int, output: "Any") -> None:
    numbers, wanted = _read(file, tracks), _read(file, tracks)
    names = [b"%06d" % number for number in numbers]
    asked = [i for i in range(tracks) if wanted[i]]
    diaries = {names[i]: _Diary(numbers[i], names[i], judges[1], output) for i in asked}
    witness: Any = _Witness(diaries)
    slots = min(max(2 * tracks, judges[0].slots), _MOST_SLOTS)
    table = _OpenTable(judges[0], witness, TIMEOUT_MS, 0, slots)
    sample, looked = array("i", bytes(4 * WIDTH)), 0
    for _ in range(samples):
        file.readinto(sample)
        place, ticks, speed, reach, bearing, course, height, rcs_db = sample
        table.words[NOW], name = ticks, names[place]
        if (ticks - looked) & TICKS_MASK >= _LOOK_MS:
            looked = ticks
            while table.poll():
                pass
        if height != NO_MEASURE or rcs_db != NO_MEASURE:
            table.gauge(name, len(name), height, rcs_db)
        table.take_course(name, len(name), ticks, speed, reach, bearing, course)
        if wanted[place]:
            diaries[name].add(table, ticks, speed, course, bearing)
    table.close_all(b"end")
    for diary in diaries.values():
        diary.close(table)


def main(folder: str) -> None:
    with open(folder + "/job.json", "rb") as file:
        job = json.loads(file.read())
    # The table sets a time-out in its judge, so the diaries have another.
    judges = [follower_for(job["model"], job["confidence"], job["deviations"]) for _ in range(2)]
    if "layer.py" in os.listdir(folder):
        with open(folder + "/layer.py") as source:
            made: dict[str, Any] = {}
            exec(source.read(), made)
        for judge in judges:
            judge.detector.layer = made["layer"]
    head = array("i", [0, 0])
    with open(folder + "/scenes.bin", "rb") as file, open(folder + "/answers.bin", "wb") as output:
        while file.readinto(head):
            _scene(judges, file, head[0], head[1], output)


if __name__ == "__main__":
    # As its own program this runs on MicroPython, which searches a littered heap at each line.
    gc.threshold(1 << 16)  # type: ignore[attr-defined]
    main(sys.argv[1])

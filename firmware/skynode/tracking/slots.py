"""Who is who: a fixed number of slots, each with a track's name, place and state.

When all slots are taken, a new track replaces the one that has been silent longest, if that one
has missed two reports, or else the one that is most like a bird. If every track is too young for
that, or may be a drone, the new one's samples are refused and counted.

A track that has ended leaves its path and state in its slot for a while, in case it goes on under
another name. That gives way to a new track before any live one does, and a suspect's does last.
What the user is told of a track is decided in `table`.
"""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr16, ptr32
from ..sensors.base import NO_COURSE
from ..ticks import HALF_TICKS, TICKS_MASK
from .path import FLAGS, JUMPED, NEW, ROAMED, WORDS, fix
from .verdict import SAMPLES, STALE

if TYPE_CHECKING:
    from typing import Any

    from .verdict import Judge

ROUNDS = const(3)  # Of a radar that sends its targets in turn, before one is missed.

# The words start with these, and go on with a row for each slot that has been used.
NOW = const(0)  # Whoever feeds the table sets this first.
_TIMEOUT = const(1)
_INTERVAL = const(2)
USED = const(3)  # How many slots have ever held a track.
CURSOR = const(4)  # The slot that `poll` last looked at.
HINT_MASK = const(5)
NEXT_HEIGHT = const(6)  # For the sample that is about to come, as a row has them.
NEXT_RCS = const(7)
LEAST_LEVEL = const(8)  # The height from which a target is aloft, likewise.
BY_ARRIVAL = const(9)  # It is 1 while the radar's clock is stuck, and `hanging` gives the times.
FIRST_ROW = const(10)

# A row.
_KEY = const(0)  # (The name's hash << _SIZE_BITS) + its size + 1. It is 0 in a free slot.
SEEN = const(1)  # The node's time of the last sample.
REPORTED = const(2)  # The node's time of the last record.
RANGE = const(3)  # In cm, plus 1. It is 0 if unknown.
BEARING = const(4)  # In hundredths of a degree, less NO_BEARING.
COURSE = const(5)  # In hundredths of a degree, plus 1. It is 0 if unknown.
TOLD = const(6)  # A track that has any of these bits is not given up while it is heard.
HEIGHT = const(7)  # In cm, less NO_MEASURE. It is 0 if unknown.
RCS = const(8)  # In hundredths of a dB, likewise.
_FIXED_AT = const(9)  # The radar's time when the last two were set, and the path given a fix.
ROW_WORDS = const(10)

# The bits of TOLD.
HELD_BACK = const(1)  # A drone that the rules have not allowed yet. Every sample is considered.
SUSPECTED = const(2)
RAISED = const(4)  # It has alerted.
RETUNED = const(8)  # It has alerted under another model, and waits for its name to come back.
RULE_SHIFT = const(4)  # Above the bits is the number of any rule that raised its warning.

_FIX_MS = const(900)
_FARTHEST_FIX = const(10000000)  # In cm. A path has no room for more.
_SIZE_BITS = const(6)
_NO_BEARING = const(-36001)  # As in `sensors.base`: viper folds only this module's constants.
_STALE_FIRST = const(1 << 26)  # It exceeds any `Judge.spare`, so silent tracks make room first.


class Slots:
    names: "list[bytes]"
    paths: "list[Any]"
    states: "list[Any]"
    follower: "Judge"
    blank: "array[int]"  # A new track's state.
    earlier: "dict[int, bytes]"  # By slot, the name of the track that it continues.
    hints: "array[int]"  # By hash, the slot last found for it.
    offer: "Any"  # The follower's. MicroPython finds an attribute sooner than a method.
    path_words = WORDS
    gap_ms = 0  # For how long a track may be lost, and still go on.
    most_waiting = 1 << 20  # The table grows only while fewer ended tracks than this are kept.
    hanging: "Any" = None  # It is loaded when reports first repeat.
    arrival: "Any"  # From the radar's time to the one to use. `hanging` sets it.
    oddities = 0  # Signs that the radar may have hung, but for those in the follower's counts.
    every_fix = False  # Whether `located` is called for a usual fix too.

    def __init__(self, timeout_ms: int, interval_ms: int, slots: int) -> None:
        """With 0 `slots`, there are as many as each model has room for."""
        self.timeout_ms, self.wanted = timeout_ms, slots
        self.words = array("i", bytes(4 * FIRST_ROW))
        self.words[_INTERVAL] = interval_ms
        self.refused = self.round_ms = 0
        self.alerting = 0  # Open tracks that have alerted.

    def consider(self, slot: int, news: int) -> None:
        """The follower has news of this track, or it is held back."""
        raise NotImplementedError

    def located(self, slot: int, found: int) -> None:
        """The track's path has a new fix, and `found` is what it says of that."""
        raise NotImplementedError

    def report(self, slot: int, reason: bytes, margin: "float | None") -> None:
        """A record of this track is due."""
        raise NotImplementedError

    def ending(self, slot: int, reason: bytes) -> None:
        """This track is about to lose its slot."""
        raise NotImplementedError

    def fell_silent(self, slot: int) -> None:
        """This track is about to end, because the radar has stopped reporting it."""
        raise NotImplementedError

    def expect(self, round_ms: int) -> None:
        """The radar now takes this long to go round its targets."""
        self.round_ms = round_ms
        timeout = max(self.timeout_ms, ROUNDS * round_ms)
        self.follower.end_tracks_after(timeout)
        self.words[_TIMEOUT] = max(timeout, 3 * self.follower.period)

    def take(self, name: "Any", size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        """Accept a sensor's sample, as `sensors.base` describes it."""
        return self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    @micropython.viper
    def take_course(
        self, name: object, size: int, time: int, speed: int, reach: int, bearing: int, course: int
    ) -> int:
        words = ptr32(self.words)
        letters = ptr8(name)
        key = 0
        i = 0
        while i < size:
            key = (key * 33 + letters[i]) & 0xFFFFFF
            i += 1
        key = (key << _SIZE_BITS) + size + 1

        # Search the slots for the name, from the one that is hinted at.
        hints = ptr16(self.hints)
        hint = (key >> _SIZE_BITS) & words[HINT_MASK]
        slot = hints[hint]
        left = words[USED]
        while left:
            if words[FIRST_ROW + slot * ROW_WORDS + _KEY] == key:
                known = ptr8(self.names[slot])
                i = 0
                while i < size and known[i] == letters[i]:
                    i += 1
                if i == size:
                    break
            slot = slot + 1 if slot + 1 < words[USED] else 0
            left -= 1
        if left == 0:
            slot = int(self._admit(key, name, size))
            if slot < 0:
                return 0
            words = ptr32(self.words)  # They may have grown, and moved.
        hints[hint] = slot

        if time < 0:
            time = words[NOW]
        elif words[BY_ARRIVAL]:
            time = int(self.arrival(time))
        while True:  # If the sample proves its track stale, it is offered again to a new one.
            news = int(self.offer(self.follower, self.states[slot], time, speed, course, bearing))
            if news != int(STALE):
                break
            slot = int(self._supersede(slot))
            words = ptr32(self.words)
        row = FIRST_ROW + slot * ROW_WORDS
        words[row + SEEN] = words[NOW]
        words[row + RANGE] = reach + 1
        words[row + BEARING] = bearing - _NO_BEARING
        words[row + COURSE] = course + 1
        given = (reach + 1) | words[NEXT_HEIGHT] | words[NEXT_RCS]  # Each is 0 if unknown.
        if given and (time - words[row + _FIXED_AT]) & int(TICKS_MASK) >= _FIX_MS:
            self._locate(slot, time, speed, news)
        elif news or words[row + TOLD] & HELD_BACK:
            self.consider(slot, news)
        words = ptr32(self.words)
        words[NEXT_HEIGHT] = words[NEXT_RCS] = 0
        return 0

    @micropython.viper
    def _locate(self, slot: int, time: int, speed: int, news: int) -> int:
        """What `take_course` does besides, about once a second, with a place or a measure."""
        words = ptr32(self.words)
        row = FIRST_ROW + slot * ROW_WORDS
        words[row + _FIXED_AT] = time
        words[row + HEIGHT] = words[NEXT_HEIGHT]
        words[row + RCS] = words[NEXT_RCS]
        reach = words[row + RANGE] - 1
        bearing = words[row + BEARING] + _NO_BEARING
        course = words[row + COURSE] - 1
        found = 0
        if reach >= 0 and reach <= _FARTHEST_FIX and bearing != _NO_BEARING:
            path = self.paths[slot] or self._new_path(slot)
            level = words[NEXT_HEIGHT]
            found = int(fix(path, time, speed, reach, bearing, course, level, words[LEAST_LEVEL]))
        if found == int(JUMPED):
            self._jumped(slot, time, speed, reach, bearing, course)
            return 0
        if news or words[row + TOLD] & HELD_BACK:
            self.consider(slot, news)
        if (found >= int(NEW) or (found and self.every_fix)) and words[row + _KEY]:
            self.located(slot, found)
        return 0

    @micropython.viper
    def poll(self) -> int:
        """Make at most one record, so that sensor bytes never wait long. Return 1 if it did."""
        words = ptr32(self.words)
        now = words[NOW]
        slot = words[CURSOR]
        left = words[USED]
        while left:
            left -= 1
            slot = slot + 1 if slot + 1 < words[USED] else 0
            row = FIRST_ROW + slot * ROW_WORDS
            if words[row + _KEY]:
                silent = (now - words[row + SEEN]) & int(TICKS_MASK)
                waited = (now - words[row + REPORTED]) & int(TICKS_MASK)
                words[CURSOR] = slot
                if silent >= words[_TIMEOUT] and int(self._timed_out(slot, silent)):
                    return 1
                if words[_INTERVAL] > 0 and waited >= words[_INTERVAL] and silent < waited:
                    self.report(slot, b"update", None)
                    return 1
        words[CURSOR] = words[USED]
        return 0

    def end(self, name: "Any", size: int) -> None:
        """The radar has lost this target, and may give its name to another."""
        for slot in self.in_use():
            if self.names[slot] == bytes(name[:size]):
                self.close(slot, b"lost")

    def close(self, slot: int, reason: bytes) -> None:
        self.ending(slot, reason)
        self.words[FIRST_ROW + slot * ROW_WORDS + _KEY] = 0

    def close_all(self, reason: bytes) -> None:
        for slot in self.in_use():
            self.close(slot, reason)

    def in_use(self) -> "list[int]":
        words, slots = self.words, range(self.words[USED])
        return [slot for slot in slots if words[FIRST_ROW + slot * ROW_WORDS + _KEY]]

    def is_gone(self, slot: int) -> bool:
        """Whether the track has ended too long ago to go on, whatever the radar's clock says."""
        row = FIRST_ROW + slot * ROW_WORDS
        silent = (self.words[NOW] - self.words[row + SEEN]) & TICKS_MASK
        return not self.words[row + _KEY] and silent >= self.gap_ms + self.words[_TIMEOUT]

    def live(self) -> int:
        return len(self.in_use())

    def _timed_out(self, slot: int, silent: int) -> int:
        if silent < self.follower.patience(self.states[slot]):
            return 0
        self.fell_silent(slot)
        self.close(slot, b"timeout")
        return 1

    def _supersede(self, slot: int) -> int:
        """End a track that the radar's clock has timed out. Return the slot of its namesake."""
        key, name = self.words[FIRST_ROW + slot * ROW_WORDS + _KEY], self.names[slot]
        self.oddities += 1
        self.fell_silent(slot)
        self.close(slot, b"timeout")
        return self._admit(key, name, len(name))

    def _jumped(
        self, slot: int, time: int, speed: int, reach: int, bearing: int, course: int
    ) -> None:
        """The sample is another target's, so the track's last record gives no place."""
        name, row = self.names[slot], FIRST_ROW + slot * ROW_WORDS
        for word in (RANGE, BEARING, COURSE, HEIGHT, RCS):
            self.words[row + word] = 0
        self.paths[slot][FLAGS] |= ROAMED  # The place before is no ground for a warning either.
        self.close(slot, b"jumped")
        self.follower.words[SAMPLES] -= 1  # The new track will count it.
        self.take_course(name, len(name), time, speed, reach, bearing, course)

    def _new_path(self, slot: int) -> "array[int]":
        self.paths[slot] = path = array("i", bytes(4 * self.path_words))
        return path

    def _admit(self, key: int, name: "Any", size: int) -> int:
        """Give a new track a slot, or return -1."""
        words, name = self.words, bytes(name[:size])
        for slot in range(words[USED]):
            row = FIRST_ROW + slot * ROW_WORDS
            if words[row + TOLD] & RETUNED and self.names[slot] == name and not self.is_gone(slot):
                words[row + _KEY] = key
                words[row + TOLD] |= HELD_BACK  # So that the table hears of its first sample.
                self.alerting += 1
                return slot
        slot = self._vacancy()
        if slot < 0:
            self.refused += 1
            words[NEXT_HEIGHT] = words[NEXT_RCS] = 0
        else:
            self.names[slot] = name
            self._open_in(slot, key)
        return slot

    def _open_in(self, slot: int, key: int) -> None:
        words, row = self.words, FIRST_ROW + slot * ROW_WORDS
        if len(words) == row:
            words.extend(array("i", bytes(4 * ROW_WORDS)))
        if self.states[slot] is None:
            self.states[slot] = self.follower.new_state()
        self.states[slot][:] = self.blank
        self.paths[slot] = None
        self.earlier.pop(slot, None)
        words[row + _KEY], words[row + REPORTED] = key, words[NOW]
        words[row + TOLD], words[row + _FIXED_AT] = 0, HALF_TICKS  # Far from when clocks start.
        words[USED] = max(words[USED], slot + 1)

    def _vacancy(self) -> int:
        """A free slot, or one that this makes free, or -1."""
        words, follower = self.words, self.follower

        # First comes a slot whose track cannot go on, then a new one, and then one whose track may.
        waiting, ended = 0, -1
        for slot in range(words[USED]):
            row = FIRST_ROW + slot * ROW_WORDS
            if not words[row + _KEY]:
                if self.is_gone(slot) or not (self.paths[slot] or words[row + TOLD] & RETUNED):
                    return slot
                waiting += 1
                if ended < 0 or not words[row + TOLD]:
                    ended = slot
        if words[USED] < len(self.states) and waiting < self.most_waiting:
            return words[USED]
        if waiting:
            return ended

        # Every slot has an open track.
        chosen, most_spare = -1, 0
        for slot, state in enumerate(self.states):
            row = FIRST_ROW + slot * ROW_WORDS
            silent = (words[NOW] - words[row + SEEN]) & TICKS_MASK
            if silent > 2 * follower.pace(state):
                spare = _STALE_FIRST + silent
            else:
                spare = 0 if words[row + TOLD] else follower.spare(state)
            if spare > most_spare:
                chosen, most_spare = slot, spare
        if chosen >= 0:
            self.close(chosen, b"evicted")
        return chosen

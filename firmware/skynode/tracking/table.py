"""The fixed table of tracks: who is who, and when each is due a record or an alert.

When all slots are taken, a new track replaces the one that has been silent longest, if that one
has missed two reports, or else the one that is most like a bird. If every track is too young for
that, or may be a drone, the new one's samples are refused and counted.
"""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr16, ptr32
from ..sensors.base import NO_COURSE
from ..ticks import TICKS_MASK
from .verdict import COUNTERS, FULL, LEANING, STALE

if TYPE_CHECKING:
    from typing import Any

    from ..reporting.records import Recorder
    from ..reporting.rules import Rules
    from .verdict import Judge

SLOTS = const(16)
TIMEOUT_MS = const(5000)  # Unless a node is told otherwise.
ROUNDS = const(3)  # Of a radar that sends its targets in turn, before one is missed.
MAX_NAME = const(36)

# The table's words: these, and then a row for each slot that has been used.
NOW = const(0)  # Whoever feeds the table sets this first.
_TIMEOUT = const(1)
_INTERVAL = const(2)
_USED = const(3)  # How many slots have ever held a track.
_CURSOR = const(4)  # The slot that `poll` last looked at.
_HINT_MASK = const(5)
_ROWS = const(6)

# A row.
_KEY = const(0)  # A hash of the name over six bits of its size, or 0 when the slot is free.
_SEEN = const(1)  # Node time of the last sample,
_REPORTED = const(2)  # and of the last record.
_RANGE = const(3)  # cm + 1, or 0 if unknown.
_BEARING = const(4)  # Hundredths of a degree above _NO_BEARING.
_COURSE = const(5)  # Hundredths of a degree + 1, or 0 if unknown.
_TOLD = const(6)  # Bits for what the user has been told, as below.
_ROW = const(7)

_HELD_BACK = const(1)  # Decided for class 2, but the rules have not allowed an alert yet.
_RAISED = const(2)
_SUSPECTED = const(4)
_NO_BEARING = const(-36001)
_LONE_MS = const(60000)  # Lone reports further apart than this have nothing to do with each other.
_STALE_FIRST = const(1 << 26)  # More than a follower finds any track spare.


class Table:
    def __init__(
        self,
        follower: "Judge",
        recorder: "Recorder",
        timeout_ms: int,
        interval_ms: int,
        slots: int = SLOTS,
        rules: "Rules | None" = None,
    ) -> None:
        """With 0 `slots`, there are as many as each model has room for."""
        self.recorder, self.rules, self.timeout_ms = recorder, rules, timeout_ms
        self._slots = slots
        self.measure = rules.measure if rules and rules.measuring else None
        self.words = array("i", bytes(4 * _ROWS))
        self.words[_INTERVAL] = interval_ms
        self.refused = self._round_ms = 0
        self._lone = b"", 0, 0  # A name, its run of tracks of one report, and the last one's end.
        self.dismissals = 0  # Records that were decided for class 1.
        self._described = (0, 0)
        self.alerts = 0  # Raised in this boot,
        self.alerting = 0  # and by tracks that are still open.
        self.follow(follower)

    def follow(self, follower: "Judge") -> None:
        """Change the model. Tracks in progress end under the old one."""
        self.close_all(b"retuned")
        slots, mask = self._slots or follower.slots, 63
        while mask < 4 * slots - 1:
            mask = 2 * mask + 1
        # All is allocated first, so that a want of memory leaves the old model running.
        blank, words = follower.new_state(), self.words[:_ROWS]
        hints, names, states = array("H", bytes(2 * mask + 2)), [b""] * slots, [None] * slots
        words[_USED], words[_HINT_MASK] = 0, mask
        self.follower, self._blank, self.words, self.names = follower, blank, words, names
        self._offer = type(follower).offer  # MicroPython finds an attribute sooner than a method.
        self._hints = hints  # By hash, the slot last found for it.
        self.states: list[Any] = states  # Each is made when its slot is first used.
        self.expect(self._round_ms)

    def expect(self, round_ms: int) -> None:
        """The radar now takes this long to go round its targets."""
        self._round_ms, timeout = round_ms, max(self.timeout_ms, ROUNDS * round_ms)
        self.follower.end_tracks_after(timeout)
        self.words[_TIMEOUT] = max(timeout, 3 * self.follower.period)

    def close_all(self, reason: bytes) -> None:
        for slot in self._open():
            self._close(slot, reason)

    def live(self) -> int:
        return len(self._open())

    def drain(self, counters: "dict[str, int]") -> None:
        """Move the follower's 32-bit counts into ints that cannot wrap."""
        words = self.follower.words
        for i, name in enumerate(COUNTERS):
            counters[name] = counters.get(name, 0) + words[i]
            words[i] = 0

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        self.drain(counters)
        self.follower.describe(health)
        counters["refused"], counters["alerts"], health["tracks"] = (
            self.refused,
            self.alerts,
            self.live(),
        )
        (refused, off_rate), self._described = self._described, (self.refused, counters["off_rate"])
        # This holds between reports too, so that a slow radar never looks well for a while.
        follower, slots, slow = self.follower, self._open(), 0
        for slot in slots:
            slow += max(self._round_ms, follower.pace(self.states[slot])) > follower.slowest
        lately = (self.words[NOW] - self._lone[2]) & TICKS_MASK < _LONE_MS
        if 2 * slow > len(slots) or (self._lone[1] > 2 and lately):
            health["sensor_note"] = (
                "reports come over %g s apart, too slow for the model: track fewer targets, "
                "or scan faster" % (follower.slowest / 1000)
            )
        elif counters["off_rate"] > off_rate:
            health["sensor_note"] = "too slow or uneven for the model's period"
        elif self.refused > refused:
            health["sensor_note"] = "over %d tracks in view: some are not followed" % len(
                self.states
            )
        elif self.rules:
            self.rules.describe(health)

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
        key = (key << 6) + size + 1

        hints = ptr16(self._hints)
        hint = (key >> 6) & words[_HINT_MASK]
        slot = hints[hint]
        left = words[_USED]
        while left:
            if words[_ROWS + slot * _ROW + _KEY] == key:
                known = ptr8(self.names[slot])
                i = 0
                while i < size and known[i] == letters[i]:
                    i += 1
                if i == size:
                    break
            slot = slot + 1 if slot + 1 < words[_USED] else 0
            left -= 1
        if left == 0:
            slot = int(self._admit(key, name, size))
            if slot < 0:
                return 0
            words = ptr32(self.words)  # They may have grown, and moved.

        hints[hint] = slot
        row = _ROWS + slot * _ROW
        if time < 0:
            time = words[NOW]
        while True:
            news = int(self._offer(self.follower, self.states[slot], time, speed, course, bearing))
            if news == 0 or news != int(STALE):
                break
            self._close(slot, b"timeout")
            self._open_in(slot, key)
        words[row + _SEEN] = words[NOW]
        words[row + _RANGE] = reach + 1
        words[row + _BEARING] = bearing - _NO_BEARING
        words[row + _COURSE] = course + 1
        if news or words[row + _TOLD] & _HELD_BACK:
            self._consider(slot, news)
        return 0

    def end(self, name: "Any", size: int) -> None:
        """The radar has lost this target, and may give its name to another."""
        for slot in self._open():
            if self.names[slot] == bytes(name[:size]):
                self._close(slot, b"lost")

    @micropython.viper
    def poll(self) -> int:
        """Make at most one record, so that sensor bytes never wait long. Return 1 if it did."""
        words = ptr32(self.words)
        now = words[NOW]
        slot = words[_CURSOR]
        left = words[_USED]
        while left:
            left -= 1
            slot = slot + 1 if slot + 1 < words[_USED] else 0
            row = _ROWS + slot * _ROW
            if words[row + _KEY]:
                silent = (now - words[row + _SEEN]) & int(TICKS_MASK)
                waited = (now - words[row + _REPORTED]) & int(TICKS_MASK)
                words[_CURSOR] = slot
                if silent >= words[_TIMEOUT] and int(self._timed_out(slot, silent)):
                    return 1
                if words[_INTERVAL] > 0 and waited >= words[_INTERVAL] and silent < waited:
                    self.report(slot, b"update", None)
                    return 1
        words[_CURSOR] = words[_USED]
        return 0

    def report(self, slot: int, reason: bytes, margin: "float | None") -> None:
        """The first record that is decided for class 2, where the rules allow, is the alert.

        A suspect stays one until it is decided for class 1, and for good once it has alerted.
        """
        state, follower, words = self.states[slot], self.follower, self.words
        row = _ROWS + slot * _ROW
        words[row + _REPORTED] = words[NOW]
        if margin is None:
            margin = follower.margin(state)
        n, telling, warning = follower.standing(state)
        decided, drone = telling and follower.sure(margin), margin > 0
        alert, told = None, words[row + _TOLD] & (_RAISED | _SUSPECTED)
        if decided and drone:
            alert = 0
            if not told & _RAISED:
                # It stays held back until its record is made, which may want for memory.
                words[row + _TOLD] = told = told | _HELD_BACK
                if self._allowed(slot):
                    alert, told = self.alerts + 1, _RAISED | _SUSPECTED
        elif decided:
            self.dismissals += 1
            told = told if told & _RAISED else 0
        elif self._newly_suspect(slot):
            told, reason = _SUSPECTED, b"suspect" if reason == b"update" else reason
        self.recorder.track(
            self.names[slot],
            reason,
            margin,
            n,
            follower.labels[drone],
            decided,
            (follower.speed(state) + 50) // 100,
            warning,
            follower.quoted_id,
            words[row + _RANGE] - 1,
            words[row + _BEARING] + _NO_BEARING,
            words[row + _COURSE] - 1,
            alert,
            told & _SUSPECTED > 0,
        )
        words[row + _TOLD] = told
        if alert:
            self.alerts = alert
            self.alerting += 1

    def _consider(self, slot: int, news: int) -> None:
        margin = self.follower.decision(self.states[slot]) if news == LEANING else None
        if news == FULL:
            self._close(slot, b"full")
        elif margin is not None:
            self.report(slot, b"decided", margin)
        elif self._newly_suspect(slot) or (
            self.words[_ROWS + slot * _ROW + _TOLD] & _HELD_BACK and self._allowed(slot)
        ):
            self.report(slot, b"update", None)

    def _newly_suspect(self, slot: int) -> bool:
        if self.words[_ROWS + slot * _ROW + _TOLD] & _SUSPECTED:
            return False
        return self.follower.suspects(self.states[slot]) and self._allowed(slot)

    def _allowed(self, slot: int) -> bool:
        words, row = self.words, _ROWS + slot * _ROW
        return not self.rules or self.rules.allow(
            self.follower.speed(self.states[slot]),
            words[row + _RANGE] - 1,
            words[row + _BEARING] + _NO_BEARING,
            self.names[slot],
        )

    def _admit(self, key: int, name: "Any", size: int) -> int:
        """Give a new track a slot, or return -1."""
        slot = self._vacancy()
        if slot < 0:
            self.refused += 1
        else:
            self.names[slot] = bytes(name[:size])
            self._open_in(slot, key)
        return slot

    def _open_in(self, slot: int, key: int) -> None:
        words, row = self.words, _ROWS + slot * _ROW
        if len(words) == row:
            words.extend(array("i", bytes(4 * _ROW)))
        if self.states[slot] is None:
            self.states[slot] = self.follower.new_state()
        self.states[slot][:] = self._blank
        words[row + _KEY], words[row + _REPORTED], words[row + _TOLD] = key, words[NOW], 0
        words[_USED] = max(words[_USED], slot + 1)

    def _vacancy(self) -> int:
        words, follower, chosen, most = self.words, self.follower, -1, 0
        for slot in range(len(self.states)):
            if slot == words[_USED] or not words[_ROWS + slot * _ROW + _KEY]:
                return slot
        for slot, state in enumerate(self.states):
            row = _ROWS + slot * _ROW
            silent = (words[NOW] - words[row + _SEEN]) & TICKS_MASK
            if silent > 2 * follower.pace(state):
                claim = _STALE_FIRST + silent
            else:
                claim = 0 if words[row + _TOLD] else follower.spare(state)
            if claim > most:
                chosen, most = slot, claim
        if chosen >= 0:
            self._close(chosen, b"evicted")
        return chosen

    def _timed_out(self, slot: int, silent: int) -> int:
        if silent < self.follower.patience(self.states[slot]):
            return 0
        name, count, since = self._lone
        if (self.words[NOW] - since) & TICKS_MASK >= _LONE_MS or not count:
            name, count = self.names[slot], 0
        if name == self.names[slot]:
            lone = self.follower.standing(self.states[slot])[0] == 1
            self._lone = name, count + 1 if lone else 0, self.words[NOW]
        self._close(slot, b"timeout")
        return 1

    def _close(self, slot: int, reason: bytes) -> None:
        self.report(slot, reason, None)
        row = _ROWS + slot * _ROW
        self.alerting -= self.words[row + _TOLD] & _RAISED > 0
        self.words[row + _KEY] = 0
        if self.rules:
            self.rules.end(self.names[slot])

    def _open(self) -> "list[int]":
        words = self.words
        return [slot for slot in range(words[_USED]) if words[_ROWS + slot * _ROW + _KEY]]

"""The fixed table of tracks: who is who, and when each is due a record or an alert.

When all slots are taken, a new track replaces the one that has been silent longest, if that one
has missed two reports. Otherwise its samples are refused and counted: a crowd of newcomers never
costs the evidence already gathered.
"""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from ..sensors.base import NO_COURSE
from .verdict import COUNTERS, FULL, LEANING, STALE

if TYPE_CHECKING:
    from typing import Any

    from ..reporting.records import Recorder
    from ..reporting.rules import Rules
    from .verdict import Judge

SLOTS = const(16)
MAX_NAME = const(36)

# The table's words: these, and then a row for each slot.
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
_ALERT = const(6)  # 0, or one of the two below.
_ROW = const(7)

_HELD_BACK = const(1)  # Decided for class 2, but the rules have not allowed an alert yet.
_RAISED = const(2)
_NO_BEARING = const(-36001)
_TICKS = const(0x3FFFFFFF)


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
        self.recorder, self.rules, self.timeout_ms = recorder, rules, timeout_ms
        self.words = array("i", bytes(4 * (_ROWS + slots * _ROW)))
        self.words[_INTERVAL] = interval_ms
        mask = 63
        while mask < 4 * slots - 1:
            mask = 2 * mask + 1
        self.words[_HINT_MASK] = mask
        self._hints = array("i", bytes(4 * mask + 4))  # By hash, the slot last found for it.
        self.names = bytearray(slots * MAX_NAME)
        self._names = [b""] * slots  # The same as bytes, once a record has needed them.
        self.states: list[Any] = [None] * slots
        self.refused = 0
        self.dismissals = 0  # Records that were decided for class 1.
        self._described = (0, 0)
        self.alerts = 0  # Raised in this boot,
        self.alerting = 0  # and by tracks that are still open.
        self.follow(follower)

    def follow(self, follower: "Judge") -> None:
        """Change the model. Tracks in progress end under the old one."""
        self.close_all(b"retuned")
        self.follower = follower
        follower.end_tracks_after(self.timeout_ms)
        self._blank = follower.new_state()
        for slot in range(len(self.states)):
            self.states[slot] = follower.new_state()
        self.words[_TIMEOUT] = max(self.timeout_ms, 3 * follower.period)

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
        if counters["off_rate"] > off_rate:
            health["sensor_note"] = "too slow or uneven for the model's period"
        elif self.refused > refused:
            health["sensor_note"] = "over %d tracks in view: some are not followed" % len(
                self.states
            )
        elif self.rules and self.rules.unplaced:
            self.rules.unplaced = False
            health["sensor_note"] = "a drone came without a position, so no zone could apply"

    def take(self, name: "Any", size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        """Accept a sensor's sample, as `sensors.base` describes it."""
        return self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    @micropython.viper
    def take_course(
        self, name: ptr8, size: int, time: int, speed: int, reach: int, bearing: int, course: int
    ) -> int:
        words = ptr32(self.words)
        key = 0
        i = 0
        while i < size:
            key = (key * 33 + name[i]) & 0xFFFFFF
            i += 1
        key = (key << 6) + size + 1

        names = ptr8(self.names)
        hints = ptr32(self._hints)
        hint = (key >> 6) & words[_HINT_MASK]
        slot = hints[hint]
        left = words[_USED]
        while left:
            if words[_ROWS + slot * _ROW + _KEY] == key:
                i = 0
                while i < size and names[slot * MAX_NAME + i] == name[i]:
                    i += 1
                if i == size:
                    break
            slot = slot + 1 if slot + 1 < words[_USED] else 0
            left -= 1
        if left == 0:
            slot = int(self._admit(key))
            if slot < 0:
                return 0
            i = 0
            while i < size:
                names[slot * MAX_NAME + i] = name[i]
                i += 1

        hints[hint] = slot
        row = _ROWS + slot * _ROW
        if time < 0:
            time = words[NOW]
        news = int(self.follower.offer(self.states[slot], time, speed, course, bearing))
        if news and news == int(STALE):
            self._close(slot, b"timeout")
            self._open_in(slot, key)
            news = int(self.follower.offer(self.states[slot], time, speed, course, bearing))
        words[row + _SEEN] = words[NOW]
        words[row + _RANGE] = reach + 1
        words[row + _BEARING] = bearing - _NO_BEARING
        words[row + _COURSE] = course + 1
        if news or words[row + _ALERT] == _HELD_BACK:
            self._consider(slot, news)
        return 0

    def end(self, name: "Any", size: int) -> None:
        """The radar has lost this target, and may give its name to another."""
        for slot in self._open():
            if self._name(slot) == bytes(name[:size]):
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
                silent = (now - words[row + _SEEN]) & _TICKS
                waited = (now - words[row + _REPORTED]) & _TICKS
                words[_CURSOR] = slot
                if silent >= words[_TIMEOUT] and int(self._timed_out(slot, silent)):
                    return 1
                if words[_INTERVAL] > 0 and waited >= words[_INTERVAL] and silent < waited:
                    self.report(slot, b"update", None)
                    return 1
        words[_CURSOR] = words[_USED]
        return 0

    def report(self, slot: int, reason: bytes, margin: "float | None") -> None:
        """The first record that is decided for class 2, where the rules allow, is the alert."""
        state, follower, words = self.states[slot], self.follower, self.words
        row = _ROWS + slot * _ROW
        words[row + _REPORTED] = words[NOW]
        if margin is None:
            margin = follower.margin(state)
        verdict = follower.verdict(state, margin)
        alert = None
        if verdict.decided and margin > 0:
            alert = 0
            if words[row + _ALERT] != _RAISED:
                words[row + _ALERT] = _HELD_BACK
                if self._allowed(slot):
                    words[row + _ALERT] = _RAISED
                    self.alerting += 1
                    self.alerts = alert = self.alerts + 1
        else:
            self.dismissals += verdict.decided
            if words[row + _ALERT] == _HELD_BACK:
                words[row + _ALERT] = 0
        self.recorder.detection(
            self._name(slot),
            reason,
            margin,
            verdict,
            follower.quoted_id,
            words[row + _RANGE] - 1,
            words[row + _BEARING] + _NO_BEARING,
            words[row + _COURSE] - 1,
            alert,
        )

    def _consider(self, slot: int, news: int) -> None:
        margin = self.follower.decision(self.states[slot]) if news == LEANING else None
        if news == FULL:
            self._close(slot, b"full")
        elif margin is not None:
            self.report(slot, b"decided", margin)
        elif self.words[_ROWS + slot * _ROW + _ALERT] == _HELD_BACK and self._allowed(slot):
            self.report(slot, b"update", None)

    def _allowed(self, slot: int) -> bool:
        words, row = self.words, _ROWS + slot * _ROW
        return not self.rules or self.rules.allow(
            self.follower.speed(self.states[slot]),
            words[row + _RANGE] - 1,
            words[row + _BEARING] + _NO_BEARING,
        )

    def _admit(self, key: int) -> int:
        """Give a new track a slot, or return -1."""
        slot = self._vacancy()
        if slot < 0:
            self.refused += 1
        else:
            self._open_in(slot, key)
        return slot

    def _open_in(self, slot: int, key: int) -> None:
        words, row = self.words, _ROWS + slot * _ROW
        words[row + _KEY], words[row + _REPORTED], words[row + _ALERT] = key, words[NOW], 0
        words[_USED] = max(words[_USED], slot + 1)
        self.states[slot][:] = self._blank
        self._names[slot] = b""

    def _vacancy(self) -> int:
        words, stalest, longest = self.words, -1, 0
        for slot in range(len(self.states)):
            if not words[_ROWS + slot * _ROW + _KEY]:
                return slot
        for slot, state in enumerate(self.states):
            silent = (words[NOW] - words[_ROWS + slot * _ROW + _SEEN]) & _TICKS
            if silent > longest and silent > 2 * self.follower.pace(state):
                stalest, longest = slot, silent
        if stalest >= 0:
            self._close(stalest, b"evicted")
        return stalest

    def _timed_out(self, slot: int, silent: int) -> int:
        if silent < self.follower.patience(self.states[slot]):
            return 0
        self._close(slot, b"timeout")
        return 1

    def _close(self, slot: int, reason: bytes) -> None:
        self.report(slot, reason, None)
        row = _ROWS + slot * _ROW
        self.alerting -= self.words[row + _ALERT] == _RAISED
        self.words[row + _KEY] = 0

    def _open(self) -> "list[int]":
        words = self.words
        return [slot for slot in range(words[_USED]) if words[_ROWS + slot * _ROW + _KEY]]

    def _name(self, slot: int) -> bytes:
        if not self._names[slot]:
            size = (self.words[_ROWS + slot * _ROW + _KEY] & 63) - 1
            self._names[slot] = bytes(self.names[slot * MAX_NAME : slot * MAX_NAME + size])
        return self._names[slot]

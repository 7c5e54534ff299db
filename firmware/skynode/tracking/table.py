"""The fixed table of tracks: who is who, and when each is due a record.

When all slots are taken, a new track replaces the one that has been silent longest, if that one
has missed two periods. Otherwise its samples are refused and counted: a crowd of newcomers never
costs the evidence already gathered.
"""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .follower import WORDS, new_state

if TYPE_CHECKING:
    from ..reporting.records import Recorder
    from .follower import Follower

SLOTS = const(16)
MAX_NAME = const(36)

# Our words of a track's state.
_SEEN = const(41)  # Node time of the last sample,
_REPORTED = const(42)  # and of the last record.
_RANGE = const(43)  # cm + 1, or 0 if unknown.
_BEARING = const(44)  # Hundredths of a degree above _NO_BEARING.
_NAME_SIZE = const(45)
_NAME = const(46 * 4)  # In bytes.

# The table's words: a hash of the name for each slot, 0 when it is free, and then these.
NOW = const(16)  # Whoever feeds the table sets this first.
_TIMEOUT = const(17)
_INTERVAL = const(18)
_NO_BEARING = const(-36001)
_MASK = const(0x3FFFFFFF)


class Table:
    def __init__(
        self, follower: "Follower", recorder: "Recorder", timeout_ms: int, interval_ms: int
    ) -> None:
        self.recorder = recorder
        self.timeout_ms = timeout_ms
        self.states = [new_state() for _ in range(SLOTS)]
        self.words = array("i", [0] * SLOTS + [0, 0, interval_ms])
        self.refused = 0
        self.follow(follower)

    def follow(self, follower: "Follower") -> None:
        """Change the model. Tracks in progress end under the old one."""
        self.close_all(b"retuned")
        self.follower = follower
        self.words[_TIMEOUT] = max(self.timeout_ms, 3 * follower.period)

    def close_all(self, reason: bytes) -> None:
        for slot in range(SLOTS):
            if self.words[slot]:
                self._close(slot, reason)

    def live(self) -> int:
        return sum(1 for slot in range(SLOTS) if self.words[slot])

    @micropython.viper
    def take(self, name: ptr8, size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        """Accept a sensor's sample, as `sensors.base` describes it."""
        words = ptr32(self.words)
        key = 0
        i = 0
        while i < size:
            key = (key * 33 + name[i]) & 0xFFFFFF
            i += 1
        key = (key << 6) + size + 1

        slot = 0
        while slot < SLOTS:
            if words[slot] == key:
                track = self.states[slot]
                known = ptr8(track)
                i = 0
                while i < size and known[_NAME + i] == name[i]:
                    i += 1
                if i == size:
                    break
            slot += 1
        if slot == SLOTS:
            slot = int(self._vacancy())
            if slot < 0:
                return 0
            words[slot] = key
            track = self.states[slot]
            state = ptr32(track)
            i = 0
            while i < int(WORDS):
                state[i] = 0
                i += 1
            state[_REPORTED] = words[NOW]
            state[_NAME_SIZE] = size
            known = ptr8(state)
            i = 0
            while i < size:
                known[_NAME + i] = name[i]
                i += 1

        state = ptr32(track)
        state[_SEEN] = words[NOW]
        state[_RANGE] = reach + 1
        state[_BEARING] = bearing - _NO_BEARING
        news = int(self.follower.advance(track, words[NOW] if time < 0 else time, speed))
        if news == 1:
            self._announce(slot)
        elif news == 2:
            self._close(slot, b"full")
        return 0

    @micropython.viper
    def poll(self) -> int:
        """Make at most one record, so that sensor bytes never wait long. Return 1 if it did."""
        words = ptr32(self.words)
        due = -1
        longest = words[_INTERVAL]
        slot = 0
        while slot < SLOTS:
            if words[slot]:
                state = ptr32(self.states[slot])
                silent = (words[NOW] - state[_SEEN]) & _MASK
                if silent >= words[_TIMEOUT]:
                    self._close(slot, b"timeout")
                    return 1
                waited = (words[NOW] - state[_REPORTED]) & _MASK
                if waited >= longest and silent < waited:
                    due = slot
                    longest = waited
            slot += 1
        if due < 0 or words[_INTERVAL] == 0:
            return 0
        self.report(due, b"update", None)
        return 1

    def _vacancy(self) -> int:
        words = self.words
        stalest, longest = -1, 2 * self.follower.period
        for slot in range(SLOTS):
            if not words[slot]:
                return slot
            silent = (words[NOW] - self.states[slot][_SEEN]) & _MASK
            if silent > longest:
                stalest, longest = slot, silent
        if stalest < 0:
            self.refused += 1
        else:
            self._close(stalest, b"evicted")
        return stalest

    def _announce(self, slot: int) -> None:
        margin = self.follower.decision(self.states[slot])
        if margin is not None:
            self.report(slot, b"decided", margin)

    def _close(self, slot: int, reason: bytes) -> None:
        self.report(slot, reason, None)
        self.words[slot] = 0

    def report(self, slot: int, reason: bytes, margin: "float | None") -> None:
        state, follower = self.states[slot], self.follower
        state[_REPORTED] = self.words[NOW]
        if margin is None:
            margin = follower.margin(state)
        self.recorder.detection(
            bytes(state[_NAME // 4 :])[: state[_NAME_SIZE]],
            reason,
            margin,
            follower.verdict(state, margin),
            follower.quoted_id,
            state[_RANGE] - 1,
            state[_BEARING] + _NO_BEARING,
        )

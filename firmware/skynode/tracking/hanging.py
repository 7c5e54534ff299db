"""Notice a radar that has hung: its clock has stuck, or it sends one scan again and again.

If targets move while the clock stands still, reports are timed as they arrive. If nothing changes
at all, the node is blind, unless every target may really be at rest, as a buoy is. This is loaded
when reports first repeat, and looks about once a second while they do.
"""

from array import array

from ..compat import TYPE_CHECKING, const
from ..sensors import conditions
from ..ticks import TICKS_MASK, ticks_add, ticks_diff
from .slots import (
    BEARING,
    BY_ARRIVAL,
    COURSE,
    FIRST_ROW,
    NOW,
    RANGE,
    ROW_WORDS,
    SEEN,
    TOLD,
)

if TYPE_CHECKING:
    from typing import Any

    from .slots import Slots

# What is noted of each slot. Each value is followed by the node's time when it last changed.
_NAME = const(0)  # A hash.
_TIME = const(1)  # The radar's.
_TIME_AT = const(2)
_SCAN = const(3)  # The speed, course and place, mixed into one number.
_SCAN_AT = const(4)
_WORDS = const(5)

_REPORTED_MS = const(6000)  # A track that has been silent for longer says nothing of the radar.
_STUCK_MS = const(3000)  # A working clock changes sooner than this, if its target does.
_HUNG_MS = const(8000)  # A radar may repeat its last scan until the next, but not for this long.
_BRISK = const(250)  # In cm/s. A tracker gives a buoy less.
_FAR = const(200)  # In metres. The coarsest radar shows a move of this much.
_RETRY_MS = const(600000)  # After this long, a clock that runs again is given another chance.


class Hanging:
    def __init__(self) -> None:
        self._notes = array("i")
        self._hung_at: int | None = None
        self._repeats = self._switched_at = 0
        self._lead = self._radar_time = 0  # Of our times over the node's, and the last that we got.

    def arrival(self, radar_time: int, now: int) -> int:
        """The time for a sample, while the radar's clock is stuck."""
        self._radar_time = radar_time
        return ticks_add(now, self._lead)

    def poll(self, slots: "Slots", repeats: int) -> None:
        if repeats != self._repeats or slots.words[BY_ARRIVAL]:
            self._repeats = repeats
            self._look(slots)

    def _look(self, slots: "Slots") -> None:
        words, notes, now = slots.words, self._notes, slots.words[NOW]
        reported = timeless = unchanged = overdue = warned = 0
        stuck = last = None  # Where the notes are, of a moving track without time, and of the last.
        for slot in slots.in_use():
            row, at = FIRST_ROW + slot * ROW_WORDS, slot * _WORDS
            seen = words[row + SEEN]
            warned |= words[row + TOLD]
            if ticks_diff(now, seen) > _REPORTED_MS:
                continue
            self._note(slots, slot)
            reported, last = reported + 1, at
            same_ms = ticks_diff(seen, notes[at + _SCAN_AT])
            if ticks_diff(notes[at + _SCAN_AT], notes[at + _TIME_AT]) >= _STUCK_MS:
                stuck = at
            if ticks_diff(seen, notes[at + _TIME_AT]) >= _HUNG_MS:
                timeless += 1
            if same_ms >= _HUNG_MS:
                unchanged += 1
                speed = abs(slots.follower.speed(slots.states[slot])) // 100
                if (
                    words[row + RANGE]
                    and speed >= _BRISK
                    and speed * (same_ms // 1000) > 100 * _FAR
                ):
                    overdue += 1

        if reported and unchanged == reported and (overdue or timeless == reported):
            self._hung_at = now
        if words[BY_ARRIVAL]:
            runs_again = not timeless and ticks_diff(now, self._switched_at) > _RETRY_MS
            if not slots.live() or (runs_again and not warned):
                words[BY_ARRIVAL] = 0
        elif stuck is not None:
            self._time_by_arrival(slots, stuck)
        elif last is not None and timeless == reported:
            # A track without a place may be changing its speed, which shows only once it is taken.
            self._time_by_arrival(slots, last)

    def describe(self, health: "dict[str, Any]", slots: "Slots") -> None:
        if self._hung_at is not None:
            conditions.report(health, conditions.HUNG)
            if ticks_diff(slots.words[NOW], self._hung_at) > _REPORTED_MS:
                self._hung_at = None
        elif slots.words[BY_ARRIVAL]:
            conditions.report(health, conditions.CLOCK_STUCK)

    def _note(self, slots: "Slots", slot: int) -> None:
        words, notes, state = slots.words, self._notes, slots.states[slot]
        row, at = FIRST_ROW + slot * ROW_WORDS, slot * _WORDS
        while len(notes) <= at:
            notes.extend(array("i", bytes(4 * _WORDS)))
        name = hash(slots.names[slot]) & TICKS_MASK
        time = self._radar_time if words[BY_ARRIVAL] else state[slots.follower.heard_at]
        scan = words[row + RANGE] ^ words[row + BEARING] << 7 ^ words[row + COURSE] << 13
        scan ^= slots.follower.speed(state)
        is_new, notes[at + _NAME] = notes[at + _NAME] != name, name
        if is_new or time != notes[at + _TIME]:
            notes[at + _TIME], notes[at + _TIME_AT] = time, words[row + SEEN]
        if is_new or scan != notes[at + _SCAN]:
            notes[at + _SCAN], notes[at + _SCAN_AT] = scan, words[row + SEEN]

    def _time_by_arrival(self, slots: "Slots", at: int) -> None:
        """Time goes on from where the radar's stopped, so that its tracks do too."""
        words, time = slots.words, self._notes[at + _TIME]
        self._lead = (time - self._notes[at + _TIME_AT]) & TICKS_MASK
        self._radar_time, words[BY_ARRIVAL], self._switched_at = time, 1, words[NOW]

"""Notice a radar that has hung: its clock has stuck, or it sends one scan again and again.

If targets move while the clock stands still, reports are timed as they arrive. If nothing changes
at all, the node is blind, unless every target may really be at rest, as a buoy is. This is loaded
when reports first repeat or times are odd, and looks about once a second while that goes on.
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
_STEPS = const(5)  # How many the model has taken.
_WORDS = const(6)

_REPORTED_MS = const(6000)  # A track that has been silent for longer says nothing of the radar.
_STUCK_MS = const(3000)  # A working clock changes sooner than this, if its target does.
_HUNG_MS = const(8000)  # A radar may repeat its last scan until the next, but not for this long.
_CRAWLED_MS = const(12000)  # Over twice the slowest scan that a model can use.
_RESET_MS = const(20000)  # A clock that goes back further has been set.
_UNDER_WAY = const(4)  # Steps. A clock that goes to and fro never gives a track so many.
_BRISK = const(250)  # In cm/s. A tracker gives a buoy less.
_FAR = const(200)  # In metres. The coarsest radar shows a move of this much.
_RETRY_MS = const(600000)  # After this long, a clock that runs again is given another chance.


class Hanging:
    def __init__(self, slots: "Slots") -> None:
        self._slots, slots.arrival = slots, self._arrival
        self._notes = array("i")
        self._hung_at: int | None = None
        self._mark: tuple[int, int] | None = None  # A time of the radar's, and ours at that moment.
        self._oddities = self._odd_at = self._switched_at = 0
        self._lead = self._radar_time = 0  # Of our times over the node's, and the last that we got.

    def _arrival(self, radar_time: int) -> int:
        """The time for a sample, while the radar's clock is stuck."""
        self._radar_time = radar_time
        return ticks_add(self._slots.words[NOW], self._lead)

    def poll(self, oddities: int) -> None:
        now = self._slots.words[NOW]
        if oddities != self._oddities:
            self._oddities, self._odd_at = oddities, now
        if self._slots.words[BY_ARRIVAL] or 0 <= ticks_diff(now, self._odd_at) < _HUNG_MS:
            self._look(now)

    def _look(self, now: int) -> None:
        words, notes = self._slots.words, self._notes
        reported = timeless = unchanged = overdue = warned = 0
        stuck = None  # Where the notes are of a track that moves while its time stands still.
        latest = None  # The latest time that the radar has given any track.
        for slot in self._slots.in_use():
            row, at = FIRST_ROW + slot * ROW_WORDS, slot * _WORDS
            seen = words[row + SEEN]
            warned |= words[row + TOLD]
            if ticks_diff(now, seen) > _REPORTED_MS:
                continue
            self._note(slot)
            reported += 1
            if latest is None or ticks_diff(notes[at + _TIME], latest) > 0:
                latest = notes[at + _TIME]
            if ticks_diff(notes[at + _SCAN_AT], notes[at + _TIME_AT]) >= _STUCK_MS:
                stuck = at
            if ticks_diff(seen, notes[at + _TIME_AT]) >= _HUNG_MS:
                timeless += 1
            same_ms = ticks_diff(seen, notes[at + _SCAN_AT])
            if same_ms >= _HUNG_MS:
                unchanged += 1
                if _should_have_moved(self._slots, slot, same_ms):
                    overdue += 1

        if reported and unchanged == reported and (overdue or timeless == reported):
            self._hung_at = now
        if words[BY_ARRIVAL]:
            runs_again = not timeless and ticks_diff(now, self._switched_at) > _RETRY_MS
            if not self._slots.live() or (runs_again and not warned):
                words[BY_ARRIVAL] = 0
        elif stuck is not None:
            self._time_by_arrival(notes[stuck + _TIME], notes[stuck + _TIME_AT])
        elif self._is_crawling(latest, now):
            self._time_by_arrival(latest or 0, now)

    def _is_crawling(self, latest: "int | None", now: int) -> bool:
        """Whether the radar's clock as a whole has made next to no way, or has gone to and fro."""
        marked, then = self._mark or (None, now)
        waited = ticks_diff(now, then)
        gained = None if latest is None or marked is None else ticks_diff(latest, marked)
        if gained is None or not -_RESET_MS < gained <= waited // 4 or waited > 2 * _CRAWLED_MS:
            self._mark = None if latest is None else (latest, now)
            return False
        return waited >= _CRAWLED_MS

    def describe(self, health: "dict[str, Any]") -> None:
        if self._hung_at is not None:
            conditions.report(health, conditions.HUNG)
            if ticks_diff(self._slots.words[NOW], self._hung_at) > _REPORTED_MS:
                self._hung_at = None
        elif self._slots.words[BY_ARRIVAL]:
            conditions.report(health, conditions.CLOCK_STUCK)

    def _note(self, slot: int) -> None:
        words, notes, state = self._slots.words, self._notes, self._slots.states[slot]
        row, at = FIRST_ROW + slot * ROW_WORDS, slot * _WORDS
        while len(notes) <= at:
            notes.extend(array("i", bytes(4 * _WORDS)))
        name = hash(self._slots.names[slot]) & TICKS_MASK
        time = self._radar_time if words[BY_ARRIVAL] else state[self._slots.follower.heard_at]
        scan = words[row + RANGE] ^ words[row + BEARING] << 7 ^ words[row + COURSE] << 13
        scan ^= self._slots.follower.speed(state)
        is_new, notes[at + _NAME] = notes[at + _NAME] != name, name
        steps, _, _ = self._slots.follower.standing(state)
        if steps >= _UNDER_WAY and (is_new or steps != notes[at + _STEPS]):
            self._mark = None  # This track's clock works, even if each track has one of its own.
        notes[at + _STEPS] = steps
        if is_new or time != notes[at + _TIME]:
            notes[at + _TIME], notes[at + _TIME_AT] = time, words[row + SEEN]
        if is_new or scan != notes[at + _SCAN]:
            notes[at + _SCAN], notes[at + _SCAN_AT] = scan, words[row + SEEN]

    def _time_by_arrival(self, time: int, since: int) -> None:
        """Time goes on from where the radar's stopped, so that its tracks do too."""
        self._lead, self._radar_time, self._mark = (time - since) & TICKS_MASK, time, None
        self._slots.words[BY_ARRIVAL], self._switched_at = 1, self._slots.words[NOW]


def _should_have_moved(slots: "Slots", slot: int, ms: int) -> bool:
    speed = abs(slots.follower.speed(slots.states[slot])) // 100
    has_range = slots.words[FIRST_ROW + slot * ROW_WORDS + RANGE] != 0
    return has_range and speed >= _BRISK and speed * (ms // 1000) > 100 * _FAR

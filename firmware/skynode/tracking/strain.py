"""Notice when a radar reports too slowly for the model, or has more tracks than there are slots."""

from ..compat import TYPE_CHECKING, const
from ..sensors import conditions
from ..ticks import TICKS_MASK
from .slots import NOW

if TYPE_CHECKING:
    from typing import Any

    from .slots import Slots

# A radar can be so slow that each report times out as a track of its own, a *lone* one.
_LONE_RUN = const(3)  # This many in a row, of one name, show that.
_LONE_MS = const(60000)  # Lone tracks further apart than this have nothing to do with each other.


class Strain:
    def __init__(self) -> None:
        self._lone_name = b""
        self._lone_run = self._lone_at = 0
        self._refused = self._off_rate = 0  # As they were at the last health record.

    def note_silence(self, name: bytes, samples: int, now: int) -> None:
        """A track has timed out after so many samples. One name is watched at a time."""
        if not self._recent_run(now):
            self._lone_name, self._lone_run = name, 0
        if name == self._lone_name:
            self._lone_run = self._lone_run + 1 if samples == 1 else 0
            self._lone_at = now

    def describe(self, health: "dict[str, Any]", slots: "Slots", off_rate: int) -> None:
        if self._too_slow(slots):
            conditions.report(health, conditions.TOO_SLOW, slots.follower.slowest / 1000)
        elif off_rate > self._off_rate:
            conditions.report(health, conditions.OFF_RATE)
        elif slots.refused > self._refused:
            conditions.report(health, conditions.TABLE_FULL, len(slots.states))
        self._refused, self._off_rate = slots.refused, off_rate

    def _too_slow(self, slots: "Slots") -> bool:
        """This holds between reports too, so that a slow radar never looks well for a while."""
        follower, in_use, slow = slots.follower, slots.in_use(), 0
        for slot in in_use:
            if max(slots.round_ms, follower.pace(slots.states[slot])) > follower.slowest:
                slow += 1
        return 2 * slow > len(in_use) or self._recent_run(slots.words[NOW]) >= _LONE_RUN

    def _recent_run(self, now: int) -> int:
        return self._lone_run if (now - self._lone_at) & TICKS_MASK < _LONE_MS else 0

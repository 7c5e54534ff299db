"""Fit a table's slots to a model. This runs only at start-up and on a retune."""

from array import array

from ..compat import TYPE_CHECKING
from .slots import CURSOR, FIRST_ROW, HINT_MASK, RAISED, RETUNED, ROW_WORDS, TOLD, USED

if TYPE_CHECKING:
    from typing import Any

    from .slots import Slots
    from .verdict import Judge


def reseat(table: "Slots", follower: "Judge") -> None:
    for slot in table.in_use():
        table.close(slot, b"retuned")
        if table.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & RAISED:
            table.words[FIRST_ROW + slot * ROW_WORDS + TOLD] |= RETUNED
    slots, hint_count = table.wanted or follower.slots, 64
    while hint_count < 4 * slots:
        hint_count *= 2
    # All is allocated first, so that a want of memory leaves the old model running.
    blank, words = follower.new_state(), table.words[:FIRST_ROW]
    hints, names, kept = array("H", bytes(2 * hint_count)), [b""] * slots, 0
    states: list[Any] = [None] * slots  # Each is made when its slot is first used.
    paths: list[Any] = [None] * slots  # Each is made when its track first has a place.
    for slot in range(words[USED]):
        row = FIRST_ROW + slot * ROW_WORDS
        if table.words[row + TOLD] & RAISED and not table.is_gone(slot) and kept < slots:
            words.extend(table.words[row : row + ROW_WORDS])
            names[kept], paths[kept] = table.names[slot], table.paths[slot]
            states[kept] = follower.new_state()
            kept += 1
    words[USED], words[HINT_MASK], words[CURSOR] = kept, hint_count - 1, 0
    table.follower, table.blank, table.words, table.names = follower, blank, words, names
    table.states, table.paths = states, paths
    table.earlier, table.hints, table.offer = {}, hints, type(follower).offer
    table.expect(table.round_ms)

"""What it means that a track stays in one place. docs/staying.md gives the reasons.

Only a height tells a hover from a buoy or a sitting bird, so without one no stay is a warning, but
for that in a zone with `loiter`. A node loads this when a track first stays.
"""

from ..compat import TYPE_CHECKING, const, ptr32
from ..sensors.base import NO_BEARING, NO_MEASURE
from .path import (
    AT,
    EVER,
    HOVER_MS,
    LEVEL,
    LINGER_MS,
    NEAR,
    PACE,
    ROAMED,
    STAYED,
    STIRRED,
    WIDE,
    WIDE_RADIUS,
    ZERO,
    X,
    Y,
    length,
)
from .slots import BEARING, FIRST_ROW, HEIGHT, RAISED, RANGE, ROW_WORDS, RULE, SUSPECTED, TOLD

if TYPE_CHECKING:
    from typing import Any

    from .table import Table

# What a track may be doing.
_HOVERING = b"hovering"
_CIRCLING = b"circling"
_CREEPING = b"creeping"
_STILL = b"still"  # It is on the ground, or its height is unknown.
_FIXED = b"fixed"  # It is a known fixed echo.
_LOITERING = b"loitering"

# The rules, by their numbers in TOLD.
_RULES = (None, b"hover", b"linger", b"loiter")
_HOVER = const(1)
_LINGER = const(2)
_LOITER = const(3)

ALOFT = const(1000)  # In cm above the radar, unless a node is told otherwise.
ECHO_RADIUS = const(4000)
_LONG_HOVER_MS = const(30000)
_BATTERY_MS = const(3600000)  # No small drone stays up for longer.
_CREEPING_SPEED = const(250)
_ABOVE_AN_ECHO = const(1500)  # What is this much higher than a fixed echo is something else.
_MOST_LEARNED = const(8)


class Staying:
    def __init__(self, table: "Table", settings: "dict[str, Any]") -> None:
        """A `fixed` echo is its x, y, radius and height in cm. Its height may be None."""
        self._table, self._loiter = table, table.rules and table.rules.loiter
        self._warns: bool = settings.get("staying", True)
        self._aloft: int = ZERO + settings.get("aloft", ALOFT)
        self._echoes: list[Any] = list(settings.get("fixed", ()))
        self._listed = len(self._echoes)  # Those that follow are learned.

    def judge(self, slot: int) -> None:
        """The track has a new fix. Raise whatever warning its stay has earned."""
        table, row = self._table, FIRST_ROW + slot * ROW_WORDS
        words, path = table.words, table.paths[slot]
        if self._loiter:
            reach, bearing = words[row + RANGE] - 1, words[row + BEARING] + NO_BEARING
            self._loiter.tick(path, path[AT], reach, bearing, words[row + HEIGHT] + NO_MEASURE)
        told, doing = words[row + TOLD], self._doing(path)
        if self._warns and told & SUSPECTED and path[WIDE + STAYED] >= _BATTERY_MS:
            self._let_go(slot, path)
        elif told & RAISED or doing == _FIXED:
            pass
        elif self._loiter and self._loiter.overstay(path):
            table.report(slot, b"stayed", None, _LOITER)
        elif self._warns and doing and doing != _STILL:
            self._warn(slot, path, told, doing == _HOVERING)

    def account(self, path: ptr32, told: int) -> "tuple[bytes | None, int | None, bytes | None]":
        """What a track is doing, for how many seconds, and the rule that raised its warning."""
        doing, rule = self._doing(path), _RULES[told // RULE]
        if doing:
            return doing, path[_anchor(path) + STAYED] // 1000, rule
        if self._loiter and self._loiter.overstay(path):
            return _LOITERING, self._loiter.overstay(path) // 1000, rule
        return None, None, rule

    def keeps_suspect(self, path: ptr32) -> bool:
        """Whether what a rule has suspected stays a suspect, whatever the model says."""
        return self._doing(path) in (_HOVERING, _CIRCLING, _CREEPING)

    def is_inert(self, path: ptr32) -> bool:
        """Whether the track's motion is only the radar's noise, which no model should judge."""
        doing = self._doing(path)
        return doing == _FIXED or (
            self._warns and doing == _STILL and path[NEAR + STAYED] >= _LONG_HOVER_MS
        )

    def _warn(self, slot: int, path: ptr32, told: int, hovering: bool) -> None:
        table, follower, state = self._table, self._table.follower, self._table.states[slot]
        if hovering and self._hover_alerts(path, state, told):
            if table.allowed(slot):
                table.report(slot, b"stayed", None, _HOVER)
        elif not told & SUSPECTED:
            soaring = not hovering and state[follower.announced_at] == 1  # It is decided a bird.
            if not soaring and table.allowed(slot):
                table.report(slot, b"suspect", None, _HOVER if hovering else _LINGER)

    def _hover_alerts(self, path: ptr32, state: ptr32, told: int) -> bool:
        """Not if it is as still as a mast, or flew so like a bird that it may have perched."""
        follower = self._table.follower
        if not path[EVER] & STIRRED or follower.doubts(state):
            return False
        suspected_by_motion = (told & SUSPECTED and told < RULE) or follower.suspects(state)
        return suspected_by_motion or path[NEAR + STAYED] >= _LONG_HOVER_MS

    def _doing(self, path: ptr32) -> "bytes | None":
        for x, y, radius, height in () if path[EVER] & ROAMED else self._echoes:
            near = length(path[NEAR + X] - ZERO - x, path[NEAR + Y] - ZERO - y) <= radius
            if near and (height is None or path[NEAR + LEVEL] - ZERO <= height + _ABOVE_AN_ECHO):
                return _FIXED
        if path[NEAR + STAYED] >= HOVER_MS:
            return _HOVERING if path[NEAR + LEVEL] >= self._aloft else _STILL
        if path[WIDE + STAYED] >= LINGER_MS and path[WIDE + LEVEL] >= self._aloft:
            return _CIRCLING if path[PACE] > _CREEPING_SPEED else _CREEPING
        return None

    def _let_go(self, slot: int, path: ptr32) -> None:
        """The track has outlasted any battery, so its place is that of a fixed echo."""
        self._table.close(slot, b"fixed")
        self._table.paths[slot] = None  # No new track may continue it.
        anchor = _anchor(path)
        radius = ECHO_RADIUS if anchor == NEAR else WIDE_RADIUS
        height = path[anchor + LEVEL] - ZERO if path[anchor + LEVEL] else None
        self._echoes.append((path[anchor + X] - ZERO, path[anchor + Y] - ZERO, radius, height))
        if len(self._echoes) > self._listed + _MOST_LEARNED:
            del self._echoes[self._listed]


def _anchor(path: ptr32) -> int:
    """The one that a staying track keeps to."""
    return NEAR if path[NEAR + STAYED] >= HOVER_MS else WIDE

"""What it means that a track stays in one place. docs/staying.md gives the reasons.

Only a height tells a hover from a buoy or a sitting bird, so without one no stay is a warning, but
for that in a zone with `loiter`. A node loads this when a track first stays.
"""

from ..compat import TYPE_CHECKING, const, ptr32
from ..sensors.base import NO_BEARING, NO_MEASURE
from .path import (
    ALOFT,
    AT,
    FLAGS,
    HOVER_MS,
    HOVER_SPEED,
    LEVEL,
    LINGER_MS,
    NEAR,
    NEAR_AT_MOST,
    NEAR_RADIUS,
    PACE,
    ROAMED,
    SPEED,
    STAYED,
    STIRRED,
    WIDE,
    ZERO,
    X,
    Y,
    length,
)
from .slots import BEARING, FIRST_ROW, HEIGHT, RAISED, RANGE, ROW_WORDS, RULE_SHIFT, SUSPECTED, TOLD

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
_LINGERING = (_CIRCLING, _CREEPING)

# The rules, by their numbers in TOLD.
_RULES = (None, b"hover", b"linger", b"loiter")
_HOVER = const(1)
_LINGER = const(2)
_LOITER = const(3)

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
            self._raise(slot, _LOITER, True)
        elif self._warns and doing and doing != _STILL:
            self._warn(slot, path, told, doing == _HOVERING)

    def account(self, path: ptr32, told: int) -> "tuple[bytes | None, int | None, bytes | None]":
        """What a track is doing, for how many seconds, and the rule that raised its warning."""
        doing, rule = self._doing(path), _RULES[told >> RULE_SHIFT]
        if doing:
            clock = NEAR + ALOFT if doing == _HOVERING else NEAR + STAYED
            return doing, path[WIDE + ALOFT if doing in _LINGERING else clock] // 1000, rule
        if self._loiter and self._loiter.overstay(path):
            return _LOITERING, self._loiter.overstay(path) // 1000, rule
        return None, None, rule

    def keeps_suspect(self, path: ptr32, told: int) -> bool:
        """Whether a rule has suspected the track and still does, whatever the model says."""
        doing = self._doing(path)
        return told >> RULE_SHIFT != 0 and (doing == _HOVERING or doing in _LINGERING)

    def is_inert(self, path: ptr32) -> bool:
        """Whether the track's motion is only the radar's noise, which no model should judge."""
        doing = self._doing(path)
        return doing == _FIXED or (
            self._warns and doing == _STILL and path[NEAR + STAYED] >= _LONG_HOVER_MS
        )

    def _warn(self, slot: int, path: ptr32, told: int, hovering: bool) -> None:
        table, follower, state = self._table, self._table.follower, self._table.states[slot]
        if hovering and path[PACE] > HOVER_SPEED and path[SPEED] > HOVER_SPEED:
            return  # A stay outlives two stray reports, so this target may be flying off.
        if hovering and self._hover_alerts(path, state, told):
            if table.allowed(slot):
                self._raise(slot, _HOVER, True)
        elif not told & SUSPECTED:
            soaring = not hovering and state[follower.announced_at] == 1  # It is decided a bird.
            if not soaring and table.allowed(slot):
                self._raise(slot, _HOVER if hovering else _LINGER, False)

    def _raise(self, slot: int, rule: int, alert: bool) -> None:
        told = rule << RULE_SHIFT | SUSPECTED | (RAISED if alert else 0)
        self._table.report(slot, b"stayed" if alert else b"suspect", None, told)

    def _hover_alerts(self, path: ptr32, state: ptr32, told: int) -> bool:
        """Not if it is as still as a mast, or flew so like a bird that it may have perched."""
        follower = self._table.follower
        if not path[FLAGS] & STIRRED or follower.doubts(state):
            return False
        suspected_by_the_model = told & SUSPECTED and not told >> RULE_SHIFT
        if suspected_by_the_model or follower.suspects(state):
            return True
        return path[NEAR + ALOFT] >= _LONG_HOVER_MS

    def _doing(self, path: ptr32) -> "bytes | None":
        if not path[FLAGS] & ROAMED and path[PACE] <= HOVER_SPEED and self._is_at_an_echo(path):
            return _FIXED
        if path[NEAR + STAYED] >= HOVER_MS:
            return _HOVERING if path[NEAR + ALOFT] >= HOVER_MS else _STILL
        if path[WIDE + ALOFT] >= LINGER_MS:
            return _CIRCLING if path[PACE] > _CREEPING_SPEED else _CREEPING
        return None

    def _is_at_an_echo(self, path: ptr32) -> bool:
        for x, y, radius, height in self._echoes:
            near = length(path[NEAR + X] - ZERO - x, path[NEAR + Y] - ZERO - y) <= radius
            if near and (height is None or path[LEVEL] - ZERO <= height + _ABOVE_AN_ECHO):
                return True
        return False

    def _let_go(self, slot: int, path: ptr32) -> None:
        """The track has outlasted any battery, so its place is that of a fixed echo."""
        self._table.close(slot, b"fixed")
        self._table.paths[slot] = None  # No new track may continue it.
        x, y = path[NEAR + X] - ZERO, path[NEAR + Y] - ZERO
        radius = min(NEAR_RADIUS + length(x, y) // 50, NEAR_AT_MOST)
        self._echoes.append((x, y, radius, path[LEVEL] - ZERO if path[LEVEL] else None))
        if len(self._echoes) > self._listed + _MOST_LEARNED:
            del self._echoes[self._listed]

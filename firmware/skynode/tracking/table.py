"""What the user is told of each track: its records, when it is a suspect, and its one alert.

A track's alert is its first record that is decided for class 2, or in which it has hovered or
loitered for long enough, where the rules allow. A suspect stays one until it is decided for class 1
and is not staying, and for good once it has alerted. A track that continues another takes all that
over.
"""

from math import log

from ..compat import TYPE_CHECKING, const
from ..detectors.posterior import p_error
from ..sensors.base import NO_BEARING, NO_MEASURE
from ..ticks import ticks_diff
from .path import AT, BORN, FIXES, WORDS, YOUNG, is_astray
from .slots import (
    BEARING,
    COURSE,
    FIRST_ROW,
    HEIGHT,
    HELD_BACK,
    NEXT_HEIGHT,
    NEXT_RCS,
    RAISED,
    RANGE,
    RCS,
    REPORTED,
    ROW_WORDS,
    RULE,
    SUSPECTED,
    TOLD,
    Slots,
)
from .slots import NOW as NOW
from .slots import ROUNDS as ROUNDS
from .strain import Strain
from .verdict import COUNTERS, FULL, LEANING

if TYPE_CHECKING:
    from typing import Any

    from ..reporting.records import Recorder
    from ..reporting.rules import Rules
    from .verdict import Judge

SLOTS = const(16)
TIMEOUT_MS = const(5000)  # Unless a node is told otherwise.
GAP_MS = const(10000)  # For how long a track may be lost and yet go on, likewise.
MAX_NAME = const(36)
_HUNDREDTHS_OF_A_DB = 434.2945  # In one unit of the natural logarithm.


class Table(Slots):
    def __init__(
        self,
        follower: "Judge",
        recorder: "Recorder",
        timeout_ms: int,
        interval_ms: int,
        slots: int = SLOTS,
        rules: "Rules | None" = None,
        paths: "dict[str, Any] | None" = None,
    ) -> None:
        """`paths` may have `gap_ms`, and the settings of `Staying`."""
        super().__init__(timeout_ms, interval_ms, slots)
        paths = paths or {}
        self._measuring = rules if rules and rules.measuring else None
        self.recorder, self.rules, self._settings = recorder, rules, paths
        self.gap_ms = paths.get("gap_ms", GAP_MS)
        self._staying: Any = None
        if rules and rules.loiter:
            self.path_words, self.every_fix = WORDS + rules.loiter.words, True
        if self.every_fix or paths.get("fixed"):
            self._load_staying()
        self.dismissals = 0  # Records that were decided for class 1.
        self.alerts = 0  # Alerts that were raised in this boot.
        self._strain = Strain()
        self.follow(follower)

    def measure(self, name: "Any", size: int, height: "int | None", rcs: "float | None") -> None:
        """Accept the next sample's height and size, as `sensors.base` describes it."""
        self.words[NEXT_HEIGHT] = 0 if height is None else max(height - NO_MEASURE, 0)
        self.words[NEXT_RCS] = round(_HUNDREDTHS_OF_A_DB * log(rcs)) - NO_MEASURE if rcs else 0
        if self._measuring:
            self._measuring.measure(name, size, height, rcs)

    def gauge(self, name: "Any", size: int, height: int, rcs_db: int) -> None:
        """The same, without a float."""
        self.words[NEXT_HEIGHT], self.words[NEXT_RCS] = height - NO_MEASURE, rcs_db - NO_MEASURE
        if self._measuring:
            self._measuring.gauge(name, size, height, rcs_db)

    def consider(self, slot: int, news: int) -> None:
        margin = self.follower.decision(self.states[slot]) if news == LEANING else None
        held_back = self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & HELD_BACK
        if news == FULL:
            self.close(slot, b"full")
        elif margin is not None:
            self.report(slot, b"decided", margin)
        elif self._newly_suspect(slot) or (held_back and self.allowed(slot)):
            self.report(slot, b"update", None)

    def located(self, slot: int) -> None:
        path = self.paths[slot]
        if self._staying or path[FIXES] > YOUNG:  # It is notable because it is staying.
            (self._staying or self._load_staying()).judge(slot)
        raised = self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & RAISED
        if 1 < path[FIXES] <= YOUNG and not raised and self._follows_a_loss(path):
            from .joining import join

            join(self, slot)

    def report(self, slot: int, reason: bytes, margin: "float | None", rule: int = 0) -> None:
        """With a `rule`, this is its alert if the reason is `stayed`, and else its suspicion."""
        state, follower, words = self.states[slot], self.follower, self.words
        row = FIRST_ROW + slot * ROW_WORDS
        words[row + REPORTED] = words[NOW]
        if margin is None:
            margin = follower.margin(state)
        n, telling, warning = follower.standing(state)
        decided, drone = telling and follower.sure(margin), margin > 0
        staying = self._staying if self.paths[slot] else None
        if decided and not drone:
            self.dismissals += 1

        alert = 0 if decided and drone else None
        told = words[row + TOLD] & ~HELD_BACK
        if told & RAISED:
            pass
        elif reason == b"stayed":
            alert, told = self.alerts + 1, RAISED | SUSPECTED | rule * RULE
        elif rule:
            told = SUSPECTED | rule * RULE
        elif decided and drone:
            told |= HELD_BACK
            words[row + TOLD] = told  # If the record wants for memory, it is tried again.
            if self.allowed(slot):
                alert, told = self.alerts + 1, RAISED | SUSPECTED
        elif decided:
            if told < RULE or not (staying and staying.keeps_suspect(self.paths[slot])):
                told = 0
        elif self._newly_suspect(slot):
            told = SUSPECTED
            if reason == b"update":
                reason = b"suspect"

        doing = doing_for = rule_name = None
        if staying:
            doing, doing_for, rule_name = staying.account(self.paths[slot], told)
        self.recorder.track(
            self.names[slot],
            reason,
            margin,
            n,
            follower.labels[1 if drone else 0],
            decided,
            (follower.speed(state) + 50) // 100,
            warning,
            follower.quoted_id,
            words[row + RANGE] - 1,
            words[row + BEARING] + NO_BEARING,
            words[row + COURSE] - 1,
            alert,
            (told & SUSPECTED) != 0,
            p_error(margin),
            words[row + HEIGHT] + NO_MEASURE,
            words[row + RCS] + NO_MEASURE,
            doing,
            doing_for,
            rule_name,
            self.earlier.get(slot),
            (told & RAISED) != 0,
        )
        words[row + TOLD] = told
        if alert:
            self.alerts = alert
            self.alerting += 1

    def ending(self, slot: int, reason: bytes) -> None:
        self.report(slot, reason, None)
        if self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & RAISED:
            self.alerting -= 1
        if self.rules:
            self.rules.end(self.names[slot])

    def fell_silent(self, slot: int) -> None:
        n, _, _ = self.follower.standing(self.states[slot])
        self._strain.note_silence(self.names[slot], n, self.words[NOW])

    def drain(self, counters: "dict[str, int]") -> None:
        """Move the follower's 32-bit counts into ints that cannot wrap."""
        words = self.follower.words
        for i, name in enumerate(COUNTERS):
            counters[name] = counters.get(name, 0) + words[i]
            words[i] = 0

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        self.drain(counters)
        self.follower.describe(health)
        counters["refused"] = self.refused
        counters["alerts"] = self.alerts
        health["tracks"] = self.live()
        if self.rules:
            self.rules.describe(health)
        self._strain.describe(health, self, counters["off_rate"])

    def _follows_a_loss(self, young: "Any") -> bool:
        for path in self.paths:  # A generator would be allocated.
            if path and 0 < ticks_diff(young[BORN], path[AT]) <= self.gap_ms:
                return True
        return False

    def _load_staying(self) -> "Any":
        from .staying import Staying

        self._staying = Staying(self, self._settings)
        return self._staying

    def _newly_suspect(self, slot: int) -> bool:
        if self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & SUSPECTED:
            return False
        return self.follower.suspects(self.states[slot]) and self.allowed(slot)

    def allowed(self, slot: int) -> bool:
        """Whether the track may raise a warning just now."""
        words, row, path = self.words, FIRST_ROW + slot * ROW_WORDS, self.paths[slot]
        if path and (is_astray(path) or (self._staying and self._staying.is_inert(path))):
            return False
        return not self.rules or self.rules.allow(
            self.follower.speed(self.states[slot]),
            words[row + RANGE] - 1,
            words[row + BEARING] + NO_BEARING,
            self.names[slot],
        )

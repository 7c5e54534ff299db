"""What the user is told of each track: its records, when it is a suspect, and its one alert.

A track's first record that is decided for class 2, where the rules allow, is its alert. A suspect
stays one until it is decided for class 1, and for good once it has alerted.
"""

from ..compat import TYPE_CHECKING, const
from ..detectors.posterior import p_error
from ..sensors.base import NO_BEARING
from .slots import BEARING, COURSE, FIRST_ROW, HELD_BACK, RANGE, REPORTED, ROW_WORDS, TOLD, Slots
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
MAX_NAME = const(36)

# The bits of a slot's TOLD. HELD_BACK is a drone that the rules have not allowed to alert yet.
_RAISED = const(2)
_SUSPECTED = const(4)


class Table(Slots):
    def __init__(
        self,
        follower: "Judge",
        recorder: "Recorder",
        timeout_ms: int,
        interval_ms: int,
        slots: int = SLOTS,
        rules: "Rules | None" = None,
    ) -> None:
        super().__init__(timeout_ms, interval_ms, slots)
        self.recorder, self.rules = recorder, rules
        self.measure = rules.measure if rules and rules.measuring else None
        self.dismissals = 0  # Records that were decided for class 1.
        self.alerts = 0  # Alerts that were raised in this boot.
        self.alerting = 0  # Open tracks that have alerted.
        self._strain = Strain()
        self.follow(follower)

    def consider(self, slot: int, news: int) -> None:
        margin = self.follower.decision(self.states[slot]) if news == LEANING else None
        held_back = self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & HELD_BACK
        if news == FULL:
            self.close(slot, b"full")
        elif margin is not None:
            self.report(slot, b"decided", margin)
        elif self._newly_suspect(slot) or (held_back and self._allowed(slot)):
            self.report(slot, b"update", None)

    def report(self, slot: int, reason: bytes, margin: "float | None") -> None:
        state, follower, words = self.states[slot], self.follower, self.words
        row = FIRST_ROW + slot * ROW_WORDS
        words[row + REPORTED] = words[NOW]
        if margin is None:
            margin = follower.margin(state)
        n, telling, warning = follower.standing(state)
        decided, drone = telling and follower.sure(margin), margin > 0

        alert = None
        told = words[row + TOLD] & (_RAISED | _SUSPECTED)
        if decided and drone:
            alert = 0
            if not told & _RAISED:
                told |= HELD_BACK
                words[row + TOLD] = told  # If the record wants for memory, it is tried again.
                if self._allowed(slot):
                    alert, told = self.alerts + 1, _RAISED | _SUSPECTED
        elif decided:
            self.dismissals += 1
            if not told & _RAISED:
                told = 0
        elif self._newly_suspect(slot):
            told = _SUSPECTED
            if reason == b"update":
                reason = b"suspect"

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
            (told & _SUSPECTED) != 0,
            p_error(margin),
        )
        words[row + TOLD] = told
        if alert:
            self.alerts = alert
            self.alerting += 1

    def ending(self, slot: int, reason: bytes) -> None:
        self.report(slot, reason, None)
        if self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & _RAISED:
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

    def _newly_suspect(self, slot: int) -> bool:
        if self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & _SUSPECTED:
            return False
        return self.follower.suspects(self.states[slot]) and self._allowed(slot)

    def _allowed(self, slot: int) -> bool:
        words, row = self.words, FIRST_ROW + slot * ROW_WORDS
        return not self.rules or self.rules.allow(
            self.follower.speed(self.states[slot]),
            words[row + RANGE] - 1,
            words[row + BEARING] + NO_BEARING,
            self.names[slot],
        )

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
from .path import ASTRAY, AT, BORN, FIXES, FLAGS, NEW, ROAMED, STAYING, WORDS
from .slots import (
    BEARING,
    COURSE,
    FIRST_ROW,
    HEIGHT,
    HELD_BACK,
    LEAST_LEVEL,
    NEXT_HEIGHT,
    NEXT_RCS,
    RAISED,
    RANGE,
    RCS,
    REPORTED,
    RETUNED,
    ROW_WORDS,
    SUSPECTED,
    TOLD,
    Slots,
)
from .slots import NOW as NOW
from .slots import ROUNDS as ROUNDS
from .strain import Strain
from .verdict import COUNTERS, FULL, LEANING, REPEATED, STUCK

if TYPE_CHECKING:
    from typing import Any

    from ..reporting.records import Recorder
    from ..reporting.rules import Rules
    from .verdict import Judge

SLOTS = const(16)
TIMEOUT_MS = const(5000)  # Unless a node is told otherwise.
GAP_MS = const(10000)  # For how long a track may be lost and yet go on, likewise.
ALOFT = const(1000)  # The cm above the radar from which a stay counts, likewise.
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
        """`paths` may have `gap_ms`, `aloft`, and the settings of `Staying`."""
        super().__init__(timeout_ms, interval_ms, slots)
        paths = paths or {}
        self._measuring = rules if rules and rules.measuring else None
        self.recorder, self.rules, self._settings = recorder, rules, paths
        self.gap_ms = paths.get("gap_ms", GAP_MS)
        self.words[LEAST_LEVEL] = paths.get("aloft", ALOFT) - NO_MEASURE
        self._staying: Any = None
        if rules and rules.loiter:
            self.path_words, self.every_fix = WORDS + rules.loiter.words, True
        if self.every_fix or paths.get("fixed"):
            self._load_staying()
        self.dismissals = 0  # Records that were decided for class 1.
        self.alerts = 0  # Alerts that were raised in this boot.
        self._strain = Strain()
        self.follow(follower)

    def follow(self, follower: "Judge") -> None:
        """Change the model. Tracks in progress end under the old one, and keep their alerts."""
        from .seating import reseat  # Here, so that a node can unload it.

        reseat(self, follower)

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
        told = self.words[FIRST_ROW + slot * ROW_WORDS + TOLD]
        if news == FULL:
            self.close(slot, b"full")
        elif margin is not None:
            self.report(slot, b"decided", margin)
        elif told & RETUNED:
            self.report(slot, b"continued", None)
        elif self._newly_suspect(slot) or (told & HELD_BACK and self.allowed(slot)):
            self.report(slot, b"update", None)

    def located(self, slot: int, found: int) -> None:
        if found == STAYING or self.every_fix:
            (self._staying or self._load_staying()).judge(slot)
        raised = self.words[FIRST_ROW + slot * ROW_WORDS + TOLD] & RAISED
        if found == NEW and not raised and self._follows_a_loss(self.paths[slot]):
            from .joining import join

            join(self, slot)

    def report(self, slot: int, reason: bytes, margin: "float | None", rule: int = 0) -> None:
        """If a rule for staying raises a warning, `rule` is what TOLD is to become."""
        state, follower, words = self.states[slot], self.follower, self.words
        row = FIRST_ROW + slot * ROW_WORDS
        words[row + REPORTED] = words[NOW]
        if margin is None:
            margin = follower.margin(state)
        n, telling, warning = follower.standing(state)
        if n < 2 and reason == b"update":  # It is heard, and yet no time has passed for it.
            self.oddities += 1
        decided, drone = telling and follower.sure(margin), margin > 0
        staying = self._staying if self.paths[slot] else None
        if decided and not drone:
            self.dismissals += 1

        alert = 0 if decided and drone else None
        told = words[row + TOLD] & ~(HELD_BACK | RETUNED)
        if not told & RAISED:
            if rule:
                told = rule
            elif decided and drone:
                told |= HELD_BACK
                words[row + TOLD] = told  # If the record wants for memory, it is tried again.
                if self.allowed(slot):
                    told = RAISED | SUSPECTED
            elif decided:
                if not (staying and staying.keeps_suspect(self.paths[slot], told)):
                    told = 0
            elif self._newly_suspect(slot):
                told = SUSPECTED
                if reason == b"update":
                    reason = b"suspect"
            if told & RAISED:
                alert = self.alerts + 1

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

    def check_radar(self) -> None:
        """Call this about once a second. It costs nothing until reports repeat or times are odd."""
        count = self.oddities + self.follower.words[REPEATED] + self.follower.words[STUCK]
        if count:
            if self.hanging is None:
                from .hanging import Hanging

                self.hanging = Hanging(self)
            self.hanging.poll(count)

    def drain(self, counters: "dict[str, int]") -> None:
        """Move the follower's 32-bit counts into ints that cannot wrap."""
        words = self.follower.words
        self.oddities += words[REPEATED] + words[STUCK]
        for i, name in enumerate(COUNTERS):
            counters[name] = counters.get(name, 0) + words[i]
            words[i] = 0

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        self.drain(counters)
        self.follower.describe(health)
        counters["refused"] = self.refused
        counters["alerts"] = self.alerts
        health["tracks"] = self.live()
        health["drones"] = self.alerting
        if self.rules:
            self.rules.describe(health)
        if self.hanging:
            self.hanging.describe(health)
        self._strain.describe(health, self, counters["off_rate"])

    def _follows_a_loss(self, young: "Any") -> bool:
        """A track's first fix is too soon to tell, because its rivals may not have had theirs."""
        if young[FIXES] == 1:
            return False
        found, paths = False, self.paths
        for slot in range((len(self.words) - FIRST_ROW) // ROW_WORDS):  # `enumerate` allocates.
            path = paths[slot]
            if path and 0 < ticks_diff(young[BORN], path[AT]) <= self.gap_ms:
                if self.is_gone(slot):  # The radar's clock has started again.
                    self.paths[slot] = None
                else:
                    found = True
        return found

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
        # A stray place may be another target's, if the track's places have shown it to be moving.
        if path and path[FLAGS] & ASTRAY and path[FLAGS] & ROAMED:
            return False
        if path and self._staying and self._staying.is_inert(path):
            return False
        return not self.rules or self.rules.allow(
            self.follower.speed(self.states[slot]),
            words[row + RANGE] - 1,
            words[row + BEARING] + NO_BEARING,
            self.names[slot],
        )

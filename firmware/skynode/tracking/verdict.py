"""What every way of following a track shares: its model, its confidence, and its verdict."""

from array import array
from collections import namedtuple
from json import dumps

from .. import SPEED_SCALE
from ..compat import LINKED, TYPE_CHECKING, const, ptr32
from ..detectors.posterior import margin_for, p_error
from ..sensors.base import NO_BEARING, NO_COURSE

if TYPE_CHECKING:
    from typing import Any

COUNTERS = ("samples", "repeated", "thinned", "gaps", "stuck", "off_rate")
# Their places in a judge's words. A subclass's settings follow them.
SAMPLES = const(0)
REPEATED = const(1)
THINNED = const(2)
GAPS = const(3)
STUCK = const(4)
OFF_RATE = const(5)

# What `offer` returns, if not 0.
LEANING = const(1)  # `decision` may have news.
FULL = const(2)  # The track can take no more samples.
STALE = const(3)  # By the radar's clock the track ended before this sample, which was not taken.
SUSPICIOUS = const(4)  # `suspects` may be true.

# The label is JSON, the speed in m/s, and the warning bytes or None.
Verdict = namedtuple("Verdict", ("n", "label", "p_error", "decided", "speed", "warning"))


class Judge:
    """One model and one confidence, applied to any number of track states.

    With `watch` off, nothing is worked out until `margin` is asked. A subclass owns the state.
    """

    slots = 16  # How many tracks a board follows, unless it is told.
    state_words: int
    heard_at: int  # The word that holds the radar's time of the last report.
    announced_at: int  # The word that holds the class last reported as decided: 0, 1 or 2.

    def __init__(
        self, model: "Any", confidence: float, deviations: bool = False, watch: bool = True
    ) -> None:
        from ..detectors.model import build, check

        check("confidence", confidence, 0.501, 0.999999)
        self.threshold = margin_for(confidence)
        self.detector: Any = build(model, deviations, self.threshold if watch else None)
        self._least = -self.threshold
        self.confidence = confidence
        self.deviations = deviations
        self.model_id: str = model["id"]
        self.quoted_id = dumps(model["id"]).encode()
        self.classes: list[str] = model["classes"]
        self.labels = [dumps(name).encode() for name in model["classes"]]
        self.period: int = model["period_ms"]
        self.slowest = self.period * 4 // 3  # Reports further apart are too slow for the model.
        self.prior: float = model["bias"]
        self.words = array("i", [0] * len(COUNTERS))  # A subclass may add its settings.

    def new_state(self) -> "array[int]":
        return array("i", bytes(4 * self.state_words))

    def offer(self, track: object, time: int, speed: int, course: int, bearing: int) -> int:
        """Offer a sample. Return 0, or one of the kinds of news above."""
        raise NotImplementedError

    def margin(self, state: ptr32) -> float:
        raise NotImplementedError

    def speed(self, state: ptr32) -> int:
        raise NotImplementedError

    def standing(self, state: ptr32) -> "tuple[int, bool, bytes | None]":
        """Return n, whether the track shows enough to be decided, and any warning."""
        raise NotImplementedError

    def end_tracks_after(self, silence_ms: int) -> None:
        """`offer` may then say STALE after so long a gap in the radar's own clock."""
        raise NotImplementedError

    def pace(self, state: ptr32) -> int:
        """Milliseconds from one of the track's reports to the next."""
        raise NotImplementedError

    def patience(self, state: ptr32) -> int:
        """No time-out ends the track after a shorter silence than this."""
        raise NotImplementedError

    def decision(self, state: ptr32) -> "float | None":
        """The margin, if the track is decided for a class that has not been announced yet."""
        margin = self.margin(state)
        label = 2 if margin > 0 else 1
        if label == state[self.announced_at] or not self.sure(margin):
            return None
        _, telling, _ = self.standing(state)
        if not telling:
            return None
        state[self.announced_at] = label
        return margin

    def credible(self, state: ptr32) -> bool:
        """Whether the track shows enough for its margin to be a ground for any warning."""
        raise NotImplementedError

    def suspects(self, state: ptr32) -> bool:
        """Whether the track is like enough to class 2, just now, to be shown before it is sure."""
        raise NotImplementedError

    def doubts(self, state: ptr32) -> bool:
        """Whether the track has flown so like class 1 that a stay is likelier to be a bird's."""
        raise NotImplementedError

    def carry_on(self, state: ptr32, young: ptr32) -> None:
        """`state` is a lost track's. Make it ready for `young`'s last sample to be offered."""
        raise NotImplementedError

    def spare(self, state: ptr32) -> int:
        """How readily a full table may give the track up while it is still heard. 0 is never."""
        raise NotImplementedError

    def sure(self, margin: float) -> bool:
        return margin >= self.threshold or margin <= self._least

    def describe(self, fields: "dict[str, Any]") -> None:
        fields["model"] = self.model_id
        fields["confidence"] = round(self.confidence, 6)
        fields["period_ms"] = self.period

    if not LINKED:  # Only the laptop and users' programs call these.

        def follow(self, track: object, time: int, speed: int, course: int) -> int:
            """Offer a sample that has no bearing."""
            return self.offer(track, time, speed, course, NO_BEARING)

        def advance(self, track: object, time: int, speed: int) -> int:
            """Offer a sample that has no course."""
            return self.offer(track, time, speed, NO_COURSE, NO_BEARING)

        def verdict(self, state: ptr32, margin: float) -> Verdict:
            n, telling, warning = self.standing(state)
            return Verdict(
                n,
                self.labels[1 if margin > 0 else 0],
                p_error(margin),
                telling and self.sure(margin),
                self.speed(state) / SPEED_SCALE,
                warning,
            )

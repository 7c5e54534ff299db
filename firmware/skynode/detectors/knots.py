"""What the radar detectors share: a broken line that turns a network's evidence into a margin.

The laptop places the knots on flights that the network has not seen, so that a first decision is
as sure as it claims although the node looks again at every step. It is all integers, in 1/256.
"""

from ..compat import TYPE_CHECKING, const, ptr32
from .stages import AT_REST, FLYING, RACING, has_roamed, stage

if TYPE_CHECKING:
    from typing import Any

KNOTS = (-13.8, -9.19, -5.89, 0.0, 5.89, 9.19, 13.8)  # 0.1%, 1%, 5% and 50% wrong.
DOUBTS = (None, b"at_rest", b"unfamiliar")
EVIDENCE_BASE = const(1 << 20)
_AT_REST = const(1)
_UNFAMILIAR = const(2)
_DOUBT = const(2 * 256)  # The most that a track may claim if it has not flown, or is unfamiliar.
_UNSTEERED = const(5 * 256)  # By speed alone a fixed wing is a bird, so no bird is sure.


class Knotted:
    """A subclass has the network, and `words` of each track's state after the averager's."""

    words: int
    slots: int  # How many tracks a board follows, unless it is told.
    roaming = _DOUBT  # The most that a track may claim for class 2 if it has only roamed.

    def __init__(self, model: "dict[str, Any]") -> None:
        self.knots: list[int] = model["knots"]
        self.heights = [round(knot * 256) for knot in KNOTS]
        self.familiar = self.steered = True  # About the track that was last looked at.

    def observe(
        self, track: object, before: int, speed: int, turn: int, ms: int, aspect: int
    ) -> int:
        """Add a step of `ms` from one speed to the next, in cm/s.

        `turn` is the change of course, or NO_TURN. `aspect` is the course less the bearing, or -1.
        Both are in hundredths of a degree. Return the evidence above EVIDENCE_BASE if that is
        known already, or else 0.
        """
        raise NotImplementedError

    def look(self, state: ptr32) -> "int | None":
        """Set `familiar` and `steered`. Return the evidence, or None if the track is too short."""
        raise NotImplementedError

    def seen(self, state: ptr32) -> "Any":
        """For fitting: the words that the network takes from the last step, if it takes any."""
        raise NotImplementedError

    def weigh(self, state: ptr32) -> int:
        """Twice the log odds of class 2, in 1/256."""
        reached, knots, heights = stage(state), self.knots, self.heights
        self.familiar = True
        evidence = None if reached == AT_REST else self.look(state)
        if evidence is None:
            return 0
        if not knots[0] < evidence < knots[-1]:
            evidence = knots[0] if evidence <= knots[0] else knots[-1]
        i = 1
        while knots[i] < evidence:
            i += 1
        rise, run = heights[i] - heights[i - 1], knots[i] - knots[i - 1]
        margin = heights[i - 1] + rise * (evidence - knots[i - 1]) // run
        if not self.steered:
            margin = max(margin, -_UNSTEERED)
        if reached == FLYING and self.familiar:
            return margin
        roams = self.familiar and reached != RACING and has_roamed(state)
        return max(-_DOUBT, min(self.roaming if roams else _DOUBT, margin))

    def evidence_at(self, margin: int) -> int:
        """The other way along the broken line, rounded down, and above EVIDENCE_BASE."""
        knots, heights, i = self.knots, self.heights, 1
        margin = max(heights[0], min(heights[-1], margin))
        while heights[i] < margin:
            i += 1
        rise, run = heights[i] - heights[i - 1], knots[i] - knots[i - 1]
        return EVIDENCE_BASE + knots[i - 1] + run * (margin - heights[i - 1]) // rise

    def doubt(self, state: ptr32) -> int:
        """Why the track that was just weighed cannot be decided, as an index into DOUBTS."""
        reached = stage(state)
        if not self.familiar or reached == RACING:
            return _UNFAMILIAR
        return 0 if reached == FLYING else _AT_REST

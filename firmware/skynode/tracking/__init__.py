"""Who is who, which samples count, and when a record is due."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from .verdict import Judge


def follower_for(
    model: "Any", confidence: float, deviations: bool = False, watch: bool = True
) -> "Judge":
    """Only the code that this model needs is loaded."""
    from ..detectors.model import RADAR_1, RADAR_2

    if isinstance(model, dict) and model.get("detector") in (RADAR_1, RADAR_2):
        from .averager import Averager

        return Averager(model, confidence, deviations, watch)
    from .follower import Follower

    return Follower(model, confidence, deviations, watch)

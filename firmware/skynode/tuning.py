"""A node's model and confidence: those last tuned or, failing that, the flashed ones."""

from .compat import TYPE_CHECKING
from .tracking import follower_for

if TYPE_CHECKING:
    from typing import Any

    from .store import Store
    from .tracking.verdict import Judge


def load(store: "Store", deviations: bool) -> "tuple[dict[str, Any], Judge, str | None]":
    """Return them, their follower, and what is wrong with a file that had to be passed over."""
    fault = None
    for name in ("tuned.json", "model.json"):
        try:
            tuning = store.load(name)
            if tuning is not None:
                follower = follower_for(tuning["model"], tuning["confidence"], deviations)
                return tuning, follower, fault
        except (ValueError, KeyError, TypeError) as error:
            fault = "%s: %s" % (name, error)
    raise ValueError(fault or "model.json is missing")

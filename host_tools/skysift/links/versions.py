"""Tell when a node's firmware is too old for a model or a feature, and say how to mend that."""

import re
from typing import Any

from ..errors import log
from .records import Record

CURE = "Connect the node by USB and run skysift flash with its node.toml"
# Each release that gave the firmware something, and what an older node goes without.
_GAINS = {(0, 3, 0): "the default model, suspects, and dates on the alerts that it has kept"}
# How older firmware refuses what it does not know.
_REFUSALS = {
    "model: unknown detector": "this model",
    "model: this node reads format 1": "this model",
    "unknown command": "this command",
}


def outdated(health: Record) -> str | None:
    """What the node lacks and the cure, if it lacks anything."""
    found = re.match(r"(\d{1,6})\.(\d{1,6})\.(\d{1,6})", str(health.get("version")))
    if not found:
        return None
    version = tuple(map(int, found.groups()))
    lacks = "; ".join(gain for since, gain in _GAINS.items() if version < since)
    return f"firmware {found[0]} is too old for {lacks}. {CURE}" if lacks else None


def explained(command: dict[str, Any], result: Record) -> Record:
    """A command's result, with the cure if age is why it was refused, or only partly obeyed."""
    if what := _REFUSALS.get(str(result.get("error"))):
        return result | {"error": f"{result['error']}. Its firmware is too old for {what}. {CURE}"}
    # Firmware that knows of suspects also puts its version in a result.
    if result.get("ok") and "version" not in result and "suspect" in (command.get("model") or ()):
        log.warning(
            "%s: its firmware is too old for this model's suspects. %s", result["node"], CURE
        )
    return result

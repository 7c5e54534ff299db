"""A run in which the node reads no radar, to have the memory in which to take a change."""

import os

from ..compat import TYPE_CHECKING, const
from ..sensors import conditions
from . import ASIDE

if TYPE_CHECKING:
    from typing import Any

    from ..node import Node

_FIRST_COMMAND_S = const(45)  # It goes back to its watch if none has come by then,
_NEXT_COMMAND_S = const(15)  # or if it has waited this long for the next.


class Aside:
    def __init__(self, node: "Node") -> None:
        """Its file goes at once, so that any restart ends this."""
        self._node, self._until = node, _FIRST_COMMAND_S
        try:
            self.could_see = node.store.load(ASIDE)
        finally:
            os.remove(node.store.folder + ASIDE)

    def stay(self) -> None:
        self._until = self._node.uptime + _NEXT_COMMAND_S

    def poll(self) -> None:
        if self._node.uptime > self._until:
            self._node.running = False

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        conditions.report(health, conditions.ASIDE)

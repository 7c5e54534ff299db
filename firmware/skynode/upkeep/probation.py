"""The first run after a change, in which the node must be well, and a laptop must reach it.

To pass is to remove the plan. Whatever else ends this run, be it a crash, a hang or a power cut,
`switch` finds the plan at the next boot and puts the old files back.
"""

from ..compat import TYPE_CHECKING, const
from ..reporting.records import FINAL

if TYPE_CHECKING:
    from typing import Any

    from ..node import Node

_WELL_S = const(10)  # It may pass once it has been well for this long.
LIMIT_S = const(90)  # It fails if anything is wanting after this long.
WAS_BLIND = const("it was blind")
_HEALTH_MS = const(5000)  # Only a health record finds out whether it can see.


class Probation:
    def __init__(self, node: "Node", must_see: bool) -> None:
        self._node, self._must_see = node, must_see
        self._period_ms, self._unwell_at = node.health.period_ms, 0
        self.is_confirmed = False  # By the command `keep`, which shows that commands get through.
        self._has_passed = False
        node.health.period_ms = min(self._period_ms, _HEALTH_MS)

    def poll(self) -> None:
        node = self._node
        if self._has_passed:
            self._finish()
        elif not node.table or node.health.limit:
            self._fail("it could not start: %s" % (node.health.limit or node.health.fault))
        elif node.health.fault:  # It has fallen back on the model in its settings.
            self._fail("it could not use its tuning: %s" % node.health.fault)
        elif node.health.memory.failures or self._starves_the_radio():
            self._fail("it ran out of memory")
        else:
            self._judge()

    def _starves_the_radio(self) -> bool:
        """An ESP32's heap can grow into the last memory of Wi-Fi and TLS, with no failure here."""
        board: Any = self._node.board
        try:
            if getattr(board, "cramped", False):
                board.short_of_memory()
        except MemoryError:
            return True
        return False

    def _judge(self) -> None:
        node, trouble = self._node, self._trouble()
        if trouble:
            self._unwell_at = node.uptime
        elif not self.is_confirmed:
            trouble = "the laptop did not confirm that it could reach it"
        if trouble and node.uptime >= LIMIT_S:
            self._fail(trouble)
        elif not trouble and node.uptime >= self._unwell_at + _WELL_S:
            self._pass()

    def _trouble(self) -> "str | None":
        network = self._node.network
        if network and network.mqtt.state != "connected":
            return "it could not reach its broker (%s)" % network.mqtt.state
        if self._must_see and self._node.health.blind_records:
            return WAS_BLIND
        return None

    def _fail(self, reason: str) -> None:
        if self._node.running:
            self._node.running = False
            self._drive().blame(reason)

    def _pass(self) -> None:
        self._node.commands().unload()  # An ESP32 has no room for both them and the drive.
        try:
            self._drive().keep()
        except OSError:
            self._fail("it could not write its files")
        else:
            self._has_passed = True

    def _finish(self) -> None:
        """The old files go one a turn, so that the radar is read in between."""
        from . import unload_upkeep

        node = self._node
        if not self._drive().tidy():
            node.probation, node.health.period_ms = None, self._period_ms
            node.recorder.emit("updated", {"uptime": node.uptime}, FINAL)
            unload_upkeep()

    def _drive(self) -> "Any":
        from .drive import drive_of

        return drive_of(self._node.board)

"""The first run after a change, which must show that the node is well.

To pass is to remove the plan. Whatever else ends this run, be it a crash, a hang or a power cut,
`switch` finds the plan at the next boot and puts the old files back.
"""

from ..compat import TYPE_CHECKING, const
from ..reporting.records import FINAL
from . import unload
from .drive import MUST_SEE, drive_of
from .switch import ARRIVING, FAILED, READY, TRYING, WHY, blame, entries

if TYPE_CHECKING:
    from ..hardware import Hardware
    from ..node import Node

_WELL_S = const(10)  # It passes when it has been well for this long.
LIMIT_S = const(90)  # It fails if it is not well after this long.
_HEALTH_MS = const(5000)  # Only a health record finds out whether it can see.


class Probation:
    def __init__(self, node: "Node") -> None:
        self._node, self._drive = node, drive_of(node.board)
        self._must_see = self._drive.has(MUST_SEE)
        self._period_ms, self._unwell_at = node.health.period_ms, 0
        self._has_passed = False
        node.health.period_ms = min(self._period_ms, _HEALTH_MS)

    def poll(self) -> None:
        node = self._node
        if self._has_passed:
            self._finish()
        elif not node.table or node.health.limit:
            self._fail("it could not start: %s" % (node.health.limit or node.health.fault))
        elif trouble := self._trouble():
            self._unwell_at = node.uptime
            if node.uptime >= LIMIT_S:
                self._fail(trouble)
        elif node.uptime >= self._unwell_at + _WELL_S:
            self._pass()

    def _trouble(self) -> "str | None":
        network = self._node.network
        self._must_see = self._must_see and self._node.health.blind
        if network and network.mqtt.state != "connected":
            return "it could not reach its broker (%s)" % network.mqtt.state
        return "it could see before, and was blind after" if self._must_see else None

    def _fail(self, reason: str) -> None:
        if self._node.running:
            blame(self._drive, reason)
            self._node.running = False

    def _pass(self) -> None:
        try:
            self._drive.remove(TRYING)
        except OSError:
            self._fail("its flash refused a write")
        else:
            self._has_passed = True

    def _finish(self) -> None:
        """The old files go one a turn, so that the radar is read in between."""
        node = self._node
        if not self._drive.tidy():
            node.probation, node.health.period_ms = None, self._period_ms
            node.recorder.emit("updated", {"uptime": node.uptime}, FINAL)
            unload()


def failure(board: "Hardware", functions: str) -> "tuple[str, str] | None":
    """If the last change was taken back: any reason given, and where its file `functions` is."""
    drive = drive_of(board)
    unload()  # Start-up needs the room. What is running here lasts until it returns.
    if drive.has(READY):
        return "its main.py is not the one that skysift flash installs", functions
    if not drive.has(FAILED):
        return None
    for new, _, path in list(entries(drive, FAILED)):
        if path == functions:
            functions = new
    return "".join(drive.lines(WHY)) if drive.has(WHY) else "", functions


def review(node: "Node") -> None:
    """At start-up, begin a probation, or clear away a change that is over."""
    drive = drive_of(node.board)
    if drive.has(TRYING):
        node.probation = Probation(node)
        return
    try:
        if not drive.has(ARRIVING):
            drive.clear()
    except OSError:
        pass  # A worn drive must not stop the node.
    unload()

"""When a node takes a change: not with a drone in view, and not without the memory for it."""

from ..compat import TYPE_CHECKING, const
from ..reporting.records import FINAL
from ..tracking.slots import FIRST_ROW, ROW_WORDS, SUSPECTED, TOLD
from . import ASIDE

if TYPE_CHECKING:
    from ..node import Node

_ROOM = const(16000)  # Bytes of heap, for the receiver's code and one piece.
_LONG_BLIND = const(3)  # Health records in a row. The first of any boot is usually blind.
RESTART_S = const(60)  # A watcher allows a node this long to see again.


def is_busy(node: "Node") -> bool:
    """A restart would lose a drone's track, and an RP2040 drops radar bytes as it writes."""
    alarm, table = node.alarm, node.table
    if not (alarm and table):
        return False
    rows = [FIRST_ROW + slot * ROW_WORDS for slot in table.in_use()]
    return alarm.on or any(table.words[row + TOLD] & SUSPECTED for row in rows)


def could_see(node: "Node") -> bool:
    """Unless it is known to have been blind before this change."""
    return node.aside.could_see if node.aside else node.health.blind_records < _LONG_BLIND


def make_room(node: "Node") -> bool:
    """Return whether there is room now. If not, the node refuses, or restarts to stand aside.

    Where Wi-Fi shares the memory, a heap that seems to have room would take Wi-Fi's.
    """
    board = node.board
    board.collect()
    free, is_cramped = board.free_heap(), getattr(board, "cramped", False)
    if getattr(board, "is_process", False) or (free >= _ROOM and not (is_cramped and node.table)):
        return True
    if node.probation:
        return False  # A restart would end that.
    if not (node.table and node.network):
        raise MemoryError("it has %d bytes of memory to spare, and this needs %d" % (free, _ROOM))
    node.store.save(ASIDE, could_see(node))
    restart(node)
    return False


def restart(node: "Node") -> None:
    node.recorder.emit("updating", {"seconds": RESTART_S}, FINAL)
    node.running = False

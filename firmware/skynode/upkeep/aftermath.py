"""What start-up makes of a change that it finds on flash."""

from ..compat import TYPE_CHECKING
from . import unload_upkeep
from .drive import MUST_SEE, drive_of
from .switch import ARRIVING, FAILED, FIRST_OLD, READY, TRYING, WHY, entries

if TYPE_CHECKING:
    from ..hardware import Hardware
    from ..node import Node


def why_it_failed(board: "Hardware") -> "str | None":
    """None unless the change has failed. The text is empty if nobody had time to give a reason."""
    drive = drive_of(board)
    if drive.has(READY):
        return "it could not switch: its flash refuses writes, or its main.py is not skysift's"
    if not drive.has(FAILED):
        return None
    return "".join(drive.lines(WHY)) if drive.has(WHY) else ""


def as_it_ran(board: "Hardware", path: str) -> str:
    """Where the file now is that was at `path` while the failed change ran."""
    drive = drive_of(board)
    for new, _, place in list(entries(drive, FAILED)) if drive.has(FAILED) else ():
        if place == path:
            return new
    return path


def review(node: "Node") -> None:
    """Begin a probation, or clear away a change that is over."""
    drive = drive_of(node.board)
    is_half_switched = drive.has(READY) and drive.has(FIRST_OLD)
    if drive.has(TRYING):
        from .probation import Probation

        node.probation = Probation(node, drive.has(MUST_SEE))
    elif not (drive.has(ARRIVING) or is_half_switched):
        try:
            while drive.tidy():
                pass
        except OSError:
            pass  # A worn drive must not stop the node.
    unload_upkeep()

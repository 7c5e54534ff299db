"""Tell a board on a serial port which alerts are safe here, so that it may let them go."""

from ..links.serial_link import SerialLink
from .core import Core
from .events import Detection, Health, Report

_MOST_OWED = 5000


class Receipts:
    """A receipt is `seen BOOT SEQ`. A bare `seen` asks for every alert that has had none."""

    def __init__(self) -> None:
        self._owed: dict[SerialLink, dict[tuple[int, int], None]] = {}
        self._listening: dict[SerialLink, str] = {}  # Ports whose node has just said that it keeps.
        self._keeping: set[SerialLink] = set()

    def note(self, port: SerialLink, report: Report) -> None:
        """Take any record from a port, even a repeat: the last receipt may have been lost."""
        owed = self._owed.setdefault(port, {})
        if isinstance(report, Health) and report.keeps_alerts:
            self._listening[port] = report.node
            self._keeping.add(port)
        elif isinstance(report, Detection) and report.number and len(owed) < _MOST_OWED:
            owed[report.boot, report.seq] = None

    def send(self, core: Core, saved: bool) -> None:
        """While nothing can be saved the board keeps all, and is asked only if one is missing."""
        for port in self._keeping if saved else ():
            for key in self._owed.pop(port, {}):
                port.post(b"seen %d %d" % key)
        for port, name in self._listening.items():
            if not self._owed.get(port) or core.ledger(name).missing:
                port.post(b"seen")
        self._listening.clear()

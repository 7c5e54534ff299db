"""What a watcher keeps of one node, and of one track."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..links.records import Record
from .alerts import Ledger
from .dating import NodeClock
from .layout import Layout

HISTORY = ("time", "margin", "speed", "range", "bearing")


@dataclass
class NodeView:
    heard: float
    boot: int | None  # None until a record comes.
    missing: int = 0
    health: Record = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)
    period: float = 5.0  # Seconds between its health records.
    met: float | None = None  # When its first record came.
    clock: NodeClock = field(default_factory=NodeClock)
    earlier: dict[str, Record] = field(default_factory=dict)  # By track, alerts from its slots.
    _layout: tuple[Record, Layout] | None = None

    @property
    def patience(self) -> float:
        """The seconds without a record after which it counts as silent."""
        return 2 * self.period + 5

    @property
    def layout(self) -> Layout:
        if self._layout is None or self._layout[0] is not self.health:
            self._layout = self.health, Layout.of(self.health)
        return self._layout[1]


@dataclass
class TrackView:
    latest: Record
    history: "array[float]" = field(default_factory=lambda: array("d"))  # Rows of HISTORY.
    alerted: bool = False

    @property
    def suspected(self) -> bool:
        """But it has not alerted."""
        return self.latest.get("suspect") is True and not self.alerted

    @property
    def heard(self) -> float:
        return self.history[-len(HISTORY)]

    def column(self, name: str) -> Sequence[float]:
        return self.history[HISTORY.index(name) :: len(HISTORY)]

    @property
    def margins(self) -> list[tuple[float, float]]:
        """With the time at which each was heard."""
        return list(zip(self.column("time"), self.column("margin"), strict=True))

"""What a watch knows of one node, and of one track. Every time here is a steady one."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..links.records import Record
from .alerts import Ledger
from .dating import NodeClock
from .events import Detection, Health, Updating, typed
from .layout import Layout

HISTORY = ("time", "margin", "speed", "range", "bearing")
UNHEARD = "offline", "silent"
UPDATING = "updating"
SEARCH_SECONDS = 30  # That a node needs to find a drone again.


@dataclass
class NodeView:
    heard: float
    boot: int | None  # None until a record comes.
    missing: int = 0  # Records.
    health: Record = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)
    period: float = 5.0  # Seconds between its health records.
    met: float | None = None  # When its first record came, in this run of the watch.
    clock: NodeClock = field(default_factory=NodeClock)  # Of its present life.
    earlier: dict[str, Detection] = field(default_factory=dict)  # By track, alerts from its slots.
    _layout: Layout | None = None
    life: str | None = None
    life_since: float = 0
    lives: dict[str, NodeClock] = field(default_factory=dict)  # The last few.
    clash_until: float = 0  # Two lives have been heard at once.
    link: str = ""  # On which it was last heard.
    offline: bool = False  # Its broker says so.
    announced: int | None = None  # The boot that it has told its broker of.
    doubted: float = 0  # A health record from before this time proves nothing.
    proved: float | None = None  # When the last one that does was made.
    strangers: int = 0  # Drones that its health counts, of which we have had no record.
    alerted_at: float = 0
    drone_at: float | None = None  # When it last had a drone, until health shows that it has left.
    lost_a_drone: bool = False  # It went blind or restarted with one in view.
    searching_until: float = 0
    state: tuple[str, float] = ("", 0)  # What was last shown of it, and since when.
    reach: float = 0  # The range of the farthest target that it has reported.
    updating_until: float = 0  # Until then, an update is why it cannot see.
    updated_life: str | None = None  # The life that the update ends.

    def __post_init__(self) -> None:
        self.report: Health | None = typed(self.health) if self.health else None

    @property
    def patience(self) -> float:
        """The seconds without a record after which it counts as silent."""
        return 2 * self.period + 5

    @property
    def site(self) -> Record:
        return self.report.site if self.report else {}

    @property
    def layout(self) -> Layout:
        self._layout = self._layout or Layout.of(self.health)
        return self._layout

    def doubt(self, now: float) -> None:
        """Something has come between it and us, so it must show afresh that it can see."""
        self.doubted, self.proved = now, None

    def begin_update(self, report: Updating, now: float) -> None:
        """One update cannot excuse the next, unless the node has seen between them."""
        if self.updated_life is None:
            self.updating_until = now + report.seconds
        self.updated_life = report.life
        self.doubt(now)

    def check_up(self, health: Health, now: float) -> None:
        """Take its newest health record."""
        before = self.report
        seen = health.uptime - before.uptime if before and health.uptime and before.uptime else 0
        self.period = min(3600, health.period or max(seen, self.period))
        if not before or before.site != health.site:
            self._layout = None
        self.health, self.report = health.record, health
        made = self.clock.made(health, now)
        is_leaving = health.life == self.updated_life and now < self.updating_until
        if made < self.doubted or now - made > self.patience or is_leaving:
            return
        if not health.blind:
            self.updating_until, self.updated_life = 0, None
        self.proved, self.offline = made, False
        if health.blind:
            self.lost_a_drone = self.lost_a_drone or self.drone_at is not None
        elif self.lost_a_drone:
            self.lost_a_drone, self.searching_until = False, now + SEARCH_SECONDS
        # The radar may have died as the drone's track ended. A whole period must show otherwise.
        if self.drone_at is not None and made >= self.drone_at + self.period:
            self.drone_at = None

    def trouble(self, now: float) -> tuple[str, bool]:
        """The worst that is known of it, or `ok`, and whether that leaves it blind."""
        state, is_blind = self._trouble(now)
        is_excused = is_blind and self.clash_until <= now < self.updating_until
        return UPDATING if is_excused else state, is_blind

    def is_unheard(self, now: float) -> bool:
        state, _ = self._trouble(now)
        return state in UNHEARD

    def _trouble(self, now: float) -> tuple[str, bool]:
        report = self.report
        if now < self.clash_until:
            return "two nodes have the same name. Give each its own", True
        if self.offline:
            return "offline", True
        if now - self.heard > self.patience:
            return "silent", True
        if report and report.blind:
            return report.blind, True
        if not report or self.proved is None:
            return "not heard yet" if self.boot is None else "waiting for its health", True
        if now - self.proved > self.patience:
            return "its health is overdue", True
        if report.tracks and now < self.searching_until:
            return "it is back, and still judging what it has in view", True
        if report.tracks and report.drones is None and now < self.doubted + self.period + 1:
            return "waiting for its tracks", True  # Older firmware does not count its drones.
        missing = [f"{self.ledger.missing} alerts missing"] if self.ledger.missing else []
        return [*missing, *report.troubles, "ok"][0], False


@dataclass
class TrackView:
    latest: Record
    history: "array[float]" = field(default_factory=lambda: array("d"))  # Rows of HISTORY.
    alerted: bool = False
    courses: "array[float]" = field(default_factory=lambda: array("f"))  # Of its last rows.

    def __post_init__(self) -> None:
        self.report: Detection = typed(self.latest)

    def add(self, report: Detection, now: float, most: int) -> None:
        self.latest, self.report = report.record, report
        self.history.extend(array("d", (now, *(getattr(report, key) for key in HISTORY[1:]))))
        self.courses.append(report.course % 360)
        del self.history[: -most * len(HISTORY)], self.courses[:-most]

    @property
    def suspected(self) -> bool:
        """But it has not alerted."""
        return self.report.suspect and not self.alerted

    @property
    def heard(self) -> float:
        return self.history[-len(HISTORY)]

    def column(self, name: str) -> Sequence[float]:
        return self.history[HISTORY.index(name) :: len(HISTORY)]

    @property
    def margins(self) -> list[tuple[float, float]]:
        """With the time at which each was heard."""
        return list(zip(self.column("time"), self.column("margin"), strict=True))

"""Work out when a node made a record, from whatever it can say. Most boards have no clock.

Times are steady ones. `skew` is how far the wall clock is ahead of those, for an alert's label.
"""

from dataclasses import dataclass, field

from ..links.records import Record
from .alerts import Alert
from .events import Detection, Health, typed

_PROMPT = 10.0  # Seconds. An alert that took less to arrive is dated by its arrival.
_DRIFT = 1e-3  # More than any board's crystal loses.
_LONGEST = 1e8
SLACK = 2.0  # An uptime is in whole seconds, and every link takes a moment.
_REPEATS = 6  # A link may send this many health records again.


@dataclass
class NodeClock:
    """When one life of a node started. The health record that came soonest tells that best."""

    boot: int | None = None
    started: float = 0
    checked: float = 0  # When the last health record came.
    lag: float = 0  # How long that one took.
    settled: float = 0  # Since when the lag has been the same.
    heard: dict[str, tuple[int, float]] = field(default_factory=dict)  # By link, seq and uptime.
    followed: bool = False  # This has been its node's present life.

    def check(self, health: Health | Record, now: float) -> None:
        """A backlog catches up. A lag that lasts means instead that the node's clock has paused."""
        report: Health = typed(health)
        if report.uptime is None:
            return
        started = now - report.uptime
        if self.boot == report.boot:
            started = min(started, self.started + _DRIFT * (now - self.checked))
        lag, period = now - report.uptime - started, report.period or 5
        if abs(lag - self.lag) > SLACK or now - self.checked > 2 * period + SLACK:
            self.settled = now
        elif lag > SLACK and now - self.settled > 2 * SLACK:
            started, lag = now - report.uptime, 0
        self.boot, self.started, self.checked, self.lag = report.boot, started, now, lag

    def made(self, health: Health, now: float) -> float:
        """The latest time at which a health record that has just been checked can be from."""
        return now if health.uptime is None else min(now, now - self.lag + SLACK)

    def has_started_again(self, health: Health, link: str) -> bool:
        """Whether this health record is from a new life, although its boot count is the same."""
        if health.uptime is None:
            return False
        seq, uptime = self.heard.get(link, (health.seq, health.uptime))
        if health.seq > seq:
            again = health.uptime < uptime
        else:
            again = not uptime - _REPEATS * (health.period or 5) <= health.uptime <= uptime
        if health.seq >= seq:
            self.heard[link] = health.seq, health.uptime
        return again

    def delay(self, alert: Detection, now: float) -> float | None:
        """How long ago it was raised, if its node or the records beside it show that."""
        if alert.uptime is not None and self.boot == alert.boot:
            return max(0, now - self.started - alert.uptime)
        in_a_backlog = self.boot == alert.boot and self.lag > _PROMPT and now < self.checked + 2
        return self.lag if alert.age is None and in_a_backlog else alert.age

    def live(
        self, record: Detection | Record, now: float, in_touch: bool, opening: bool, skew: float = 0
    ) -> Alert:
        """An alert as it arrives. It may have waited in its node, or in a broker's queue."""
        alert: Detection = typed(record)
        wall, delay, stamp = now + skew, self.delay(alert, now), _stamp(alert, now + skew)
        if alert.age is None and stamp is not None:
            return Alert(stamp if stamp < wall - _PROMPT else wall, alert.record)
        if delay is not None:
            return Alert(wall - min(delay, _LONGEST), alert.record)
        return Alert(wall, alert.record, dated=in_touch, opening=opening)

    def kept(
        self, record: Detection | Record, now: float, age: float | None, old: bool, skew: float = 0
    ) -> Alert:
        """An alert from a broker's slot. Its `uptime` needs a health record of the same life."""
        alert: Detection = typed(record)
        if (stamp := _stamp(alert, now + skew)) is not None:
            return Alert(stamp, alert.record, old)
        if alert.uptime is not None and self.boot == alert.boot:
            age = self.delay(alert, now)
        moment = now + skew - min(max(age or 0, 0), _LONGEST)
        return Alert(moment, alert.record, old, dated=age is not None)


def _stamp(alert: Detection, wall: float) -> float | None:
    return min(wall, alert.utc) if alert.utc is not None and wall - alert.utc < _LONGEST else None

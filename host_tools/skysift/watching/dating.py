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
_PAUSE_SHOWN = 30  # Seconds for which a lag must neither shrink nor grow.


@dataclass
class NodeClock:
    """When one life of a node started. The health record that came soonest tells that best."""

    boot: int | None = None
    started: float = 0
    checked: float = 0  # When the last health record came.
    lag: float = 0  # How long that one took.
    settled: tuple[float, float] = (0, 0)  # Since when the lag has been the same, and that lag.
    heard: dict[str, tuple[int, float]] = field(default_factory=dict)  # By link, seq and uptime.
    rival: tuple[float, float] | None = None  # A stray health record's start, and when it came.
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
        since, settled_lag = self.settled
        if abs(lag - settled_lag) > SLACK or now - self.checked > 2 * period + SLACK:
            self.settled = now, lag
        elif lag > SLACK and now - since >= _PAUSE_SHOWN:
            started, lag = now - report.uptime, 0
        self.boot, self.started, self.checked, self.lag = report.boot, started, now, lag

    def made(self, health: Health, now: float) -> float:
        """The latest time at which a health record that has just been checked can be from."""
        return now if health.uptime is None else min(now, now - self.lag + SLACK)

    def can_date(self, alert: Detection) -> bool:
        """Without trusting that two wall clocks agree."""
        return alert.uptime is not None and self.boot == alert.boot

    def delay(self, alert: Detection, now: float) -> float | None:
        """How long ago it was raised, if its node or the records beside it show that."""
        if self.can_date(alert):
            return max(0, now - self.started - (alert.uptime or 0))
        in_a_backlog = self.boot == alert.boot and self.lag > _PROMPT and now < self.checked + 2
        return self.lag if alert.age is None and in_a_backlog else alert.age

    def live(
        self, record: Detection | Record, now: float, in_touch: bool, opening: bool, skew: float = 0
    ) -> Alert:
        """An alert as it arrives. It may have waited in its node, or in a broker's queue."""
        alert: Detection = typed(record)
        wall, delay, stamp = now + skew, self.delay(alert, now), _stamp(alert, now + skew)
        is_prompt = in_touch and self.boot == alert.boot and self.lag <= _PROMPT
        if alert.age is None and stamp is not None and not is_prompt:
            return Alert(stamp if stamp < wall - _PROMPT else wall, alert.record)
        if delay is not None:
            return Alert(wall - min(delay, _LONGEST), alert.record)
        return Alert(wall, alert.record, dated=in_touch, opening=opening)

    def kept(
        self, record: Detection | Record, now: float, age: float | None, old: bool, skew: float = 0
    ) -> Alert:
        """An alert from a broker's slot. Its `uptime` needs a health record of the same life."""
        alert: Detection = typed(record)
        if self.can_date(alert):
            age = self.delay(alert, now)
        elif (stamp := _stamp(alert, now + skew)) is not None:
            return Alert(stamp, alert.record, old)
        moment = now + skew - min(max(age or 0, 0), _LONGEST)
        return Alert(moment, alert.record, old, dated=age is not None)


def _stamp(alert: Detection, wall: float) -> float | None:
    return min(wall, alert.utc) if alert.utc is not None and wall - alert.utc < _LONGEST else None

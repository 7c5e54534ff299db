"""Work out when an alert was raised, from whatever its node can say. Most boards have no clock."""

from contextlib import suppress
from datetime import datetime

from ..links.records import Record, number
from .alerts import Alert

_PROMPT = 10.0  # Seconds. An alert that took less to arrive is dated by its arrival.
_DRIFT = 1e-3  # More than any board's crystal loses.
_LONGEST = 1e8


class NodeClock:
    """When a node started, by our clock. The health record that came soonest tells that best."""

    def __init__(self) -> None:
        self.boot: int | None = None
        self._started = self._checked = self._lag = 0.0

    def check(self, health: Record, now: float) -> None:
        uptime = number(health, "uptime")
        if uptime is None or not 0 <= uptime < 10 * _LONGEST:
            return
        known = self._started + _DRIFT * (now - self._checked)
        self._started = min(known, now - uptime) if self.boot == health["boot"] else now - uptime
        self.boot, self._checked, self._lag = health["boot"], now, now - uptime - self._started

    def live(self, record: Record, now: float, in_touch: bool, opening: bool) -> Alert:
        """An alert as it arrives. It may have waited in its node, or in a broker's queue."""
        age, stamp = number(record, "age"), _stamp(record, now)
        record.pop("age", None)
        if age is not None:
            return Alert(_before(now, age), record)
        if stamp is not None:
            return Alert(stamp if stamp < now - _PROMPT else now, record)
        if self.boot == record["boot"] and self._lag > _PROMPT and now < self._checked + 2:
            return Alert(now - self._lag, record)  # It is in the same backlog as that health.
        return Alert(now, record, dated=in_touch, opening=opening)

    def kept(self, record: Record, now: float, age: float | None, old: bool) -> Alert:
        """An alert from a broker's slot. Its `uptime` needs a health record of the same boot."""
        uptime, stamp = number(record, "uptime"), _stamp(record, now)
        if stamp is not None:
            return Alert(stamp, record, old)
        if uptime is not None and self.boot == record["boot"]:
            return Alert(_before(now, now - self._started - uptime), record, old)
        return Alert(_before(now, age or 0), record, old, dated=age is not None)


def _before(now: float, seconds: float) -> float:
    return now - min(max(seconds, 0), _LONGEST)


def _stamp(record: Record, now: float) -> float | None:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        moment = datetime.fromisoformat(record["utc"])
        if moment.tzinfo and now - moment.timestamp() < _LONGEST:
            return min(now, moment.timestamp())
    return None

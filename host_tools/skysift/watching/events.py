"""All that can happen to a watch, as typed values. `typed` makes one from a node's record."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from math import nan
from typing import Any

from skynode.sensors.conditions import ADVICE, DEGRADED
from skynode.upkeep.door import RESTART_S

from ..links.records import Record, number
from ..links.versions import outdated
from .conditions import texts_of, why_blind

_MOST = 2**31  # No count or age that a node sends is larger.
_Origin = tuple[Record, str, int, int, str]  # The fields of a `Report`.


@dataclass(slots=True)
class Report:
    record: Record  # As it came, for outputs to pass on.
    node: str
    boot: int
    seq: int
    life: str  # Names the node's run from one start to the next. A boot count can repeat.

    def is_before(self, other: "Report") -> bool:
        return self.life == other.life and self.seq < other.seq


@dataclass(slots=True)
class Crash(Report):
    error: object


@dataclass(slots=True)
class Updating(Report):
    """The node is about to restart with new firmware or settings."""

    seconds: float  # In which it should be back.


@dataclass(slots=True)
class Health(Report):
    uptime: float | None
    period: float | None  # Seconds until the next.
    tracks: float | None  # How many are open.
    drones: float | None  # How many of those have alerted.
    alerts: float | None  # The number of the last one.
    blind: str | None  # The cause.
    troubles: list[str]  # What is wrong but does not blind it, the worst first.
    quiet: bool  # The radar is silent, as it may be with no target.
    note: object
    outdated: str | None
    keeps_alerts: bool  # It holds each alert until a watcher on its port has seen it.
    site: Record  # Its position, zones and limits.
    has_siren: bool


@dataclass(slots=True)
class Detection(Report):
    track: str
    n: int
    final: bool
    reason: object
    number: int | None  # Of its alert, or 0 on a drone's other records, if the node says so.
    is_drone: bool  # By the model's decision.
    suspect: bool
    raised: bool
    doing: object
    doing_for: float | None
    continues: object
    margin: float
    speed: float  # This and the next three are NaN if they are unknown.
    course: float
    range: float
    bearing: float
    height: float | None
    age: float | None  # These three date an alert that comes late.
    uptime: float | None
    utc: float | None

    @property
    def hovering(self) -> bool:
        return self.doing == "hovering"


@dataclass(frozen=True)
class Heard:
    report: Report
    link: str = ""


@dataclass(frozen=True)
class Kept:
    """An alert from a broker's slot. It is `old` if it was raised before we listened."""

    report: Detection
    age: float | None
    old: bool


@dataclass(frozen=True)
class Presence:
    """What a broker says of a node."""

    node: str
    online: bool | None
    boot: int | None


@dataclass(frozen=True)
class LinkState:
    link: str
    fault: str | None


@dataclass(frozen=True)
class Forget:
    node: str


@dataclass(frozen=True)
class Close:
    """A person says that an incident's drone has gone."""

    incident: str
    by: str


@dataclass(frozen=True)
class Tick:
    last: bool = False  # The watch is ending, so nothing may wait any longer.


Event = Heard | Kept | Presence | LinkState | Forget | Close | Tick


def typed(record: Record | Report) -> Any:
    """An optional key that another program has filled with nonsense counts as absent."""
    if isinstance(record, Report):
        return record
    life = f"{record['boot']} {str(record.get('run', ''))[:32]}".strip()
    origin = record, record["node"], record["boot"], record["seq"], life
    if record["type"] == "detection":
        return _detection(record, origin)
    if record["type"] == "health":
        return _health(record, origin)
    if record["type"] == "updating":
        return Updating(*origin, min(_count(record, "seconds") or 0, RESTART_S))
    return Crash(*origin, record.get("error")) if record["type"] == "crash" else Report(*origin)


def _detection(record: Record, origin: _Origin) -> Detection:
    """What dates an alert is taken out of its record, so that every copy of it is the same."""
    age, uptime = _count(record, "age"), _count(record, "uptime")
    record.pop("age", None)
    record.pop("uptime", None)
    return Detection(
        *origin,
        track=record["track"],
        n=record["n"],
        final=record["final"],
        reason=record.get("reason"),
        number=int(_count(record, "alert") or 0) if "alert" in record else None,
        is_drone=bool(record["decided"] and record["margin"] > 0),
        suspect=record.get("suspect") is True,
        raised=record.get("raised") is True,
        doing=record.get("doing"),
        doing_for=_count(record, "doing_for"),
        continues=record.get("continues"),
        margin=record["margin"],
        speed=_measure(record, "speed"),
        course=_measure(record, "course"),
        range=_measure(record, "range"),
        bearing=_measure(record, "bearing"),
        height=number(record, "height"),
        age=age,
        uptime=uptime,
        utc=_utc(record) if record.get("alert") else None,
    )


def _health(record: Record, origin: _Origin) -> Health:
    counters, broker = record.get("counters"), record.get("mqtt", "connected")
    troubles = texts_of(record, DEGRADED) + ([] if broker == "connected" else [f"MQTT: {broker}"])
    return Health(
        *origin,
        uptime=_count(record, "uptime"),
        period=(_count(record, "health_ms") or 0) / 1000 or None,
        tracks=_count(record, "tracks"),
        drones=_count(record, "drones"),
        alerts=_count(counters, "alerts") if isinstance(counters, dict) else None,
        blind=why_blind(record),
        troubles=troubles + texts_of(record, ADVICE),
        quiet=record.get("sensor_state") == "quiet",
        note=record.get("note"),
        outdated=outdated(record),
        keeps_alerts=bool(_count(record, "keeps_alerts")),
        site={key: record.get(key) for key in ("position", "zones", "limits")},
        has_siren=record.get("siren") is True,
    )


def _measure(record: Record, key: str) -> float:
    value = number(record, key)
    return nan if value is None else value


def _count(record: Record, key: str) -> float | None:
    value = number(record, key)
    return value if value is not None and 0 <= value < _MOST else None


def _utc(record: Record) -> float | None:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        moment = datetime.fromisoformat(record["utc"])
        if moment.tzinfo:
            return moment.timestamp()
    return None

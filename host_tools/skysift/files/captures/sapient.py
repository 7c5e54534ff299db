"""SAPIENT (BSI Flex 335 v2): detection reports as JSON, or as protobuf after a four-byte length."""

import re
from cmath import rect
from contextlib import suppress
from datetime import UTC, datetime
from math import cos, degrees, nan, radians, sin
from typing import Any
from uuid import uuid4

from skynode.sensors.base import NO_TIME
from skynode.ticks import ticks_diff

from ...extras import extra
from .. import earth
from .documents import Documents, figure
from .targets import Polar, polar, remember

Message = dict[str, Any]
Spot = tuple[str, Any]  # A `fix`, or north + 1j * east in metres on some `plane`.
# A length under 1 MB, and then the message's first field, its timestamp.
FRAME = re.compile(rb"(?s)..[\0-\x0f]\0\x0a[\x02-\x11]\x08")
_FRAME_START = 7
_BASELINE_MS, _FORGOTTEN_MS = 900, 17_000  # Between two places that give a velocity.


def _get(message: object, path: str) -> Any:
    """Protobuf's JSON may spell a name as `enu_velocity` or as `enuVelocity`."""
    for name in path.split("."):
        if not isinstance(message, dict):
            return None
        first, *rest = name.split("_")
        message = message.get(name, message.get(first + "".join(map(str.title, rest))))
    return message


def _each(message: object, path: str) -> list[Any]:
    found = _get(message, path)
    return found if isinstance(found, list) else [found]


def _is(message: object, path: str, **values: int) -> bool:
    """Whether an enumeration has one of `values`. It may be given by name or by number."""
    found = _get(message, path)
    return found in values.values() or str(found).endswith(tuple(values))


def _seconds(stamp: object) -> float | None:
    if isinstance(stamp, dict):
        whole = figure(stamp.get("seconds"))
        return None if whole is None else whole + (figure(stamp.get("nanos")) or 0) / 1e9
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(str(stamp))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return None


def _spot(location: object) -> Spot | None:
    x, y = (figure(_get(location, axis)) for axis in "xy")
    if x is None or y is None:
        return None
    if _is(location, "coordinate_system", UTM_M=5):
        return "plane", complex(y, x)
    fix = (degrees(y), degrees(x)) if _is(location, "coordinate_system", RAD_M=2) else (y, x)
    return ("fix", fix) if earth.is_fix(*fix) else None


def _step(start: Spot, end: Spot) -> complex | None:
    if start[0] != end[0]:
        return None
    return earth.offset(start[1], end[1]) if end[0] == "fix" else complex(end[1] - start[1])


class Sapient(Documents):
    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self._id = str(uuid4())
        self._binary: bool | None = None
        self._bytes = bytearray()
        self._first_node: str | None = None
        self._in_km_h: dict[str, bool] = {}  # These three are by sensor node.
        self._homes: dict[str, tuple[Spot, float | None]] = {}
        self._faults: dict[str, str | None] = {}
        self._spots: dict[bytes, tuple[int, Spot]] = {}

    def attach(self, uart: Any) -> None:
        super().attach(uart)
        if not getattr(uart, "recorded", False):
            _schema()  # A missing extra is named now, and not when the sensor first calls.

    def describe(self, health: dict[str, Any], counters: dict[str, int]) -> None:
        """A fault lasts until a status report takes it back."""
        self.note = self._fault() or self.note
        super().describe(health, counters)

    def _fault(self) -> str | None:
        return next(filter(None, self._faults.values()), None)

    def feed(self, data: Any, size: int) -> int:
        if self._binary is False:
            return super().feed(data, size)
        waiting = self._bytes
        waiting += data[:size]
        if self._binary is None and not FRAME.search(waiting):
            if re.search(rb'\{\s*"\w+"\s*:', waiting):
                self._binary, self._bytes = False, bytearray()
                return super().feed(waiting, len(waiting))
            del waiting[:-256]
            return 0
        self._binary = True
        self._unframe(False)
        return 0

    def finish(self) -> None:
        super().finish()
        self._unframe(True)

    def _unframe(self, last: bool) -> None:
        waiting, at = self._bytes, 0
        while found := FRAME.search(waiting, at):
            start = found.start()
            self.garbage += start - at
            end, at = start + 4 + int.from_bytes(waiting[start : start + 4], "little"), start
            if end > len(waiting) and not last:
                break
            valid = end <= len(waiting) and self._decoded(
                _unpacked(bytes(waiting[start + 4 : end]))
            )
            self.frames, self.garbage = self.frames + valid, self.garbage + (not valid)
            at = end if valid else start + 1
        done = at if found else max(at, len(waiting) - (0 if last else _FRAME_START))
        self.garbage += done - at
        del waiting[:done]

    def message(self, message: Message) -> bool:
        node, report = _get(message, "node_id"), _get(message, "detection_report")
        if not isinstance(node, str) and report is None:
            return False
        node = str(node)
        if report is not None:
            self._detection(node, report, self.clock(_seconds(message.get("timestamp")), node))
        elif status := _get(message, "status_report"):
            self._status(node, status)
        elif (registration := message.get("registration")) is not None:
            self._register(node, registration)
        self.note = self._fault() or self.note
        return True

    def _register(self, node: str, registration: object) -> None:
        units = "velocity_type.enu_velocity_units.east_north_rate_units"
        modes = _each(registration, "mode_definition")
        kinds = [kind for mode in modes for kind in _each(mode, "detection_definition")]
        remember(self._in_km_h, node, any(_is(kind, units, KPH=2) for kind in kinds))
        if self.uart and self._binary:  # A sensor reports nothing until it is accepted.
            reply = _schema().SapientMessage(node_id=self._id, destination_id=node)
            reply.timestamp.GetCurrentTime()
            reply.registration_ack.acceptance = True
            data = reply.SerializeToString()
            self.send(len(data).to_bytes(4, "little") + data)

    def _status(self, node: str, status: object) -> None:
        if spot := _spot(_get(status, "node_location")):
            remember(self._homes, node, (spot, figure(_get(status, "node_location.z"))))
        idle = any(_is(each, "status_type", NOT_DETECTING=11) for each in _each(status, "status"))
        faults = {
            "reports an error": _is(status, "system", ERROR=3),
            "has said goodbye": _is(status, "system", GOODBYE=5),
            "is not detecting": idle,
        }
        fault = next((f"the SAPIENT sensor {words}" for words, on in faults.items() if on), None)
        if fault is None and _is(status, "info", INFO_UNCHANGED=2):
            return  # The earlier status still holds.
        self.note = None if self.note == self._faults.get(node) else self.note
        remember(self._faults, node, fault)

    def _detection(self, node: str, report: object, time: int) -> None:
        target = _get(report, "object_id")
        if not (isinstance(target, str) and target):
            self.remark("its detections have no object_id, so they are not tracks")
            return
        self._first_node = self._first_node or node
        name = (target if node == self._first_node else f"{node[-8:]}.{target}").encode(
            errors="replace"
        )
        if str(_get(report, "state")).lower() == "lost":
            self._spots.pop(name, None)
            self.lose(name)
            return
        spot, place, height = self._place(node, report)
        east, north = (figure(_get(report, f"enu_velocity.{x}_rate")) for x in ("east", "north"))
        if east is not None or north is not None:
            velocity: complex | None = complex(north or 0, east or 0) / (
                3.6 if self._in_km_h.get(node) else 1
            )
        elif spot:
            velocity = self._derived(name, self.now if time == NO_TIME else time, spot)
        else:
            self.remark("its detections have no velocity, and no place to take one from")
            return
        if velocity is not None:
            self.offer(name, time, self.turned(polar(velocity)), place, height, _rcs(report))

    def _place(self, node: str, report: object) -> tuple[Spot | None, Polar | None, float | None]:
        """Where the target is: in any frame, from the radar, and how far above it."""
        if seen := _get(report, "range_bearing"):
            return self._sighted(seen)
        spot, altitude = _spot(_get(report, "location")), figure(_get(report, "location.z"))
        home, ground = self._homes.get(node, (None, None))
        height = self.above(altitude)
        if height is None and altitude is not None and ground is not None:
            height = altitude - ground
        if spot and spot[0] == "fix" and (self.origin or not home):
            return spot, self.locate(*spot[1]), height
        step = _step(home, spot) if home and spot else None
        return spot, None if step is None else self.turned(polar(step)), height

    def _sighted(self, seen: object) -> tuple[Spot | None, Polar | None, float | None]:
        reach, azimuth, up = (figure(_get(seen, key)) for key in ("range", "azimuth", "elevation"))
        scale = degrees(1) if _is(seen, "coordinate_system", RADIANS_M=2, RADIANS_KM=4) else 1
        if azimuth is None or not abs(azimuth) + abs(up or 0) < 1e4:
            return None, None, None
        azimuth, tilt = azimuth * scale, radians((up or 0) * scale)
        if _is(seen, "datum", PLATFORM=4):
            azimuth += self.heading
        if reach is None or not 0 <= reach < 1e7:
            return None, self.turned((nan, azimuth)), None
        reach *= 1000 if _is(seen, "coordinate_system", DEGREES_KM=3, RADIANS_KM=4) else 1
        return (
            ("plane", rect(reach * cos(tilt), radians(azimuth))),
            self.turned((reach, azimuth)),
            None if up is None else reach * sin(tilt),
        )

    def _derived(self, name: bytes, now: int, spot: Spot) -> complex | None:
        self.hints["there is no enu_velocity, so speeds come from places, and are noisier"] = None
        then, before = self._spots.get(name, (now, None))
        elapsed = ticks_diff(now, then)
        if before and 0 <= elapsed < _BASELINE_MS:
            return None
        remember(self._spots, name, (now, spot))
        step = _step(before, spot) if before and 0 < elapsed < _FORGOTTEN_MS else None
        return None if step is None else step * 1000 / elapsed


def _rcs(report: object) -> float | None:
    facts = _each(report, "object_info") + _each(report, "track_info")
    named = (fact for fact in facts if str(_get(fact, "type")).lower() == "rcs")
    return figure(_get(next(named, None), "value"))


def _schema() -> Any:
    return extra("sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2", "sapient", "SAPIENT protobuf")


def _unpacked(data: bytes) -> Message:
    kind = _schema().SapientMessage
    from google.protobuf import json_format, message

    try:
        return dict(json_format.MessageToDict(kind.FromString(data)))
    except (message.DecodeError, json_format.Error, ValueError):
        return {}

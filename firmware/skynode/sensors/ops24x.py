"""OmniPreSense OPS241-A and OPS243-A/C: radial speed as lines of JSON or of numbers."""

import json

from .. import MAX_SPEED
from ..compat import TYPE_CHECKING
from .associate import Associator
from .base import NO_BEARING, NO_RANGE, NO_TIME
from .lines import BAD, Lines, number

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

# Unit labels, with the size of each in m/s or m as a fraction.
_SPEEDS = {
    "mps": (1, 1),
    "cmps": (1, 100),
    "kmph": (5, 18),
    "mph": (1397, 3125),
    "fps": (381, 1250),
}
_RANGES = {"m": (1, 1), "cm": (1, 100), "ft": (381, 1250), "in": (127, 5000), "yd": (1143, 1250)}


class Ops24x(Lines):
    baud = 19200
    buffer = 512
    longest = 400
    # Metres a second, two decimals, one speed a report, both directions, JSON with time, run.
    # Nothing is saved to the sensor's flash. Its replies prove it alive when the sky is empty.
    script = (b"UM", b"F2", b"O1", b"R|", b"OJ", b"OT", b"PA")
    patience_ms = 30000

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.associator = Associator(self)
        self.reach = NO_RANGE

    def parse(self, size: int) -> int:
        try:
            text = bytes(self.line[:size]).decode().strip()
            if text[:1] == "{":
                return self._object(text)
            return self._columns([field.strip() for field in text.split(",")])
        except (ValueError, RuntimeError):
            return 0

    def _object(self, text: str) -> int:
        if text.startswith('{"ALERT"'):  # The vendor's alerts are not JSON.
            return 1
        if text[-1] != "}":
            return 0
        # Quote a bare time, which a 32-bit float would round to the quarter second.
        before, key, after = text.partition('"time":')
        if key and '"' not in after[:2]:
            value = after.split(",")[0].rstrip("}")
            text = '%s%s"%s"%s' % (before, key, value, after[len(value) :])
        report = json.loads(text)
        unit = str(report.get("unit", ""))
        if "range" in report:
            self._range(_listed(report["range"])[:1], unit if unit in _RANGES else "m")
        if "speed" not in report:
            return 1
        time = NO_TIME
        if "tick" in report:
            time = _read(report["tick"], 0, 1)
        elif "time" in report:
            time = _read(report["time"], 3, 1)
        return self._speeds(_listed(report["speed"]), unit or "mps", time)

    def _columns(self, fields: "list[str]") -> int:
        """The value comes last. Before it may stand a time, a quoted unit and a magnitude."""
        unit, time = "mps", NO_TIME
        labels = [i for i, field in enumerate(fields) if field[:1] == '"']
        if labels:
            unit = fields[labels[0]].strip('"')
            if labels[0] == 1:
                time = _read(fields[0], 3, 1)
        elif len(fields) > 3 or BAD in [_read(field, 0, 1) for field in fields]:
            return 0
        elif len(fields) == 3:  # Of two bare numbers, the first may be a time or a magnitude.
            time = _read(fields[0], 3, 1)
        if fields[-1].lstrip("-").find(".") < 1:  # Hex mode, or the tail of a line.
            return 0
        if unit in _RANGES:
            return self._range(fields[-1:], unit)
        return self._speeds(fields[-1:], unit, time)

    def _range(self, values: "list[Any]", unit: str) -> int:
        reach = _read(values[0], 2, 0) if values else BAD
        if not 0 <= reach < 10000000:
            return 0
        self.reach = reach * _RANGES[unit][0] // _RANGES[unit][1]
        return 1

    def _speeds(self, values: "list[Any]", unit: str, time: int) -> int:
        readings = [_read(value, 4, 0) for value in values[:9]]
        if unit not in _SPEEDS or BAD in readings:
            return 0
        over, under = _SPEEDS[unit]
        speeds = [(speed * over + under // 2) // under for speed in readings if speed]
        if any(abs(speed) > MAX_SPEED for speed in speeds):
            return 0
        reach = self.reach if len(speeds) == 1 else NO_RANGE
        self.reach = NO_RANGE
        self.associator.frame(max(time, NO_TIME), [(speed, reach, NO_BEARING) for speed in speeds])
        return 1


def _listed(value: "Any") -> "list[Any]":
    return value if isinstance(value, list) else [value]


def _read(value: "Any", decimals: int, wrap: int) -> int:
    text = str(value).encode()
    return number(text, 0, len(text), decimals, wrap)

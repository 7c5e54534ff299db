"""OmniPreSense OPS241-A and OPS243-A/C: radial speed as lines of JSON or of numbers."""

import json

from .. import MAX_SPEED
from ..compat import TYPE_CHECKING, const
from .associate import Associator
from .base import NO_BEARING, NO_RANGE, NO_TIME
from .conditions import TWO_NUMBERS, WHOLE_SPEEDS, text_of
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
# How the sensor names some of them when it is asked.
_REPLIES = {"m-per-sec": "mps", "cm-per-sec": "cmps", "ft-per-sec": "fps", "km-per-hr": "kmph"}
_RANGES = {"m": (1, 1), "cm": (1, 100), "ft": (381, 1250), "in": (127, 5000), "yd": (1143, 1250)}
# Metres a second, two decimals, one speed a report, both directions, JSON with time, and run.
_SET = b"UM", b"F2", b"O1", b"R|", b"OJ", b"OT", b"PA"
# Undo what a user may have saved: object mode, binary output, speeds turned off, blank reports and
# speed filters. Nothing is saved to the sensor's flash.
_UNDO = b"On", b"Ob", b"OS", b"BV", b"R>0\r", b"R<0\r"
_WHOLE_RUN = const(5)  # So many speeds in a row without decimals are no accident.


class Ops24x(Lines):
    baud = 19200
    buffer = 512
    longest = 400
    script: "tuple[bytes, ...]" = _SET + _UNDO
    patience_ms = 30000
    probe = b"U?"
    mild = TWO_NUMBERS, WHOLE_SPEEDS

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.associator = Associator(self)
        self.reach = NO_RANGE
        self._unit = "mps"
        self._json_seen = False
        self._readable = 1  # Whether the last line that was not blank could be read.
        self._whole = 0  # Speeds in a row that had no decimals.
        self._clock = NO_TIME  # The last time that the sensor has given.
        self._unsure: list[str] | None = []  # Lone numbers that may yet prove to be its clock.

    def configured(self) -> bool:
        """An answer to the probe shows life. Only speeds in JSON show that the script holds."""
        seen, self._json_seen = self._json_seen, False
        return seen

    def finish(self) -> None:
        super().finish()
        self._release()

    def parse(self, size: int) -> int:
        try:
            text = bytes(self.line[:size]).decode().strip()
            if text in ("", ","):  # It can be set to send these while it sees nothing.
                self.empty += 1
            elif text[0] == "{":
                self._readable = self._object(text)
            else:
                self._readable = self._columns([field.strip() for field in text.split(",")])
        except (ValueError, RuntimeError):
            self._readable = 0
        return self._readable  # So a blank does not hide unreadable speeds.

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
            reply = str(report.get("Units"))
            self._unit = reply if reply in _SPEEDS else _REPLIES.get(reply, self._unit)
            if "DetectedObjectVelocity" in report:
                self.note = "Detected Object mode (ON) gives no speed series: send On"
            elif "range" not in report and ("time" in report or "count" in text.lower()):
                self.note = "reports hold no speed: send OS, and turn counting and summaries off"
            return 1
        time = _read(report["time"], 3, 1) if "time" in report else NO_TIME
        if "tick" in report:  # The milliseconds of that second, or since power-up.
            tick = _read(report["tick"], 0, 1)
            time = time - time % 1000 + tick if time >= 0 and 0 <= tick < 1000 else tick
        self.note, self._json_seen = None, True
        if self._unsure:
            self._release()
        speeds, unit = _listed(report["speed"]), unit or self._unit
        if speeds:
            self._check_decimals(str(speeds[0]), unit, text_of(WHOLE_SPEEDS))
        return self._speeds(speeds, unit, time)

    def _columns(self, fields: "list[str]") -> int:
        """The value comes last. Before it may stand a time, a quoted unit and a magnitude."""
        unit, time = self._unit, NO_TIME
        places = [len(field.partition(".")[2]) for field in fields]
        labels = [i for i, field in enumerate(fields) if field[:1] == '"']
        unit = fields[labels[0]].strip('"') if labels else unit
        # These speeds are lost, unlike whole ones in JSON. So the note is not among the `mild`.
        self._check_decimals(fields[-1], unit, "speeds without decimals are not read: send F2")
        if labels:
            if labels[0] == 1:
                time = _read(fields[0], 3, 1)
        elif len(fields) > 10 or BAD in [_read(field, 0, 1) for field in fields]:
            return 0
        elif len(fields) == 1:
            if places == [3] and fields[0][0] != "-" and self._is_clock(fields[0]):
                return 1
        elif places[0] == 3 and (places[-1] != 3 or self._ticks_on(fields[0])):
            time = self._clock = _read(fields[0], 3, 1)
            self._unsure = None
            if len(fields) > 3:
                return self._speeds(fields[1:], unit, time)
        elif len(fields) > 2:  # Several speeds, the strongest first.
            return min(places) == max(places) > 0 and self._speeds(fields, unit, time)
        else:
            self.note = self.note or text_of(TWO_NUMBERS)  # Any other note is graver.
        if fields[-1].lstrip("-").find(".") < 1:  # Hex mode, or the tail of a line.
            return 0
        if unit in _RANGES:
            return self._range(fields[-1:], unit)
        if self._unsure:
            self._release()
        return self._speeds(fields[-1:], unit, time)

    def _check_decimals(self, speed: str, unit: str, note: str) -> None:
        """Whole numbers hide how steady a speed is, unless they are of centimetres."""
        digits = speed.lstrip("-")
        if unit in _SPEEDS and unit != "cmps" and digits != "0":
            self._whole = self._whole + 1 if digits.isdigit() and len(digits) <= 3 else 0
        if self._whole >= _WHOLE_RUN:
            self.note = note

    def _ticks_on(self, field: str) -> bool:
        """Whether a number with as many decimals as the speeds is a time, not one of them."""
        time = _read(field, 3, 1)
        return time > 200000 or self._clock < 0 or time > self._clock

    def _is_clock(self, field: str) -> bool:
        """In an empty sky the sensor may send its time alone. Unlike a speed, it rises evenly."""
        unsure, time = self._unsure, _read(field, 3, 1)
        if unsure is None:
            return self._clock >= 0
        unsure.append(field)
        times = [_read(text, 3, 1) for text in unsure]
        if len(times) == 4 or times != sorted(set(times)):
            steps = [b - a for a, b in zip(times, times[1:])]
            if min(steps) >= 20 and max(steps) - min(steps) <= 3 + min(steps) // 20:
                self._clock, self._unsure = time, None
            else:
                self._release()
        return True

    def _release(self) -> None:
        unsure, self._unsure = self._unsure, None
        for field in unsure or ():
            self._speeds([field], self._unit, NO_TIME)

    def _range(self, values: "list[Any]", unit: str) -> int:
        reach = _read(values[0], 2, 0) if values else BAD
        if not 0 <= reach < 10000000:
            return 0
        over, under = _RANGES[unit]
        self.reach = reach * over // under
        return 1

    def _speeds(self, values: "list[Any]", unit: str, time: int) -> int:
        readings = [_read(value, 4, 0) for value in values[:9]]
        if unit not in _SPEEDS or BAD in readings:
            return 0
        over, under = _SPEEDS[unit]
        speeds = [(speed * over + under // 2) // under for speed in readings if speed]
        if any(abs(speed) > MAX_SPEED for speed in speeds):
            return 0
        if not speeds:
            self.empty += 1
        reach = self.reach if len(speeds) == 1 else NO_RANGE
        self.reach = NO_RANGE
        self.associator.frame(max(time, NO_TIME), [(speed, reach, NO_BEARING) for speed in speeds])
        return 1


def _listed(value: "Any") -> "list[Any]":
    return value if isinstance(value, list) else [value]


def _read(value: "Any", decimals: int, wrap: int) -> int:
    text = str(value).encode()
    return number(text, 0, len(text), decimals, wrap)

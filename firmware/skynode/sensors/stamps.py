"""The time that a logger has written beside a sentence. Loaded only once there is such text."""

import re

from .base import NO_TIME
from .clocks import DAY_MS

# MicroPython's expressions have no counts.
_CLOCK = re.compile(r"\D(\d\d?):(\d\d):(\d\d)([.,]\d+)? ?([AP]M)?")
_PACKED = re.compile(r"\D(\d\d\d\d\d\d(\d\d)?[_T -]|20\d\d\d\d\d\d)(\d\d)(\d\d)(\d\d)(\.\d+)?\D")
_EPOCH = re.compile(r"[^0-9.](1\d\d\d\d\d\d\d\d\d)(\.?\d*)")
_SECONDS = re.compile(r"\W+(\d+)(\.\d+)\W+$")


def of_day(beside: bytes) -> int:
    """Milliseconds of the day, or NO_TIME. Dates and zones are passed over."""
    text = " %s " % "".join(chr(byte) if byte < 128 else " " for byte in beside).upper()
    found = _CLOCK.search(text)
    if found:
        hour, half = int(found.group(1)), found.group(5)
        if half:
            hour = hour % 12 + (12 if half == "PM" else 0)
        return _clock(hour, found.group(2), found.group(3), found.group(4))
    found = _PACKED.search(text)
    if found:
        return _clock(int(found.group(3)), found.group(4), found.group(5), found.group(6))
    found = _EPOCH.search(text)
    if found:  # In seconds, or with more digits for a finer unit.
        return int(found.group(1)) % 86400 * 1000 + _ms(found.group(2))
    found = _SECONDS.match(text)
    if not found:
        return NO_TIME
    whole = found.group(1)
    if len(whole) == 6:
        return _clock(int(whole[:2]), whole[2:4], whole[4:], found.group(2))
    return (int(whole) * 1000 + _ms(found.group(2))) % DAY_MS


def _clock(hour: int, minute: str, second: str, fraction: "str | None") -> int:
    if hour > 23 or int(minute) > 59 or int(second) > 60:
        return NO_TIME
    return (((hour * 60 + int(minute)) * 60 + int(second)) * 1000 + _ms(fraction)) % DAY_MS


def _ms(fraction: "str | None") -> int:
    return int(((fraction or "").lstrip(".,") + "000")[:3])

"""Formats that are known by sight but not read. Each is named, with a way forward."""

import re

from .decoders import has_tracks, recognise

_LD2450 = re.compile(rb"(?s)(\xaa\xff\x03\x00.{24}\x55\xcc){2}")
_VISUALIZER = re.compile(rb'"frameData"\s*:|(?s:"cfg"\s*:\s*\[.*"(sensorStart|frameCfg|demo))')
_MAYARA = re.compile(
    rb'"radarId"\s*:|"target_update"|"radars\.[^"]+\.targets\b'
    rb'|(?s:"position"\s*:\s*\{[^{}]*"bearing".{0,300}?"motion"\s*:)'
)
_MAVLINK_START = re.compile(rb"[\xfd\xfe]")
_MAVLINK_RUN = 6  # So many frames, end to end, are no accident.
_SEARCHED = 8192


def stranger(data: bytes) -> str | None:
    """What these bytes are, to follow "this is", and then what to do."""
    head = data[:_SEARCHED]
    words = _named(head)
    sensor = words and recognise(head)
    return None if sensor and has_tracks(sensor, head) else words


def _named(head: bytes) -> str | None:
    if _LD2450.search(head):
        return (
            "the stream of a Hi-Link LD2450 or an Ai-Thinker RD-03D, which is not read. It follows "
            "people within 8 m, too near to watch a flight. Use a radar from docs/radars.md, or "
            "have a script turn its targets into lines for the text sensor"
        )
    if _VISUALIZER.search(head):
        return (
            "a replay file of TI's mmWave visualizer, which is not read. Record the sensor's own "
            "bytes with skysift doctor --radar PORT --sensor ti-mmwave -o radar.bin, or export "
            "its trackData as CSV"
        )
    if _MAYARA.search(head) and b'"trackData"' not in head:  # That is Fortem's.
        return (
            "the JSON of mayara's radar server, which is not read, because its versions disagree "
            "on the unit of speed. Write its targets as CSV, with the columns track, t, speed "
            "and course, and give --speed-unit"
        )
    if any(_starts_mavlink(head, found.start()) for found in _MAVLINK_START.finditer(head)):
        return (
            "an autopilot's raw MAVLink, as in a .rlog file, which is not read. Give the .tlog "
            "file that the ground station has written beside it"
        )
    return None


def _starts_mavlink(data: bytes, at: int) -> bool:
    """Whether frames follow each other from here, and some of them are numbered in turn."""
    numbers = []
    for _ in range(_MAVLINK_RUN):
        if at + 5 > len(data) or data[at] not in (0xFD, 0xFE):
            return False
        if data[at] == 0xFE:  # Version 1.
            numbers.append(data[at + 2])
            at += 8 + data[at + 1]
        else:  # Version 2, in which a flag adds a signature.
            numbers.append(data[at + 4])
            at += 12 + data[at + 1] + 13 * (data[at + 2] & 1)
    return sum((number + 1) % 256 in numbers for number in numbers) >= 2

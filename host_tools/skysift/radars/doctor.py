"""Listen to a radar for a few seconds, and say what is wrong."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from skynode.sensors.conditions import WHOLE_SPEEDS, text_of
from skynode.tracking import follower_for

from ..errors import log
from ..files.captures.decoders import (
    ALL_INVALID,
    FRAMED,
    LONG_NAMES,
    MARINE,
    READING_HEX,
    Tally,
    asides,
    from_hex_dump,
    has_long_names,
    recognise,
    what_is_read,
)
from ..files.captures.flows import Contents
from ..files.captures.strangers import stranger
from ..models import DEFAULT, load_model
from .ears import Ear as Ear
from .ears import directly as directly
from .ears import ear_of as ear_of
from .ears import through_node as through_node

BAUD_RATES = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 256000, 460800, 921600)
_PATIENCE, _LOOK = 18.0, 3.0  # Seconds more in which a target may come round again, and at a time.
_QUIET_SECONDS, _QUIET_ROUNDS = 5, 3  # A radar has stopped when it is silent for longer than both.
_FEW_INVALID = 5  # So many may come from joining a line in the middle of a frame.
_WIRING = (
    "Check that the radar has power, that the grounds are joined, and that its TX goes to RX. "
    "Some radars are silent until something moves: wave a hand before it."
)
_NO_TIMES = (
    " Note: the recording has no times, so its period is not known, and other commands must guess "
    "it. Give them --frame-period, or --sample-period for classify."
)
_NO_TARGETS = {
    "ttm": "Acquire a target, or turn on automatic acquisition and TTM output at the radar.",
    "ti-mmwave": "Check the tracker's boundaryBox and allocationParam in its setup file.",
    "ops24x": "Check its speed and magnitude filters (R> and M>).",
    "kld7": "Its tracker sees up to 30 m. Check its threshold offset (THOF).",
    "ld2451": "Check its sensitivity and its minimum speed.",
}


@dataclass
class Finding:
    """The verdict is silence, noise, wrong_baud, wrong_sensor, no_targets, too_slow, relative,
    fault or ok."""

    verdict: str
    advice: str
    sensor: str | None = None
    baud: int | None = None
    samples: int = 0
    tracks: int = 0
    course: bool = False
    interval: float | None = None


def _reader(data: bytes, ear: Ear) -> Tally | None:
    """The decoder that makes sense of the bytes, the expected one if it can."""
    for name in filter(None, (marked := recognise(data), ear.sensor, "text")):
        tally = Tally(name, data, ear.options, ear.pieces)
        told = tally.notes or tally.samples or asides(tally.decoder)
        if (
            tally.valid_share > 0.5
            or (name == marked and told)
            or (name == ear.sensor and tally.notes)
        ):
            return tally
    return None


def _awaits_a_round(tally: Tally) -> bool:
    return tally.name in FRAMED and 0 < tally.samples < 1.5 * len(tally.tracks)


def examine(ear: Ear, seconds: float) -> tuple[Finding, bytes]:
    """What is wrong, and the bytes that show it."""
    data = ear.hear(ear.baud, seconds)
    if not ear.live and (shown := from_hex_dump(data)):
        log.info(READING_HEX)
        data, ear.pieces = shown, []
    if ear.sensor in (None, "text") and not recognise(data) and has_long_names(data):
        return Finding("fault", f"Not ready: {LONG_NAMES}.", "text", ear.baud), data
    if finding := _silence(ear, seconds) if not data else _stranger(data, ear.baud):
        return finding, data
    tally, until = _reader(data, ear), seconds + _PATIENCE
    while tally and ear.live and seconds < until and _awaits_a_round(tally):
        if seconds + _PATIENCE == until:
            log.info(
                "most targets have come only once, so listening for up to %g s more", _PATIENCE
            )
        data, seconds = data + ear.hear(ear.baud, _LOOK), seconds + _LOOK
        tally = Tally(tally.name, data, ear.options)
    if tally:
        return _judge(tally, ear, seconds), data
    if ear.capture:
        return _without_tracks(ear.capture), data
    if sum(32 <= byte < 127 or byte in b"\r\n\t" for byte in data) > 0.98 * len(data) > 30:
        if marked := recognise(data):
            advice = f"Not ready: {ALL_INVALID % marked}. Check whatever writes or forwards them."
            return Finding("fault", advice, marked, ear.baud), data
        line = max(data.split(b"\n")[:5], key=len)[:80].decode(errors="replace").strip()
        advice = f"Another protocol: clean text that is not recognised, such as {line!r}. "
        return Finding("wrong_sensor", advice + _ways_forward(), baud=ear.baud), data
    for rate in BAUD_RATES if ear.tunable else ():
        if rate != ear.baud:
            log.info("trying %d baud", rate)
            other = ear.hear(rate, min(seconds, 1.5))
            if finding := _stranger(other, rate):
                return finding, other
            if (tally := _reader(other, ear)) and tally.decoder.frames:
                advice = (
                    f"Noise at {ear.baud} baud, but {tally.name} frames at {rate}. "
                    f'Under [sensor], set name = "{tally.name}" and baud = {rate}.'
                )
                return Finding("wrong_baud", advice, tally.name, rate), other
    return _unread(data, ear), data


def _ways_forward() -> str:
    return f"{what_is_read()}. A script can turn any other into lines for text: see docs/radars.md."


def _silence(ear: Ear, seconds: float) -> Finding:
    if ear.capture:
        return _without_tracks(ear.capture)
    if ear.fault:
        return Finding("silence", f"Not reached: {ear.fault}")
    if not ear.live:
        return Finding("silence", "Silence: the recording holds no bytes. Record it again.")
    cure = _WIRING if ear.tunable else "Check that the radar is on, and sends to this address."
    empty = " A marine radar may be silent until it has a target." * (ear.sensor in MARINE)
    return Finding("silence", f"Silence: no bytes in {seconds:g} s. {cure}{empty}")


def _stranger(data: bytes, baud: int) -> Finding | None:
    words = stranger(data)
    return (
        Finding("wrong_sensor", f"Another protocol: this is {words}.", baud=baud) if words else None
    )


def _without_tracks(capture: Contents) -> Finding:
    return Finding("no_targets", f"No targets: the capture {capture.without_tracks()}.")


def _unread(data: bytes, ear: Ear) -> Finding:
    """Only a serial line has a baud rate, and bytes in regular frames have come through it well."""
    if size := _frame_size(data):
        advice = f"Another protocol: regular frames of {size} bytes that are not recognised. "
        return Finding("wrong_sensor", advice + _ways_forward(), baud=ear.baud)
    if not ear.tunable:
        advice = f"Not recognised: {len(data)} bytes that no decoder reads. {_ways_forward()}"
        return Finding("noise", advice)
    advice = (
        f"Noise: {len(data)} bytes that no decoder reads, and no usual baud rate fits. Check the "
        "grounds, and that the levels match: RS-232 and RS-422 need a converter, and swapped A "
        "and B invert it."
    )
    return Finding("noise", advice)


def _frame_size(data: bytes) -> int | None:
    """The spacing at which some three different bytes come again, through most of the data."""
    data = data[:4096]
    last: dict[bytes, int] = {}
    spacings: Counter[tuple[bytes, int]] = Counter()
    for at in range(len(data) - 2):
        mark = data[at : at + 3]
        if mark in last and len(set(mark)) == 3:
            spacings[mark, at - last[mark]] += 1
        last[mark] = at
    sizes = (
        size
        for (_, size), count in spacings.items()
        if count >= 4 and count * size > 0.8 * len(data)
    )
    return next(sizes, None)


def _trouble_on_the_line(tally: Tally, ear: Ear, interval: float | None) -> str | None:
    """Good frames are no proof of health if most others are bad, or if they have stopped."""
    if ear.live and ear.fault and ear.quiet > 1:  # Some feeds hang up, and answer again at once.
        return f"then it went away. {ear.fault}"
    stopped = ear.quiet > max(_QUIET_SECONDS, _QUIET_ROUNDS * (interval or 0))
    if ear.live and stopped and not ear.options.get("silent_when_empty"):
        return (
            f"then no bytes came for {ear.quiet:.0f} s. Check the radar, and keep a target in view."
        )
    if tally.valid_share < 0.5 and tally.decoder.garbage > _FEW_INVALID:
        return f"{1 - tally.valid_share:.0%} of what came is damaged. Check the way from the radar."
    return None


def _judge(tally: Tally, ear: Ear, seconds: float) -> Finding:
    name, frames = tally.name, tally.decoder.frames
    if ear.sensor not in (None, name):
        advice = f'Another protocol: this is {name}, not {ear.sensor}. Set sensor = "{name}".'
        return Finding("wrong_sensor", advice, name, ear.baud)
    aside = "".join(f" Note: {words}." for words in asides(tally.decoder))
    if not tally.samples:
        hint = f"Move something in view. {_NO_TARGETS.get(name, '')}".strip()
        cure = f"The decoder says: {tally.notes[0]}." if tally.notes else hint
        return Finding(
            "no_targets",
            f"No targets in {frames} good {name} frames. {cure}{aside}",
            name,
            ear.baud,
        )
    steps = [b - a for times in tally.times.values() for a, b in pairwise(times) if b > a]
    interval = median(steps) / 1000 if steps else None
    rounds = tally.samples / len(tally.tracks)
    if interval is None and ear.live and (rounds > 2 or name in FRAMED):
        interval = seconds / rounds
    course, note = 2 * tally.courses > tally.samples, tally.decoder.note
    heard = f"{name}, {tally.samples} samples of {len(tally.tracks)} tracks"
    heard += f", each reported every {interval:.2g} s" if interval else ""
    slowest = follower_for(load_model(DEFAULT).for_node(), 0.99, watch=False).slowest / 1000
    if interval and interval > slowest:
        verdict = "too_slow"
        advice = (
            f"Too slow: {heard}. The model needs a report every {slowest:g} s or sooner, so drones "
            "will be missed. Have the radar track fewer targets, send them all at once, or scan "
            "faster." + (f" Also, {note}." if note else "")
        )
    elif note and (name in ("ttm", "sapient") or note == text_of(WHOLE_SPEEDS)):
        verdict = "relative" if name == "ttm" else "fault"
        advice = f"Not ready: {heard}, but {note}."
    elif trouble := _trouble_on_the_line(tally, ear, interval):
        verdict, advice = "fault", f"Not ready: {heard}, but {trouble}"
    else:
        verdict = "ok"
        advice = f"All well: {heard}" + (
            ", with course." if course else ". There is no course, so fewer drones will be found."
        )
    if not ear.live and (not tally.times or (rounds > 2 and not steps)):
        aside += _NO_TIMES
    counts = tally.samples, len(tally.tracks)
    return Finding(verdict, advice + aside, name, ear.baud, *counts, course, interval)

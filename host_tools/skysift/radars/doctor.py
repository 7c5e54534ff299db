"""Listen to a radar for a few seconds, and say what is wrong."""

import base64
import binascii
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import Any

from skynode.ticks import TICKS_MASK
from skynode.tracking import follower_for

from ..errors import SkysiftError, log
from ..files.captures.decoders import FRAMED, MARINE, Tally, asides, decoder_class, recognise
from ..links.records import Record, number
from ..links.remote import Address, Remote, reach
from ..models import DEFAULT, load_model
from .sources import open_source

BAUD_RATES = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 256000, 460800, 921600)
_PATIENCE, _LOOK = 18.0, 3.0  # Seconds more in which a target may come round again, and at a time.
_WIRING = (
    "Check that the radar has power, that the grounds are joined, and that its TX goes to RX. "
    "Some radars are silent until something moves: wave a hand before it."
)
_CHECK_THE_PORT = (
    "Check the port, and that the board has been flashed with skysift flash. "
    "If this is the radar's own port, give --radar."
)
_NO_TARGETS = {
    "ttm": "Acquire a target, or turn on automatic acquisition and TTM output at the radar.",
    "ti-mmwave": "Check the tracker's boundaryBox and allocationParam in its setup file.",
    "ops24x": "Check its speed and magnitude filters (R> and M>).",
    "kld7": "Its tracker sees up to 30 m. Check its threshold offset (THOF).",
    "ld2451": "Check its sensitivity and its minimum speed.",
}


@dataclass
class Ear:
    """`hear` takes a baud rate and seconds. `sensor` and `baud` are what is configured."""

    hear: Callable[[int, float], bytes]
    sensor: str | None
    baud: int
    tunable: bool = True
    live: bool = True
    options: dict[str, Any] = field(default_factory=dict)  # For the decoder.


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


@contextmanager
def through_node(port: str, baud: int, timeout: float) -> Iterator[Ear]:
    """For programs of a user's. `doctor` itself keeps the `Remote`, to ask for more."""
    with reach(Address(port=port, baud=baud), timeout) as remote:
        yield ear_of(remote)


def ear_of(remote: Remote) -> Ear:
    """The radar as its node hears it."""

    def wait_for(wanted: Callable[[Record], bool], seconds: float = 0) -> Record:
        if record := remote.hear(wanted, seconds + remote.timeout):
            return record
        raise SkysiftError(f"{remote.title}: the node stopped answering. Check the way to it.")

    def hear(rate: int, seconds: float) -> bytes:
        try:
            remote.ask({"cmd": "raw", "baud": rate, "seconds": seconds})
        except SkysiftError as error:
            raise SkysiftError(f"{remote.title}: {error}.") from None
        data = b""
        while True:  # An empty record is the last.
            record = wait_for(lambda r: r["type"] == "raw" and r["baud"] == rate, seconds)
            if not record["data"]:
                return data
            with suppress(binascii.Error):
                data += base64.b64decode(record["data"])

    try:
        remote.ask({"cmd": "status"})
    except SkysiftError as error:
        cure = "" if remote.address.broker else f" {_CHECK_THE_PORT}"
        raise SkysiftError(f"{remote.title}: {error}.{cure}") from None
    health = wait_for(lambda record: record["type"] == "health")
    if health.get("mode") != "run":
        raise SkysiftError(f"{health['node']} is in safe mode: {health.get('fault')}.")
    if "sensor" not in health:
        raise SkysiftError(f"{health['node']} reads no radar while it takes an update. Try later.")
    position = health.get("position")
    heading = number(position, "heading") if isinstance(position, dict) else None
    options = {"heading": round(100 * heading) % 36000} if heading else {}
    return Ear(hear, health.get("sensor"), health.get("baud") or 115200, options=options)


@contextmanager
def directly(
    radar: str, sensor: str | None, baud: int | None, options: dict[str, Any] | None = None
) -> Iterator[Ear]:
    """A sensor that must be asked is sent its start-up commands, or accepted, as by a node."""
    source, kind = open_source(radar), decoder_class(sensor or "text")
    baud = baud or kind.baud

    def hear(rate: int, seconds: float) -> bytes:
        source.set_rate(rate, kind.parity)
        source.start()
        decoder, data, buffer = kind(lambda *sample: None, {}), bytearray(), bytearray(65536)
        decoder.attach(source)
        end = time.monotonic() + seconds
        while time.monotonic() < end and len(data) < 1 << 20 and (source.any() or not source.ended):
            size = source.readinto(buffer, len(buffer))
            data += buffer[:size]
            decoder.received += size
            decoder.feed(buffer, size if kind.script or sensor == "sapient" else 0)
            decoder.poll(round(1000 * time.monotonic()) & TICKS_MASK)
            time.sleep(0.01)
        return bytes(data)

    try:
        live = not source.recorded
        yield Ear(hear, sensor, baud, live and "://" not in radar, live, options or {})
    finally:
        source.close()


def _reader(data: bytes, ear: Ear) -> Tally | None:
    """The decoder that makes sense of the bytes, the expected one if it can."""
    for name in filter(None, (marked := recognise(data), ear.sensor, "text")):
        tally = Tally(name, data, ear.options)
        told = tally.notes or tally.samples or asides(tally.decoder)
        if tally.valid_share > 0.5 or (name == marked and told):
            return tally
    return None


def _awaits_a_round(tally: Tally) -> bool:
    return tally.name in FRAMED and 0 < tally.samples < 1.5 * len(tally.tracks)


def examine(ear: Ear, seconds: float) -> tuple[Finding, bytes]:
    """What is wrong, and the bytes that show it."""
    data = ear.hear(ear.baud, seconds)
    if not data:
        empty = " A marine radar may be silent until it has a target." * (ear.sensor in MARINE)
        return Finding("silence", f"Silence: no bytes in {seconds:g} s. {_WIRING}{empty}"), data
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
    if sum(32 <= byte < 127 or byte in b"\r\n\t" for byte in data) > 0.98 * len(data) > 30:
        line = max(data.split(b"\n")[:5], key=len)[:80].decode(errors="replace").strip()
        advice = f"Another protocol: clean text that no decoder reads, such as {line!r}. "
        return Finding(
            "wrong_sensor", advice + "See docs/radars.md to add it.", baud=ear.baud
        ), data
    for rate in BAUD_RATES if ear.tunable else ():
        if rate != ear.baud:
            log.info("trying %d baud", rate)
            other = ear.hear(rate, min(seconds, 1.5))
            if (tally := _reader(other, ear)) and tally.decoder.frames:
                advice = (
                    f"Noise at {ear.baud} baud, but {tally.name} frames at {rate}. "
                    f'Under [sensor], set name = "{tally.name}" and baud = {rate}.'
                )
                return Finding("wrong_baud", advice, tally.name, rate), other
    cause = "no usual baud rate fits" if ear.tunable else "the baud rate was probably wrong"
    advice = (
        f"Noise: {len(data)} bytes that no decoder reads, and {cause}. Check the grounds, and that "
        "the levels match: RS-232 and RS-422 need a converter, and swapped A and B invert it."
    )
    return Finding("noise", advice), data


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
    elif note and name in ("ttm", "sapient"):
        verdict = "relative" if name == "ttm" else "fault"
        advice = f"Not ready: {heard}, but {note}."
    else:
        verdict = "ok"
        advice = f"All well: {heard}" + (
            ", with course." if course else ". There is no course, so fewer drones will be found."
        )
    counts = tally.samples, len(tally.tracks)
    return Finding(verdict, advice + aside, name, ear.baud, *counts, course, interval)

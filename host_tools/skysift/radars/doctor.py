"""Listen to a radar for a few seconds, and say what is wrong."""

import base64
import binascii
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from queue import Empty, Queue
from statistics import median

from ..errors import SkysiftError, log
from ..links.records import Record
from ..links.serial_link import SerialLink
from .decoders import Tally, decoder_class, recognise
from .sources import open_source

BAUD_RATES = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 256000, 460800, 921600)
_WIRING = (
    "Check that the radar has power, that the grounds are joined, and that its TX goes to RX. "
    "Some radars are silent until something moves: wave a hand before it."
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


@dataclass
class Finding:
    verdict: str  # silence, noise, wrong_baud, wrong_sensor, no_targets or ok.
    advice: str
    sensor: str | None = None
    baud: int | None = None
    samples: int = 0
    tracks: int = 0
    course: bool = False
    interval: float | None = None


@contextmanager
def through_node(port: str, baud: int, timeout: float) -> Iterator[Ear]:
    heard: Queue[Record] = Queue()

    def wait_for(wanted: Callable[[Record], bool], seconds: float = 0) -> Record:
        deadline = time.monotonic() + seconds + timeout
        while time.monotonic() < deadline:
            with suppress(Empty):
                if wanted(record := heard.get(timeout=0.1)):
                    return record
        raise SkysiftError(f"{port}: the node stopped answering. Check the cable.")

    def hear(rate: int, seconds: float) -> bytes:
        result = link.ask({"cmd": "raw", "baud": rate, "seconds": seconds}, timeout)
        if not result.get("ok"):
            raise SkysiftError(f"{result['node']}: {result.get('error')}. Flash it again.")
        data = b""
        while True:  # An empty record is the last.
            record = wait_for(lambda r: r["type"] == "raw" and r["baud"] == rate, seconds)
            if not record["data"]:
                return data
            with suppress(binascii.Error):
                data += base64.b64decode(record["data"])

    with SerialLink(port, heard.put, baud) as link:
        try:
            link.ask({"cmd": "status"}, timeout)
        except SkysiftError as error:
            raise SkysiftError(f"{error} If this is the radar's own port, give --radar.") from None
        health = wait_for(lambda record: record["type"] == "health")
        if health.get("mode") != "run":
            raise SkysiftError(f"{health['node']} is in safe mode: {health.get('fault')}.")
        yield Ear(hear, health.get("sensor"), health.get("baud") or 115200)


@contextmanager
def directly(radar: str, sensor: str | None, baud: int | None) -> Iterator[Ear]:
    """A sensor that must be asked is sent its start-up commands, as a node would."""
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
            decoder.feed(buffer, size if kind.script else 0)
            decoder.poll(round(1000 * time.monotonic()) & 0x3FFFFFFF)
            time.sleep(0.01)
        return bytes(data)

    try:
        yield Ear(hear, sensor, baud, not source.recorded and "://" not in radar)
    finally:
        source.close()


def _reader(data: bytes, expected: str | None) -> Tally | None:
    """The decoder that makes sense of the bytes, the expected one if it can."""
    for name in filter(None, (recognise(data), expected, "text")):
        tally = Tally(name, data)
        if tally.valid_share > 0.5 or (name == recognise(data) and (tally.notes or tally.samples)):
            return tally
    return None


def examine(ear: Ear, seconds: float) -> tuple[Finding, bytes]:
    """What is wrong, and the bytes that show it."""
    data = ear.hear(ear.baud, seconds)
    if not data:
        return Finding("silence", f"Silence: no bytes in {seconds:g} s. {_WIRING}"), data
    tally = _reader(data, ear.sensor)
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
            if (tally := _reader(other, ear.sensor)) and tally.decoder.frames:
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
    if not tally.samples:
        hint = f"Move something in view. {_NO_TARGETS.get(name, '')}".strip()
        cure = f"The decoder says: {tally.notes[0]}." if tally.notes else hint
        return Finding(
            "no_targets", f"No targets in {frames} good {name} frames. {cure}", name, ear.baud
        )
    steps = [b - a for times in tally.times.values() for a, b in pairwise(times) if b > a]
    interval = median(steps) / 1000 if steps else None
    if interval is None and ear.tunable and tally.samples > 2 * len(tally.tracks):
        interval = seconds * len(tally.tracks) / tally.samples
    course = 2 * tally.courses > tally.samples
    advice = (
        f"All well: {name}, {tally.samples} samples of {len(tally.tracks)} tracks"
        + (f", each reported every {interval:.2g} s" if interval else "")
        + (", with course." if course else ". There is no course, so fewer drones will be found.")
    )
    return Finding("ok", advice, name, ear.baud, tally.samples, len(tally.tracks), course, interval)

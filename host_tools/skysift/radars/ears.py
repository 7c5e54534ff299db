"""The ways to hear a radar's bytes: through its node, or directly."""

import base64
import binascii
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from skynode.ticks import TICKS_MASK

from ..errors import SkysiftError
from ..files.captures import flows, recordings
from ..files.captures.decoders import decoder_class
from ..files.captures.recordings import Piece
from ..links.records import Record, number
from ..links.remote import Address, Remote, reach
from .sources import open_source

_CHECK_THE_PORT = (
    "Check the port, and that the board has been flashed with skysift flash. "
    "If this is the radar's own port, give --radar."
)


@dataclass
class Ear:
    """`hear` takes a baud rate and seconds. `sensor` and `baud` are what is configured."""

    hear: Callable[[int, float], bytes]
    sensor: str | None
    baud: int
    tunable: bool = True
    live: bool = True
    options: dict[str, Any] = field(default_factory=dict)  # For the decoder.
    fault: str | None = None  # Why the radar could not be reached, when it was last heard for.
    pieces: list[Piece] = field(default_factory=list)  # What a recording has given, with its times.
    capture: flows.Contents | None = None  # What a packet capture holds.
    quiet: float = 0  # The seconds since its last byte, when it was last heard directly.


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
    kind, capture = decoder_class(sensor or "text"), _contents(radar)
    source = open_source(radar, capture.sensor if capture else None)

    def hear(rate: int, seconds: float) -> bytes:
        source.set_rate(rate, kind.parity)
        source.start()
        decoder, data, buffer = kind(lambda *sample: None, {}), bytearray(), bytearray(65536)
        decoder.attach(source)
        end, heard_at = time.monotonic() + seconds, time.monotonic() - ear.quiet
        while time.monotonic() < end and len(data) < 1 << 20 and (source.any() or not source.ended):
            size = source.readinto(buffer, len(buffer))
            data += buffer[:size]
            heard_at = time.monotonic() if size else heard_at
            ear.pieces += source.last_read if source.recorded else ()
            decoder.received += size
            decoder.feed(buffer, size if kind.script or sensor == "sapient" else 0)
            decoder.poll(round(1000 * time.monotonic()) & TICKS_MASK)
            time.sleep(0.01)
        ear.fault = source.fault and f"{radar}: {source.fault}"
        ear.quiet = time.monotonic() - heard_at
        return bytes(data)

    live = not source.recorded
    tunable = live and "://" not in radar
    ear = Ear(hear, sensor, baud or kind.baud, tunable, live, options or {}, capture=capture)
    try:
        yield ear
    finally:
        source.close()


def _contents(radar: str) -> flows.Contents | None:
    """What the file holds, if it is a packet capture."""
    if not os.path.isfile(radar):
        return None
    with open(radar, "rb") as file:
        head = file.read(recordings.HEAD)
        if recordings.wrapping(head) not in ("pcap", "pcapng"):
            return None
        try:
            return flows.search(recordings.pieces(file.read, head))
        except SkysiftError as error:
            raise SkysiftError(f"{radar}: {error}") from None

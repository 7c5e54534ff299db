"""Run a recording of radar bytes through the node's decoder."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from skynode import SPEED_SCALE, sensors
from skynode.sensors.base import NO_BEARING, NO_RANGE, NO_TIME

from .errors import log


def decode(stream: BinaryIO, sensor: str) -> Iterator[dict[str, Any]]:
    """Each sample's track and speed, with its t, range and bearing where the sensor gives them."""
    samples: list[dict[str, Any]] = []

    def take(name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> None:
        sample = {
            "track": bytes(name[:size]).decode(errors="replace"),
            "speed": speed / SPEED_SCALE,
        }
        for key, value, absent, scale in (
            ("t", time, NO_TIME, 1000),
            ("range", reach, NO_RANGE, 100),
            ("bearing", bearing, NO_BEARING, 100),
        ):
            if value != absent:
                sample[key] = value / scale
        samples.append(sample)

    decoder = sensors.load(sensor)(take, {"max_frame": 32768})
    notes = set()
    while True:
        chunk = stream.read(256)
        if chunk:
            decoder.feed(chunk, len(chunk))
        else:
            decoder.finish()
        yield from samples
        samples.clear()
        if decoder.note and decoder.note not in notes:
            notes.add(decoder.note)
            log.warning("%s", decoder.note)
        if not chunk:
            break
    if not decoder.frames:
        log.warning("no valid %s frames. Check --sensor, and the recording's baud rate", sensor)
    elif decoder.garbage:
        log.warning("skipped %d invalid lines or bytes", decoder.garbage)

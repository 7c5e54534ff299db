"""Run a recording of radar bytes through the node's decoder, and end its tracks as a node does."""

from collections.abc import Iterator
from typing import IO, Any

from skynode import SPEED_SCALE
from skynode.sensors.base import NO_BEARING, NO_COURSE, NO_RANGE, NO_TIME
from skynode.sensors.clocks import DAY_MS
from skynode.tracking import follower_for
from skynode.tracking.table import ROUNDS, TIMEOUT_MS
from skynode.tracking.verdict import STALE

from .errors import log
from .models import DEFAULT, load_model
from .radars.decoders import decoder_class, from_hex_dump, recognise

_BINARY = ("ti-mmwave", "kld7", "ld2451", "asterix")
_WRAP = 1 << 30


class _Samples:
    """A name that comes back after its track has ended gets a number: `7`, then `7~2`."""

    def __init__(self, frame_period: float | None) -> None:
        self.ready: list[dict[str, Any]] = []
        self.count = self._time = self._laps = 0
        self.decoder: Any = None
        self._frame_period = frame_period
        self._follower = follower_for(load_model(DEFAULT).for_node(), 0.99, watch=False)
        self._follower.end_tracks_after(TIMEOUT_MS)
        self._uses: dict[bytes, int] = {}
        self._states: dict[bytes, Any] = {}

    def take(self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> None:
        self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    def take_course(
        self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int, course: int
    ) -> None:
        key = bytes(name[:size])
        if time == NO_TIME and self._frame_period:
            time = self.decoder.now
        state = self._states.get(key)
        if state is None or (time >= 0 and self._follower.follow(state, time, 0, -1) == STALE):
            self._states[key] = state = self._follower.new_state()
            self._uses[key] = self._uses.get(key, 0) + 1
            self._follower.follow(state, max(time, 0), 0, -1)
        again = f"~{self._uses[key]}" if self._uses[key] > 1 else ""
        sample = {"track": key.decode(errors="replace") + again, "speed": speed / SPEED_SCALE}
        for field, value, absent, scale in (
            ("t", self._unwrapped(time), NO_TIME, 1000),
            ("course", course, NO_COURSE, 100),
            ("range", reach, NO_RANGE, 100),
            ("bearing", bearing, NO_BEARING, 100),
        ):
            if value != absent:
                sample[field] = value / scale
        self.ready.append(sample)
        self.count += 1

    def end(self, name: Any, size: int) -> None:
        self._states.pop(bytes(name[:size]), None)

    def expect(self, round_ms: int) -> None:
        self._follower.end_tracks_after(max(TIMEOUT_MS, ROUNDS * round_ms))

    def _unwrapped(self, time: int) -> int:
        """A sensor's clock starts again after 12 days."""
        if time == NO_TIME:
            return time
        if abs(time - self._time) > _WRAP - DAY_MS and self.count:
            self._laps += 1 if time < self._time else -1
        self._time = time
        return time + self._laps * _WRAP


def decode(
    stream: IO[bytes], sensor: str, frame_period: float | None = None
) -> Iterator[dict[str, Any]]:
    """Each sample's track and speed, with its t, course, range and bearing where they are known.

    `frame_period` gives times, in seconds a frame, to a sensor that sends none.
    """
    samples = _Samples(frame_period)
    samples.decoder = decoder = decoder_class(sensor)(samples.take, {"max_frame": 32768})
    decoder.deliver_to(samples)
    head = chunk = stream.read(4096)
    if sensor in _BINARY and from_hex_dump(
        head.rstrip()[:2048].rsplit(None, 1)[0] if head.strip() else b""
    ):
        whole = head + stream.read()
        head = chunk = from_hex_dump(whole) or whole
        log.info("this is a hex dump, not bytes. Reading the bytes that it shows")
    notes: set[str] = set()
    step = 1 if frame_period else 256
    while True:
        for at in range(0, len(chunk), step):
            piece = chunk[at : at + step]
            decoder.now = round(decoder.frames * (frame_period or 0) * 1000) & 0x3FFFFFFF
            decoder.feed(piece, len(piece))
            notes |= _mention(decoder.note, notes)
        if not chunk:
            decoder.finish()
            notes |= _mention(decoder.note, notes)
        yield from samples.ready
        samples.ready.clear()
        if not chunk:
            break
        chunk = stream.read(4096)
    _sum_up(decoder, sensor, head, samples.count, bool(notes))


def _mention(note: str | None, said: set[str]) -> set[str]:
    if note is None or note in said:
        return set()
    log.warning("%s", note)
    return {note}


def _sum_up(decoder: Any, sensor: str, head: bytes, samples: int, explained: bool) -> None:
    other = recognise(head)
    if not samples and other not in (None, sensor):
        log.warning(
            "no valid %s samples: this looks like %s. Give --sensor %s", sensor, other, other
        )
    elif not decoder.frames and not explained:
        log.warning("no valid %s frames. Check --sensor, and the recording's baud rate", sensor)
    elif not samples and not explained:
        log.warning("%d valid frames, but no target in any. Was anything in view?", decoder.frames)
    if getattr(decoder, "skipped", 0):
        log.warning("skipped %d truncated or unknown blocks", decoder.skipped)
    elif decoder.frames and decoder.garbage:
        log.warning("skipped %d invalid lines or bytes", decoder.garbage)

"""Run a recording of radar bytes through the node's decoder, and end its tracks as a node does."""

from collections.abc import Iterator
from itertools import chain
from math import log10
from typing import IO, Any

from skynode import SPEED_SCALE
from skynode.sensors.base import NO_BEARING, NO_COURSE, NO_MEASURE, NO_RANGE, NO_TIME
from skynode.sensors.clocks import DAY_MS, Days
from skynode.ticks import TICKS_MASK
from skynode.tracking import follower_for
from skynode.tracking.table import ROUNDS, TIMEOUT_MS
from skynode.tracking.verdict import STALE

from ...errors import log
from ...models import DEFAULT, load_model
from . import recordings
from .decoders import (
    ALL_INVALID,
    EMPTY_FRAMES,
    FRAMED,
    LONG_NAMES,
    READING_HEX,
    asides,
    decoder_class,
    from_hex_dump,
    has_long_names,
    recognise,
    what_is_read,
)
from .flows import Sieve
from .senders import Senders
from .strangers import stranger

_BINARY = ("ti-mmwave", "kld7", "ld2451", "asterix", "echodyne")
_WRAP = TICKS_MASK + 1


class _Samples:
    """A name that comes back after its track has ended gets a number: `7`, then `7~2`."""

    def __init__(self, sensor: str, frame_period: float | None, keep_names: bool) -> None:
        self._keep_names, self.senders = keep_names, Senders(sensor)
        self.clocked = bool(frame_period)  # The decoder's `now` is a time for untimed samples.
        self.ready: list[dict[str, Any]] = []
        self.count = self._time = self._laps = 0
        self.decoder: Any = None
        self._follower = follower_for(load_model(DEFAULT).for_node(), 0.99, watch=False)
        self._follower.end_tracks_after(TIMEOUT_MS)
        self._uses: dict[bytes, int] = {}
        self._states: dict[bytes, Any] = {}
        self._empty: dict[bytes, int] = {}  # The decoder's empty frames at a track's last sample.
        self._untimed: set[bytes] = set()  # Tracks whose last sample had no time.
        self._measures: dict[str, float] = {}  # Of the next sample.

    def measure(self, name: Any, size: int, height: int | None, rcs: float | None) -> None:
        rcs_db = round(1000 * log10(rcs)) if rcs else NO_MEASURE
        self.gauge(name, size, NO_MEASURE if height is None else height, rcs_db)

    def gauge(self, name: Any, size: int, height: int, rcs_db: int) -> None:
        given = {"height": height, "rcs_db": rcs_db}
        self._measures = {key: value / 100 for key, value in given.items() if value != NO_MEASURE}

    def take(self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int) -> None:
        self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    def take_course(
        self, name: Any, size: int, time: int, speed: int, reach: int, bearing: int, course: int
    ) -> None:
        key = self.senders.name(name, size, (speed, reach, bearing, course))
        if time == NO_TIME and self.clocked:
            time = self.decoder.now
        if time == NO_TIME and self.decoder.empty - self._empty.get(key, 0) >= EMPTY_FRAMES:
            self.end(name, size)
        self._empty[key] = self.decoder.empty
        if time == NO_TIME:
            self._untimed.add(key)
        elif key in self._untimed and key in self._states:  # Its first time ends no track.
            self._untimed.remove(key)
            self._states[key] = self._follower.new_state()
        state = self._states.get(key)
        if state is None or (time >= 0 and self._follower.follow(state, time, 0, -1) == STALE):
            self._states[key] = state = self._follower.new_state()
            self._uses[key] = self._uses.get(key, 0) + 1
            self._follower.follow(state, max(time, 0), 0, -1)
        again = f"~{self._uses[key]}" if self._uses[key] > 1 and not self._keep_names else ""
        sample = {"track": key.decode(errors="replace") + again, "speed": speed / SPEED_SCALE}
        for field, value, absent, scale in (
            ("t", self._unwrapped(time), NO_TIME, 1000),
            ("course", course, NO_COURSE, 100),
            ("range", reach, NO_RANGE, 100),
            ("bearing", bearing, NO_BEARING, 100),
        ):
            if value != absent:
                sample[field] = value / scale
        self.ready.append(sample | self._measures)
        self._measures = {}
        self.count += 1

    def end(self, name: Any, size: int) -> None:
        if (key := self.senders.ended(name, size)) is not None:
            self._states.pop(key, None)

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
    stream: IO[bytes],
    sensor: str,
    frame_period: float | None = None,
    options: dict[str, Any] | None = None,
    keep_names: bool = False,
    measures: bool = False,
    by_gps: bool = True,
) -> Iterator[dict[str, Any]]:
    """Each sample's track and speed, with its t, course, range and bearing where they are known.

    `frame_period` gives times, in seconds a frame, to a sensor that sends none. `options` are a
    configuration's `sensor_options()`. With `keep_names`, a name that comes back gets no number.
    With `measures`, a sample may have `height` and `rcs_db` too. Without `by_gps`, a TTM takes no
    time from the GPS sentences beside it.
    """
    samples, days = _Samples(sensor, frame_period, keep_names), Days()
    options = (options or {}) | {"max_frame": 32768}
    samples.decoder = decoder = decoder_class(sensor)(samples.take, options)
    decoder.deliver_to(samples)
    if not measures:
        decoder.measure = decoder.gauge = None
    if frame_period:  # A count of frames does not say how soon one sentence has followed another.
        decoder.arrival = lambda: 0  # type: ignore[method-assign]
    decoder.by_gps = by_gps and not frame_period
    head, sieve = b"", Sieve(sensor)
    notes: set[str] = set()
    step = 1 if frame_period else 256
    for piece in chain(sieve.sift(_pieces(stream, sensor)), [recordings.Piece(b"", whole=True)]):
        head += piece.data[: max(0, recordings.HEAD - len(head))]
        samples.senders.flow = piece.flow
        if piece.seconds is not None and not frame_period:
            samples.clocked, decoder.now = True, days.ticks(round(1000 * piece.seconds) % DAY_MS)
            decoder.by_gps = False
        for at in range(0, len(piece.data), step):
            part = piece.data[at : at + step]
            if frame_period:
                decoder.now = round(decoder.frames * frame_period * 1000) % _WRAP
            decoder.feed(part, len(part))
            notes |= _mention(decoder.note, notes)
        if piece.whole and (sensor in FRAMED or not piece.data):
            decoder.finish()
            notes |= _mention(decoder.note, notes)
        yield from samples.ready
        samples.ready.clear()
    _sum_up(decoder, sensor, head, samples.count, bool(notes) or sieve.found_nothing)


def _pieces(stream: IO[bytes], sensor: str) -> Iterator[recordings.Piece]:
    head = stream.read(4096)
    if sensor in _BINARY and from_hex_dump(
        head.rstrip()[:2048].rsplit(None, 1)[0] if head.strip() else b""
    ):
        whole = head + stream.read()
        head = from_hex_dump(whole) or whole
        log.info(READING_HEX)
    return recordings.pieces(getattr(stream, "read1", stream.read), head)


def _mention(note: str | None, said: set[str]) -> set[str]:
    if note is None or note in said:
        return set()
    log.warning("%s", note)
    return {note}


def _sum_up(decoder: Any, sensor: str, head: bytes, samples: int, explained: bool) -> None:
    other = recognise(head)
    explained = explained or any(getattr(decoder, "left_out", {}).values())
    for aside in asides(decoder):
        log.info("%s", aside)
    if sensor == "text" and has_long_names(head):
        log.warning("%s", LONG_NAMES)
        explained = True
    if not samples and (words := stranger(head)):
        log.warning("this is %s", words)
    elif not samples and other not in (None, sensor):
        log.warning(
            "no valid %s samples: this looks like %s. Give --sensor %s", sensor, other, other
        )
    elif not decoder.frames and not explained and other:
        log.warning(ALL_INVALID, sensor)
    elif not decoder.frames and not explained:
        log.warning(
            "no valid %s frames, and the format is not recognised. %s", sensor, what_is_read()
        )
    elif not samples and not explained:
        log.warning("%d valid frames, but no target in any. Was anything in view?", decoder.frames)
    if getattr(decoder, "skipped", 0):
        log.warning("skipped %d truncated or unknown blocks", decoder.skipped)
    elif decoder.frames and decoder.garbage:
        log.warning("skipped %d invalid lines or bytes", decoder.garbage)

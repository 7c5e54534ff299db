"""Save a live node's samples as a track file."""

import csv
import io
import secrets
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, Queue
from typing import Any, BinaryIO, Self

from skynode import SPEED_SCALE
from skynode.sensors.base import NO_BEARING, NO_COURSE, NO_MEASURE, NO_RANGE
from skynode.ticks import ticks_diff

from ..errors import DISK_TROUBLE, SkysiftError, log
from ..files.export import MEASURES, TRACK
from ..links.mqtt_link import MqttLink
from ..links.records import Record, number
from ..links.serial_link import SerialLink
from ..links.tuning import obstacle, roll_call
from ..settings.config import MqttSettings
from ..text import spreadsheet_safe
from .fleet import Fleet

_RENEW_SECONDS = 10  # A node stops sending samples 30 s after it was last asked.
_MOST_UNWRITTEN = 32 << 20  # Bytes.
_ASK = {"cmd": "samples", "batch": True}
_PLACES = {"course": NO_COURSE, "range": NO_RANGE, "bearing": NO_BEARING}
_PLACES |= dict.fromkeys(MEASURES, NO_MEASURE)


class Tracks:
    """Gives each flight a name of its own, and a time that does not wrap.

    With `shared_clock`, all the tracks' times count from the first sample of any.
    """

    def __init__(self, label: str, shared_clock: bool = False) -> None:
        self.label, self._shared = label, shared_clock
        self.count = 0
        self._open: dict[tuple[int, str], tuple[str, int, int]] = {}  # Name, last tick, elapsed.
        self._latest: tuple[int, int, int, float] | None = None  # Boot, tick, elapsed, and when.

    def row(self, sample: Record) -> tuple[object, float, float]:
        key = sample["boot"], sample["track"]
        name, tick, elapsed = self._open.get(key, ("", 0, 0))
        step = ticks_diff(sample["ms"], tick)
        if not name or not 0 <= step <= 60_000:
            self.count += 1
            name, step, elapsed = (
                f"{self.label}-{self.count}-{sample['track']}",
                0,
                self._now(sample),
            )
        self._open[key] = name, sample["ms"], elapsed + step
        self._latest = sample["boot"], sample["ms"], elapsed + step, time.monotonic()
        return spreadsheet_safe(name), (elapsed + step) / 1000, sample["speed"]

    def _now(self, sample: Record) -> int:
        if not (self._shared and self._latest):
            return 0
        boot, tick, elapsed, moment = self._latest
        step = ticks_diff(sample["ms"], tick)
        if boot != sample["boot"] or step < -min(elapsed, 60_000):  # The radar's clock was reset.
            step = round(1000 * (time.monotonic() - moment))
        return elapsed + step

    def end(self, detection: Record) -> None:
        self._open.pop((detection["boot"], detection["track"]), None)


def samples_in(record: Record) -> Iterator[Record]:
    """Each as a `sample` record."""
    if record["type"] == "sample":
        yield record
    for row in record["rows"] if record["type"] == "samples" else ():
        try:
            name, ms, speed, *places = row
            known = zip(_PLACES, map(int, places), strict=False)
            sample = {"track": str(name), "ms": int(ms), "speed": speed / SPEED_SCALE}
            sample |= {key: value / 100 for key, value in known if value != _PLACES[key]}
        except (ValueError, TypeError, OverflowError):
            continue
        yield record | sample


class Recording:
    """Takes a node's records. The file is made at the first sample, so none is left empty.

    With `speed_only` it has three columns, and each track's time starts at zero. With
    `all_columns` it has heights and sizes too.
    """

    def __init__(
        self,
        path: Path,
        label: str,
        only: Collection[str] = (),
        speed_only: bool = False,
        all_columns: bool = False,
    ) -> None:
        if speed_only and all_columns:
            raise SkysiftError("choose one of --speed-only and --all-columns.")
        if path.exists():
            raise SkysiftError(f"{path}: it exists, and a recording never overwrites. Change it.")
        if not path.parent.is_dir():
            raise SkysiftError(f"{path}: its folder does not exist. Create it first.")
        self._path, self._only = path, only
        self._titles = TRACK[:3] if speed_only else TRACK + MEASURES if all_columns else TRACK
        self._may_hint = self._titles == TRACK
        self._file: BinaryIO | None = None
        self._unwritten = bytearray()
        self._fault: str | None = None
        self.tracks, self.rows, self._others = Tracks(label, not speed_only), 0, 0
        self._health: Record = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._unwritten:
            self._save()
        if self._file:
            self._file.close()
        if self._fault:
            lost = self._unwritten.count(b"\n")
            log.warning("%s: its last %d rows could not be written", self._path, lost)

    def notes(self) -> list[str]:
        return [f"{self._path} cannot be written ({self._fault})"] if self._fault else []

    def take(self, record: Record) -> None:
        if record["type"] == "health":
            self._health = record
        elif record["type"] == "detection" and record["final"]:
            self.tracks.end(record)
        for sample in samples_in(record):
            self._write(sample)

    def _write(self, sample: Record) -> None:
        if self._only and sample["track"] not in self._only:
            self._others += 1
            return
        if not self.rows:
            self._unwritten += ",".join(self._titles).encode() + b"\n"
        if self._may_hint and any(key in sample for key in MEASURES):
            self._may_hint = False
            log.warning("this radar gives heights or sizes, which only --all-columns records")
        row = *self.tracks.row(sample), *(number(sample, key) for key in _PLACES)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerow(row[: len(self._titles)])
        if len(self._unwritten) < _MOST_UNWRITTEN:
            self._unwritten += text.getvalue().encode()
            self.rows += 1
        self._save()

    def _save(self) -> None:
        """Rows wait in memory for a disk that fails."""
        try:
            self._file = self._file or self._path.open("xb", 0)
            while self._unwritten:
                del self._unwritten[: self._file.write(self._unwritten)]
            self._fault = None
        except OSError as error:
            if error.errno not in DISK_TROUBLE:
                raise
            if not self._fault:
                log.warning("%s: %s. Trying again", self._path, error.strerror)
            self._fault = error.strerror

    def why_empty(self) -> str:
        if self._others:
            return f"{self._others} samples came, but none from a track given with --track"
        if note := self._health.get("sensor_note"):
            return f"the node says: {note}"
        return {
            "quiet": "the radar sent nothing, as it does with no target",
            "no_bytes": "the radar sent nothing. skysift doctor helps with the wiring",
            "no_frames": "the radar sent no valid frames. skysift doctor finds out why",
            "ok": "the radar works, but had no target in view",
        }.get(str(self._health.get("sensor_state")), "the node sent no samples")


@contextmanager
def _over_mqtt(
    broker: MqttSettings, node: str | None, heard: "Queue[Record]", timeout: float
) -> Iterator[Callable[[dict[str, Any]], None]]:
    if not broker.key:
        raise SkysiftError("recording over MQTT needs the node's key. Set SKYSIFT_KEY.")
    chosen: list[str] = []
    answers: Queue[Record] = Queue()

    def deliver(record: Record) -> None:
        if record["node"] in chosen:
            (answers if record["type"] == "result" else heard).put(record)

    with MqttLink(broker, deliver) as link:
        names = roll_call(link)
        chosen += [node] if node else names
        if len(chosen) != 1:
            raise SkysiftError(
                f"{link.name}: give --node. Its nodes: {', '.join(names) or 'none'}."
            )
        if reason := obstacle(link.presence.get(chosen[0], {})):
            raise SkysiftError(f"{chosen[0]}: {reason}.")
        link.send(chosen[0], _ASK | {"id": secrets.token_hex(4)})
        try:
            _check(answers.get(timeout=timeout))
        except Empty:
            raise SkysiftError(f"{chosen[0]}: no answer in {timeout:g} s.") from None
        yield lambda command: link.send(chosen[0], command)


@contextmanager
def _over_serial(
    port: str, baud: int, heard: "Queue[Record]", timeout: float
) -> Iterator[Callable[[dict[str, Any]], None]]:
    with SerialLink(port, heard.put, baud) as link:
        _check(link.ask(_ASK, timeout))
        yield link.send


def _check(result: Record) -> None:
    if not result.get("ok"):
        raise SkysiftError(f"{result['node']}: {result.get('error')}.")


def record_samples(
    port: str,
    label: str,
    path: Path,
    seconds: float | None = None,
    only: Collection[str] = (),
    baud: int = 115200,
    timeout: float = 10,
    broker: MqttSettings | None = None,
    node: str | None = None,
    speed_only: bool = False,
    all_columns: bool = False,
) -> tuple[int, int]:
    """Record until `seconds` or Ctrl-C, each row as it comes. Return the samples and tracks."""
    heard: Queue[Record] = Queue()
    fleet, recording = Fleet(), Recording(path, label, only, speed_only, all_columns)
    link = (
        _over_mqtt(broker, node, heard, timeout)
        if broker
        else _over_serial(port, baud, heard, timeout)
    )
    with recording, link as send, suppress(KeyboardInterrupt):
        start = asked = time.monotonic()
        send({"cmd": "status"})
        while seconds is None or time.monotonic() < start + seconds:
            if time.monotonic() > asked + _RENEW_SECONDS:
                asked = time.monotonic()
                send(_ASK)
            with suppress(Empty):
                if fleet.add(record := heard.get(timeout=0.1)):
                    recording.take(record)
    if not recording.rows:
        log.warning("no file was written: %s", recording.why_empty())
    return recording.rows, recording.tracks.count

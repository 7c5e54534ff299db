"""Listen in on the radar for a while: on its samples for `record`, or its bytes for `doctor`."""

from binascii import b2a_base64

from .compat import TYPE_CHECKING, const
from .reporting.places import place
from .reporting.records import FINAL, ROUTINE, quote
from .sensors.base import NO_BEARING, NO_COURSE, NO_MEASURE, NO_RANGE
from .ticks import ticks_diff
from .tracking.slots import NEXT_HEIGHT, NEXT_RCS

if TYPE_CHECKING:
    from typing import Any

    from .feed import Feed
    from .reporting.records import Recorder

_ROWS_A_RECORD = const(24)
_BYTES_A_RECORD = const(384)
_RAW_LIMIT = const(8192)  # Little enough for the queues to hold, however slow the port.


def _check(key: str, value: "Any", low: float, high: float, kinds: "tuple[type, ...]") -> None:
    """A model's checks have the same, but an ESP32 with TLS has no room to load them all."""
    if type(value) not in kinds or not low <= value <= high:
        raise ValueError("%s must be a number from %s to %s" % (key, low, high))


class Tap:
    def __init__(self, feed: "Feed", recorder: "Recorder") -> None:
        self.feed, self.recorder = feed, recorder
        self._lasts_ms = 0
        self._opened_at: int | None = None

    def open(self, command: "dict[str, Any]") -> None:
        _check("seconds", command.get("seconds", 30), 0.1, 30, (int, float))
        self._lasts_ms, self._opened_at = int(command.get("seconds", 30) * 1000), None

    def flush(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def poll(self, now: int) -> None:
        if self._lasts_ms:
            self.flush()
            if self._opened_at is None:
                self._opened_at = now
            elif ticks_diff(now, self._opened_at) >= self._lasts_ms:
                self.stop()

    def stop(self) -> None:
        if self._lasts_ms:
            self._lasts_ms = 0
            self.close()


class SampleTap(Tap):
    """With `batch`, many samples share a record: a slow console then carries four times as many."""

    def __init__(self, feed: "Feed", recorder: "Recorder") -> None:
        super().__init__(feed, recorder)
        self._rows: list[bytes] = []

    def open(self, command: "dict[str, Any]") -> None:
        super().open(command)
        self._batch = bool(command.get("batch"))
        self.feed.sensor.deliver_to(self)

    def close(self) -> None:
        self.feed.sensor.deliver_to(self.feed.sink)

    def flush(self) -> None:
        if self._rows:
            self.recorder.write("samples", ROUTINE, b'"rows":[', b",".join(self._rows), b"]")
            self._rows = []

    def take(self, name: "Any", size: int, time: int, speed: int, reach: int, bearing: int) -> int:
        return self.take_course(name, size, time, speed, reach, bearing, NO_COURSE)

    def take_course(
        self, name: "Any", size: int, time: int, speed: int, reach: int, bearing: int, course: int
    ) -> int:
        words = self.feed.table.words
        height, rcs_db = words[NEXT_HEIGHT] + NO_MEASURE, words[NEXT_RCS] + NO_MEASURE
        self.feed.sink.take_course(name, size, time, speed, reach, bearing, course)
        track, ms = quote(bytes(name[:size])), self.feed.sensor.now if time < 0 else time
        if not self._batch:
            fields = b'"track":%s,"ms":%d,"speed":%.4f' % (track, ms, speed / 10000)
            known = place(reach, bearing, course, height, rcs_db)
            self.recorder.write("sample", ROUTINE, fields, known)
            return 0
        rest = b""
        if height != NO_MEASURE or rcs_db != NO_MEASURE:
            rest = b",%d,%d,%d,%d" % (reach, bearing, height, rcs_db)
        elif reach != NO_RANGE or bearing != NO_BEARING:
            rest = b",%d,%d" % (reach, bearing)
        self._rows.append(b"[%s,%d,%d,%d%s]" % (track, ms, speed, course, rest))
        if len(self._rows) >= _ROWS_A_RECORD:
            self.flush()
        return 0

    def end(self, name: "Any", size: int) -> None:
        self.flush()
        self.feed.sink.end(name, size)


class RawTap(Tap):
    """With `baud`, the UART listens at that rate meanwhile, and the decoder gets nothing."""

    def __init__(self, feed: "Feed", recorder: "Recorder") -> None:
        super().__init__(feed, recorder)
        self._baud, self._decode = feed.baud, feed.decode

    def open(self, command: "dict[str, Any]") -> None:
        baud = command.get("baud") or self.feed.baud
        _check("baud", baud, 300, 3000000, (int,))
        super().open(command)
        self._listen_at(baud)
        self._data, self._left = b"", _RAW_LIMIT
        self.feed.decode = self._copy

    def _listen_at(self, baud: int) -> None:
        if baud != self._baud:
            self.feed.listen_at(baud)
        self._baud = baud

    def close(self) -> None:
        self.recorder.write("raw", FINAL, b'"baud":%d,"data":""' % self._baud)
        self._listen_at(self.feed.baud)
        self.feed.decode = self._decode

    def flush(self) -> None:
        while self._data:
            part, self._data = self._data[:_BYTES_A_RECORD], self._data[_BYTES_A_RECORD:]
            fields = b'"baud":%d,"data":"%s"' % (self._baud, b2a_base64(part).strip())
            self.recorder.write("raw", ROUTINE, fields)

    def _copy(self, data: "Any", size: int) -> None:
        count = min(size, self._left)
        self._data += bytes(data[:count])
        self._left -= count
        if self._baud == self.feed.baud:
            self._decode(data, size)

"""What every sensor shares: its counters, its health, and its start-up commands.

A decoder calls `take(name, size, time, speed, reach, bearing)` for each sample:

    name, size   the track's name, as the first `size` bytes (36 at most) of a buffer
    time         the sensor's clock in ms, modulo 2**30, or NO_TIME to use the arrival time
    speed        in 0.1 mm/s
    reach        range in cm, or NO_RANGE
    bearing      in hundredths of a degree, clockwise from the radar's bearing 0, or NO_BEARING

A decoder that knows the course calls `take_course`, which has it as a seventh argument, from 0 to
36000 hundredths of a degree, or NO_COURSE. Speed is then the speed over the ground, without any
climb. A decoder that is told that a target is gone calls `end(name, size)`. One whose
targets come in turn calls `expect(ms)` with the time that a round takes.

A decoder that knows a target's height or size gives them just before the sample, by either of two
calls. Each is None until somebody listens.

    measure(name, size, height, rcs)    in cm above the radar and in m², each or None
    gauge(name, size, height, rcs_db)   in cm and hundredths of a dB over 1 m², each or NO_MEASURE
"""

from ..compat import TYPE_CHECKING, const
from ..ticks import ticks_diff
from . import conditions

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hardware import Uart

    Take = Callable[[Any, int, int, int, int, int], object]

NO_TIME = const(-1)
NO_RANGE = const(-1)
NO_BEARING = const(-36001)
NO_COURSE = const(-1)
NO_MEASURE = const(-(1 << 24))
_PAUSE_MS = const(300)  # Silence this long lies between frames, not within one.
_COMMAND_MS = const(100)
_PROBE_MS = const(2000)


class Sensor:
    baud = 115200
    parity: "int | None" = None
    buffer = 1024  # The least for the UART. `startup` gives a fast line more.
    needs_spare_uart = False
    script: "tuple[bytes, ...]" = ()  # Commands that are sent at start-up.
    patience_ms = 10000  # After this long without a valid frame, the script is sent again.
    mild: "tuple[conditions.Condition, ...]" = ()  # Any other `note` means that it is blind.
    probe = b""  # For a sensor that is silent in an empty sky: a question that it always answers.
    by_gps = True  # Nothing says when the bytes came, so any GPS time among them may be used.
    empty = 0  # The frames so far that have shown no target.
    measure: "Callable[[Any, int, int | None, float | None], None] | None" = None
    gauge: "Callable[[Any, int, int, int], None] | None" = None

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        self.take, self.name = take, options.get("name")
        self._silence = "quiet" if options.get("silent_when_empty") else "no_bytes"
        self.delivered_to: Any = self
        self.uart: Uart | None = None
        self.now = 0
        self.received = self.frames = self.garbage = 0
        self.note: str | None = None
        self._described = (0, 0)
        self._bytes_seen = self._frames_seen = self._line = 0
        self._bytes_at = self._frames_at = self._sent_at = -1

    def deliver_to(self, tracks: "Any") -> None:
        """`tracks` has a `take`, a `take_course` and an `end`, and perhaps the other three.

        A fast decoder calls `self.delivered_to.take_course`. To call a stored method with so
        many arguments, MicroPython searches the heap for room for them.
        """
        self.delivered_to, self.take = tracks, tracks.take
        self.take_course = tracks.take_course  # type: ignore[method-assign]
        self.end = tracks.end  # type: ignore[method-assign]
        self.expect = getattr(tracks, "expect", self.expect)  # type: ignore[method-assign]
        self.measure = getattr(tracks, "measure", self.measure)
        self.gauge = getattr(tracks, "gauge", self.gauge)

    def take_course(self, *sample: "Any") -> object:
        """Until `deliver_to`, there is only `take`."""
        return self.take(*sample[:6])

    def end(self, name: "Any", size: int) -> None:
        """Until `deliver_to`, nobody needs to know."""

    def expect(self, round_ms: int) -> None:
        """Until `deliver_to`, nobody needs to know."""

    def arrival(self) -> int:
        """When the bytes that are being decoded came. A replay puts its own answer here."""
        return self.now

    def feed(self, data: "Any", size: int) -> int:
        """Decode the first `size` bytes of `data`, however they divide into frames."""
        raise NotImplementedError

    def pause(self) -> None:
        """The line has gone quiet."""

    def finish(self) -> None:
        """A recording has ended."""
        self.pause()

    def attach(self, uart: "Uart") -> None:
        """Start on a live line, where `uart` takes the sensor's commands."""
        self.uart, self.by_gps = uart, False

    def poll(self, now: int) -> None:
        if self._sent_at < 0:
            self._bytes_at = self._frames_at = self._sent_at = now
        if self.received != self._bytes_seen:
            self._bytes_seen, self._bytes_at = self.received, now
        elif ticks_diff(now, self._bytes_at) >= _PAUSE_MS:
            self._bytes_at = now
            self.pause()
        if self.frames != self._frames_seen and self.configured():
            self._frames_seen, self._frames_at = self.frames, now
        if self._line < len(self.script):
            if ticks_diff(now, self._sent_at) >= _COMMAND_MS:
                self.send(self.script[self._line])
                self._line += 1
                self._frames_at = self._sent_at = now
        elif ticks_diff(now, self._frames_at) >= self.patience_ms:
            self._line = 0
            self._frames_at = self._sent_at = now
        elif (
            self.probe
            and min(ticks_diff(now, self._sent_at), ticks_diff(now, self._frames_at)) >= _PROBE_MS
        ):
            self.send(self.probe)
            self._sent_at = now

    def configured(self) -> bool:
        """Whether valid frames show that the script has done its work."""
        return True

    def started(self) -> bool:
        return self._line == len(self.script)

    def send(self, command: bytes) -> None:
        if self.uart:
            self.uart.write(command)

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        """Add how the line has behaved since the last health record."""
        received, frames = self._described
        self._described = (self.received, self.frames)
        health["sensor"] = self.name
        if self.frames != frames:
            health["sensor_state"] = "ok"
        else:
            health["sensor_state"] = self._silence if self.received == received else "no_frames"
        if self.note:
            self._report_note(health, self.note)
            self.note = None
        counters["bytes"] = self.received
        counters["frames"] = self.frames
        counters["garbage"] = self.garbage

    def _report_note(self, health: "dict[str, Any]", note: str) -> None:
        for condition in self.mild:
            if conditions.text_of(condition) == note:
                conditions.report(health, condition)
                return
        conditions.report(health, conditions.RADAR_FAULT, note)

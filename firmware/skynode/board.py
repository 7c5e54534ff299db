"""The one place that touches the hardware. Pins and UART numbers come from board.json."""

import gc
import json
import select
import sys
import time
from binascii import hexlify

import machine

from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Port, Uart, Wifi

_WATCHDOG_MS = const(8000)
_CAUSES = ("PWRON_RESET", "power"), ("WDT_RESET", "watchdog"), ("HARD_RESET", "hard")


class Console:
    """USB serial, or the REPL's UART on a board without native USB.

    Writing to a full USB buffer waits half a second, and polling tells only that one byte is
    free. But the buffer empties in packets of 64, so if every write is 32 bytes, "one byte free"
    means that 32 are.
    """

    grain = 32

    def __init__(self) -> None:
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._stalled: Any = None

    def write(self, data: bytes, at: int) -> int:
        ticks_ms, ticks_diff = time.ticks_ms, time.ticks_diff
        start = ticks_ms()
        if self._stalled is not None and 0 <= ticks_diff(start, self._stalled) < 5000:
            return at
        self._stalled = None
        out: Any = sys.stdout.buffer
        ready, end = self._writable.ipoll, min(len(data), at + 320)
        while at < end and any(ready(0)):
            out.write(data, at, 32)
            at += 32
            # An ESP32 always polls as writable, and times out instead. Leave it alone for a while.
            if ticks_diff(ticks_ms(), start) > 40:
                self._stalled = start
                break
        return at

    def read(self) -> "bytes | None":
        data = b""
        while len(data) < 64 and any(self._readable.ipoll(0)):
            data += sys.stdin.buffer.read(1)
        return data


class Board:
    folder = "/"
    radar_tx_buffer = 64

    def __init__(self) -> None:
        self.chip_id = hexlify(machine.unique_id()).decode()
        self.reset_cause = "other"
        for constant, cause in _CAUSES:
            if getattr(machine, constant, None) == machine.reset_cause():
                self.reset_cause = cause
        self.name = sys.platform
        self.ticks_ms: Any = time.ticks_ms
        self.sleep_ms = time.sleep_ms
        self.free_heap = gc.mem_free
        self.collect = gc.collect
        self.reset = machine.reset
        self._watchdog: machine.WDT | None = None
        self._led: machine.Pin | None = None
        self._wiring: Any = None

    def console(self) -> "Port":
        return Console()

    def radar(self, baud: int, parity: "int | None", buffer: int) -> "Uart":
        # Read here, not at start-up, so that a broken file still leaves safe mode its console.
        with open(self.folder + "board.json") as file:
            self._wiring = json.load(file)
        self.name = self._wiring["name"]
        if self._wiring["led"] is not None:
            self._led = machine.Pin(self._wiring["led"], machine.Pin.OUT)
        return self._uart("radar", baud, parity, buffer, self.radar_tx_buffer)

    def spare_uart(self, baud: int) -> machine.UART:
        return self._uart("spare", baud, None, 512, 384)

    def spare_port(self, baud: int) -> "Port":
        from .reporting.uart_port import UartPort

        return UartPort(self.spare_uart(baud))

    def _uart(self, role: str, baud: int, parity: "int | None", rx: int, tx: int) -> machine.UART:
        pins = self._wiring[role]
        return machine.UART(
            pins["uart"],
            baud,
            parity=parity,
            tx=machine.Pin(pins["tx"]),
            rx=machine.Pin(pins["rx"], machine.Pin.IN, machine.Pin.PULL_UP),
            rxbuf=rx,
            txbuf=tx,
        )

    def wifi(self, settings: "dict[str, Any]") -> "Wifi":
        import network

        from .net.wifi import Station

        return Station(network, settings)

    def set_clock(self, date: "tuple[int, ...]") -> None:
        """TLS checks a certificate's dates against this clock."""
        year, month, day, hour, minute, second, weekday = date[:7]
        machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))

    def led(self, on: bool) -> None:
        if self._led:
            self._led.value(on)

    def arm_watchdog(self) -> None:
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def release_watchdog(self) -> None:
        """MicroPython cannot stop a watchdog, and a running one would cut off every upload."""
        if not self._watchdog:
            return
        control = self._wiring["watchdog_control"]
        if control:
            machine.mem32[control] = machine.mem32[control] & 0x07000000  # Clears ENABLE.
        else:
            machine.WDT(timeout=3600000)

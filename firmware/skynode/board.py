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
    from collections.abc import Callable
    from typing import Any

    from .hardware import Port, Uart, Wifi

_WATCHDOG_MS = const(8000)
_CAUSES = ("PWRON_RESET", "power"), ("WDT_RESET", "watchdog"), ("HARD_RESET", "hard")
_ESP32 = sys.platform == "esp32"
# The bytes in an ESP32 UART's FIFO. Its driver's buffers must be larger, and a longer write waits.
_FIFO = const(128)
_BYTES_A_MS = const(11)  # At 115200 baud.
_TURN = const(320)  # The most bytes that USB is given at once.
_STALLED_MS = const(100)
_LOW = const(6000)  # Free bytes below which a node sheds records.
# An ESP32's memory, once its radio is on.
_AMPLE = const(180000)  # With a free block of this size, its heap may grow as it likes.
_TLS_SHARE = const(47000)  # A cramped system keeps this, to join Wi-Fi and for a handshake.
_SYSTEM_LOW = const(3000)  # With less than this, Wi-Fi is about to fail.
_GAPS = const(16000)  # A cramped heap has about this much free in gaps too small to use.
_GROWTH = const(6000)  # When the system loses more than this at once, the heap has grown.
_FAR_END = const(8000)


def _system_heap() -> "tuple[int, int]":
    """An ESP32's free bytes outside MicroPython's heap, and the largest block of them."""
    free = largest = 0
    if _ESP32:
        esp32 = __import__("esp32")
        for _, region_free, block, _ in esp32.idf_heap_info(esp32.HEAP_DATA):
            free, largest = free + region_free, max(largest, block)
    return free, largest


class Console:
    """USB serial, or the REPL's UART on a board without native USB.

    Writing to a full USB buffer waits half a second, and polling tells only that one byte is
    free. But the buffer empties in packets of 64, so if every write is 32 bytes, "one byte free"
    means that 32 are.

    An ESP32 always polls as writable, and copies everything to UART0, where it waits for room.
    So it is given no more than that UART can have sent.
    """

    grain = 32

    def __init__(self) -> None:
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._written_at, self._room, self._stalled = time.ticks_ms(), 0, False

    def write(self, data: bytes, at: int) -> int:
        ticks_ms, ticks_diff = time.ticks_ms, time.ticks_diff
        start = ticks_ms()
        idle = ticks_diff(start, self._written_at)
        if self._stalled and 0 <= idle < 5000:
            return at
        room = min(_FIFO, self._room + _BYTES_A_MS * min(abs(idle), _FIFO)) if _ESP32 else _TURN
        out: Any = sys.stdout.buffer
        while at < len(data) and room >= 32 and any(self._writable.ipoll(0)):
            out.write(data, at, 32)
            at += 32
            room -= 32
            # USB that nobody reads times out on an ESP32. Leave it alone for a while.
            if ticks_diff(ticks_ms(), start) > _STALLED_MS:
                break
        self._written_at, self._room = start, room
        self._stalled = ticks_diff(ticks_ms(), start) > _STALLED_MS
        return at

    def read(self) -> "bytes | None":
        data = b""
        while len(data) < 64 and any(self._readable.ipoll(0)):
            data += sys.stdin.buffer.read(1)
        return data


class Board:
    folder = "/"
    radar_tx_buffer = 2 * _FIFO
    two_heaps = _ESP32  # Wi-Fi and TLS have the system's, and MicroPython's grows into that.
    nap_ms = 20 if _ESP32 else 3  # An ESP32 spins through the last 10 ms of any sleep.

    def __init__(self) -> None:
        self.chip_id = hexlify(machine.unique_id()).decode()
        self.reset_cause = "other"
        for constant, cause in _CAUSES:
            if getattr(machine, constant, None) == machine.reset_cause():
                self.reset_cause = cause
        self.name = sys.platform
        self.ticks_ms: Any = time.ticks_ms
        self.sleep_ms = time.sleep_ms
        self.collect = gc.collect
        self.reset = machine.reset
        self._watchdog: machine.WDT | None = None
        self._led: machine.Pin | None = None
        self._wiring: Any = None
        self.cramped = False  # Wi-Fi and MicroPython have all the memory between them.

    def free_heap(self) -> int:
        """An ESP32 also counts the largest block that it might take from Wi-Fi and TLS."""
        _, largest = _system_heap()
        return max(0, gc.mem_free() - largest)

    def short_of_memory(self) -> bool:
        if not self.cramped:
            return gc.mem_free() < _LOW
        free, largest = _system_heap()
        if free < _SYSTEM_LOW:
            raise MemoryError("the system heap is used up")
        return gc.mem_free() - largest < _GAPS  # As `free_heap`, without asking again.

    def describe(self, health: "dict[str, Any]", counters: "dict[str, int]") -> None:
        if _ESP32:
            health["system_heap"], health["system_block"] = _system_heap()
            if "skynode/bytecode" in getattr(sys, "path", ()):  # As in `loader`.
                health["note"] = "IRAM is short, so part of the firmware runs as slower bytecode"

    def share_heap(self, tls: bool) -> "bytearray | None":
        """Grow an ESP32's heap now, and with `tls` by less than the doubling that it would choose.

        A UART's buffer is the one thing that Python can put in the system heap meanwhile, and
        take out again. Return the heap's far end, to be held during start-up and so kept whole.
        """
        share = _TLS_SHARE if tls else 0
        _, largest = _system_heap()
        self.cramped = largest < _AMPLE
        if not self.cramped or largest < share + 2 * _FAR_END or self.free_heap() > 4 * _FAR_END:
            return None  # There is no need, no room, or it has grown already.
        if tls:
            self.radar(115200, None, share)
        # Small blocks, because the collector may keep one for a stale pointer on the stack.
        blocks: list[bytearray] = []
        before, _ = _system_heap()
        grown = 0
        while grown < _GROWTH and len(blocks) < 128:
            blocks.append(bytearray(512))
            free, _ = _system_heap()
            grown = before - free
        for _ in range((grown - _FAR_END - _GROWTH) // 560):
            blocks.append(bytearray(512))
        try:
            end = bytearray(_FAR_END)
        except MemoryError:
            end = None
        blocks.clear()
        if tls:
            self.radar(115200, None, 2 * _FIFO)
        return end

    def switch(self, pin: int, active_low: bool) -> "Callable[[bool], None]":
        """The pin is off from the moment that it is driven."""
        output = machine.Pin(pin, machine.Pin.OUT, value=active_low)
        return lambda on: output.value(on != active_low)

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

"""Boot a bundle under the unix port, on stand-ins that refuse what a real port refuses.

Usage: strict.py FOLDER, which holds the bundle and job.json. Time is virtual. The rules follow
MicroPython's ports/esp32 (machine_uart.c, machine_pin.c, machine_wdt.c, modmachine.c, mphalport.c,
uart.c), ESP-IDF's uart.c, and ports/rp2 (machine_uart.c, machine_wdt.c, modmachine.c).
"""

import gc as real_gc
import json
import sys as real_sys
import time as real_time
from binascii import unhexlify

FOLDER = real_sys.argv[1] + "/"
with open(FOLDER + "job.json") as file:
    JOB = json.load(file)
CHIP = JOB["chip"]
ESP = CHIP.startswith("ESP")
PINS = {
    "ESP32": [n for n in range(40) if n not in (20, 24, 28, 29, 30, 31)],
    "ESP32S3": [n for n in range(49) if not 22 <= n <= 25],
    "ESP32C3": range(22),
}.get(CHIP, range(30))
UNTAKEN = 90000  # The largest block of ESP-IDF's heap.
seen = {"idle": 0, "spun": 0, "blocked": 0, "stdin_lost": 0, "pins": [], "resets": 0, "out": ""}


class End(BaseException):
    pass


class Reset(BaseException):
    pass


class World:
    now = drained_at = 0.0
    events, ring, radar, cause, deadline = JOB["events"], b"", None, 1, None


def advance(ms):
    World.now += ms
    while World.events and World.events[0][0] <= World.now:
        _, kind, data = World.events.pop(0)
        if kind == "stdin":
            World.ring += unhexlify(data)
            if ESP:  # A ring of 260 with one place kept free. USB on an RP2 has flow control.
                seen["stdin_lost"] += max(0, len(World.ring) - 259)
                World.ring = World.ring[:259]
        elif kind == "radar" and World.radar:
            World.radar.data = (World.radar.data + unhexlify(data))[: World.radar.rxbuf]
        elif kind == "panic":
            machine.reset()
    if World.deadline and World.now > World.deadline:
        World.cause = machine.WDT_RESET
        raise Reset
    if World.now > JOB["ms"]:
        raise End


class time:
    ticks_diff, gmtime = real_time.ticks_diff, real_time.gmtime

    def ticks_ms():
        advance(0.02)
        return int(World.now)

    def sleep_ms(ms):
        """An ESP32 blocks a tick at a time, but spins once under a tick is left."""
        end = World.now + ms
        while World.now < end:
            blocks = not ESP or end - World.now > 10
            step = 10 - World.now % 10 if ESP and blocks else end - World.now
            seen["idle" if blocks else "spun"] += step
            advance(max(step, 1e-6))


class Stdio:
    def read(self, size):
        assert World.ring, "a read of empty standard input never returns"
        data, World.ring = World.ring[:size], World.ring[size:]
        return data

    def write(self, data, at, size):
        data = data[at : at + size]
        seen["out"] += data.decode()
        if ESP:  # Everything goes to UART0 too, and waits for room in its FIFO of 128.
            World.drained_at = max(World.drained_at, World.now) + len(data) / 11.52
            wait = max(0, World.drained_at - World.now - 128 / 11.52)
            seen["blocked"] += wait
            advance(wait)


class sys:
    platform, modules = "esp32" if ESP else "rp2", real_sys.modules
    implementation, print_exception = real_sys.implementation, real_sys.print_exception
    stdin, stdout = Stdio(), Stdio()


sys.stdin.buffer, sys.stdout.buffer = sys.stdin, sys.stdout


class select:
    POLLIN, POLLOUT = 1, 4

    class poll:
        def register(self, stream, events):
            self.stream = stream

        def ipoll(self, timeout):
            return [(self.stream, 1)] if self.stream is sys.stdout or World.ring else []


class gc:
    threshold = real_gc.threshold

    def collect():
        real_gc.collect()
        advance(8)

    def mem_free():
        return 40000 + UNTAKEN * ESP


class esp32:
    HEAP_DATA = 4

    def idf_heap_info(capabilities):
        return [(20000, 9000, 4000, 100), (120000, UNTAKEN + 500, UNTAKEN, 100)]


class Pin:
    IN, OUT, PULL_UP = (1, 3, 2) if ESP else (0, 1, 1)

    def __init__(self, number, mode=None, pull=None, *, value=None):
        if number not in PINS:
            raise ValueError("invalid pin")
        self.number, self.can_drive = number, not (CHIP == "ESP32" and number >= 34)
        if mode == Pin.OUT:
            if not self.can_drive:
                raise ValueError("pin can only be input")
            self.value(value or 0)

    def value(self, level):
        seen["pins"].append((self.number, int(level), int(World.now)))


class UART:
    def __init__(self, number, baud, *, parity, tx, rx, rxbuf, txbuf):
        if number >= (3 if CHIP in ("ESP32", "ESP32S3") else 2):
            raise ValueError("UART(%d) does not exist" % number)
        if ESP:
            if number == 0:
                raise ValueError("UART buffer size is fixed")
            if rxbuf <= 128 or 0 < txbuf <= 128 or not tx.can_drive:
                raise OSError(-1, "ESP_FAIL")
        elif any(
            pin.number % 4 != i or (pin.number + 4) // 8 % 2 != number
            for i, pin in enumerate((tx, rx))
        ):
            raise ValueError("bad TX or RX pin")
        elif max(rxbuf, txbuf) > 32766:
            raise ValueError("buffer too large")
        self.data, self.rxbuf = b"", rxbuf
        if number == JOB["radar_uart"]:
            World.radar = self

    def any(self):
        return len(self.data)

    def readinto(self, buffer, size):
        assert size <= len(self.data), "this read would wait"
        buffer[:size], self.data = self.data[:size], self.data[size:]
        return size

    def write(self, data):
        return len(data)

    def txdone(self):
        return True


class WDT:
    def __init__(self, *, timeout):
        if not 0 < timeout <= (1 << 30 if ESP else 16777 if CHIP == "RP2350" else 8388):
            raise ValueError("timeout out of range")
        self.timeout = timeout
        self.feed()

    def feed(self):
        World.deadline = World.now + self.timeout


class machine:
    Pin, UART, WDT = Pin, UART, WDT
    PWRON_RESET, WDT_RESET = 1, 3

    def unique_id():
        return b"123456"

    def reset_cause():
        return World.cause

    def reset():
        """An ESP32 cannot tell this from a panic. An RP2 does it with its watchdog."""
        World.cause = 2 if ESP else 3
        raise Reset


if ESP:
    machine.HARD_RESET = 2


class network:
    STA_IF = 0

    def country(code):
        if len(code) != 2:
            raise ValueError

    class WLAN:
        PM_NONE = 0

        def __init__(self, interface):
            self.on = False

        def active(self, on):
            self.on = on
            seen["loaded_before_radio"] = [name for name in real_sys.modules if "." in name]

        def config(self, *, pm):
            if ESP and not self.on:
                raise OSError("Wifi Not Started")

        def connect(self, ssid, key):
            self.config(pm=0)

        def disconnect(self):
            pass

        def isconnected(self):
            return False


def boot():
    stand_ins = [time, sys, select, gc, machine] + [esp32] * ESP + [network] * JOB["wifi"]
    for name in list(real_sys.modules):
        del real_sys.modules[name]
    real_sys.modules.update({module.__name__: module for module in stand_ins})
    World.radar = World.deadline = None
    from skynode.board import Board

    Board.folder = FOLDER
    with open(FOLDER + "main.py") as file:
        exec(file.read(), {})


try:
    while True:
        try:
            boot()
        except Reset:
            seen["resets"] += 1
            seen["out"] += "\n"
except End:
    print(json.dumps(seen))

"""Boot a bundle under the unix port, on stand-ins that refuse what a real port refuses.

Usage: strict.py FOLDER, which holds the board's flash, job.json and events. It prints each thing
that it sees as a line, because its own heap is the board's. Time is virtual. The rules follow
MicroPython's ports/esp32 (machine_uart.c, machine_pin.c, machine_wdt.c, modmachine.c, mphalport.c,
uart.c), ESP-IDF's uart.c, and ports/rp2 (machine_uart.c, machine_wdt.c, modmachine.c).

A job with a `pace` runs at most so many times faster than the clock, and takes events as they are
added to their file. Each write to its flash is also added to the file `journal`.
"""

import builtins
import gc as real_gc
import json
import os
import struct
import sys as real_sys
import time as real_time
from binascii import hexlify, unhexlify

import vfs
from strict_memory import SCALE, Memory
from strict_network import stand_ins

with open(real_sys.argv[1] + "/job.json") as file:
    JOB = json.load(file)
EVENTS = open(real_sys.argv[1] + "/events")  # noqa: SIM115
CHIP = JOB["chip"]
ESP = CHIP.startswith("ESP")
PINS = {
    "ESP32": [n for n in range(40) if n not in (20, 24, 28, 29, 30, 31)],
    "ESP32S3": [n for n in range(49) if not 22 <= n <= 25],
    "ESP32C3": range(22),
}.get(CHIP, range(30))
memory = Memory(JOB["iram"]) if ESP else None
seen = {"idle": 0, "spun": 0, "blocked": 0, "stdin_lost": 0, "resets": 0}


def tell(kind, data):
    print(kind, end=" ")
    real_sys.stdout.write(hexlify(data))
    print()


def take(name, size=0):
    return not memory or memory.take(name, size, size > 0)


def release(name):
    if memory:
        memory.release(name)


class End(BaseException):
    pass


class Reset(BaseException):
    pass


class World:
    now = drained_at = 0.0
    read = 0
    event, ring, radar, cause, deadline = EVENTS.readline(), b"", None, 1, None
    broker, outages, socket, leaked = JOB["broker"], 0, None, None
    job, started, paced_at, scanned_at = JOB, real_time.ticks_ms(), 0, 0


def leak(size):
    """Something else holds on to this much of the heap until a reset, or to all that there is."""
    try:
        for _ in range(int(size / SCALE) // 256):
            World.leaked = (World.leaked, bytes(180))
    except MemoryError:
        pass


def keep_pace():
    World.paced_at = World.now
    passed = real_time.ticks_diff(real_time.ticks_ms(), World.started)
    real_time.sleep_ms(max(0, int(World.now / JOB["pace"]) - passed))
    World.event = World.event or EVENTS.readline()


def advance(ms):
    World.now += ms
    if JOB.get("pace") and World.now > World.paced_at + 20:
        keep_pace()
    if JOB.get("scan") and World.radar and World.now > World.scanned_at + 1000:
        World.scanned_at = World.now
        World.radar.data = (World.radar.data + JOB["scan"].encode())[: World.radar.rxbuf]
    while World.event and float(World.event[:10]) <= World.now:
        kind, _, data = World.event[11:-1].partition(" ")
        EVENTS.seek(World.read + len(World.event))  # The last try may have run out of memory.
        World.read, World.event = World.read + len(World.event), EVENTS.readline()
        if kind == "stdin":
            World.ring += unhexlify(data)
            if ESP:  # A ring of 260 with one place kept free. USB on an RP2 has flow control.
                seen["stdin_lost"] += max(0, len(World.ring) - 259)
                World.ring = World.ring[:259]
        elif kind == "radar" and World.radar:
            World.radar.data = (World.radar.data + unhexlify(data))[: World.radar.rxbuf]
        elif kind == "panic":
            machine.reset()
        elif kind == "power":
            World.cause = machine.PWRON_RESET
            raise Reset
        elif kind == "broker":
            World.broker, World.outages = bool(data), World.outages + 1
        elif kind == "leak":
            leak(int(unhexlify(data)))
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
        tell("out", data)
        if ESP:  # Everything goes to UART0 too, and waits for room in its FIFO of 128.
            World.drained_at = max(World.drained_at, World.now) + len(data) / 11.52
            wait = max(0, World.drained_at - World.now - 128 / 11.52)
            seen["blocked"] += wait
            advance(wait)


class implementation:
    name, version = real_sys.implementation.name, real_sys.implementation.version
    _mpy, _machine = JOB["mpy"], "A stand-in with " + CHIP


class sys:
    platform, modules = "esp32" if ESP else "rp2", real_sys.modules
    path = real_sys.path
    implementation, print_exception = implementation, real_sys.print_exception
    stdin, stdout = Stdio(), Stdio()


sys.stdin.buffer, sys.stdout.buffer = sys.stdin, sys.stdout


class select:
    POLLIN, POLLOUT, POLLERR, POLLHUP = 1, 4, 8, 16

    class poll:
        def register(self, stream, events):
            self.stream = stream

        def poll(self, timeout):
            return [(self.stream, select.POLLERR if self.stream.is_dead() else select.POLLOUT)]

        def ipoll(self, timeout):
            return [(self.stream, 1)] if self.stream is sys.stdout or World.ring else []


class gc:
    threshold = real_gc.threshold

    def collect():
        real_gc.collect()
        if memory:
            memory.settle()
        advance(8)

    def mem_free():
        return memory.mem_free() if memory else 40000


class esp32:
    HEAP_EXEC, HEAP_DATA = 1, 4

    def idf_heap_info(capabilities):
        memory.settle()
        return memory.regions(capabilities == esp32.HEAP_EXEC)


def importing(name, *args, _import=builtins.__import__):
    """A module's machine code takes as much IRAM as it would if it were for this chip."""
    module = _import(name, *args)
    if len(real_sys.modules) != World.modules:
        for each in real_sys.modules.values():
            path = getattr(each, "__file__", None)
            if path in JOB["machine_code"] and path not in World.committed:
                World.committed.append(path)
                memory.commit(path, JOB["machine_code"][path])
        World.modules = len(real_sys.modules)
        memory.settle()
    return module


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
        tell("pin", b"%d %d %d" % (self.number, int(level), int(World.now)))

    def on(self):
        self.value(1)


class UART:
    def __init__(self, number, baud, *, parity, tx, rx, rxbuf, txbuf):
        if number >= (3 if CHIP in ("ESP32", "ESP32S3") else 2):
            raise ValueError("UART(%d) does not exist" % number)
        if ESP:
            if number == 0:
                raise ValueError("UART buffer size is fixed")
            if rxbuf <= 128 or 0 < txbuf <= 128 or not tx.can_drive:
                raise OSError(-1, "ESP_FAIL")
            if not take(number, rxbuf + txbuf + 500):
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


class RTC:
    def datetime(self, date):
        assert len(date) == 8


class machine:
    Pin, UART, WDT, RTC = Pin, UART, WDT, RTC
    PWRON_RESET, WDT_RESET = 1, 3

    def unique_id():
        return b"123456"

    def reset_cause():
        return World.cause

    def reset():
        """An ESP32 cannot tell this from a panic. An RP2 does it with its watchdog."""
        World.cause, World.leaked = 2 if ESP else 3, None
        raise Reset


if ESP:
    machine.HARD_RESET = 2


class Flash:
    def __init__(self):
        self._file = open(real_sys.argv[1] + "/flash", "r+b")  # noqa: SIM115
        self._journal = open(real_sys.argv[1] + "/journal", "wb")  # noqa: SIM115
        self._erased = b"\xff" * 4096

    def readblocks(self, block, buffer, offset):
        self._file.seek(4096 * block + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block, data, offset):
        self._file.seek(4096 * block + offset)
        self._file.write(data)
        if JOB.get("pace"):
            self._journal.write(struct.pack("<II", 4096 * block + offset, len(data)))
            self._journal.write(data)

    def ioctl(self, request, argument):
        if request == 6:
            self.writeblocks(argument, self._erased, 0)
        return {4: self._file.seek(0, 2) // 4096, 5: 4096}.get(request, 0)


NETWORK = stand_ins(World, ESP, take, release, tell)
MODULES = [time, sys, select, gc, machine] + [esp32] * ESP + NETWORK * JOB["wifi"]


def boot():
    real_sys.modules.clear()
    real_sys.modules.update({module.__name__: module for module in MODULES})
    real_sys.path[:] = [""]
    World.radar = World.deadline = None
    World.modules, World.committed = 0, []
    if World.socket:
        World.socket.close()
    World.socket = None
    if memory:
        memory.boot()
        leak(JOB.get("taken", 0))
    with open("main.py") as file:
        source = file.read()
    try:
        exec(source, {})
    except Exception as error:
        if not World.deadline:
            raise
        real_sys.print_exception(error, real_sys.stderr)
        while True:  # The board is at its REPL, until the watchdog finds it.
            advance(100)


flash = Flash()
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(flash), "/")
os.chdir("/")
if memory:
    builtins.__import__ = importing
try:
    while True:
        try:
            boot()
        except Reset:
            World.leaked = None
            seen["resets"] += 1
            tell("out", b"\n")
except End:
    tell("seen", json.dumps(seen).encode())

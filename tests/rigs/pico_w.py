"""A flashed node on the emulated RP2040, and an outage for it to live through."""

import json
import re
import threading
import time

from skynode.startup import FUNCTIONS
from skysift.installing.bundle import build_bundle
from skysift.installing.repl import identify, raw_repl
from skysift.links.records import parse_record
from skysift.settings.boards import load_board
from skysift.settings.config import load_config

from .network import until
from .probes import emulator
from .records import passes

WIFI = {"ssid": "RP2040PY-GUEST"}
_EMPTY = b"import gc; gc.collect(); empty = gc.mem_alloc()\n"
_SCRATCH = 0x4005800C  # A register of the watchdog that nothing else uses.
# It takes the place of main.py's last line. While that register is set, the console takes nothing.
_WATCHED = f"""
import gc, machine
board = Board()
port = board.%s()
write = port.write
port.write = lambda data, at: at if machine.mem32[{_SCRATCH}] else write(data, at)
board.%s = lambda: port
board.collect = lambda: gc.collect() or print("heap", gc.mem_alloc() - empty, gc.mem_free())
supervise(board)
"""


def heard(board, **wanted):
    lines = b"".join(data for _, data in board.output).split(b"\n")[:-1]
    return [r for r in filter(None, map(parse_record, lines)) if wanted.items() <= r.items()]


def bundle_for(kind, **settings):
    """What `flash` would put on this emulated board."""
    with emulator(kind) as blank, raw_repl(blank.url, None, 60) as repl:
        target = identify(repl, None).target
    return build_bundle(load_config(None, **settings), load_board(kind.replace("_", "-")), target)


def with_bundle(kind, **settings):
    return emulator(kind, bundle_for(kind, **settings))


def fly(board, label, count):
    """Sixteen tracks at a time, each of which ends before the next begin."""
    for first in range(0, count, 16):
        for second in passes(label, range(first, min(first + 16, count))):
            board.wires[1].send(second)
            board.run_for(0.15)
        board.run_for(1)


def watched(**settings):
    """A Pico W that prints its heap after each collection, and whose console can be stalled."""
    files = bundle_for("pico_w", health=1.0, timeout=0.5, wifi=WIFI, **settings)
    (console,) = (new for new, old in json.loads(files[FUNCTIONS]).items() if old == "console")
    script = (_WATCHED % (console, console)).encode()
    main = files["main.py"].replace(b"supervise(Board())", script)
    return emulator("pico_w", files | {"main.py": _EMPTY + main})


def after_a_power_cut(board):
    """A new Pico W with this one's flash. The emulated radio does not come back from a reset."""
    again = emulator("pico_w")
    again.mcu.flash[:] = board.mcu.flash
    return again


class Lasting:
    """A Pico W that is made anew at each reset, and whose radar sends `scan` twice a second."""

    def __init__(self, files, scan):
        self._board, self._scan, self._before = emulator("pico_w", files), scan, 0
        self._done, self._thread = threading.Event(), threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    @property
    def seconds(self):
        return self._before + self._board.clock.nanos / 1e9

    def _run(self):
        while not self._done.is_set():
            board, scanned, reset = self._board, 0, threading.Event()
            board.mcu.watchdog.on_watchdog_trigger = reset.set
            with board:
                while not (reset.is_set() or self._done.is_set()):
                    if self.seconds > scanned + 0.5 and not board.wires[1].pending:
                        board.wires[1].send(self._scan)
                        scanned = self.seconds
                    time.sleep(0.01)
            self._before, self._board = self.seconds, after_a_power_cut(board)


def stall(board, stalled=True):
    board.call(lambda: board.mcu.write_uint32(_SCRATCH, stalled))


def heap_in_an_outage(broker, host):
    """The most heap in use at each stage, and what is then free, by the stage's name."""

    def most():
        found = re.findall(rb"heap (\d+) (\d+)\s", b"".join(data for _, data in board.output))
        board.output.clear()
        return max((int(used), int(free)) for used, free in found)

    def settled():
        board.output.clear()
        board.run_for(2.2)
        return most()

    with watched(mqtt=broker.settings("node", host=host)) as board:
        until(lambda: b'"connected"' in b"".join(data for _, data in board.output), 900)
        found = {"connected": settled()}
        broker.kill()
        fly(board, "bird", 48)
        found["outbox full"] = settled()
        fly(board, "drone", 100)
        until(lambda: heard(board, type="health", outbox=148), 120)
        found["100 alerts too"] = settled()
        stall(board)
        fly(board, "bird", 48)
        return found | {"at worst, with the console stalled too": most()}

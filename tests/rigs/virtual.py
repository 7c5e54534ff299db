"""A board with a virtual clock, on which hours of a node's life take a moment."""

import json
from binascii import crc32

from skynode import supervisor
from skynode.store import Store
from skysift.installing.bundle import write_files
from skysift.settings.config import load_config


class Line:
    """A UART or a port. When `blocked`, nobody reads what it sends."""

    grain = 1

    def __init__(self):
        self.incoming, self.outgoing, self.blocked = bytearray(), bytearray(), False

    def any(self):
        return len(self.incoming)

    def readinto(self, buffer, size):
        buffer[:size] = self.incoming[:size]
        del self.incoming[:size]
        return size

    def read(self):
        data = bytes(self.incoming[:64])
        del self.incoming[:64]
        return data

    def write(self, data, at=0):
        if self.blocked:
            return at
        self.outgoing += data[at:]
        return len(data)


class VirtualBoard:
    name, chip_id = "virtual", "0123456789abcdef"

    def __init__(self, folder, first_tick=0, **settings):
        self.path, self.folder = folder, f"{folder}/"
        write_files(folder, load_config(None, **{"model": "paper"} | settings).files())
        self.time = self.first_tick = first_tick
        self.usb, self.uart, self.spare = Line(), Line(), Line()
        self.reset_cause, self.events, self.on_sleep = "power", [], lambda: None

    def ticks_ms(self):
        return self.time % 2**30

    def sleep_ms(self, ms):
        self.time += ms
        self.on_sleep()

    def console(self):
        return self.usb

    def radar(self, *settings):
        self.radar_settings = settings
        return self.uart

    def spare_uart(self, baud):
        return self.spare

    spare_port = spare_uart

    def free_heap(self):
        return 1000

    def __getattr__(self, name):
        if name not in ("collect", "led", "reset") and not name.endswith("_watchdog"):
            raise AttributeError(name)
        return lambda *args: self.events.append((name, self.time))

    def start(self):
        self.node = supervisor.start(self, Store(self.folder))[0]
        self.run(0.2)
        return self

    def run(self, seconds):
        end = self.time + round(seconds * 1000)
        while self.time < end:
            self.node.step()

    def send(self, text, then=0.0):
        self.uart.incoming += text.encode() if isinstance(text, str) else text
        self.run(then or 0.05)

    def fly(self, name, speeds, period=0.5, start=0.0):
        self.send(
            "".join(f"{name},{start + i * period:.3f},{v:.4f}\n" for i, v in enumerate(speeds))
        )

    def command(self, command):
        text = json.dumps(command).encode()
        self.usb.incoming += b"%08x %s\n" % (crc32(text), text)
        self.run(0.3)
        return self.records("result")[-1]

    def records(self, kind=None, line=None, **wanted):
        found = map(json.loads, (line or self.usb).outgoing.splitlines())
        return [r for r in found if kind in (None, r["type"]) and wanted.items() <= r.items()]

    def finals(self):
        self.run(6)
        return self.records("detection", final=True)

    def health(self):
        self.command({"cmd": "status"})
        return self.records("health")[-1]

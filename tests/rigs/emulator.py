"""An emulated RP2040 on a thread of its own, with its USB console on a loopback port."""

import asyncio
import dataclasses
import os
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from rp2040py.boards import BOARDS, resolve_layout
from rp2040py.device.base_device import BaseDevice, ResetCause
from rp2040py.external.cyw43 import bus, nat
from rp2040py.memory_map import FLASH_START_ADDRESS
from rp2040py.peripherals import uart

from .drive import drive_image

IMAGE_VARIABLES = {"pico": "SKYSIFT_PICO_UF2", "pico_w": "SKYSIFT_PICO_W_UF2"}
GATEWAY = "10.0.0.1"  # The guest's name for this machine's loopback. No packet carries it out.
UDP_PORTS = {}  # The guest's UDP goes nowhere, but for these: its port, and one on loopback.
WIFI_PASSWORDS = set()  # If there are any, the access point refuses every other.
_SET_PASSWORD = (
    268  # The radio's WLC_SET_WSEC_PMK: two bytes of length, two of flags, and the text.
)
BAUD_RATES = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
SLICE_NANOS = 2e6
BYTES_PER_INTERRUPT = 3  # What MicroPython's driver takes from the receive FIFO at a time.


def image(board):
    """The UF2 file for `board`, or None."""
    path = os.environ.get(IMAGE_VARIABLES[board])
    return Path(path) if path else None


async def _loopback_only(host, port):
    if host != GATEWAY:
        raise OSError("the emulated network reaches loopback only")
    return await asyncio.open_connection("127.0.0.1", port)


def _fence_network(bridge, *args, _init=nat.NatBridge.__init__, **kwargs):
    _init(bridge, *args, **kwargs)
    bridge._tcp._connect_fn = _loopback_only


async def _relay_udp(relay, mac, ip, port, query, _, *asked, _relay=nat.UdpRelay._relay):
    if asked[1] in UDP_PORTS:
        await _relay(relay, mac, ip, port, query, ("127.0.0.1", UDP_PORTS[asked[1]]), *asked)


def _pass_segment(reflector, flow, segment, _pass=nat.TcpReflector._on_guest_segment):
    with suppress(OSError):  # The guest may close a connection that the server has reset.
        _pass(reflector, flow, segment)


def _command_radio(radio, data, _command=bus.GSPIBus._write_wlan):
    kind, command = data[5:6], data[bus.SDPCM_HEADER_LEN :]
    if (
        kind == bytes([bus.CONTROL_HEADER])
        and int.from_bytes(command[:4], "little") == _SET_PASSWORD
    ):
        payload = command[bus.IOCTL_HEADER_LEN :]
        radio.password = payload[4 : 4 + payload[0]].decode()
    _command(radio, data)


def _join(radio, _accept=bus.GSPIBus._queue_join_events):
    """cyw43_ctrl.c takes this status of the key exchange for a wrong password."""
    if WIFI_PASSWORDS and getattr(radio, "password", None) not in WIFI_PASSWORDS:
        radio.queue_rx_packet(radio._build_async_event(bus.CYW43_EV_PSK_SUP, 7))
    else:
        _accept(radio)


def _check_interrupts(port):
    port.rp2040.set_interrupt(port.irq, bool(port._interrupt_status & port._interrupt_mask))


def _write_register(port, offset, value, _write=uart.RPUART.write_uint32):
    _write(port, offset, value)
    if offset == uart.UARTDR:
        port._interrupt_status |= uart.UARTTXINTR
        port.check_interrupts()


# As shipped, the emulated Pico W reaches real hosts and joins with any password, and its UART
# interrupts without end.
nat.NatBridge.__init__ = _fence_network
nat.UdpRelay._relay = _relay_udp
nat.TcpReflector._on_guest_segment = _pass_segment
bus.GSPIBus._write_wlan = _command_radio
bus.GSPIBus._queue_join_events = _join
uart.RPUART.check_interrupts = _check_interrupts
uart.RPUART.write_uint32 = _write_register


class Wire:
    """The far end of one UART. It sends at the baud rate that the firmware has set."""

    def __init__(self, port, clock):
        self.port, self.clock = port, clock
        self.pending = deque()
        self.received = bytearray()
        self.overruns = 0
        self.drained_at = 0.0
        self.looped = False
        self._busy = False
        self._alarm = clock.create_alarm(self._deliver)
        port.on_byte = self._take

    def _take(self, byte):
        self.received.append(byte)
        if self.looped:
            self.pending.append(byte)
            self.wake()

    def send(self, data):
        self.pending.extend(data)

    @property
    def baud(self):
        """The emulator assumes a 125 MHz UART clock, where newer firmware sets 48 MHz."""
        rates = [clock / 16 / self.port.baud_divider for clock in (48e6, 125e6)]
        return min(BAUD_RATES, key=lambda baud: min(abs(rate / baud - 1) for rate in rates))

    def wake(self):
        if self.pending and not self._busy and self.port.enabled and self.port.baud_divider:
            self._busy = True
            self._alarm.schedule(BYTES_PER_INTERRUPT * 10e9 / self.baud)

    def _deliver(self):
        for _ in range(min(BYTES_PER_INTERRUPT, len(self.pending))):
            self.overruns += self.port.rx_fifo.full
            self.port.feed_byte(self.pending.popleft())
        self.drained_at = self.clock.nanos
        self._busy = False
        self.wake()


class Emulator:
    """Emulated time never runs ahead of the wall clock unless `paced` is turned off."""

    def __init__(self, board="pico", files=None):
        self.device = BaseDevice(board=dataclasses.replace(BOARDS[board], image=image(board)))
        self.mcu = self.device.mcu
        if files:
            self._preload(resolve_layout(BOARDS[board], "micropython"), files)
        self.clock = self.device.simulator.clock
        self.wires = [Wire(port, self.clock) for port in self.mcu.uart]
        self.paced = True
        self.output = []  # (emulated nanoseconds, bytes) for everything written to USB.
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client = None
        self._input = bytearray()
        self._wanted = None
        self._calls = deque()
        self._running = True
        self._connected = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

        cdc, usb = self.device.cdc, self.mcu.usb_ctrl
        cdc.on_serial_data = self._on_output
        cdc.on_device_connected = self._connected.set
        answer = usb.on_endpoint_read

        def on_read(endpoint, size):
            # A real host sends nothing until it has something. Empty packets would cost cycles.
            if endpoint == cdc._out_endpoint:
                self._wanted = (endpoint, size)
            else:
                answer(endpoint, size)

        usb.on_endpoint_read = on_read

    def _preload(self, layout, files):
        """Lay `files` out as the board's drive, which is far quicker than copying them to it."""
        blocks, size = layout.fs_blockcount, layout.fs_blocksize
        self.mcu.flash[layout.fs_start : layout.fs_start + blocks * size] = drive_image(
            files, blocks, size
        )

    def __enter__(self):
        self._thread.start()
        assert self._connected.wait(60), "the emulated board did not enumerate"
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        for sock in filter(None, (self._client, self._listener)):
            sock.close()

    def call(self, action):
        """Run `action` between two instructions of the emulated core."""
        done = threading.Event()
        self._calls.append((action, done))
        assert done.wait(60), "the emulator has stopped"

    def power_cycle(self):
        self.call(lambda: self.device.hard_reset(cause=ResetCause.POWER_ON))

    def run_for(self, seconds):
        """Wait until `seconds` of emulated time have passed."""
        end = self.clock.nanos + seconds * 1e9
        while self.clock.nanos < end:
            assert self._thread.is_alive(), "the emulator has stopped"
            time.sleep(0.01)

    def _on_output(self, data):
        self.output.append((self.clock.nanos, bytes(data)))
        if self._client:
            try:
                self._client.sendall(data)
            except OSError:
                self._hang_up()

    def _hang_up(self):
        self._client.close()
        self._client = None

    def _serve(self):
        try:
            if self._client is None:
                self._client, _ = self._listener.accept()
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            data = self._client.recv(4096, socket.MSG_DONTWAIT)
            self._input += data
            if not data:
                self._hang_up()
        except BlockingIOError:
            pass
        except ConnectionError:
            self._hang_up()
        if not self.device.cdc.dtr:
            self._wanted = self._wanted if self.device.cdc._out_endpoint > 0 else None
        elif self._input and self._wanted:
            (endpoint, size), self._wanted = self._wanted, None
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, self._input[:size])
            del self._input[:size]

    async def _run(self):
        simulator = self.device.simulator
        simulator.bind_loop()
        pause = self.clock.create_alarm(simulator.stop)
        self.mcu.core.pc = FLASH_START_ADDRESS
        while self._running:
            while self._calls:
                action, done = self._calls.popleft()
                action()
                done.set()
            self._serve()
            for wire in self.wires:
                wire.wake()
            wall, emulated = time.monotonic(), self.clock.nanos
            simulator.stopped = False
            pause.schedule(SLICE_NANOS)
            simulator._execute_batch()
            ahead = (self.clock.nanos - emulated) / 1e9 - (time.monotonic() - wall)
            if self.paced and ahead > 0:
                time.sleep(ahead)
            await asyncio.sleep(0)

"""Find and open a serial port by any name that mpremote takes."""

import errno
import os
import re
from contextlib import suppress
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools.list_ports import comports

from ..errors import SkysiftError

_SHORTCUTS = {"a": "/dev/ttyACM", "u": "/dev/ttyUSB", "c": "COM"}
_MICROPYTHON_VENDORS = (0x2E8A, 0x303A, 0xF055)  # Raspberry Pi, Espressif, MicroPython.


class NoPort(SkysiftError):
    pass


def find_port(name: str) -> str:
    """`auto` refuses to guess between several: the other one may be the radar."""
    if shortcut := re.fullmatch(r"([auc])(\d)", name):
        return _SHORTCUTS[shortcut[1]] + shortcut[2]
    if name != "auto" and not name.startswith("id:"):
        return name.removeprefix("port:")
    found = [port for port in comports() if port.vid is not None]
    if name == "auto":
        found = [port for port in found if port.vid in _MICROPYTHON_VENDORS] or found
    else:
        found = [port for port in found if port.serial_number == name[3:]]
    if not found:
        raise NoPort(f"no USB serial port matches {name!r}. Plug the board in, or give --port.")
    if len(found) > 1:
        listed = ", ".join(f"{port.device} ({port.description})" for port in found)
        raise SkysiftError(f"several ports match {name!r}: {listed}. Choose one with --port.")
    return found[0].device


def lasting_name(name: str) -> str:
    """A name that finds the same board after it has come back under another number."""
    device, ports = find_port(name), comports()
    numbers = [port.serial_number for port in ports]
    for port in ports:
        if port.device == device and port.serial_number and numbers.count(port.serial_number) == 1:
            return f"id:{port.serial_number}"
    return device


def open_port(
    name: str, baud: int = 115200, timeout: float | None = None, kind: Any = None
) -> SerialTransport:
    """`kind` is a subclass of the transport, to make in its place."""
    device = find_port(name)
    try:
        return (kind or SerialTransport)(device, baud, timeout=timeout)
    except (TransportError, ValueError):
        raise NoPort(f"{device}: cannot open it. {cure_for(device)}") from None


def cure_for(device: str) -> str:
    """Why a port will not open, as far as the system says."""
    if os.name != "posix" or "://" in device:
        return "Check the name, and close any program that has it open."
    try:
        os.close(os.open(device, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY))
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM):
            return "You lack permission: run `sudo usermod -aG dialout $USER`, and log in again."
        if error.errno != errno.EBUSY:
            return "There is no such port. Check the name and the cable, which must carry data."
    return "It is busy: close the program that has it open, such as a monitor or Thonny."


def close_port(transport: SerialTransport) -> None:
    """mpremote drops RTS first. Without that, Windows resets an ESP32."""
    with suppress(OSError, TransportError):
        transport.close()
    with suppress(OSError):
        transport.serial.close()

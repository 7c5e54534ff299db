"""The spare UART as a port for records and commands."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from machine import UART


class UartPort:
    grain = 1

    def __init__(self, uart: "UART") -> None:
        self._uart = uart

    def write(self, data: bytes, at: int) -> int:
        return at + (self._uart.write(data[at : at + 256]) or 0) if self._uart.txdone() else at

    def read(self) -> "bytes | None":
        waiting = self._uart.any()
        return self._uart.read(waiting) if waiting else None

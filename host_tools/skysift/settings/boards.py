"""Board files: what chip a board has, and where its radar, spare UART and LED are wired."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, to_builtins

from ..errors import SkysiftError, suggestion
from ..schema import Schema, validated
from ..text import read_toml

_PACKAGE = Path(__file__).parents[1]
# A wheel carries boards/ and firmware/main.py inside the package. A checkout has them at its top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]

Pin = Annotated[int, Meta(ge=0, le=63)]

# Without flash, PSRAM, USB, console and strapping pins, and those that can only read.
_RP2_OUTPUTS = (*range(23), 26, 27, 28)
_QUIET_OUTPUTS = {
    "RP2040": _RP2_OUTPUTS,
    "RP2350": _RP2_OUTPUTS,
    "ESP32": (4, 13, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33),
    "ESP32S3": (1, 2, *range(4, 19), 21, 47),
    "ESP32C3": (0, 1, 3, 4, 5, 7, 10),
}


class Uart(Schema, frozen=True):
    uart: Pin
    tx: Pin
    rx: Pin


class Board(Schema, kw_only=True, frozen=True):
    name: str
    title: str
    chip: str  # As `sys.implementation._machine` ends.
    arch: str  # For mpy-cross.
    download: str  # The board's name at micropython.org.
    wifi: bool
    since: tuple[int, int] = (1, 22)  # The first MicroPython that runs a node on it.
    led: Pin | None = None
    watchdog_control: int | None = None
    radar: Uart
    spare: Uart | None = None

    def for_node(self) -> dict[str, Any]:
        return to_builtins(self.as_dict("name", "led", "watchdog_control", "radar", "spare"))

    @property
    def is_esp32(self) -> bool:
        return self.chip.startswith("ESP")

    @property
    def flash_offset(self) -> str:
        return "0x1000" if self.chip == "ESP32" else "0"

    def check_output(self, pin: int, spare_in_use: bool) -> None:
        """Refuse a pin that the chip cannot drive, that is taken, or that moves during a reset."""
        uarts = [self.radar, *([self.spare] if self.spare and spare_in_use else [])]
        taken = {self.led, *(n for uart in uarts for n in (uart.tx, uart.rx))}
        free = [n for n in _QUIET_OUTPUTS.get(self.chip, range(64)) if n not in taken]
        if pin not in free:
            raise SkysiftError(
                f"alarm.pin {pin} is taken, or not safe at boot, on a {self.title}. "
                f"Choose from: {', '.join(map(str, free))}."
            )

    def install_steps(self) -> str:
        """How to put MicroPython on this board."""
        page = f"https://micropython.org/download/{self.download}/"
        by_hand = (
            f"write the .bin from {page} with `esptool write-flash {self.flash_offset} FILE.bin`"
            if self.is_esp32
            else f"hold BOOTSEL while you plug it in, and copy the .uf2 from {page} to its drive"
        )
        return f"run skysift flash --board {self.name} --install, or {by_hand}"

    def target_arch(self, mpy: str) -> str | None:
        """MicroPython 1.22 and 1.23 run no RISC-V machine code, and 6.3 does not tell which."""
        return None if self.arch == "rv32imc" and mpy == "6.2" else self.arch


def board_names() -> list[str]:
    return sorted(path.stem for path in (BUNDLED / "boards").glob("*.toml"))


def load_board(name: str) -> Board:
    """A built-in board, or a board file of the user's own."""
    if name.endswith(".toml"):
        path = Path(name)
    elif name in board_names():
        path = BUNDLED / "boards" / f"{name}.toml"
    else:
        raise SkysiftError(f"no board {name!r}. {suggestion(name, board_names())}")
    return validated(Board, {"name": path.stem} | read_toml(path), name)

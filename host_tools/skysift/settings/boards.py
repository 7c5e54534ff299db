"""Board files: what chip a board has, and where its radar, spare UART and LED are wired."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, to_builtins

from ..errors import SkysiftError, suggestion
from ..files.text import read_toml
from ..schema import Schema, validated

_PACKAGE = Path(__file__).parents[1]
# A wheel carries boards/ and firmware/main.py inside the package. A checkout has them at its top.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]

Pin = Annotated[int, Meta(ge=0, le=63)]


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
    led: Pin | None = None
    watchdog_control: int | None = None
    radar: Uart
    spare: Uart | None = None

    def for_node(self) -> dict[str, Any]:
        return to_builtins(self.as_dict("name", "led", "watchdog_control", "radar", "spare"))

    def install_steps(self) -> str:
        """How to put MicroPython on this board."""
        page = f"https://micropython.org/download/{self.download}/"
        if not self.chip.startswith("ESP"):
            return (
                f"download the .uf2 from {page}, hold BOOTSEL while you plug the board in, "
                "and copy the file to the drive that appears"
            )
        offset = "0x1000" if self.chip == "ESP32" else "0"
        return (
            f"download the .bin from {page}, then run `pip install esptool`, "
            f"`esptool erase-flash` and `esptool write-flash {offset} FILE.bin`"
        )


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

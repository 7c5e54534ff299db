"""A board at its raw REPL: what it is, and whether our firmware can run on it."""

import base64
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from ..errors import SkysiftError
from ..links.ports import NoPort, close_port, open_port
from ..settings.boards import Board, board_names, load_board
from .bundle import MPY_VERSIONS, Target

_PROBE = """
import sys
try:
    from network import WLAN
except ImportError:
    WLAN = None
i = sys.implementation
found = i.name, tuple(i.version[:3]), getattr(i, '_mpy', 0), getattr(i, '_machine', ''), bool(WLAN)
"""

_WINDOW_BITS = 12
_PIECE = 1 << _WINDOW_BITS
_WRITER = f"""
import binascii, deflate, io
def sky_write(path, mode, text):
    packed = io.BytesIO(binascii.a2b_base64(text))
    with open(path, mode) as file:
        file.write(deflate.DeflateIO(packed, deflate.RAW, {_WINDOW_BITS}).read())
"""


class _Repl(SerialTransport):  # type: ignore[misc]
    """mpremote spells out each byte of a file in up to four. This sends it compressed."""

    _can_inflate: bool | None = None

    def enter_raw_repl(self, *args: Any, **options: Any) -> None:
        self._can_inflate = None  # The board forgets all that it has been told.
        super().enter_raw_repl(*args, **options)

    def fs_writefile(self, dest: str, data: bytes, **options: Any) -> None:
        if self._can_inflate is None:
            _, error = self.exec_raw(_WRITER)
            self._can_inflate = not error
        if not self._can_inflate:
            super().fs_writefile(dest, data, **options)
            return
        for at in range(0, max(1, len(data)), _PIECE):
            text = base64.b64encode(zlib.compress(data[at : at + _PIECE], 9, -_WINDOW_BITS))
            self.exec(f"sky_write({dest!r}, {'ab' if at else 'wb'!r}, {text!r})")


class NeedsMicroPython(SkysiftError):
    """There is none, or none that will do. `board` is the kind of board, where that is known."""

    def __init__(self, cause: str, board: Board | None) -> None:
        super().__init__(f"{cause} {_install(board)}")
        self.cause, self.board = cause, board


@dataclass(frozen=True)
class Identity:
    board: Board
    version: str
    target: Target


def _install(board: Board | None) -> str:
    if board:
        return f"To install MicroPython, {board.install_steps()}."
    return f"To install MicroPython, add --board ({', '.join(board_names())})."


@contextmanager
def raw_repl(port: str, board: Board | None, timeout: float) -> Iterator[SerialTransport]:
    try:
        transport = open_port(port, timeout=timeout, kind=_Repl)
    except NoPort as error:
        if "busy" in str(error) or "permission" in str(error):
            raise
        raise NeedsMicroPython(f"{error} A new board may show no port.", board) from None
    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints whatever it could not understand.
            try:
                transport.enter_raw_repl(timeout_overall=timeout)
            except TransportError:  # Opening the port restarts some ESP32 boards.
                transport.enter_raw_repl(timeout_overall=timeout)
    except (TransportError, OSError):
        close_port(transport)
        raise NeedsMicroPython(f"{port}: MicroPython does not answer.", board) from None
    try:
        yield transport
    except (TransportError, OSError) as error:
        cause = (str(error).strip().splitlines() or ["no answer"])[-1]
        raise SkysiftError(
            f"{port}: interrupted ({cause}). Check the cable, and run the command again."
        ) from None
    finally:
        close_port(transport)


def execute(transport: SerialTransport, code: str, timeout: float) -> str:
    output, error = transport.exec_raw(code, timeout=timeout)
    if error:
        raise TransportExecError(output, error.decode())
    return output.decode()


def write_to_board(transport: SerialTransport, files: dict[str, bytes]) -> None:
    for folder in sorted({f"/{up}" for name in files for up in PurePosixPath(name).parents[:-1]}):
        if not transport.fs_exists(folder):
            transport.fs_mkdir(folder)
    for name, data in files.items():
        transport.fs_writefile(f"/{name}", data, chunk_size=1024)


def identify(transport: SerialTransport, board: Board | None) -> Identity:
    transport.exec(_PROBE)
    return judge(transport.eval("found"), board)


def judge(found: tuple[Any, ...], board: Board | None, cure: str = "Give --board") -> Identity:
    """Check a board's own account against the one asked for, or find the one that fits."""
    name, numbers, mpy, machine, wifi = found
    version, target = ".".join(map(str, numbers)), Target.from_mpy(mpy)
    chip = re.sub(r".* with |-(D2WD|UNICORE|RISCV)|-", "", machine).upper()
    if board is None:
        fits = (b for b in map(load_board, board_names()) if (b.chip, b.wifi) == (chip, wifi))
        board = next(fits, None)
    since = board.since if board else (1, 22)
    if name != "micropython" or numbers < since:
        cause = "the board runs {} {}; it needs MicroPython {}.{} or later."
        raise NeedsMicroPython(cause.format(name, version, *since), board)
    if target.version not in MPY_VERSIONS:
        raise SkysiftError(
            f"MicroPython {version} takes .mpy version {target.version}, which this skysift "
            "cannot compile. Upgrade skysift, or install MicroPython 1.28."
        )
    if board is None or board.chip != chip:
        raise SkysiftError(
            f"the board says it is {machine!r}, which does not fit "
            f"{board.name if board else 'any board file'}. "
            f"{cure}: {', '.join(board_names())}, or a board file."
        )
    if board.wifi and not wifi:
        raise NeedsMicroPython("this MicroPython has no Wi-Fi. Check --board.", board)
    return Identity(board, version, target)

"""What `classify --plot` draws, and where it puts it."""

import io
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..errors import SkysiftError, held_messages, log
from ..progress import counted

IN_A_PICTURE, IN_A_FOLDER = 4, 100  # The most tracks that are drawn without being named.
_TALLEST = 20  # Tracks in one picture, even if they are named.
_FORMATS = ".png", ".svg", ".pdf"


def is_folder(plot: str) -> bool:
    return plot.endswith(("/", os.sep)) or os.path.isdir(plot)


def check(plot: str, named: Sequence[str]) -> None:
    """Before the long part. A mistyped command must not draw over a file of tracks."""
    from .. import figures  # noqa: F401  # It says so if matplotlib is missing.

    if is_folder(plot):
        return
    if Path(plot).suffix.lower() not in _FORMATS:
        raise click.UsageError("--plot takes a .png, .svg or .pdf file, or a folder such as why/.")
    if len(named) > _TALLEST:
        raise click.UsageError(f"one picture holds {_TALLEST} tracks. Give --plot a folder.")
    if not Path(plot).parent.is_dir():
        raise SkysiftError(f"{plot}: its folder does not exist. Create it first.")


class Rereadable:
    """A path can be read again. Standard input or a pipe cannot, so its bytes are kept."""

    def __init__(self, file: str) -> None:
        self._file, self._data = file, None
        if file == "-":
            self._file, self._data = "standard input", sys.stdin.buffer.read()
        elif Path(file).is_fifo() or Path(file).is_char_device():
            self._data = Path(file).read_bytes()

    def source(self) -> str | io.BytesIO:
        if self._data is None:
            return self._file
        copy = io.BytesIO(self._data)
        copy.name = self._file
        return copy


def chosen(records: list[dict[str, Any]], named: Sequence[str], plot: str) -> list[str]:
    """Those that are named. Failing that, alerts come first, then suspects, each by margin."""
    if named:
        return list(named)
    ranked = sorted(
        records, key=lambda r: (r["alerted"], r["suspected"], r["margin"]), reverse=True
    )
    names = list(dict.fromkeys(record["track"] for record in ranked))
    most = IN_A_FOLDER if is_folder(plot) else IN_A_PICTURE
    if len(names) > most:
        log.info(
            "drawing %d of %d tracks: alerts first, then suspects, then by margin. "
            "--track names others%s",
            *(most, len(names), "" if is_folder(plot) else ", and --plot FOLDER/ draws more"),
        )
    return names[:most]


def draw(source: Any, names: list[str], plot: str, settings: dict[str, Any]) -> None:
    from ..classification.trace import traced
    from ..figures.style import save_as_named
    from ..figures.why import why

    with held_messages():  # The first reading has said it all.
        found = sorted(traced(source, only=names, **settings), key=lambda t: names.index(t.name))
    if not is_folder(plot):
        save_as_named(why(found), Path(plot))
        log.info("wrote %s", plot)
        return
    Path(plot).mkdir(parents=True, exist_ok=True)
    for each in counted(found, "Drawing"):
        save_as_named(why([each]), Path(plot) / file_name(each.number, each.name))
    log.info("wrote a picture of each track to %s, %d in all", plot, len(found))


def file_name(number: int, track: str) -> str:
    """A name may hold anything. The track's place in its file keeps similar names apart."""
    return "{:04}-{}.png".format(number + 1, re.sub(r"[^\w-]+", "_", track)[:40])

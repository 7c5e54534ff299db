"""Where tracks come from: a path, an open file, or a table in memory. Each is opened as bytes."""

import io
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any, TypeAlias

from ..errors import SkysiftError
from .memory import Frame, is_table, write_table
from .options import ReadOptions

TrackSource: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | Mapping[str, Any] | Frame
_CHUNK = 1 << 20


def is_source(value: object) -> bool:
    """True for a path, an open file or a table, and false for a list of them."""
    return isinstance(value, str | os.PathLike) or is_table(value) or hasattr(value, "read")


def source_name(value: object) -> str:
    """What a message calls it."""
    if isinstance(value, str | os.PathLike):
        return "standard input" if str(value) == "-" else os.fsdecode(value)
    if is_table(value):
        return "the table"
    name = getattr(value, "name", None)
    return name if name and isinstance(name, str) else "the open file"


def opened(
    source: TrackSource, options: ReadOptions, stack: ExitStack
) -> tuple[IO[bytes], ReadOptions]:
    """A seekable stream that is ours to close, and the options with which to read it."""
    name = source_name(source)
    if not is_source(source):
        raise SkysiftError(
            "tracks are given as a path, an open file, a data frame or a dict of columns, "
            f"not as {type(source).__name__}."
        )
    file: Any = source
    if isinstance(source, str | os.PathLike):
        if str(source) == "-":
            file = sys.stdin.buffer
        elif (file := _open_path(source, stack)).seekable():
            return file, options
    copy = stack.enter_context(tempfile.TemporaryFile())
    if is_table(source):
        options = write_table(source, copy, options)
    else:
        options = _copy(file, copy, name, options)
    copy.seek(0)
    return copy, options


def _open_path(path: str | os.PathLike[str], stack: ExitStack) -> IO[bytes]:
    try:
        return stack.enter_context(open(path, "rb"))
    except OSError as error:
        raise SkysiftError(f"{source_name(path)}: {error.strerror}. Check the path.") from None


def _copy(file: IO[Any], copy: IO[bytes], name: str, options: ReadOptions) -> ReadOptions:
    """Copy the rest of an open file. Text has been decoded already, so it is kept as UTF-8."""
    if getattr(file, "closed", False):
        raise SkysiftError(f"{name}: the file is closed. Give it while it is open, or its path.")
    while data := _read(file, name):
        if isinstance(data, str):
            data, options = data.encode(errors="replace"), replace(options, encoding="utf-8-sig")
        copy.write(data)
    if not copy.tell() and isinstance(file, io.IOBase) and file.seekable() and file.tell():
        raise SkysiftError(f"{name}: it has been read to its end. Call its seek(0) first.")
    return options


def _read(file: IO[Any], name: str) -> str | bytes:
    try:
        return file.read(_CHUNK)
    except UnicodeError as error:
        raise SkysiftError(f"{name}: not readable as text ({error}). Open it with 'rb'.") from None
    except (OSError, ValueError, EOFError) as error:
        raise SkysiftError(f"{name}: cannot be read ({error}). Open it with 'rb'.") from None

"""Text in any common encoding comes in, and whole files go out."""

import codecs
import io
import os
import re
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TextIO

from .errors import SkysiftError, log

MAX_DOCUMENT = 1 << 20
MAX_LINE = 65536
_LINES = 10_000  # Of TOML, without its comments.
_DOTS_A_LINE, _DOTS = 200, 10_000  # The TOML parser takes the square of a key's parts in time.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(stream: IO[bytes]) -> str:
    """Go by a byte-order mark, then by zero bytes. What is not UTF-8 is taken as Windows-1252."""
    head = stream.read(4096)
    stream.seek(0)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 4 > head[1 - offset :: 2].count(0):
            return encoding
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk := stream.read(1 << 16):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    finally:
        stream.seek(0)
    return "utf-8"


def bounded_lines(file: IO[str], source: str = "") -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise SkysiftError(
                f"{source and f'{source}, '}line {number}: over {MAX_LINE:,} characters. "
                "A track file has one sample a line."
            )
        yield line


def read_document(path: Path) -> str:
    """A small file, such as a model or a configuration, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = io.BytesIO(file.read(MAX_DOCUMENT + 1))
        if len(data.getvalue()) > MAX_DOCUMENT:
            raise SkysiftError(f"{path}: over 1 MB, so not the kind of file expected here.")
        encoding = detect_encoding(data)
        if encoding == "cp1252":
            log.warning("%s: not UTF-8, so read as Windows-1252. Save it as UTF-8", path)
        return io.TextIOWrapper(data, encoding).read()
    except OSError as error:
        raise SkysiftError(f"{path}: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise SkysiftError(f"{path}: not readable as text. Save it as UTF-8.") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_document(path)
    settings = (line for line in text.split("\n") if not line.lstrip().startswith("#"))
    dots = [re.sub(r"\.\.+", "", line).count(".") for line in settings]
    if len(dots) > _LINES:
        raise SkysiftError(f"{path}: over {_LINES:,} lines, so not the kind of file expected here.")
    if max(dots, default=0) > _DOTS_A_LINE or sum(dots) > _DOTS:
        raise SkysiftError(
            f"{path}: over {_DOTS_A_LINE} dots on a line, or {_DOTS:,} in all. "
            "No key has more than two parts, and a long list can go over several lines."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # The parser's own words can quote a piece of a password.
        place = re.search(r"\(at (line \d+|end)", str(error))
        raise SkysiftError(
            f"{path}, {place[1] if place else 'start'}: not valid TOML. "
            'Write each setting once, as key = "text" or key = 1.5.'
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write beside `path` and rename at the end, so that a failure leaves the old file whole."""
    if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    if not path.parent.is_dir():
        raise SkysiftError(f"{path}: its folder does not exist. Create it first.")
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".skysift") as folder:
        draft = Path(folder) / path.name
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        os.replace(draft, path)


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def spreadsheet_safe(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{value}" if risky else value


def printable(value: object) -> str:
    """Text for a terminal, with control characters spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Only their owner may read them: config.json can hold passwords."""
    for name, data in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        path.write_bytes(data)

"""Recognise a file by its content, and turn any that is not a plain table into one."""

import csv
import gzip
import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from ..errors import SkysiftError, log
from ..text import detect_encoding
from . import drone_logs, logs, markup
from .captures import flows, gps_times, recordings
from .captures.decoders import MEASURED_BY, from_hex_dump, recognise, what_is_read
from .captures.decoding import decode
from .captures.strangers import stranger
from .export import MEASURES, TRACK

Converter = Callable[[Path], Iterable[Sequence[object]]]  # Its first row is the titles.
MAX_UNPACKED = 1 << 30
_MAX_SWELLING, _ALWAYS_ALLOWED = 100, 16 << 20
MAX_MEMBERS, _LONGEST_INDEX = 10_000, 8 << 20
_CONTROLS = re.compile("[\x01-\x08\x0e-\x1a\x1c-\x1f]")
_TABLES_AND_LOGS = "CSV, xlsx, GPX, KML, and the logs of DJI, PX4, ArduPilot and Betaflight"
_WITHOUT_A_READER = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as xlsx, or export it as CSV",
    b"PAR1": "a Parquet file. Export it as CSV",
    b"SQLite format": "an SQLite database. Export the table as CSV",
    b"\x89HDF": "an HDF5 file. Export it as CSV",
    b"%PDF": "a PDF. Export the tracks as CSV",
    b"H Product:Blackbox": "a raw Blackbox log. Export it as CSV with Blackbox Explorer",
    b"BZh9": "packed with bzip2. Unpack it",
    b"\xfd7zXZ": "packed with xz. Unpack it",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
}


def as_table(
    stream: IO[bytes], source: str, stack: ExitStack, by_column: bool = False, by_gps: bool = True
) -> tuple[IO[bytes], str]:
    """A seekable stream of delimited text, and the name of the format that it came from.

    `by_column` leaves any table as it is, for a user who has named its columns. Without
    `by_gps`, TTM sentences take no time from the GPS sentences beside them.
    """
    folder, wrapping = None, ""
    for depth in range(3):
        head = stream.read(8192)
        stream.seek(0)
        name, convert = _recognised(head, stream, source, by_column, by_gps)
        if name == "text":
            return stream, wrapping + name
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skysift")))
        path = folder / str(depth)
        try:
            if convert is None:
                _unpack(stream, name, path, source)
                stream, wrapping = stack.enter_context(path.open("rb")), f"{name} of "
                continue
            with path.open("wb") as copy:
                copy.writelines(iter(lambda: stream.read(1 << 20), b""))  # noqa: B023
            with (folder / "table").open("w", encoding="utf-8", newline="") as table:
                rows = sum(1 for _ in map(csv.writer(table).writerow, convert(path)))
        except SkysiftError as error:
            raise SkysiftError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
        except Exception as error:  # Each library fails in its own way on a damaged file.
            raise SkysiftError(
                f"{source}: this {name} file is damaged ({str(error)[:100] or 'cut short'}). "
                "Copy it again. Export it as CSV if that does not help."
            ) from None
        if rows < 2:
            raise SkysiftError(f"{source}: this {name} file holds no timed positions or speeds.")
        return stack.enter_context((folder / "table").open("rb")), wrapping + name
    raise SkysiftError(f"{source}: an archive within an archive. Unpack it.")


def _recognised(
    head: bytes, stream: IO[bytes], source: str, by_column: bool, by_gps: bool
) -> tuple[str, Converter | None]:
    for mark, words in _WITHOUT_A_READER.items():
        if head.startswith(mark):
            raise SkysiftError(f"{source}: this is {words}.")
    if head.startswith(b"\x1f\x8b"):
        return "gzip", None
    if head.startswith(b"PK\x03\x04"):
        return ("xlsx", logs.workbook) if _is_workbook(stream, source) else ("zip", None)
    if wrapping := recordings.wrapping(head):
        sensor = _wrapped_sensor(stream, source, wrapping)
        return f"{wrapping} of {sensor}", lambda path: _decoded(path, sensor, source, by_gps=False)
    if head.startswith(b"ULog\x01\x12\x35"):
        return "PX4 ULog", logs.ulog
    if head.startswith(b"\xa3\x95\x80"):
        return "ArduPilot log", logs.dataflash
    if len(head) > 20 and head[0] == 0 and 3 <= head[1] <= 9 and head[8] in (0xFD, 0xFE):
        return "MAVLink telemetry log", logs.telemetry
    text = head.decode(detect_encoding(io.BytesIO(head)), "ignore").lstrip()
    if re.search(r"(?m)^FMT, *\d+, *\d+,", text):
        return "ArduPilot text log", logs.dataflash_text
    if text.startswith("<") and (root := re.search(r"<(?:\w+:|!DOCTYPE )?(gpx|kml)\b", text)):
        return root[1].upper(), markup.gpx if root[1] == "gpx" else markup.kml
    if known := drone_logs.recognised(text) or (
        not by_column and drone_logs.recognised_table(text)
    ):
        return known
    shown = from_hex_dump(head.rpartition(b"\n")[0] or head)
    if named := stranger(head) or stranger(shown or text.encode()):
        raise SkysiftError(f"{source}: this is {named}.")
    found = recognise(head) or recognise(shown or text.encode())
    if found in (None, "nmea2000"):  # Some gateways mix NMEA 2000 with sentences.
        found = _busy_bus(stream, text) or found
    if found:
        return f"{found} capture", lambda path: _decoded(path, found, source, by_gps)
    if re.search(r"(?m)^\$G[PNLA](RMC|GGA),", text):
        raise SkysiftError(f"{source}: this is a GPS receiver's NMEA log. Convert it to GPX.")
    if re.match(r'\{\s*"|\[\s*\{|<\?xml', text):
        raise _not_recognised(source, "this JSON or XML is not a track format")
    if _is_binary(text):
        raise _not_recognised(source, "this is no text, and its format is not recognised")
    return "text", None


def _is_binary(text: str) -> bool:
    """Text has few kinds of control character, unless a short stretch of it is damaged."""
    controls = _CONTROLS.findall(text)
    return len(set(controls)) >= 8 and len(controls) > 0.02 * len(text.replace("\0", ""))


def _not_recognised(source: str, cause: str) -> SkysiftError:
    return SkysiftError(
        f"{source}: {cause}. Export it as CSV. The files that are read are {_TABLES_AND_LOGS}. "
        f"{what_is_read()}."
    )


def _wrapped_sensor(stream: IO[bytes], source: str, wrapping: str) -> str:
    try:
        contents = flows.search(recordings.pieces(stream.read, stream.read(recordings.HEAD)))
    except SkysiftError as error:
        raise SkysiftError(f"{source}: {error}") from None
    stream.seek(0)
    if contents.sensor is None:
        raise SkysiftError(f"{source}: this {wrapping} file {contents.without_tracks()}.")
    return contents.sensor


def _busy_bus(stream: IO[bytes], text: str) -> str | None:
    """A ship's log may hold hours of other sentences before its first target."""
    if not re.search(r"[$!][A-Z]{5},.*\*[0-9A-F]{2}", text):
        return None
    found = any(b"TTM," in block for block in iter(lambda: stream.read(1 << 20), b""))
    stream.seek(0)
    return "ttm" if found else None


def _limit(stream: IO[bytes]) -> int:
    size = stream.seek(0, 2)
    stream.seek(0)
    return min(MAX_UNPACKED, max(_ALWAYS_ALLOWED, _MAX_SWELLING * size))


def _too_large(source: str, limit: int) -> SkysiftError:
    return SkysiftError(
        f"{source}: it unpacks to over {limit >> 20} MB. If that is right, unpack it yourself."
    )


def _is_workbook(stream: IO[bytes], source: str) -> bool:
    limit, end = _limit(stream), stream.seek(0, 2)
    stream.seek(max(0, end - _LONGEST_INDEX))
    if stream.read().count(b"PK\x01\x02") > MAX_MEMBERS:
        raise SkysiftError(f"{source}: an archive of over {MAX_MEMBERS:,} files. Unpack it.")
    try:
        members = zipfile.ZipFile(stream).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, zlib.error):
        raise SkysiftError(f"{source}: a damaged workbook or archive. Export it as CSV.") from None
    finally:
        stream.seek(0)
    if sum(member.file_size for member in members) > limit:
        raise _too_large(source, limit)
    return any(member.filename == "xl/workbook.xml" for member in members)


def _unpack(stream: IO[bytes], kind: str, path: Path, source: str) -> None:
    limit = _limit(stream)
    inner: IO[bytes] | gzip.GzipFile
    if kind == "gzip":
        inner = gzip.GzipFile(fileobj=stream)
    else:
        archive = zipfile.ZipFile(stream)
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX", n)]
        names = [name for name in names if name.lower().endswith(".kml")][:1] or names
        if len(names) != 1:
            raise SkysiftError(
                f"{source}: an archive of {len(names)} files. Unpack it, and give one."
            )
        inner = archive.open(names[0])
    with inner, path.open("wb") as file:
        while data := inner.read(1 << 20):
            file.write(data)
            if file.tell() > limit:
                raise _too_large(source, limit)


def _decoded(path: Path, sensor: str, source: str, by_gps: bool) -> Iterator[Sequence[object]]:
    log.info("%s: a radar capture, read as by skysift decode --sensor %s", source, sensor)
    columns = TRACK + MEASURES if sensor in MEASURED_BY["height"] else TRACK
    yield columns
    with path.open("rb") as file:
        by_gps = by_gps and sensor == "ttm" and gps_times.times_most_reports(file, source)
        file.seek(0)
        for sample in decode(file, sensor, measures=True, by_gps=by_gps):
            yield [sample.get(column, "") for column in columns]

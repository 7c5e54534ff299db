"""What hobby drones and their receivers write, as rows of a table."""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import atan2, degrees, hypot, nan
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import SkysiftError, log
from ..text import bounded_lines, detect_encoding
from . import geometry
from .columns import key
from .earth import is_fix
from .header import MAX_COLUMNS, split
from .logs import TITLES
from .options import SPEED_UNITS

Rows = Iterator[Sequence[object]]
MAX_JSON = 64 << 20
_PARROT_FIX = "product_gps_latitude", "product_gps_longitude"
_NUMBER = r"\s*(-?\d+(?:\.\d+)?)"
_CUE = re.compile(r"(\d+):(\d\d):(\d\d)[,.](\d{1,3}) *-->")
_NAMED_FIX = re.compile(rf"latitude ?:{_NUMBER}\W+longt?itude ?:{_NUMBER}")
_GPS_FIX = re.compile(rf"(?:GPS|RTK) ?\({_NUMBER} ?,{_NUMBER} ?(?:,[^,)M]*(M)?)?\)")
_LEVEL_SPEED = re.compile(rf"H\.S ?:?{_NUMBER} ?(m/s|km/h|mph|ft/s)")
_WANTED_ERROR, _LONGEST_BASELINE = 0.13, 5.0  # In m/s, from rounded coordinates; and seconds.


def recognised(head: str) -> tuple[str, Callable[[Path], Rows]] | None:
    if _CUE.search(head[:200]):
        return "DJI subtitle", subtitles
    if re.search(r'"details_(headers|data)"\s*:', head):
        return "Parrot flight log", parrot
    return None


def recognised_table(head: str) -> tuple[str, Callable[[Path], Rows]] | None:
    """These are tables already, but in raw steps."""
    if re.search(r"(?im)^\W*(Product\W+Blackbox flight|loop ?Iteration\b)|GPS.coord ?\[0", head):
        return "Blackbox export", blackbox
    if re.search(r"(?i)EW.?Direction", head) and re.search(r"(?i)speed.?Hori", head):
        return "OpenDroneID log", remote_id
    return None


@contextmanager
def _text(path: Path) -> Iterator[IO[str]]:
    with path.open("rb") as file:
        encoding = detect_encoding(file)
    with path.open(encoding=encoding, errors="replace") as text:
        yield text


def _table(file: IO[str], mark: str, *starts: str) -> Iterator[dict[str, str]]:
    """The rows under the first line that has `mark`, with the columns whose titles have `starts`.

    Titles are as `key` makes them. Of two equal ones, the first counts.
    """
    lines = bounded_lines(file)
    header = next((line for line in lines if mark in key(line)), "")
    delimiter = max(",;\t|", key=header.count)
    titles = [key(cell) for cell in split(header, delimiter)][:MAX_COLUMNS]
    wanted = {title: titles.index(title) for title in titles if title.startswith(starts)}
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        if len(row) > 1:
            yield {name: row[i].strip() if i < len(row) else "" for name, i in wanted.items()}


def _number(cell: str | None) -> float:
    try:
        return float((cell or "").replace(",", "."))
    except ValueError:
        return nan


def subtitles(path: Path) -> Rows:
    """Velocity comes from the positions, over long enough to hide their rounding."""
    entries, seconds, decimals = [], None, 0
    with _text(path) as file:
        for line in bounded_lines(file):
            if cue := _CUE.search(line):
                hours, minutes, whole, part = cue.groups()
                seconds = 3600 * int(hours) + 60 * int(minutes) + float(f"{whole}.{part}")
            elif seconds is not None and (fix := _subtitled_fix(line)):
                decimals = max(decimals, len(fix[0].partition(".")[2]))
                entries.append([seconds, *map(float, fix), nan])
            if entries and entries[-1][0] == seconds and (told := _LEVEL_SPEED.search(line)):
                entries[-1][3] = float(told[1]) * SPEED_UNITS[told[2]]
    yield TITLES
    if not entries:
        return
    times, latitudes, longitudes, speeds = np.array(entries).T
    path_flown, step = geometry.path_on_earth(latitudes, longitudes), 111_000 / 10**decimals
    baseline = min(max(step / _WANTED_ERROR, 0.9), _LONGEST_BASELINE)
    velocity = geometry.velocities(times, path_flown, baseline)
    velocity[times < times[0] + baseline] = nan
    if step > 2 and np.isnan(speeds).all():
        log.warning("the subtitles' positions are rounded to %.0f m, so speeds are rough", step)
    speeds = np.where(np.isnan(speeds), np.abs(velocity), speeds)
    rows = np.c_[times, speeds, geometry.courses(velocity), latitudes, longitudes]
    yield from rows[np.isfinite(speeds)].tolist()


def _subtitled_fix(line: str) -> tuple[str, str] | None:
    """`GPS (...)` starts with the longitude, except where its height ends in M."""
    if found := _NAMED_FIX.search(line):
        fix = found[1], found[2]
    elif found := _GPS_FIX.search(line):
        latitude_first = found[3] or abs(float(found[2])) > 90
        fix = (found[1], found[2]) if latitude_first else (found[2], found[1])
    else:
        return None
    return fix if is_fix(*map(float, fix)) else None


def blackbox(path: Path) -> Rows:
    """Blackbox Explorer writes raw steps. blackbox_decode writes degrees, and names its units."""
    titles: list[str] = []
    held, held_at = None, nan
    with _text(path) as file:
        for row in _table(file, "gpscoord0", "time", "gps"):
            if not titles:
                titles = [_titled(row, start) for start in ("time", "gpsspeed", "gpsgroundcourse")]
                units = titles[0][4:] or "us", titles[1][8:] or "cm/s"
                yield f"time ({units[0]})", f"speed ({units[1]})", *TITLES[2:]
            time, speed, course = (_number(row.get(title)) for title in titles)
            fix = [_number(row.get(f"gpscoord{i}")) for i in (0, 1)]
            if abs(fix[0]) + abs(fix[1]) > 1000:
                fix, course = [part / 1e7 for part in fix], course / 10
            # Each of the many rows between two fixes repeats the last.
            fresh = (fix, speed) != held or not 0 <= time - held_at < 1e6
            if fresh and is_fix(*fix):
                held, held_at = (fix, speed), time
                yield time, speed, course, *fix
    if not titles:
        raise SkysiftError(
            "this Blackbox export has no GPS fields. Export it with them, or as GPX."
        )


def _titled(row: dict[str, str], start: str) -> str:
    """A unit may follow."""
    return min((title for title in row if title.startswith(start)), key=len, default="")


def remote_id(path: Path) -> Rows:
    """The receiver logs the fields of ASTM F3411's location message as they were sent."""
    yield "track", *TITLES
    last: dict[str, tuple[float, float, float, object]] = {}  # Our time, heard, sent, and where.
    with _text(path) as file:
        names = "speedhori", "speedmult", "direction", "ewdirection", "dronelat", "dronelon"
        for row in _table(file, "ewdirection", "timestamp", "macaddress", *names):
            steps, coarse, course, west, *fix = (_number(row.get(name)) for name in names)
            heard = _number(row.get("timestampnanos")) / 1e9
            speed = 0.75 * steps + 63.75 if coarse else steps / 4
            if not (speed < 255 and heard == heard):
                continue
            name, sent = row.get("macaddress") or "0", _number(row.get("timestamp")) / 10
            time, heard_before, sent_before, there = last.get(name, (heard, heard, nan, None))
            # The drone's own time starts again each hour. Each message is heard several times.
            step, waited = (sent - sent_before + 1800) % 3600 - 1800, heard - heard_before
            if not (sent <= 3600 and abs(step - waited) < 5 and (step or fix == there)):
                step = waited
            if step > 0 or there is None or waited < -5:
                last[name] = time + step, heard, sent, fix
                course = course + 180 * west if course < 180 else nan
                yield name, time + step, speed, course, *(part / 1e7 for part in fix)


def parrot(path: Path) -> Rows:
    """Its velocity is north and east, and a position of 500 means that there is no fix."""
    with _text(path) as file:
        text = file.read(MAX_JSON + 1)
    if len(text) > MAX_JSON:
        raise SkysiftError(f"a Parrot log may have {MAX_JSON >> 20} MB. Export it as GPX.")
    header = re.search(r'"details_headers"\s*:\s*(\[[^\[\]]{0,9999}\])', text)
    titles = json.loads(header[1]) if header else []
    if not {"time", "speed_vx", "speed_vy"} <= set(titles) or '"details_data"' not in text:
        raise SkysiftError("this Parrot log has no time, speed_vx and speed_vy. Export it as GPX.")
    yield "time (ms)", *TITLES[1:]
    start, names = text.index('"details_data"'), ("speed_vx", "speed_vy", *_PARROT_FIX)
    for cells in re.compile(r"\[[^\[\]]{1,9999}\]").finditer(text, start):
        values = [cell.strip(' \t\r\n"') for cell in cells[0][1:-1].split(",")]
        if len(values) == len(titles) and values != titles:
            row = dict(zip(titles, values, strict=True))
            north, east, *fix = (_number(row.get(name)) for name in names)
            course = degrees(atan2(east, north)) % 360 if north or east else nan
            yield row["time"], hypot(north, east), course, *(fix if is_fix(*fix) else ("", ""))

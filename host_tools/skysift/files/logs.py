"""Autopilot logs and workbooks as rows of a table. A log gives its first GPS receiver's fixes."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from datetime import date, time
from math import degrees
from pathlib import Path
from typing import Any

from ..errors import SkysiftError
from ..extras import extra
from ..text import bounded_lines
from .header import MAX_COLUMNS
from .xml_limits import check_workbook

TITLES = "t", "speed (m/s)", "course (deg)", "latitude", "longitude"
_FIX = 3  # A three-dimensional one.


@contextmanager
def _quietly() -> Iterator[None]:
    """These libraries print what they skip, some of it from C."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as void, redirect_stdout(void), redirect_stderr(void):
            os.dup2(void.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def ulog(path: Path) -> Iterator[Sequence[object]]:
    topics = ["vehicle_gps_position", "sensor_gps", "vehicle_local_position"]
    with _quietly():
        log = extra("pyulog", "logs", "a PX4 ULog").ULog(str(path), topics)
    found = {entry.name: entry.data for entry in reversed(log.data_list)}
    if gps := found.get(topics[0]) or found.get(topics[1]):
        yield TITLES
        modern = "latitude_deg" in gps
        places = ("latitude_deg", "longitude_deg") if modern else ("lat", "lon")
        names = "timestamp", "vel_m_s", "cog_rad", *places, "fix_type"
        for t, speed, course, *place, fix in zip(*(gps[n].tolist() for n in names), strict=True):
            if fix >= _FIX:
                yield t / 1e6, speed, degrees(course), *(p if modern else p / 1e7 for p in place)
    elif local := found.get(topics[2]):
        yield "time (us)", "vx (m/s)", "vy (m/s)"
        yield from zip(*(local[name].tolist() for name in ("timestamp", "vy", "vx")), strict=True)


def _fix(gps: dict[str, Any]) -> Iterator[Sequence[object]]:
    """Older logs time a fix by `T` or `TimeMS`, in ms."""
    if float(gps.get("Status", _FIX)) >= _FIX and not float(gps.get("I", 0)):
        ms = gps.get("T") or gps.get("TimeMS") or gps.get("Time", "nan")
        t = float(gps["TimeUS"]) / 1e6 if "TimeUS" in gps else float(ms) / 1e3
        yield t, gps.get("Spd"), gps.get("GCrs"), gps.get("Lat"), gps.get("Lng")


def dataflash(path: Path) -> Iterator[Sequence[object]]:
    reader = extra("pymavlink.DFReader", "logs", "an ArduPilot log")
    yield TITLES
    with _quietly():
        log = reader.DFReader_binary(str(path))
        try:
            while message := log.recv_match(type="GPS"):
                yield from _fix(message.to_dict())
        finally:
            log.close()


def dataflash_text(path: Path) -> Iterator[Sequence[object]]:
    yield TITLES
    names: list[str] = []
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in bounded_lines(file):
            cells = [cell.strip() for cell in line.split(",")] if line[:3] in "FMT GPS" else [""]
            if cells[0] == "FMT" and cells[3:4] == ["GPS"]:
                names = cells[5:]
            elif cells[0] == "GPS" and len(cells) > len(names) > 0:
                yield from _fix(dict(zip(names, cells[1:], strict=False)))


def telemetry(path: Path) -> Iterator[Sequence[object]]:
    """Each vehicle is a track. Its own clock is used: the radio delays messages unevenly."""
    mavutil = extra("pymavlink.mavutil", "logs", "a MAVLink telemetry log")
    extra("pymavlink.dialects.v20.ardupilotmega", "logs", "a MAVLink telemetry log")
    fused, raw = [], []
    with _quietly():
        os.environ.setdefault("MAVLINK20", "1")
        mavutil.set_dialect("ardupilotmega")
        log = mavutil.mavlogfile(str(path), robust_parsing=True)
        try:
            while m := log.recv_match(type=["GLOBAL_POSITION_INT", "GPS_RAW_INT"]):
                head, place = m.get_srcSystem(), (m.lat / 1e7, m.lon / 1e7)
                if m.get_type() == "GLOBAL_POSITION_INT":
                    fused.append((head, m.time_boot_ms / 1e3, m.vy / 100, m.vx / 100, *place))
                elif m.fix_type >= _FIX and m.vel != 65535:
                    raw.append((head, m.time_usec / 1e6, m.vel / 100, m.cog / 100, *place))
        finally:
            log.close()
    yield ("track", "t", "vx (m/s)", "vy (m/s)", *TITLES[3:]) if fused else ("track", *TITLES)
    yield from fused or raw


def workbook(path: Path) -> Iterator[Sequence[object]]:
    """The first sheet that has a table on it."""
    openpyxl = extra("openpyxl", "xlsx", "an Excel workbook")
    check_workbook(path)
    with io.FileIO(path) as file, _quietly():
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = (
                row for row in sheet.iter_rows(values_only=True) if any(c is not None for c in row)
            )
            first = [row for _, row in zip(range(60), rows, strict=False)]
            if sum(any(isinstance(cell, int | float) for cell in row) for row in first) > 1:
                yield from map(_cells, first)
                yield from map(_cells, rows)
                return


def _cells(row: Sequence[object]) -> list[object]:
    if len(row) > MAX_COLUMNS:
        raise SkysiftError(f"a row has over {MAX_COLUMNS:,} cells. Keep one sample a row.")
    return [cell.isoformat() if isinstance(cell, date | time) else cell for cell in row]

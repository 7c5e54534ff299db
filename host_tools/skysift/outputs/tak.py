"""Show each incident on a TAK map, as Cursor on Target through pytak."""

import asyncio
import ssl
import threading
import time
import warnings
from configparser import ConfigParser
from contextlib import suppress
from dataclasses import dataclass
from math import cos, degrees, radians, sin
from os import environ
from typing import Any, Self
from urllib.parse import urlsplit
from xml.etree.ElementTree import SubElement, tostring

from ..errors import SkysiftError, log
from ..extras import extra
from ..files.earth import Fix
from ..files.geometry import EARTH_RADIUS
from ..links.records import Record, number
from ..text import printable
from ..watching.alerts import is_alert
from ..watching.fleet import Fleet
from ..watching.incident import Incident
from ..watching.words import describe
from .tak_tls import Credentials

_KIND = "a-u-A-M-F-Q"  # An unmanned aircraft of unknown allegiance.
_STALE_SECONDS, _ROOM, _UNPLACED_METRES = 60, 1000, 1000.0
_ACCEPTED_SECONDS = 2  # A server refuses our certificate only after the connection is made.
_WRONG_NAME = 62, 64  # OpenSSL's codes for a host name, and for an address.


@dataclass(frozen=True)
class Marker:
    """What an incident changes in the marker of its latest track."""

    first: Record  # A record of its first track, whose name it keeps.
    fix: Fix | None = None  # Where several radars put it.
    remarks: str = ""
    suffix: str = ""  # For its id, if an earlier incident's first track had the same name.


def event(pytak: Any, record: Record, position: Record, marker: Marker | None = None) -> bytes:
    """Without a range and bearing, the track is put at the node, in a circle that holds it."""
    latitude, longitude = position["latitude"], position["longitude"]
    reach, bearing = number(record, "range"), number(record, "bearing")
    heading, spread = number(position, "heading") or 0, reach or _UNPLACED_METRES
    if reach is not None and bearing is not None:
        way, arc = radians(bearing + heading), degrees(reach / EARTH_RADIUS)
        longitude += arc * sin(way) / max(cos(radians(latitude)), 1e-6)
        latitude, spread = latitude + arc * cos(way), max(10, reach / 20)
    marker = marker or Marker(record)
    latitude, longitude = marker.fix or (latitude, longitude)
    name = printable("{node} {track}".format_map(marker.first))
    uid = printable("skysift.{node}.{boot}.{track}".format_map(marker.first) + marker.suffix)
    root = pytak.gen_cot_xml(lat="0", lon="0", uid=uid, cot_type=_KIND, stale=_STALE_SECONDS)
    place = {"lat": f"{latitude:.7f}", "lon": f"{(longitude + 180) % 360 - 180:.7f}"}
    root.find("point").attrib |= place | {"ce": f"{spread:.0f}"}
    detail = SubElement(root, "detail") if root.find("detail") is None else root.find("detail")
    SubElement(detail, "contact", callsign=name)
    SubElement(detail, "remarks").text = printable(marker.remarks) + describe(record)
    course, speed = number(record, "course"), number(record, "speed")
    if course is not None and speed is not None:
        SubElement(detail, "track", course=f"{(course + heading) % 360:.1f}", speed=f"{speed:.1f}")
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _marker(incident: Incident) -> Marker:
    fix = incident.last_fix if len(incident.nodes) > 1 else None
    remarks = incident.is_lost and "lost from view", incident.allowed
    words = "".join(f"{remark}: " for remark in remarks if remark)
    return Marker(incident.cause, fix, words, f".{incident.id}" if incident.is_namesake else "")


def _reason(error: Exception) -> str:
    if not isinstance(error, ssl.SSLCertVerificationError):
        return str(error) or "no answer"
    if error.verify_code in _WRONG_NAME:
        return "its certificate has another name. Give that as --tak-name: often it is takserver"
    return f"its certificate is not trusted ({error.verify_message}). Check --tak-trust"


class Tak:
    """Only each marker's latest record waits, so a server that comes back gets no backlog."""

    def __init__(self, url: str, fleet: Fleet, credentials: Credentials | None = None) -> None:
        with warnings.catch_warnings(action="ignore"):
            self._pytak = extra("pytak", "tak", "--tak")
        try:
            parts = urlsplit(url)
            valid = (
                parts.scheme.split("+")[0] in ("tcp", "tls", "udp")
                and parts.hostname
                and parts.port
            )
        except ValueError:
            valid = False
        if not valid:
            raise SkysiftError("--tak takes tcp://HOST:PORT, tls://HOST:PORT or udp://HOST:PORT.")
        self._url, self._fleet = url.replace("udp:", "udp+wo:"), fleet
        self.name, self._address = f"TAK at {parts.hostname}", (parts.hostname, parts.port)
        self._context = credentials.context() if credentials else None
        self._server_name = credentials.server_name if credentials else None
        self.trouble: str | None = None
        self._connected_at = self._renewed = 0.0
        self._waiting: dict[object, tuple[Record, Marker]] = {}
        self._unplaced: set[str] = set()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(2)

    def record(self, record: Record) -> None:
        if record["type"] != "detection":
            return
        key = record["node"], record["track"]
        track = self._fleet.tracks.get(key)
        wanted = is_alert(record, True) or (track and track.alerted)
        if incident := track and self._fleet.incidents.of(track.report):
            if incident.latest is record or len(incident.legs) == 1:
                self._put(incident.id, record, _marker(incident))
        elif wanted:
            self._put(key, record, Marker(record))

    def look(self) -> None:
        """A drone that is lost from view has no records, and its marker must not go stale."""
        sky = self._fleet.sky()
        if sky.now > self._renewed + _STALE_SECONDS / 3:
            self._renewed = sky.now
            for incident in sky.lost:
                self._put(incident.id, incident.latest, _marker(incident))

    def _put(self, key: object, record: Record, marker: Marker) -> None:
        if key in self._waiting or len(self._waiting) < _ROOM:
            self._waiting[key] = record, marker

    def _position(self, name: str) -> Record | None:
        node = self._fleet.nodes.get(name)
        found = node and node.health.get("position")
        if isinstance(found, dict) and None not in (
            number(found, k) for k in ("latitude", "longitude")
        ):
            return found
        if node and node.health and name not in self._unplaced:
            self._unplaced.add(name)
            log.warning("%s: TAK needs its place. Add [position] to its node.toml", name)
        return None

    def _connect(self) -> Any:
        if self._context:
            return asyncio.open_connection(
                *self._address, ssl=self._context, server_hostname=self._server_name
            )
        config = ConfigParser(interpolation=None)
        secure = {key: value for key, value in environ.items() if key.startswith("PYTAK_")}
        config["tak"] = secure | {"COT_URL": self._url}
        return self._pytak.protocol_factory(config["tak"])

    async def _run(self) -> None:
        while not self._closing.is_set():
            try:
                reader, writer = await asyncio.wait_for(self._connect(), 10)
                self._connected_at = time.monotonic()
                try:
                    await self._serve(reader, writer)
                finally:
                    writer.close()
            except Exception as error:  # pytak raises many kinds, SyntaxError among them.
                if not self.trouble:
                    log.warning("%s: %s. Trying again", self.name, _reason(error))
                self.trouble = _reason(error)
                await asyncio.sleep(1)

    async def _serve(self, reader: Any, writer: Any) -> None:
        while True:
            closing = self._closing.is_set()
            for key, waiting in list(self._waiting.items()):
                record, marker = waiting
                if position := self._position(record["node"]):
                    data = event(self._pytak, record, position, marker)
                    if hasattr(writer, "drain"):
                        writer.write(data)
                        await asyncio.wait_for(writer.drain(), 10)
                    else:
                        await writer.send(data)
                if (position or record["node"] in self._unplaced) and self._waiting[key] is waiting:
                    del self._waiting[key]
            if closing:
                return
            if time.monotonic() > self._connected_at + _ACCEPTED_SECONDS:
                self.trouble = None
            if not hasattr(reader, "read"):
                await asyncio.sleep(0.1)
                continue
            with suppress(TimeoutError):  # A server talks too, and hangs up by falling silent.
                if not await asyncio.wait_for(reader.read(65536), 0.1):
                    raise ConnectionError("the server hung up")

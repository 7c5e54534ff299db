"""Serve the page, the fleet's state and its exports."""

import io
import json
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..errors import SkysiftError, log
from ..files.export import DETECTION, RecordWriter, received
from ..links.records import Record
from ..watching.fleet import Fleet

MAX_EXPORT = 50_000
_SHOWN_TRACKS, _SHOWN_ALERTS, _ENDED_SECONDS = 120, 30, 60
_ASSETS = {
    "/": ("index.html", "text/html"),
    "/app.js": ("app.js", "text/javascript"),
    "/style.css": ("style.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def snapshot(fleet: Fleet) -> dict[str, Any]:
    """Times are seconds ago, so that the browser's clock does not matter."""
    now = time.time()
    recent = [t for t in reversed(fleet.tracks.values()) if now - t.margins[-1][0] < 3600]
    live = [track for track in recent if not track.latest["final"]]
    ended = [t for t in recent if t.latest["final"] and now - t.margins[-1][0] < _ENDED_SECONDS]
    return {
        "nodes": [
            {"name": name, "state": fleet.state(name), "missing": node.missing}
            | {"heard": now - node.heard, "health": node.health}
            for name, node in sorted(fleet.nodes.items())
        ],
        "live": len(live),
        "tracks": [
            track.latest | {"margins": [(round(now - t, 2), m) for t, m in track.margins]}
            for track in (live + ended)[:_SHOWN_TRACKS]
        ],
        "alerts": [r | {"ago": now - t} for t, r in list(fleet.alerts)[: -_SHOWN_ALERTS - 1 : -1]],
    }


class _Server(ThreadingHTTPServer):
    """Its threads read only `state`, which is replaced whole, and copies of `detections`."""

    state = b"{}"
    detections: deque[Record]
    own_name = ""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._addressed_to_us():
            self.send_error(403, "Use the address that skysift printed")
        elif path in _ASSETS:
            name, kind = _ASSETS[path]
            self._send((Path(__file__).parent / name).read_bytes(), kind)
        elif path == "/state":
            self._send(self.server.state, "application/json")
        elif path == "/detections.jsonl":
            lines = (json.dumps(record) + "\n" for record in self.server.detections.copy())
            self._send("".join(lines).encode(), "application/x-ndjson")
        elif path == "/detections.csv":
            writer = RecordWriter(text := io.StringIO(), (*DETECTION, "received"))
            for record in self.server.detections.copy():
                writer.write(record)
            self._send(text.getvalue().encode(), "text/csv")
        else:
            self.send_error(404)

    def _addressed_to_us(self) -> bool:
        """Another site could point a name of its own at this address, and read the page."""
        with suppress(ValueError):
            name = urlsplit("//" + self.headers.get("Host", "")).hostname or ""
            return name in ("localhost", self.server.own_name) or bool(ip_address(name))
        return False

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(200)
        sized = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | sized).items():
            self.send_header(name, value)
        with suppress(ConnectionError):
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A page that polls would fill the terminal."""


def serve(fleet: Fleet, records: Iterable[Record | None], host: str, port: int) -> None:
    """Serve until `records` ends."""
    try:
        server = _Server((host, port), _Handler)
    except (OSError, TypeError) as error:
        raise SkysiftError(f"{host}:{port}: {error}. Give another --http-port or --host.") from None
    address, port = server.socket.getsockname()
    server.detections, server.own_name = deque(maxlen=MAX_EXPORT), host.lower()
    if not ip_address(address).is_loopback:
        server.own_name = socket.gethostname().lower() if host == address else server.own_name
        log.warning("anyone who can reach %s can see the page", host)
    server.state = json.dumps(snapshot(fleet)).encode()
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    print(f"http://{address}:{port}/", flush=True)
    taken = 0.0
    try:
        for record in records:
            if record and record["type"] == "detection":
                server.detections.append(received(record))
            if time.monotonic() > taken + 0.25:
                server.state, taken = json.dumps(snapshot(fleet)).encode(), time.monotonic()
    finally:
        server.shutdown()
        server.server_close()

"""Serve the page, the fleet's state and its exports."""

import io
import json
import socket
import sys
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
from ..files.export import RECEIVED, RecordWriter, received
from ..links.records import Record
from ..watching.fleet import MAX_NODES, Fleet
from .history import MAX_ROWS, History
from .state import Watch

MAX_EXPORT = 50_000
_REFRESH_SECONDS = 0.2
_ASSETS = {
    "/": ("index.html", "text/html"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("app", "charts", "dom")},
    "/style.css": ("style.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def snapshot(fleet: Fleet) -> dict[str, Any]:
    return Watch(fleet).snapshot()


class _Server(ThreadingHTTPServer):
    """Its threads read `state`, which is replaced whole, and copies of `detections`."""

    state = b"{}"
    detections: deque[str]  # As JSON, which takes a quarter of the memory.
    history: History
    forgotten: deque[str]
    own_name = ""

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that hangs up is no news."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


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
            lines = (line + "\n" for line in self.server.detections.copy())
            self._send("".join(lines).encode(), "application/x-ndjson")
        elif path == "/detections.csv":
            self._send_table(map(json.loads, self.server.detections.copy()))
        elif path == "/alerts.csv":
            alerts = reversed(self.server.history.latest(MAX_ROWS))
            self._send_table(received(alert, alert["time"]) for alert in alerts)
        else:
            self.send_error(404)

    def do_POST(self) -> None:
        """Another site's form cannot send JSON here: the browser would ask us first."""
        if not self._addressed_to_us() or self.headers.get_content_type() != "application/json":
            self.send_error(403, "Send JSON, to the address that skysift printed")
            return
        try:
            size = int(self.headers.get("Content-Length", ""))
            wish = json.loads(self.rfile.read(max(0, min(size, 4096))))
            if self.path == "/acknowledge":
                self.server.history.acknowledge(int(wish["id"]))
            elif self.path == "/forget":
                self.server.forgotten.append(wish["node"].encode().decode())
            else:
                raise KeyError(self.path)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            self.send_error(400)
        else:
            self._send(b"{}", "application/json")

    def _send_table(self, records: Iterable[Record]) -> None:
        writer = RecordWriter(text := io.StringIO(), RECEIVED)
        for record in records:
            writer.write(record)
        self._send(text.getvalue().encode(), "text/csv")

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


def serve(
    fleet: Fleet,
    records: Iterable[Record | None],
    host: str,
    port: int,
    history: History | None = None,
) -> None:
    """Serve until `records` ends."""
    try:
        server = _Server((host, port), _Handler)
    except (OSError, TypeError) as error:
        raise SkysiftError(f"{host}:{port}: {error}. Give another --http-port or --host.") from None
    address, port = server.socket.getsockname()
    server.detections, server.own_name = deque(maxlen=MAX_EXPORT), host.lower()
    server.history = history = history or History(None)
    server.forgotten = deque(maxlen=100)
    if not ip_address(address).is_loopback:
        server.own_name = socket.gethostname().lower() if host == address else server.own_name
        log.warning("anyone who can reach %s can see the page, and acknowledge alerts", host)
    fleet.on_alert.append(history.add)
    noted = history.nodes()
    for name, heard in noted.items():
        fleet.expect(name).heard = heard
    watch = Watch(fleet, history)
    server.state = json.dumps(watch.snapshot()).encode()
    threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
    print(f"http://{address}:{port}/", flush=True)
    taken = pruned = time.monotonic()
    try:
        for record in records:
            if record and record["type"] == "detection":
                server.detections.append(json.dumps(received(record)))
            if time.monotonic() > taken + _REFRESH_SECONDS:
                _keep_nodes(fleet, history, noted, server.forgotten)
                server.state, taken = json.dumps(watch.snapshot()).encode(), time.monotonic()
            if taken > pruned + 600:
                pruned = taken
                history.prune()
    finally:
        server.shutdown()
        server.server_close()
        history.close()


def _keep_nodes(
    fleet: Fleet, history: History, noted: dict[str, float], forgotten: deque[str]
) -> None:
    """Remember every node, so that one which dies while we are away is missed."""
    while forgotten:
        name = forgotten.pop()
        tables: list[Any] = [fleet.nodes, noted, *(link.presence for link in fleet.brokers)]
        for table in tables:
            table.pop(name, None)
        history.forget_node(name)
    for name, node in fleet.nodes.items():
        if node.heard > noted.get(name, 0) + 60 and (name in noted or len(noted) < MAX_NODES):
            noted[name] = node.heard
            history.note_node(name, node.heard)

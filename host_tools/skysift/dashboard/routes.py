"""The dashboard's routes: its pages, the fleet's state, the review and the exports."""

import io
import json
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request
from xstatic.pkg import leaflet

from ..files.export import MORE_RECEIVED, RECEIVED, RecordWriter, received
from ..links.records import Record
from ..watching.fleet import Fleet
from .history import History
from .login import Login, guard
from .sightings import MARKS, Sightings
from .site import Site
from .site_routes import add_site
from .wishes import granted

MAX_EXPORT = 50_000
_KINDS = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_FILES = {path.name: path for path in Path(__file__).parent.iterdir() if path.suffix in _KINDS}
_FILES |= {name: Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")}
_PAGES = {"": "index.html", "review": "review.html"}
_POLICY = "default-src 'self'; img-src {}; frame-ancestors 'none'"
_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_LAST_ID = 2**63 - 1
_PIECE = 1 << 16  # Characters of a download that are in memory at once.


@dataclass
class Shared:
    """The server's threads read `state`, which is replaced whole, and copies of `detections`."""

    history: History
    sightings: Sightings
    own_name: str = ""
    state: bytes = b"{}"
    # As JSON, which takes a quarter of the memory.
    detections: deque[str] = field(default_factory=lambda: deque(maxlen=MAX_EXPORT))
    forgotten: deque[str] = field(default_factory=lambda: deque(maxlen=100))
    is_saved: Callable[[], bool] = lambda: True  # Whether the disk has all that people have done.
    site: Site = field(default_factory=lambda: Site(Fleet()))


def application(shared: Shared, login: Login | None) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=4096, PROVIDE_AUTOMATIC_OPTIONS=False)
    images = "data:", shared.site.picture and "'self'", shared.site.map.tile_source
    policy = _POLICY.format(" ".join(filter(None, images)))
    if login:
        guard(app, login)

    @app.before_request
    def refuse_other_sites() -> None:
        """Another site could point a name of its own at this address, but it has no password.

        Its forms cannot send JSON here: the browser would ask us first.
        """
        if not (login or _addressed_to_us(shared.own_name)):
            abort(403, "Use the address that skysift printed.")
        if request.method == "POST" and request.mimetype != "application/json":
            abort(403, "Send JSON.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Content-Security-Policy", policy)
        return response

    @app.get("/")
    @app.get("/<name>")
    def page(name: str = "") -> Response:
        path = _FILES.get(_PAGES.get(name, name)) or abort(404)
        return Response(path.read_bytes(), mimetype=_KINDS[path.suffix])

    _add_watch(app, shared)
    _add_review(app, shared)
    add_site(app, shared.site, login.user if login else None)
    return app


def _add_watch(app: Flask, shared: Shared) -> None:
    @app.get("/state")
    def state() -> Response:
        return Response(shared.state, content_type="application/json; charset=utf-8")

    @app.get("/detections.jsonl")
    def detection_lines() -> Response:
        lines = (line + "\n" for line in shared.detections.copy())
        return Response(lines, content_type="application/x-ndjson; charset=utf-8")

    @app.get("/detections.csv")
    def detections() -> Response:
        return _table(map(json.loads, shared.detections.copy()))

    @app.get("/alerts.csv")
    def alerts() -> Response:
        return _table(received(a, a["time"]) for a in shared.history.every_alert())

    @app.post("/acknowledge")
    def acknowledge() -> Any:
        return granted(shared.is_saved, lambda wish: shared.history.acknowledge(int(wish["id"])))

    @app.post("/forget")
    def forget() -> Any:
        return granted(
            shared.is_saved, lambda wish: shared.forgotten.append(wish["node"].encode().decode())
        )


def _add_review(app: Flask, shared: Shared) -> None:
    sightings = shared.sightings

    @app.get("/sightings")
    def listed() -> Record:
        before = min(max(request.args.get("before", _LAST_ID, int), 0), _LAST_ID)
        return sightings.page(before, "unmarked" in request.args)

    @app.get(f"/sightings/<int(max={_LAST_ID}):number>")
    def one(number: int) -> Record:
        return sightings.one(number) or abort(404)

    @app.post("/mark")
    def mark() -> Any:
        return granted(shared.is_saved, lambda wish: sightings.mark(int(wish["id"]), wish["mark"]))

    @app.get(f"/marked/<any({', '.join(MARKS)}):kind>.csv")
    def marked(kind: str) -> Response:
        return Response(sightings.track_file(kind), mimetype="text/csv")


def _table(records: Iterable[Record]) -> Response:
    columns = RECEIVED + MORE_RECEIVED if "all-columns" in request.args else RECEIVED

    def pieces() -> Iterator[str]:
        writer = RecordWriter(text := io.StringIO(), columns)
        for record in records:
            writer.write(record)
            if text.tell() > _PIECE:
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        yield text.getvalue()

    return Response(pieces(), mimetype="text/csv")


def _addressed_to_us(own_name: str) -> bool:
    with suppress(ValueError):
        name = urlsplit("//" + request.headers.get("Host", "")).hostname or ""
        return name in ("localhost", own_name) or bool(ip_address(name))
    return False

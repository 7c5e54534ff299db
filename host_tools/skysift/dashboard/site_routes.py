"""The routes of the map, of incidents and their reports, and of allowed flights."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from flask import Flask, Response, abort, request

from ..links.records import Record
from ..reports import FORMATS
from ..reports.account import Account
from .mapping import zone_text
from .site import Site
from .wishes import granted

_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_LONGEST_WISH = 32_768  # Bytes, for a note or a zone.


def add_site(app: Flask, site: Site, user: str | None) -> None:
    """`user` is the login's name. Without a login, a person is known by their address."""

    def grant(wish: Callable[[Any, str], Record | None]) -> Any:
        request.max_content_length = _LONGEST_WISH
        by = user or f"the page at {request.remote_addr}"
        return granted(lambda: site.is_saved, lambda asked: wish(asked, by))

    @app.get("/site")
    def outline() -> Record:
        return site.outline()

    @app.get("/site/image")
    def image() -> Response:
        data, kind = site.picture or abort(404)
        return Response(data, mimetype=kind)

    @app.post("/zone")
    def zone() -> Any:
        return granted(
            lambda: True,
            lambda wish: {"text": zone_text(wish["name"], wish["corners"], wish["ignore"])},
        )

    @app.get("/incidents")
    def incidents() -> Record:
        return site.page(request.args.get("before"))

    @app.get("/incidents/<name>.<kind>")
    def report(name: str, kind: str) -> Response:
        case, form = site.casebook.one(name) or abort(404), FORMATS.get(kind) or abort(404)
        response = Response(form.write(Account(case)), mimetype=form.media_type)
        way = "inline" if kind == "html" else "attachment"
        response.headers.set("Content-Disposition", way, filename=f"incident-{name}.{kind}")
        response.headers["Content-Security-Policy"] = _REPORT_POLICY
        return response

    @app.post("/note")
    def note() -> Any:
        return grant(
            lambda wish, _: site.casebook.annotate(wish["id"], wish.get("note"), wish.get("ours"))
        )

    @app.post("/close")
    def close() -> Any:
        return grant(lambda wish, by: site.close(wish["id"], by))

    @app.get("/allowances")
    def allowances() -> Record:
        return {"allowances": list(map(asdict, site.permits.history()))}

    @app.post("/allow")
    def allow() -> Any:
        return grant(site.allow)

    @app.post("/allow/end")
    def end() -> Any:
        return grant(
            lambda wish, by: {"ended": list(map(asdict, site.permits.end(wish.get("id"), by)))}
        )

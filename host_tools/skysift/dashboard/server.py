"""Run the dashboard: keep what the fleet reports, and serve it."""

import socket
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from ipaddress import ip_address
from typing import Any

from cheroot.wsgi import Server

from ..clock import elapsed
from ..errors import SkysiftError, log
from ..links.records import Record
from ..settings.watch import MapSettings
from ..watching.fleet import Fleet
from ..watching.sampling import Sampler
from .history import History
from .login import Login
from .routes import MAX_EXPORT as MAX_EXPORT
from .routes import Shared, application
from .scribe import Scribe
from .sightings import MEGABYTES
from .state import Watch

_REFRESH_SECONDS, _TIDY_SECONDS = 0.2, 0.5
_HURRY_SECONDS = 5  # An alert is shown at once, but only one in this long, or a burst would crawl.


def snapshot(fleet: Fleet) -> dict[str, Any]:
    return Watch(fleet).snapshot()


def _run(server: Server, ready: "Future[None]") -> None:
    """Its workers are daemons only if a daemon starts them, and so never keep a process alive."""
    try:
        server.prepare()
    except Exception as error:
        ready.set_exception(error)
    else:
        ready.set_result(None)
        server.serve()


def _listening(shared: Shared, host: str, port: int, login: Login | None) -> tuple[Server, str]:
    """The server, and its URL."""
    app = application(shared, login)
    ready: Future[None] = Future()
    try:
        address = socket.gethostbyname(host)
        server = Server((address, port), app, 16, request_queue_size=64, shutdown_timeout=1)
        server.max_request_header_size, server.expiration_interval = 16384, 0.1
        threading.Thread(target=_run, args=[server, ready], daemon=True).start()
        ready.result()
    except (OSError, TypeError, ValueError) as error:
        reason = "it is in use" if "in use" in str(error) else error
        raise SkysiftError(
            f"{host}:{port}: {reason}. Give another --http-port or --host."
        ) from None
    shared.own_name = host.lower()
    if not ip_address(address).is_loopback:
        shared.own_name = socket.gethostname().lower() if host == address else shared.own_name
        if not login:
            log.warning(
                "anyone who can reach %s can see the page, acknowledge alerts and hold warnings. "
                "Give --login",
                host,
            )
    return server, f"http://{address}:{server.bind_addr[1]}/"


def serve(
    fleet: Fleet,
    records: Iterable[Record | None],
    host: str,
    port: int,
    history: History | None = None,
    *,
    login: Login | None = None,
    review_megabytes: float = MEGABYTES,
    samples: bool = True,
    map_settings: MapSettings | None = None,
) -> None:
    """Serve until `records` ends. With `samples`, nodes are asked for them, for the review."""
    scribe = Scribe(fleet, history or History(None), review_megabytes, map_settings)
    shared, sampler = scribe.shared, Sampler(fleet)
    server, url = _listening(shared, host, port, login)
    taken = tidied = hurried = elapsed()
    try:
        print(url, flush=True)
        for record in records:
            if record:
                scribe.take(record)
            if is_urgent := scribe.has_news and elapsed() > hurried + _HURRY_SECONDS:
                hurried = elapsed()
            if is_urgent or elapsed() > taken + _REFRESH_SECONDS or shared.forgotten:
                scribe.refresh()
                taken = elapsed()
            if taken > tidied + _TIDY_SECONDS:
                tidied, busy = taken, scribe.tidy()
                if samples:
                    sampler.poll(fleet.clock.now().steady, busy)
    finally:
        try:
            server.stop()
        finally:
            scribe.close()

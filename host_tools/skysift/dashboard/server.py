"""Run the dashboard: keep what the fleet reports, and serve it."""

import json
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from ipaddress import ip_address
from typing import Any

from cheroot.wsgi import Server

from ..errors import SkysiftError, log
from ..files.export import received
from ..links.records import Record
from ..watching.alerts import Alert
from ..watching.fleet import MAX_NODES, Fleet
from ..watching.sampling import Sampler
from .history import History
from .login import Login
from .routes import MAX_EXPORT as MAX_EXPORT
from .routes import Shared, application
from .sightings import MEGABYTES, Sightings
from .state import Watch
from .trails import Trails

_REFRESH_SECONDS = 0.2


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
                "anyone who can reach %s can see the page, and acknowledge alerts. Give --login",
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
) -> None:
    """Serve until `records` ends. With `samples`, nodes are asked for them, for the review."""
    kept = history or History(None)
    shared = Shared(kept, Sightings(kept, review_megabytes))
    trails, watch, sampler = Trails(fleet, shared.sightings), Watch(fleet, kept), Sampler(fleet)

    def keep(alert: Alert) -> None:
        if kept.add(alert, fleet.layout(alert.record["node"]).whereabouts(alert.record)):
            trails.alert(alert, time.time())

    fleet.on_alert.append(keep)
    noted = kept.nodes()
    for name, heard in noted.items():
        fleet.expect(name).heard = heard
    shared.state = json.dumps(watch.snapshot()).encode()
    server, url = _listening(shared, host, port, login)
    taken = tidied = pruned = time.monotonic()
    try:
        print(url, flush=True)
        for record in records:
            if record:
                trails.take(record, time.time())
            if record and record["type"] == "detection":
                shared.detections.append(json.dumps(received(record)))
            if time.monotonic() > taken + _REFRESH_SECONDS:
                _keep_nodes(fleet, kept, noted, shared.forgotten)
                shared.state, taken = json.dumps(watch.snapshot()).encode(), time.monotonic()
            if taken > tidied + 0.5:
                tidied, busy = taken, trails.tidy(time.time())
                if samples:
                    sampler.poll(time.time(), busy)
            if taken > pruned + 600:
                pruned = taken
                kept.prune()
    finally:
        try:
            trails.close(time.time())
        finally:
            server.stop()
            kept.close()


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

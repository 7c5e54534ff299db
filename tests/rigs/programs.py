"""skysift as a process of its own, and a web server on loopback."""

import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


def running(*args):
    return started(sys.executable, "-m", "skysift", *args)


@contextmanager
def started(*command):
    """Its `lines` grow as it prints, and `records(**keys)` picks from them."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        process.lines = lines = []
        process.records = lambda **keys: [
            r for r in map(json.loads, lines[:]) if keys.items() <= r.items()
        ]
        process.alerts = lambda: [record for record in process.records() if record.get("alert")]
        reader = threading.Thread(target=lambda: [lines.append(line) for line in process.stdout])
        reader.start()
        try:
            yield process
        finally:
            process.terminate()
            reader.join()


@contextmanager
def web_server(answer):
    """`answer(path, body)` gives a status and bytes, and perhaps more headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, data, *more = answer(
                self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))
            )
            self.send_response(status)
            self.send_header("Content-Length", len(data))
            for name, value in dict(*more).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(data)

        do_POST = do_GET

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def service(*refusals):
    """A web server that gives these answers first, and then accepts. `taken` has the bodies."""
    refusals, seen = list(refusals), SimpleNamespace(taken=[], times=[], closed=False)

    def answer(path, body):
        seen.times.append(time.monotonic())
        if refusals or seen.closed:
            return refusals.pop(0) if refusals else (503, b"")
        seen.taken.append(body.decode())
        return 200, b""

    with web_server(answer) as url:
        seen.url, seen.apprise = f"{url}/hunter2", f"json{url[4:]}/hunter2"
        yield seen

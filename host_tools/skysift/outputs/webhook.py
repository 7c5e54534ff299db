"""POST each alert to a URL, and keep trying. The URL may be a secret, so only its host is shown."""

import html
import http.client
import json
import threading
import time
from collections import deque
from datetime import UTC, datetime
from typing import Any, Self
from urllib import error, request
from urllib.parse import urlsplit

from ..errors import SkysiftError, log
from ..watching.alerts import Alert
from ..watching.words import describe

_ROOM, _GIVE_UP_SECONDS, _LONGEST_WAIT, _TIMEOUT = 1000, 3600, 30, 10


def body(alert: Alert, style: str) -> tuple[bytes, dict[str, str]]:
    text = describe(alert.record)
    if style == "ntfy":
        headers = {"Title": "skysift alert", "Priority": "high", "Tags": "warning"}
        return text.encode(), headers | {"Content-Type": "text/plain; charset=utf-8"}
    moment = datetime.fromtimestamp(alert.time, UTC).isoformat(timespec="seconds")
    fields = alert.record | {"text": text, "time": moment}
    if style == "slack":
        fields = {"text": html.escape(text, quote=False), "mrkdwn": False}
    return json.dumps(fields).encode(), {"Content-Type": "application/json"}


class _NoRedirects(request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would turn the POST into a GET, and lose the alert without a word."""


class Webhook:
    def __init__(self, url: str, style: str = "json") -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.username or not url.isascii() or any(c <= " " for c in url):
            raise SkysiftError("--webhook takes an http:// or https:// URL, with no user name.")
        self._url, self._style, self._name = url, style, f"webhook at {parts.hostname}"
        self._waiting: deque[Alert] = deque()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.dropped = 0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(3)
        if self._waiting:
            log.warning("%s: %d alerts were not delivered", self._name, len(self._waiting))

    def alert(self, alert: Alert) -> None:
        if alert.old:
            return
        if len(self._waiting) < _ROOM:
            self._waiting.append(alert)
            self._wake.set()
        else:
            self._drop("too many are waiting")

    def _drop(self, reason: str) -> None:
        self.dropped += 1
        log.warning("%s: gave up an alert (%d so far): %s", self._name, self.dropped, reason)

    def _run(self) -> None:
        opener, failures, since = request.build_opener(_NoRedirects), 0, 0.0
        while self._waiting or not self._closing.is_set():
            if not self._waiting:
                self._wake.wait()
                self._wake.clear()
                continue
            since = since if failures else time.monotonic()
            try:
                post = request.Request(self._url, *body(self._waiting[0], self._style))
                opener.open(post, timeout=_TIMEOUT).close()
            except (OSError, http.client.HTTPException) as failure:
                code = failure.code if isinstance(failure, error.HTTPError) else 0
                reason = f"HTTP {code}" if code else "no answer"
                final = 0 < code < 500 and code not in (408, 429)
                if not final and time.monotonic() < since + _GIVE_UP_SECONDS:
                    if not failures:
                        log.warning("%s: %s. Trying again", self._name, reason)
                    failures += 1
                    if self._closing.wait(min(_LONGEST_WAIT, 2.0 ** min(failures - 2, 9))):
                        return
                    continue
                self._drop(reason)
            failures = 0
            self._waiting.popleft()

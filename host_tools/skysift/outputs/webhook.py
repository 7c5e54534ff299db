"""POST each alert to a URL. The URL may be a secret, so only its host is shown."""

import html
import http.client
import json
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib import error, request
from urllib.parse import urlsplit

from ..clock import WallClock
from ..errors import SkysiftError
from ..links.records import Record
from ..watching.alerts import Alert
from ..watching.words import LATE_SECONDS, describe, when
from .courier import ANSWER_SECONDS, Courier, Refused, Unanswered, retry_after, unreachable
from .spool import Event, Spool

_LONGEST_TEXT = 3500  # Bytes. ntfy makes an attachment of more than 4,096.
_MOST_AT_ONCE = 500  # Records in a JSON body, which keeps it well under a megabyte.
_LONG_BACKLOG = 20  # A program gets a backlog of up to this many alerts one at a time.


def _text(alert: Alert) -> str:
    now = time.time()
    late = not alert.dated or now - alert.time > LATE_SECONDS
    text = describe(alert.record)
    if late:
        text = f"{text}, raised {when(alert.time, now, alert.dated)}"
    return f"A drone {alert.breach}. Its alert was held: {text}" if alert.breach else text


def _fields(alert: Alert) -> Record:
    moment = datetime.fromtimestamp(alert.time, UTC).isoformat(timespec="seconds")
    incident = {"incident": alert.incident} if alert.incident else {}
    return alert.record | {"text": _text(alert), "time": moment} | incident


def _spooled(event: Event) -> Alert:
    facts = event.facts
    incident, breach = facts.get("incident"), facts.get("breach")
    return Alert(
        event.time, facts["record"], dated=facts["dated"], incident=incident, breach=breach
    )


def _digest(alerts: list[Alert]) -> str:
    lines = [f"{len(alerts)} alerts, the latest first:"]
    for left, alert in zip(range(len(alerts), 0, -1), reversed(alerts), strict=True):
        if len("\n".join([*lines, line := _text(alert)]).encode()) > _LONGEST_TEXT:
            lines.append(f"and {left} more, from {when(alerts[0].time, time.time())}")
            break
        lines.append(line)
    return "\n".join(lines)


def body(alert: Alert, style: str, *earlier: Alert) -> tuple[bytes, dict[str, str]]:
    fields = _fields(alert)
    if earlier:
        every = [*earlier, alert]
        fields |= {"text": _digest(every), "alerts": list(map(_fields, every))}
    if style == "ntfy":
        headers = {"Title": "skysift alert", "Priority": "high", "Tags": "warning"}
        return fields["text"].encode(), headers | {"Content-Type": "text/plain; charset=utf-8"}
    if style == "slack":
        fields = {"text": html.escape(fields["text"], quote=False), "mrkdwn": False}
    return json.dumps(fields).encode(), {"Content-Type": "application/json"}


def host_of(url: str, flag: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or parts.username or not url.isascii() or any(c <= " " for c in url):
        raise SkysiftError(f"{flag} takes an http:// or https:// URL, with no user name.")
    return str(parts.hostname)


class _NoRedirects(request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would turn the POST into a GET, and lose the alert without a word."""


class Webhook(Courier):
    def __init__(
        self,
        url: str,
        style: str = "json",
        folder: Path | None = None,
        clock: WallClock | None = None,
    ) -> None:
        name = f"webhook at {host_of(url, '--webhook')}"
        super().__init__(name, Spool(folder, f"webhook {url}", clock))
        self._url, self._style, self._opener = url, style, request.build_opener(_NoRedirects)
        self._limited = False  # The service has sent a Retry-After since all was last delivered.

    def alert(self, alert: Alert) -> None:
        if not alert.allowed:
            story = {"incident": alert.incident, "breach": alert.breach}
            self.spool.add_alert(alert, {"record": alert.record} | story)
            self.wake()

    def choose(self, waiting: list[Event], closing: bool) -> list[Event]:
        """People get a backlog as one message. Programs get single alerts, unless they limit us."""
        if self._style == "json" and self._limited and len(waiting) > _LONG_BACKLOG:
            return waiting[:_MOST_AT_ONCE]
        if self._style in ("json", "json-each"):
            return waiting[:1]
        behind = self.refusal or time.time() - waiting[0].time > LATE_SECONDS
        return waiting if behind else waiting[:1]

    def send(self, events: list[Event]) -> None:
        known = [event for event in events if event.kind == "alert"]  # It is sent no other kind.
        if not known:
            return
        try:
            alerts = list(map(_spooled, known))
            post = request.Request(self._url, *body(alerts[-1], self._style, *alerts[:-1]))
        except (LookupError, TypeError, ValueError, OverflowError, OSError):
            raise Refused("it is damaged", final=True) from None
        try:
            self._opener.open(post, timeout=ANSWER_SECONDS).close()
        except error.HTTPError as failure:
            code, pause = failure.code, retry_after(failure.headers.get("Retry-After"))
            failure.close()
            final = code < 500 and code not in (408, 429)
            merged = len(events) > 1  # It may be only our merging that is refused.
            self._limited = not final and (self._limited or pause is not None)
            final = final and not (merged and self._style == "json")
            raise Refused(f"HTTP {code}", pause, final) from None
        except TimeoutError:  # One before the request has gone comes wrapped in a URLError.
            raise Unanswered from None
        except (OSError, http.client.HTTPException) as failure:
            raise unreachable(failure) from None
        self._limited = self._limited and len(events) == _MOST_AT_ONCE

"""Send messages through Apprise. A URL is a secret, so only its service's name is shown."""

import re
import time
from contextvars import ContextVar
from functools import cache
from typing import Any

import apprise
import requests

from ..errors import SkysiftError
from .courier import Courier, Refused, retry_after
from .kinds import KINDS, UNKNOWN
from .messages import ALARMS, Message, compose
from .spool import Event, Spool

# The seconds between messages of one kind, by how many there have been in the last half hour.
_GAPS, _LATELY = (0, 5, 15, 30, 60, 120, 300), 1800
_VERBATIM = "ntfy", "JSON", "XML", "Form"  # Services in which no text can call on people.
_MENTION = re.compile(r"(@(?=\w)|<(?=[!@#]))")
_answers: ContextVar[list[Any]] = ContextVar("answers")


@cache
def _overhear_answers() -> None:
    """Apprise says only whether a message went. The reason, and Retry-After, are in the answer."""
    send = requests.Session.send

    def overheard(*args: Any, **keys: Any) -> Any:
        answer = send(*args, **keys)
        _answers.get([]).append(answer)
        return answer

    requests.Session.send = overheard  # type: ignore[method-assign]


class Service:
    """`place` says where the URL was given, for an error."""

    def __init__(self, url: str, place: str = "--notify") -> None:
        asset = apprise.AppriseAsset(
            app_id="skysift", app_desc="skysift", app_url="", image_url_mask="", async_mode=False
        )
        plugin = apprise.Apprise.instantiate(url, asset=asset)
        if not plugin:
            raise SkysiftError(
                f"{place} is not a URL that Apprise knows. For ntfy, give ntfy://TOPIC or "
                "ntfy://HOST:PORT/TOPIC. https://appriseit.com lists the rest."
            )
        self.name, self._apprise = str(plugin.service_name), apprise.Apprise(plugin, asset)
        _overhear_answers()

    def send(self, message: Message) -> None:
        title, body = (
            text if self.name in _VERBATIM else _MENTION.sub("\\1\N{WORD JOINER}", text)
            for text in (message.title, message.body)
        )
        answers: list[Any] = []
        _answers.set(answers)
        if not self._apprise.notify(body, title, message.level, apprise.NotifyFormat.TEXT):
            if not answers:
                raise Refused("it did not answer, or refused")
            last = next((a for a in reversed(answers) if not a.ok), answers[-1])
            reason = "it refused the message" if last.ok else f"HTTP {last.status_code}"
            raise Refused(reason, retry_after(last.headers.get("Retry-After")))


class Phone(Courier):
    """Everything that waits goes in one message, as soon as any of it is due."""

    def __init__(self, service: Service, name: str, spool: Spool) -> None:
        super().__init__(name, spool)
        self._service = service

    def choose(self, waiting: list[Event], closing: bool) -> list[Event]:
        now, sent = time.time(), self.spool.noted("sent", {})

        def due(topic: str) -> bool:
            ages = [now - moment for moment in sent.get(topic, ()) if 0 <= now - moment < _LATELY]
            relief = KINDS.get(topic, UNKNOWN).relieved_by
            relieved = sent.get(relief, [0])[-1] >= sent.get(topic, [0])[-1]
            return relieved or not ages or min(ages) >= _GAPS[len(ages)]

        return waiting if closing or any(map(due, _topics(waiting))) else []

    def send(self, events: list[Event]) -> None:
        self._service.send(compose(events, now := time.time()))
        sent = self.spool.noted("sent", {})
        latest = {t: [*sent.get(t, ()), now][1 - len(_GAPS) :] for t in _topics(events)}
        self.spool.note(sent=sent | latest)


def _topics(events: list[Event]) -> set[str]:
    return {"alert" if event.kind in ALARMS else event.kind for event in events}

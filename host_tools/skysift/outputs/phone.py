"""Send messages through Apprise. A URL is a secret, so only its service's name is shown."""

import re
from contextvars import ContextVar
from copy import copy
from functools import cache
from typing import Any, Self

import apprise
import requests

from ..errors import SkysiftError
from .courier import ANSWER_SECONDS, Courier, Refused, Unanswered, retry_after, unreachable
from .kinds import KINDS, UNKNOWN
from .messages import ALARMS, Message, compose, unless_good
from .spool import Event, Spool

# The seconds between messages of one kind, by how many there have been in the last half hour.
_GAPS, _LATELY = (0, 5, 15, 30, 60, 120, 300), 1800
_VERBATIM = "ntfy", "JSON", "XML", "Form"  # Services in which no text can call on people.
_MENTION = re.compile(r"(@(?=\w)|<(?=[!@#]))")
_TARGET_LISTS = "targets", "topics", "channels", "rooms"  # What Apprise's plugins call theirs.
_MARKUP = 0.9  # Of a service's room for a message. Apprise may add markup to the text.
_BAD_MESSAGE = 400, 413, 414, 415, 422  # Any other refusal may be mended at the service.
_answers: ContextVar[list[Any]] = ContextVar("answers")


@cache
def _overhear_answers() -> None:
    """Apprise says only whether a message went. The reason, and Retry-After, are in the answer."""
    send = requests.Session.send

    def overheard(*args: Any, **keys: Any) -> Any:
        try:
            answer = send(*args, **keys)
        except requests.RequestException as error:
            _answers.get([]).append(error)
            raise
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
        if plugin is None:
            raise SkysiftError(
                f"{place} is not a URL that Apprise knows. For ntfy, give ntfy://TOPIC or "
                "ntfy://HOST:PORT/TOPIC. https://appriseit.com lists the rest."
            )
        if not re.search(r"[?&]rto=", url):
            plugin.socket_read_timeout = ANSWER_SECONDS
        self.name, self._plugin, self._asset = str(plugin.service_name), plugin, asset
        self._apprise = apprise.Apprise(plugin, asset)
        self.room = int(_MARKUP * plugin.body_maxlen)  # Characters, for the title and the body.
        _overhear_answers()

    def targets(self) -> list[Self]:
        """Apprise fails if any target does, so a retry would reach the sound ones again."""
        for key in _TARGET_LISTS:
            listed = vars(self._plugin).get(key)
            if isinstance(listed, list) and len(listed) == len(self._plugin) > 1:
                return [self._only(key, target) for target in sorted(listed, key=str)]
        return [self]

    def _only(self, key: str, target: object) -> Self:
        service, plugin = copy(self), copy(self._plugin)
        setattr(plugin, key, [target])
        service._plugin, service._apprise = plugin, apprise.Apprise(plugin, self._asset)
        return service

    def send(self, message: Message) -> None:
        title, body = (
            text if self.name in _VERBATIM else _MENTION.sub("\\1\N{WORD JOINER}", text)
            for text in (message.title, message.body)
        )
        answers: list[Any] = []
        _answers.set(answers)
        if not self._apprise.notify(body, title, message.level, apprise.NotifyFormat.TEXT):
            raise _refusal(answers)


def _refusal(answers: list[Any]) -> Refused:
    failed = [answer for answer in answers if isinstance(answer, Exception) or not answer.ok]
    if not failed:
        return Refused("it refused the message" if answers else "it did not answer, or refused")
    if isinstance(last := failed[-1], requests.ReadTimeout):
        return Unanswered()
    if isinstance(last, OSError):
        return unreachable(last)
    pause, final = retry_after(last.headers.get("Retry-After")), last.status_code in _BAD_MESSAGE
    return Refused(f"HTTP {last.status_code}", pause, final)


class Phone(Courier):
    """Everything that waits goes in one message, as soon as any of it is due."""

    def __init__(self, service: Service, name: str, spool: Spool) -> None:
        super().__init__(name, spool)
        self._service = service

    def choose(self, waiting: list[Event], closing: bool) -> list[Event]:
        now, sent = self.spool.clock.now().steady, self.spool.noted("sent", {})

        def due(topic: str) -> bool:
            ages = [now - moment for moment in sent.get(topic, ()) if 0 <= now - moment < _LATELY]
            relief = KINDS.get(topic, UNKNOWN).relieved_by
            relieved = sent.get(relief, [0])[-1] >= sent.get(topic, [0])[-1]
            return relieved or not ages or min(ages) >= _GAPS[len(ages)]

        ready = waiting if self.spool.calm else unless_good(waiting)
        return ready if closing or any(map(due, _topics(ready))) else []

    def send(self, events: list[Event]) -> None:
        """If the service refuses the message itself, it may still take the title."""
        now = self.spool.clock.now()
        message = compose(events, now.wall, getattr(self._service, "room", None))
        try:
            self._service.send(message)
        except Refused as refusal:
            if not refusal.final:
                raise
            rest = f"{message.title.lower()}. The service refused the rest: look at the watch."
            self._service.send(Message(message.title, rest, message.level))
        sent = self.spool.noted("sent", {})
        latest = {t: [*sent.get(t, ()), now.steady][1 - len(_GAPS) :] for t in _topics(events)}
        self.spool.note(sent=sent | latest)


def _topics(events: list[Event]) -> set[str]:
    return {"alert" if event.kind in ALARMS else event.kind for event in events}

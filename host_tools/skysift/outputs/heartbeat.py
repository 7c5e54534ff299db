"""Call a URL for as long as the watcher works, so that a service can notice when it does not."""

import http.client
import threading
from typing import Self
from urllib import error, request

from ..errors import log
from .courier import Refused, in_time, unreachable
from .webhook import host_of

_TIMEOUT = 10


class Heartbeat:
    """The watcher's loop must `beat` between calls, so one that hangs counts as dead."""

    def __init__(self, url: str, seconds: float) -> None:
        self.name = f"heartbeat at {host_of(url, '--heartbeat')}"
        self._url, self._seconds = url, seconds
        self.trouble: str | None = None
        self._beaten, self._closing = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._beaten.set()

    def beat(self) -> None:
        self._beaten.set()

    def _run(self) -> None:
        while self._beaten.wait() and not self._closing.is_set():
            try:
                in_time(self._call, _TIMEOUT)
                trouble = None
            except Refused as refusal:
                trouble = str(refusal)
            if trouble and not self.trouble:
                log.warning("%s: %s. Trying again", self.name, trouble)
            self.trouble = trouble
            if self._closing.wait(min(self._seconds, 10) if trouble else self._seconds):
                return
            self._beaten.clear()

    def _call(self) -> None:
        try:
            with request.urlopen(self._url, timeout=_TIMEOUT) as answer:
                words = answer.read(64)
        except error.HTTPError as failure:
            failure.close()
            raise Refused(f"HTTP {failure.code}") from None
        except (OSError, http.client.HTTPException) as failure:
            raise unreachable(failure) from None
        if words.startswith(b"OK (not found)"):  # As Healthchecks answers, with the status 200.
            raise Refused("the service says that this check is not found")

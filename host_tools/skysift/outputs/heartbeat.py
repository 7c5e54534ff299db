"""Call a URL for as long as the watcher works, so that a service can notice when it does not."""

import http.client
import threading
from typing import Self
from urllib import error, request

from ..errors import log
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
            trouble = self._call()
            if trouble and not self.trouble:
                log.warning("%s: %s. Trying again", self.name, trouble)
            self.trouble = trouble
            if self._closing.wait(min(self._seconds, 10) if trouble else self._seconds):
                return
            self._beaten.clear()

    def _call(self) -> str | None:
        try:
            request.urlopen(self._url, timeout=_TIMEOUT).close()
        except error.HTTPError as failure:
            failure.close()
            return f"HTTP {failure.code}"
        except (OSError, ValueError, http.client.HTTPException):
            return "no answer"
        return None

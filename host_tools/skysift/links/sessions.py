"""A note of each session that this computer holds on a broker, so that none is left there for ever.

A watcher that is killed cannot end its session. Its note is then no longer locked, and the next
watcher of that broker ends the session for it.
"""

import secrets
from collections.abc import Callable
from contextlib import ExitStack, suppress

from filelock import FileLock

from ..settings.places import state_folder

_PREFIX = "skysift-host-"


class Session:
    """Without a state folder that can be written, it works all the same but leaves no note."""

    def __init__(self, *broker: object) -> None:
        self.id = _PREFIX + secrets.token_hex(5)
        self._folder, self._held = state_folder("sessions", *broker), ExitStack()

    def note(self) -> None:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            self._held.enter_context(self._lock(self.id))
            (self._folder / f"{self.id}.session").touch()

    def end_abandoned(self, end: Callable[[str], bool]) -> None:
        """`end` takes a session's id, and returns whether the broker has forgotten it."""
        for note in self._folder.glob(f"{_PREFIX}*.session"):
            with suppress(OSError):  # Such as the lock's timeout, while its watcher lives.
                with self._lock(note.stem):
                    if not end(note.stem):
                        return
                self._remove(note.stem)

    def leave(self, ended: bool) -> None:
        self._held.close()
        if ended:
            with suppress(OSError):
                self._remove(self.id)

    def _lock(self, name: str) -> FileLock:
        return FileLock(self._folder / f"{name}.lock", timeout=0, thread_local=False)

    def _remove(self, name: str) -> None:
        for suffix in ("session", "lock"):
            (self._folder / f"{name}.{suffix}").unlink(missing_ok=True)

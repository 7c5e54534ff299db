"""How a command reaches a watch: through its state folder, or through its dashboard."""

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from ..clock import Clock
from ..errors import SkysiftError, log
from ..links.records import Record
from ..outputs.webhook import host_of
from ..settings.places import state_root
from ..watching.allowances import Allowance
from ..watching.core import Core
from ..watching.ground import check_zone, zone_names
from ..watching.keeping import Keeper
from ..watching.permits import Permits
from ..watching.store import Claim
from .common import DASHBOARD_PASSWORD

_FILES = "watch.sqlite", "node.sqlite"
_ANSWER_SECONDS = 15


@contextmanager
def login_demanded(folder: Path) -> Iterator[None]:
    """Meanwhile, warnings can be held only through the dashboard."""
    claim = Claim(folder / f"login-{os.getpid()}.lock")
    claim.take()
    try:
        yield
    finally:
        claim.release()
        with suppress(OSError):
            claim.path.unlink()


def _is_held(lock: Path) -> bool:
    if not lock.exists():
        return False
    is_free = (claim := Claim(lock)).take()
    claim.release()
    return not is_free


def _watch_file(state: Path | None) -> Path:
    """In that folder, or else in any of the usual ones.

    One that is in use comes first, and then a dashboard's or a monitor's before a node's own.
    """
    folders = [state] if state else sorted(state_root().glob("*"))
    found = [folder / name for folder in folders for name in _FILES if (folder / name).is_file()]
    chosen = [path for path in found if _is_held(path.with_suffix(".lock"))] or found
    chosen = [path for path in chosen if path.name == _FILES[0]] or chosen
    if not chosen:
        raise SkysiftError(f"{state or state_root()}: no watch is kept here. Give its --state.")
    if len({path.parent for path in chosen}) > 1:
        choices = ", ".join(str(path.parent) for path in chosen)
        raise SkysiftError(f"there are several watches. Give one as --state: {choices}.")
    return chosen[0]


class Folder:
    def __init__(self, state: Path | None) -> None:
        self._path, self._core, clock = _watch_file(state), Core(), Clock()
        keeper = Keeper(self._core, self._path, clock)
        self._database, self.casebook = keeper.database, keeper.casebook
        self._permits = Permits(self._core.allowances, keeper.database, clock)
        self._permits.poll()

    def allow(self, minutes: float, zone: str | None, reason: str) -> Allowance:
        check_zone(zone, zone_names(self._core.nodes))
        with self._changing() as user:
            allowance = self._permits.grant(minutes, zone, user, reason)
        if not _is_held(self._path.with_suffix(".lock")):
            log.warning("no watcher is running on %s just now", self._path.parent)
        return allowance

    def end(self) -> list[Allowance]:
        with self._changing() as user:
            return self._permits.end(None, user)

    def history(self) -> list[Allowance]:
        return self._permits.history()

    def close(self) -> None:
        self._database.waiting.clear()  # What was reported as not done must stay so.
        self._database.close()

    @contextmanager
    def _changing(self) -> Iterator[str]:
        if any(map(_is_held, self._path.parent.glob("login-*.lock"))):
            raise SkysiftError("this watch's dashboard has a login. Give its --url and --login.")
        user = "a user"
        with suppress(OSError, KeyError):
            user = getpass.getuser()
        yield f"{user} at the command line"
        if not self._database.insist():
            raise SkysiftError(f"{self._path}: it cannot be written, so nothing has changed.")


class Dashboard:
    def __init__(self, url: str, user: str | None) -> None:
        import requests

        self._host, self._url = host_of(url, "--url"), url.rstrip("/")
        self._session = requests.Session()
        if password := os.getenv(DASHBOARD_PASSWORD):
            self._session.auth = (user or "skysift").encode(), password.encode()  # type: ignore[assignment]
        elif user:
            raise SkysiftError(f"--login needs a password. Set {DASHBOARD_PASSWORD}.")

    def allow(self, minutes: float, zone: str | None, reason: str) -> Allowance:
        return self._ask("allow", {"minutes": minutes, "zone": zone, "reason": reason}, None)[0]

    def end(self) -> list[Allowance]:
        return self._ask("allow/end", {}, "ended")

    def history(self) -> list[Allowance]:
        return self._ask("allowances", None, "allowances")

    def close(self) -> None:
        self._session.close()

    def _ask(self, route: str, wish: Record | None, key: str | None) -> list[Allowance]:
        method, url = "GET" if wish is None else "POST", f"{self._url}/{route}"
        try:
            answer = self._session.request(
                method, url, json=wish, timeout=_ANSWER_SECONDS, allow_redirects=False
            )
        except OSError:
            raise SkysiftError(f"{self._host}: no dashboard answered. Check --url.") from None
        if answer.status_code in (401, 429):
            raise SkysiftError(
                f"{self._host}: not signed in. Check --login and {DASHBOARD_PASSWORD}."
            )
        with suppress(ValueError, LookupError, TypeError):
            body: Any = answer.json()
            if answer.status_code == 409:
                raise SkysiftError(str(body["error"]))
            return msgspec.convert(body[key] if key else [body], list[Allowance])
        raise SkysiftError(
            f"{self._host}: an unexpected answer (HTTP {answer.status_code}). Check --url."
        )

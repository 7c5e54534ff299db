"""A user name and password on every route, as HTTP's Basic scheme, through Flask-HTTPAuth."""

import threading
import time
from dataclasses import dataclass
from hashlib import sha256
from hmac import compare_digest

from flask import Flask, abort, request
from flask_httpauth import HTTPBasicAuth

from ..schema import Secret

_GUESSES, _WINDOW_SECONDS, _MOST_ADDRESSES = 10, 60, 10_000


@dataclass(frozen=True)
class Login:
    user: str
    password: Secret


def _digest(user: str, password: str) -> bytes:
    return sha256(ascii((user, password)).encode()).digest()


def guard(app: Flask, login: Login) -> None:
    """An address gets a few guesses a minute. A page that polls with an old password makes one."""
    scheme, right = HTTPBasicAuth(realm="skysift"), _digest(login.user, login.password.reveal())
    wrong: dict[str | None, set[bytes]] = {}
    lock, began = threading.Lock(), time.monotonic()

    def verify(user: str, password: str) -> bool:
        nonlocal began
        given = _digest(user, password)
        with lock:
            if time.monotonic() > began + _WINDOW_SECONDS or len(wrong) > _MOST_ADDRESSES:
                began = time.monotonic()
                wrong.clear()
            if len(wrong.get(request.remote_addr, ())) >= _GUESSES:
                abort(429, "Too many wrong passwords. Wait a minute.")
            if password and not compare_digest(given, right):
                wrong.setdefault(request.remote_addr, set()).add(given)
        return compare_digest(given, right)

    scheme.verify_password(verify)
    app.before_request(scheme.login_required(lambda: None))

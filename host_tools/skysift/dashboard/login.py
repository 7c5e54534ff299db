"""A user name and password on every route, as HTTP's Basic scheme, through Flask-HTTPAuth."""

import secrets
import threading
import time
from dataclasses import dataclass
from hashlib import sha256
from hmac import compare_digest

from flask import Flask, Response, abort, g, request
from flask_httpauth import HTTPBasicAuth

from ..schema import Secret

_GUESSES, _WINDOW_SECONDS, _MOST_ADDRESSES = 10, 60, 10_000


@dataclass(frozen=True)
class Login:
    user: str
    password: Secret


def _digest(user: str, password: str) -> bytes:
    return sha256(ascii((user, password)).encode()).digest()


def _cookie() -> str:
    """A browser shares cookies between the ports of a host."""
    return f"skysift-{request.environ.get('SERVER_PORT')}"


def guard(app: Flask, login: Login) -> None:
    """An address gets a few guesses a minute. A page that polls with an old password makes one.

    A browser that has signed in gets a cookie, and with that is not locked out by others' guesses.
    It still needs the password, and loses the cookie if it sends a wrong one.
    """
    scheme, right = HTTPBasicAuth(realm="skysift"), _digest(login.user, login.password.reveal())
    wrong: dict[str | None, set[bytes]] = {}
    lock, began = threading.Lock(), time.monotonic()
    token = secrets.token_hex()

    def verify(user: str, password: str) -> bool:
        nonlocal began
        given = _digest(user, password)
        is_right = compare_digest(given, right)
        if is_right and compare_digest(request.cookies.get(_cookie(), "").encode(), token.encode()):
            return True
        g.cookie = "" if password else None
        with lock:
            if time.monotonic() > began + _WINDOW_SECONDS or len(wrong) > _MOST_ADDRESSES:
                began = time.monotonic()
                wrong.clear()
            if len(wrong.get(request.remote_addr, ())) >= _GUESSES:
                abort(429, "Too many wrong passwords. Wait a minute.")
            if password and not is_right:
                wrong.setdefault(request.remote_addr, set()).add(given)
        if is_right:
            g.cookie = token
        return is_right

    @app.after_request
    def set_cookie(response: Response) -> Response:
        if g.get("cookie") is not None:
            response.set_cookie(_cookie(), g.cookie, httponly=True, samesite="Strict")
        return response

    scheme.verify_password(verify)
    app.before_request(scheme.login_required(lambda: None))

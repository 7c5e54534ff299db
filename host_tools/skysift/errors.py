"""The one exception that users see, and the log that carries warnings to them."""

import logging
from collections.abc import Iterable
from difflib import get_close_matches

log = logging.getLogger("skysift")


class SkysiftError(Exception):
    """Bad input or an unreachable node. The message names the place, the cause and the cure."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    known = list(choices)
    near = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."

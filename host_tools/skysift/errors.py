"""The one exception that users see, and the log that carries warnings to them."""

import errno
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

log = logging.getLogger("skysift")
# These may pass, where any other error about a file means that a setting is wrong.
DISK_TROUBLE = errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO


class SkysiftError(Exception):
    """Bad input or an unreachable node. The message names the place, the cause and the cure."""


@contextmanager
def held_messages() -> Iterator[Callable[[], None]]:
    """Keep back what is logged, for a trial. It is said only if the function given is called."""
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    def say() -> None:
        for record in held:
            log.callHandlers(record)

    log.addFilter(hold)
    try:
        yield say
    finally:
        log.removeFilter(hold)


def suggestion(word: str, choices: Iterable[str]) -> str:
    known = list(choices)
    near = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."

"""How long to wait: for an answer, for a node that is away, and for a drone to leave."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..errors import SkysiftError, log
from ..links.remote import Remote

_OUTAGE = 12  # Timeouts.
_ASK_AGAIN_SECONDS = 2


@dataclass(frozen=True)
class Options:
    timeout: float = 10  # Seconds for an answer.
    wait: float = 600  # Seconds for a drone to leave.
    force: bool = False  # Do not wait for that.
    allow_blind: bool = False
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def outage(self) -> float:
        """Seconds for a node or a broker that has gone to come back."""
        return _OUTAGE * self.timeout


def waiting_out_a_drone(remote: Remote, name: str, options: Options) -> Iterator[None]:
    """Each `next` pauses before another try, until the time is up."""
    deadline = time.monotonic() + options.wait
    log.info("%s: waiting, because a drone may be in view", name)
    while time.monotonic() < deadline:
        remote.pause(_ASK_AGAIN_SECONDS)
        yield
    raise SkysiftError(
        f"a drone may still be in view after {options.wait:g} s. Try again later, or give --force"
    )

"""Tell a node's lives apart: a restart, a record from before one, and two nodes with one name.

A *life* is a node's run from one start to the next. Its name is the boot count, and on a computer
the `run` too. A board that is put back from a backup can have two lives of one name.
"""

from enum import Enum, auto

from .dating import SLACK, NodeClock
from .events import Detection, Health, Report
from .views import NodeView

_MOST_LIVES = 8
_REPEATS = 6  # A link may send this many health records again.


class Stray(Enum):
    """What a health record is, if it does not fit the life whose name it has."""

    UNPROVED = auto()  # By itself, it may be an old one that a broker has sent again.
    RESTART = auto()
    TWIN = auto()


def stray(node: NodeView, health: Health, link: str, now: float) -> Stray | None:
    """Only a second one, which keeps time with the first, shows that a node is sending them."""
    clock = node.lives.get(health.life)
    if clock is None or health.uptime is None:
        return None
    seq, uptime = clock.heard.get(link, (health.seq, health.uptime))
    if health.seq > seq:
        fits = health.uptime >= uptime
    else:
        fits = uptime - _REPEATS * (health.period or 5) <= health.uptime <= uptime
    if fits:
        clock.heard[link] = max((seq, uptime), (health.seq, health.uptime))
        return None
    started = now - health.uptime
    if clock.rival is None or abs(started - clock.rival[0]) > SLACK:
        clock.rival = started, now
    _, came = clock.rival
    if now - came < 2 * SLACK:
        return Stray.UNPROVED
    clock.rival = started, now
    return Stray.TWIN if clock.checked > came else Stray.RESTART


def clock_of(node: NodeView, life: str) -> NodeClock:
    """A board may send alerts from many earlier lives, and its present one must outlast them."""
    if life not in node.lives and len(node.lives) >= _MOST_LIVES:
        del node.lives[next(each for each in node.lives if each != node.life)]
    return node.lives.setdefault(life, NodeClock())


def is_past(node: NodeView, report: Report, now: float) -> bool:
    """Whether a record is from a life that is over."""
    clock = node.lives[report.life]
    if report.life == node.life:
        return False
    if clock.followed and isinstance(report, Health):
        return clock.made(report, now) < node.life_since
    if clock.followed:
        return now >= node.clash_until
    # Only alerts outlive a boot. An erased board starts from a boot count far away.
    behind = max(node.boot or 0, node.announced or 0) - report.boot
    is_alert = isinstance(report, Detection) and bool(report.number)
    return is_alert and (0 < behind < 1000 or report.boot == node.boot)


def overlaps(node: NodeView, life: str) -> bool:
    """A life that comes back, or that began while the present one ran, is a second node's."""
    present, other = node.clock, node.lives[life]
    if other.followed:
        return True
    are_dated = node.proved is not None and None not in (present.boot, other.boot)
    is_namesake = node.life is None  # `stray` has seen that the present one has stopped.
    last_alive = present.checked - present.lag
    return are_dated and not is_namesake and other.started < last_alive - 2 * SLACK

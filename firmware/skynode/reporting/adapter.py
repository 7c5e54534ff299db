"""Give a detection to a destination of the user's own, in the form that every release promised.

Such a destination takes a finished line. In the first release an alert's rank was DECISION, and in
the second it was ALERT, so it gets a rank that equals both. No destination of ours sees that rank.
"""

from ..compat import TYPE_CHECKING
from .outbox import ALERT as ALERT
from .outbox import DECISION as DECISION
from .outbox import FINAL as FINAL
from .outbox import ROUTINE as ROUTINE

if TYPE_CHECKING:
    from typing import Any


class _Both(int):
    def __eq__(self, other: object) -> bool:
        return other is self or other in (DECISION, ALERT)

    def __hash__(self) -> int:
        return ALERT

    def __ne__(self, other: object) -> bool:
        return not self == other


ALERTING_DECISION = _Both(ALERT)


def put_line(destination: "Any", line: bytearray, rank: int) -> None:
    destination.put("detection", bytes(line), ALERTING_DECISION if rank == ALERT else rank)

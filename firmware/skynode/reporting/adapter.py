"""How hard a full queue tries to keep a record."""

from ..compat import const

ROUTINE = const(0)
DECISION = const(1)
FINAL = const(2)
ALERT = const(3)


class _Both(int):
    """It is ALERT, and also equals DECISION: released destinations test for either."""

    def __eq__(self, other: object) -> bool:
        return other is self or other in (DECISION, ALERT)

    def __hash__(self) -> int:
        return ALERT

    def __ne__(self, other: object) -> bool:
        return not self == other


ALERTING_DECISION = _Both(ALERT)  # What a user's own destination is given for an alert.

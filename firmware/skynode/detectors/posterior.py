"""The chance that a verdict is wrong: Theorem 4 of Petrizze et al. (2021).

A margin is twice the log odds of class 2, whichever detector gave it. The paper's r is the odds of
the less likely class:

    r       = exp(-|margin| / 2)
    p_error = r / (1 + r)

The paper writes this as 1 / (1 + 1/r), which would divide by zero once r underflows.
"""

from math import exp, log


def p_error(margin: float) -> float:
    r = exp(-0.5 * abs(margin))
    return r / (1 + r)


def margin_for(confidence: float) -> float:
    """The least |margin| at which `p_error` is at most 1 - confidence."""
    return 2 * log(confidence / (1 - confidence))

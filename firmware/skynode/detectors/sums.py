"""The paper's running sums, exact in integers, in the first eleven words of a track's state.

Σy is kept as a quotient and remainder by n, so the mean is always at hand. The lag sum is kept
as Σ(y[k+1] - y[k])², which holds the same information as Σy[k]y[k+1] and does not cancel
against Σy². Each sum of squares is three words, which do not wrap for speeds within
±200 m/s over `MAX_SAMPLES` samples.
"""

from ..compat import const, micropython, ptr32

MAX_SAMPLES = const(2000000)
BIAS = const(1 << 21)  # Added to every speed, so that none is negative.

_N = const(0)
COUNT = const(_N)  # The same word, for other modules to read.
_FIRST = const(1)
_LAST = const(2)
_MEAN = const(3)  # Σy // n
_REST = const(4)  # Σy % n
_SQUARES = const(5)  # Σy², in three limbs of 22 bits, the lowest first.
_STEPS = const(8)  # Σ(y[k+1] - y[k])², in three such limbs.
WORDS = const(11)

_LIMB = const(0x3FFFFF)
MAX_BLOCK = const(64)


@micropython.viper
def add(state: ptr32, speeds: ptr32, count: int) -> int:
    """Add 1 to `MAX_BLOCK` speeds, each raised by `BIAS`. Return how many there are now."""
    if state[_N] == 0:
        state[_FIRST] = speeds[0]
        state[_LAST] = speeds[0]
    last = state[_LAST]
    total = 0
    # With x = 2**11 high + low, the three parts of x² take 22 bits each, and 64 of them fit.
    top = middle = bottom = 0
    step_top = step_middle = step_bottom = 0
    i = 0
    while i < count:
        x = speeds[i]
        total += x
        high = x >> 11
        low = x & 0x7FF
        top += high * high
        middle += high * low
        bottom += low * low
        high = (x - last) >> 11
        low = (x - last) & 0x7FF
        step_top += high * high
        step_middle += high * low
        step_bottom += low * low
        last = x
        i += 1
    state[_LAST] = last

    # Carry the parts into the limbs: the squares' on the first round, and the steps' on the second.
    i = _SQUARES
    while i < WORDS:
        low = state[i] + bottom + ((middle & 0x3FF) << 12)
        high = state[i + 1] + top + (middle >> 10) + (low >> 22)
        state[i] = low & _LIMB
        state[i + 1] = high & _LIMB
        state[i + 2] = state[i + 2] + (high >> 22)
        top = step_top
        middle = step_middle
        bottom = step_bottom
        i += 3

    n = state[_N] + count
    total += state[_REST] - state[_MEAN] * count
    shift = total // n
    state[_N] = n
    state[_MEAN] = state[_MEAN] + shift
    state[_REST] = total - shift * n
    return n


def centred(
    state: ptr32, on_mean: bool, known: int = 0
) -> "tuple[int, float, float, float, float]":
    """Return n, Σy², Σ(y[k+1] - y[k])² and the two edge samples.

    Each y is taken about the samples' mean if `on_mean`, and otherwise about the `known` speed.
    All cancellation happens here, in exact integers, before anything becomes a float.
    """
    n = state[_N]
    whole = state[_MEAN]
    rest = state[_REST]
    total = whole * n + rest
    centre = whole if on_mean else BIAS + known
    squares = _join(state, _SQUARES) - centre * (2 * total - centre * n)
    fraction = rest / n if on_mean else 0.0
    return (
        n,
        squares - rest * fraction,
        float(_join(state, _STEPS)),
        state[_FIRST] - centre - fraction,
        state[_LAST] - centre - fraction,
    )


def mean(state: ptr32) -> int:
    """Rounded down."""
    return state[_MEAN] - BIAS


def has_varied(state: ptr32) -> bool:
    """Whether any sample has differed from the one before."""
    return _join(state, _STEPS) > 0


def _join(state: ptr32, at: int) -> int:
    return (((state[at + 2] << 22) + state[at + 1]) << 22) + state[at]

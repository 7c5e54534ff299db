"""The detector by itself, for a program of your own. It works in m/s, seconds and degrees.

    detector = Detector.load("detector.json")  # From `skysift export`.
    detector.add(12.3)
    print(detector.label, detector.p_error)

It runs a node's own modules, and touches no hardware. docs/library.md is its manual.
"""

from array import array

from .compat import TYPE_CHECKING, const, micropython
from .detectors import paper, posterior, sums
from .detectors.sums import add as add_to_sums

if TYPE_CHECKING:
    from typing import Any

# These repeat the node's constants, so that the paper's detector loads no more than it runs.
_SPEED_SCALE = const(10000)
_MAX_SPEED = const(2000000)
_SPEED_BIAS = const(1 << 21)
_MAX_SAMPLES = const(2000000)
_TICKS_MASK = const(0x3FFFFFFF)
_NO_COURSE = const(-1)
_NO_BEARING = const(-36001)
_FULL = const(2)

_OFF_MEAN = const(5 * _SPEED_SCALE)  # Deviations do not average this much.
_LONGEST_START_S = const(30)  # A track's first reports are never further apart than this.

_BAD_SPEED = (
    "speed %r is not a number of m/s within +-200. "
    "Convert any other unit, and leave out a sample that has no speed"
)
_BAD_ANGLE = "%s %r is not a number of degrees within +-360. Convert it, or give None if unknown"
_BAD_TIME = "t %r is not a number of seconds that a float can hold. Count from the track's start"
_NOT_SECONDS = (
    "t is in seconds, but it has risen by %g since the last sample. "
    "Divide milliseconds by 1000, or call reset() when a new track starts"
)
_NOT_EXPORTED = "%s is not an exported model (%s). Make one with: skysift export MODEL -o FILE"


class Detector:
    """Judges one track at a time. Its verdict is worked out only when you read it."""

    def __init__(
        self,
        *,
        a: float,
        b: float,
        c: float,
        z0: float,
        z1: float,
        mean: float = 0,
        confidence: float = 0.99,
    ) -> None:
        """The paper's detector, with the constants that `skysift constants` prints.

        It judges deviations from a known `mean` speed, which must come one period apart.
        """
        for constant in (a, b, c, z0, z1):
            if not _is_within(constant, 1e15):
                raise ValueError("a, b, c, z0 and z1 must be numbers, as skysift constants prints")
        self._model = paper.from_published(a, b, c, z0, z1)
        self._block = array("i", [0])
        if not _is_within(mean, 200):
            raise ValueError("mean must be a speed in m/s. If it is unknown, use Detector.load")
        self._mean = _speed_units(mean)
        self._classes = ["bird", "drone"]
        self._threshold = _threshold(confidence)
        self.reset()

    @staticmethod
    def load(path: str, confidence: "float | None" = None) -> "Detector":
        """A detector that runs any model from `skysift export` on speeds, as a node does."""
        return _Exported(path, confidence)

    def reset(self) -> None:
        """Start a new track."""
        self._state = array("i", bytes(4 * sums.WORDS))

    @micropython.native  # As bytecode, it would be slower than sums of floats.
    def add(
        self,
        speed: float,
        t: "float | None" = None,
        course: "float | None" = None,
        bearing: "float | None" = None,
    ) -> None:
        """Add a sample. The paper's constants use only its speed. A bad sample changes nothing."""
        if t is not None or course is not None or bearing is not None:
            _check_rest(t, course, bearing)
        try:
            units = round(speed * _SPEED_SCALE)
        except (ValueError, OverflowError, TypeError):  # A NaN, an infinity, or no number.
            raise ValueError(_BAD_SPEED % (speed,))
        if not -_MAX_SPEED <= units <= _MAX_SPEED:
            raise ValueError(_BAD_SPEED % (speed,))
        block = self._block
        block[0] = units + _SPEED_BIAS
        if add_to_sums(self._state, block, 1) == _MAX_SAMPLES:
            self.reset()

    @property
    def n(self) -> int:
        """How many samples the verdict rests on."""
        return self._state[sums.COUNT]

    @property
    def margin(self) -> float:
        """Twice the log odds that the target is a drone."""
        return paper.segment_margin(self._model, self._state, self._mean) if self.n else 0.0

    @property
    def label(self) -> str:
        """The likelier class."""
        return self._classes[1 if self.margin > 0 else 0]

    @property
    def p_error(self) -> float:
        """The chance that `label` is wrong, if the model is right."""
        return posterior.p_error(self.margin)

    @property
    def decided(self) -> bool:
        """Whether the confidence is reached. A speed that has never changed decides nothing."""
        sure = abs(self.margin) >= self._threshold
        return sure and sums.has_varied(self._state) and not self._is_off_mean()

    @property
    def warning(self) -> "str | None":
        """Why the track may stay undecided."""
        if self._is_off_mean():
            return "off_mean"
        return "stuck" if self.n > 2 and not sums.has_varied(self._state) else None

    def _is_off_mean(self) -> bool:
        """Speeds that are given in place of deviations would make any target a certain bird."""
        return self.n > 0 and abs(sums.mean(self._state) - self._mean) > _OFF_MEAN


class _Exported(Detector):
    """A node's own follower, which brings samples to the model's period and minds their gaps."""

    def __init__(self, path: str, confidence: "float | None") -> None:
        import json

        from .tracking import follower_for

        if confidence is not None:
            _threshold(confidence)
        try:
            with open(path, "rb") as file:
                exported = json.loads(file.read())
            if "kind" in exported:
                raise ValueError("it is a laptop's model file")
            wanted = confidence or exported["confidence"]
            self._follower = follower_for(exported["model"], wanted, watch=False)
        except OSError as error:  # MicroPython's own does not name the file.
            raise OSError(error.errno, "%s cannot be read. Is it on the board?" % path)
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(_NOT_EXPORTED % (path, error))
        self._classes = self._follower.classes
        self.reset()

    def reset(self) -> None:
        self._state = self._follower.new_state()
        self._ticks = 0
        self._early_t: float | None = None  # The last time, until they have shown their unit.
        self._in_seconds = False  # The track's times have shown that they are.

    def add(
        self,
        speed: float,
        t: "float | None" = None,
        course: "float | None" = None,
        bearing: "float | None" = None,
    ) -> None:
        """Add a sample. Without `t`, it comes one of the model's periods after the last."""
        units = _speed_units(speed)
        _check_rest(t, course, bearing)
        ticks = self._ticks + self._follower.period if t is None else self._ticks_at(t)
        self._ticks = ticks & _TICKS_MASK
        news = self._follower.offer(
            self._state,
            self._ticks,
            units,
            _NO_COURSE if course is None else round(course % 360 * 100),
            _NO_BEARING if bearing is None else round(bearing % 360 * 100),
        )
        if news == _FULL:
            self.reset()

    def _ticks_at(self, t: float) -> int:
        if self._early_t is None:
            self._early_t = t
        elif not self._in_seconds and t > self._early_t:
            rise, self._early_t = t - self._early_t, t  # If this is a real gap, the next will pass.
            five_periods = 5 * self._follower.period / 1000
            if rise > max(_LONGEST_START_S, five_periods):
                raise ValueError(_NOT_SECONDS % rise)
            self._in_seconds = True
        whole = int(t)  # Taken apart, because a board's float cannot hold a day in ms.
        return whole * 1000 + round((t - whole) * 1000)

    @property
    def n(self) -> int:
        n, _, _ = self._follower.standing(self._state)
        return n

    @property
    def margin(self) -> float:
        return self._follower.margin(self._state)

    @property
    def decided(self) -> bool:
        _, shows_enough, _ = self._follower.standing(self._state)
        return shows_enough and self._follower.sure(self.margin)

    @property
    def warning(self) -> "str | None":
        n, _, warning = self._follower.standing(self._state)
        return warning.decode() if n and warning else None


def _speed_units(speed: float) -> int:
    if not _is_within(speed, 200):
        raise ValueError(_BAD_SPEED % (speed,))
    return round(speed * _SPEED_SCALE)


def _check_rest(t: "float | None", course: "float | None", bearing: "float | None") -> None:
    if t is not None and (not _is_within(t, 1e15) or (type(t) is float and t + 0.25 == t)):
        raise ValueError(_BAD_TIME % (t,))
    for name, angle in (("course", course), ("bearing", bearing)):
        if angle is not None and not _is_within(angle, 360):
            raise ValueError(_BAD_ANGLE % (name, angle))


def _threshold(confidence: float) -> float:
    if not _is_within(confidence, 0.999999) or confidence < 0.501:
        raise ValueError("confidence must be from 0.501 to 0.999999, such as 0.99")
    return posterior.margin_for(confidence)


def _is_within(value: "Any", most: float) -> bool:
    """A NaN is not, and nor is anything but a number."""
    try:
        return bool(abs(value) <= most)
    except TypeError:
        return False

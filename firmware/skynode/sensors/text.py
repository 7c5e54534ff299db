"""Lines of `speed`, `track,speed` or `track,t,speed`, in m/s and seconds."""

from ..compat import TYPE_CHECKING, const, micropython, ptr8
from .lines import Lines, number

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

# Viper folds only this module's constants, so these repeat the shared ones.
_MAX_SPEED = const(2000000)
_MAX_NAME = const(36)
_NONE = const(-1)
_NO_BEARING = const(-36001)


class Text(Lines):
    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.slowest = -_MAX_SPEED if options.get("signed") else 0

    @micropython.viper
    def parse(self, size: int) -> int:
        text = self.line
        line = ptr8(text)
        first = _NONE
        last = _NONE
        i = 0
        while i < size:
            if line[i] == 44:
                if first < 0:
                    first = i
                last = i
            elif line[i] < 32:
                return 0
            i += 1
        speed = int(number(line, last + 1, size, 4, 0))
        if speed < int(self.slowest) or speed > _MAX_SPEED:
            return 0
        time = _NONE
        if last != first:
            time = int(number(line, first + 1, last, 3, 1))
            if time < 0:
                return 0
        if first < 0:
            line[0] = 48  # A bare speed belongs to track "0".
            first = 1
        while first > 0 and line[first - 1] == 32:
            first -= 1
        if first == 0 or first > _MAX_NAME:
            return 0
        self.take(text, first, time, speed, _NONE, _NO_BEARING)
        return 1
